// The installed .vsix, used by keyboard and mouse in Restricted Mode. Screenshots go to .cache/screenshots.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { startCodeServer } from '../../scripts/editor/code-server';
import { installEditor } from '../../scripts/editor/install';
import { openPage } from './browser';
import { workbenchOf } from './workbench';

const root = fs.mkdtempSync(path.join(os.tmpdir(), 'lockstep-ui-'));
const project = path.join(root, 'shop');
let server, page, close;
let shot, squiggles, quickInput, row, palette, openFile, clickWord, openQuickFixes;

const read = (name) => fs.readFileSync(path.join(project, name), 'utf8');
const list = (name) => fs.readdirSync(path.join(project, name));

beforeAll(async () => {
  fs.cpSync('examples/sql', project, { recursive: true });
  fs.writeFileSync(path.join(project, 'package.json'), '{}');
  fs.writeFileSync(path.join(project, 'greet.js'), 'export const greet = (user) => `Hello ${user.name}`;\n');
  fs.writeFileSync(
    path.join(project, 'migrations', '020_odd_names.sql'),
    'ALTER TABLE "<img src=x onerror=alert(1)>" ADD x int;\n',
  );
  server = await startCodeServer({ vsix: 'lockstep.vsix', isRestricted: true });
  ({ page, close } = await openPage());
  ({ shot, squiggles, quickInput, row, palette, openFile, clickWord, openQuickFixes } = workbenchOf(page));
  // Webviews load VS Code's own frame from its CDN. The same files come with the editor.
  await page.context().route(/vscode-cdn\.net\/.*\/out\/vs\/workbench\/contrib\/webview\/browser\/pre\//, (route) =>
    route.fulfill({
      path: path.join(installEditor().codeServer, 'lib/vscode', /\/(out\/vs\/[^?]*)/.exec(route.request().url())[1]),
    }),
  );
  await page.goto(`http://${server.host}/?folder=${encodeURIComponent(project)}`);
  await page.locator('.statusbar').getByText('Restricted Mode').waitFor();
  await page.locator('.explorer-folders-view').getByRole('treeitem', { name: 'migrations' }).click();
});

afterEach(async ({ task }) => {
  if (task.result.state === 'fail') await shot(`failed ${task.name.slice(0, 30)}`);
  await page.keyboard.press('Escape');
});

afterAll(async () => {
  await close?.();
  await server?.stop();
  fs.rmSync(root, { recursive: true, force: true });
});

test('squiggle, quick fix, new file, and one undo', async () => {
  const [file, created] = ['migrations/002_require_email.sql', '003_require_users_email.sql'];
  const original = read(file);
  await openFile(path.basename(file));
  await expect.poll(squiggles).toBe(1);
  await page.locator('.editor-instance .view-line', { hasText: 'blocks reads and writes' }).waitFor();
  await palette('View: Focus Problems');
  await page.locator('.markers-panel').getByText('Scans all of').click();
  await shot('1-squiggle');

  await clickWord('NOT NULL');
  await openQuickFixes('Enforce it on new rows now');
  await shot('2-quick-fix');
  await page.keyboard.press('Enter');
  await expect.poll(() => list('migrations')).toContain(created);
  await expect.poll(() => read(`migrations/${created}`)).toContain('VALIDATE CONSTRAINT');
  await expect.poll(() => read(file)).toContain('NOT VALID');
  await expect.poll(squiggles).toBe(0);
  await shot('3-fixed');
  expect(await page.locator('.notifications-toasts').allInnerTexts()).not.toContainEqual(expect.stringMatching(/\w/));

  await clickWord('CONSTRAINT');
  await page.keyboard.press('Control+z');
  await expect.poll(() => list('migrations')).not.toContain(created);
  await expect.poll(squiggles).toBe(1);
  await page.keyboard.press('Control+s');
  await expect.poll(() => read(file)).toBe(original);
  await palette('View: Toggle Panel Visibility');
});

test('the lock timeline follows the theme, and leads to the statement by keyboard', async () => {
  await openFile('010_link_teams.sql');
  await expect.poll(squiggles).toBe(2);
  await palette('Lockstep: Show Lock Timeline');
  const timeline = page.frameLocator('iframe.webview').frameLocator('#active-frame');
  await timeline.getByText('scans the table').first().waitFor();
  expect(await timeline.locator('thead th').allTextContents()).toEqual(['Statement', 'users', 'teams']);
  for (const [theme, mark] of [
    ['Light Modern', 'vscode-light'],
    ['Dark Modern', 'vscode-dark'],
  ]) {
    await palette('Preferences: Color Theme');
    await row(theme).click();
    await timeline.locator(`body.${mark}`).waitFor();
    await shot(`4-timeline-${mark}`);
  }
  await timeline.getByRole('button').first().focus();
  await page.keyboard.press('End');
  await page.keyboard.press('Enter');
  await page
    .locator('.statusbar')
    .getByText(/^Ln 8,/)
    .waitFor();

  await openFile('020_odd_names.sql');
  await palette('Lockstep: Show Lock Timeline');
  await timeline.locator('thead').getByText('<img src=x onerror=alert(1)>').waitFor();
  expect(await timeline.locator('img').count()).toBe(0);
  await palette('View: Close All Editors');
});

test('Generate Safe Rename, through its pickers, then Promote Next Step', async () => {
  await openFile('001_create_users.sql');
  await page.keyboard.press('Control+g');
  await quickInput().fill(':10:4');
  await page.keyboard.press('Enter');
  await palette('Lockstep: Generate Safe Rename');
  await row('A column').click();
  for (const preselected of ['users', 'name']) {
    await page
      .locator('.quick-input-list .monaco-list-row.focused', { hasText: new RegExp(`^${preselected}at the cursor`) })
      .waitFor();
    await shot(`5-pick-${preselected}`);
    await page.keyboard.press('Enter');
  }
  await page.locator('.quick-input-message', { hasText: 'The new name' }).waitFor();
  await quickInput().fill('email');
  await page.locator('.quick-input-message', { hasText: 'has a column `email` already' }).waitFor();
  await quickInput().fill('full_name');
  await page.locator('.quick-input-message', { hasText: 'The new name' }).waitFor();
  await page.keyboard.press('Enter');
  await row('Alias view').waitFor();
  await shot('6-strategy');
  await row('Dual write').click();
  await page.locator('.view-line', { hasText: 'ADD COLUMN full_name' }).waitFor();
  await shot('7-preview');
  expect(list('migrations')).toHaveLength(4);
  await row('Write 4 files').click();
  await page.locator('.tab.active', { hasText: 'rename_users_name_to_full_name.md' }).waitFor();
  expect(list('migrations').slice(4)).toEqual(['021_add_users_full_name.sql', '022_backfill_users_full_name.sql']);
  expect(read('migrations.held/rename_users_name_to_full_name.md')).toContain('`greet.js:1`');
  await page.locator('.notification-toast', { hasText: 'Next: follow migrations.held/' }).waitFor();
  await shot('8-checklist');

  await palette('Lockstep: Promote Next Step');
  await row('No running code uses users.name').click();
  await row('Write 1 file').click();
  await page.locator('.tab.active', { hasText: '023_cut_over_users_name_to_full_name.sql' }).waitFor();
  expect(read('migrations/023_cut_over_users_name_to_full_name.sql')).toContain('RENAME COLUMN name TO full_name');
  expect(list('migrations.held')).toEqual(['rename_users_name_to_full_name.md']);
});

test("a generator's caveat is shown before it writes", async () => {
  const before = list('migrations');
  await palette('Lockstep: Generate Safe Rename');
  for (const [prompt, answer] of [
    ['What to rename', 'A table'],
    ['The table', 'users'],
  ]) {
    await page.getByPlaceholder(prompt).fill(answer);
    await page.locator('.quick-input-list .monaco-list-row.focused', { hasText: answer }).waitFor();
    await page.keyboard.press('Enter');
  }
  await page.locator('.quick-input-message', { hasText: 'The new name' }).waitFor();
  await quickInput().fill('people');
  await page.keyboard.press('Enter');
  await row('Write 3 files').click();
  const dialog = page.locator('.monaco-dialog-box', { hasText: 'GROUP BY on its key' });
  await dialog.waitFor();
  await shot('8-caveat');
  await dialog.getByRole('button', { name: 'Cancel' }).click();
  expect(list('migrations')).toEqual(before);
});

test('the status item names runner and version, and opens the setting', async () => {
  await openFile('002_require_email.sql');
  await page.locator('.statusbar-item[id="status.languageStatus"]').click();
  const entry = page.locator('.hover-language-status', { hasText: 'Plain SQL files · PostgreSQL 15' });
  await entry.waitFor();
  await shot('9-status');
  await entry.getByText('Configure').click();
  await page.locator('.tab.active', { hasText: 'lockstep.config.json' }).waitFor();
  expect(JSON.parse(read('lockstep.config.json')).migrations).toEqual([
    { path: 'migrations', runner: 'generic', pgVersion: 15 },
  ]);
});

test('the walkthrough opens', async () => {
  await palette('Welcome: Open Walkthrough');
  await row('Get Started with Lockstep').click();
  await page.getByText('Rename without downtime').first().waitFor();
  expect(await page.locator('.getting-started-step').count()).toBe(4);
  await shot('10-walkthrough');
});
