// What the installed .vsix asks and tells around a fix, in a real repository: first in Restricted Mode, then trusted.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { startCodeServer } from '../../scripts/editor/code-server';
import { callsIn, publish } from '../cli/git';
import { readFiles, writeFiles } from '../support/on-disk';
import { openPage } from './browser';
import { workbenchOf } from './workbench';

const MERGED = {
  'migrations/001_create.sql':
    'CREATE TABLE users (id bigint PRIMARY KEY, age int, name text, email text);\nCREATE TABLE teams (id bigint PRIMARY KEY, seats int, title text);\n',
  'migrations/010_merged.sql': 'ALTER TABLE users ALTER name SET NOT NULL;\n',
  'migrations/020_merged_too.sql': 'ALTER TABLE users ALTER email SET NOT NULL;\n',
};
const UNMERGED = {
  'migrations/030_partly.sql':
    "SET LOCAL lock_timeout = '5s';\nDO $$ BEGIN\n  ALTER TABLE teams ADD CHECK (title <> '');\n  ALTER TABLE teams ADD motto text;\nEND $$;\nALTER TABLE users ADD CHECK (id > 0);\n",
  'migrations/040_widen.sql': 'ALTER TABLE users ALTER age TYPE bigint;\n',
  'migrations/060_on_save.sql': 'ALTER TABLE teams ALTER seats TYPE bigint;\n',
};

const root = fs.mkdtempSync(path.join(os.tmpdir(), 'lockstep-ui-'));
const [project, remote, homes, trace] = ['shop', 'remote', 'homes', 'trace'].map((name) => path.join(root, name));
let server, page, close, ui;

const onDisk = () => readFiles(project);
const dialog = () => page.locator('.monaco-dialog-box');
const press = (name) => dialog().getByRole('button', { name }).click();
const toast = (text) => page.locator('.notification-toast', { hasText: text });
const unsavedTabs = () => page.locator('.tab.dirty').count();
const closeModalEditor = () => page.locator('.monaco-modal-editor-block .codicon-close').first().click();

async function pick(file, word, title) {
  await ui.openFile(file);
  await expect.poll(ui.squiggles).toBeGreaterThan(0);
  await ui.clickWord(word);
  await ui.openQuickFixes(title);
  const focused = page.locator('.action-widget .monaco-list-row.focused');
  while (!(await focused.innerText()).includes(title)) await page.keyboard.press('ArrowDown');
  await page.keyboard.press('Enter');
}

/** The fix is on disk in full: its own file, and new ones that are not empty. */
async function expectWritten(before, file) {
  await expect.poll(() => onDisk()[file]).not.toBe(before[file]);
  await expect.poll(unsavedTabs).toBe(0);
  await expect.poll(() => Object.values(onDisk())).not.toContain('');
  expect(Object.keys(onDisk()).length).toBeGreaterThan(Object.keys(before).length);
}

beforeAll(async () => {
  for (const directory of [remote, homes]) fs.mkdirSync(directory);
  writeFiles(project, MERGED);
  publish(project, remote);
  writeFiles(project, UNMERGED);
  // The editor's throwaway home lands in `homes`, where git can be told to trace every call.
  vi.stubEnv('TMPDIR', homes);
  server = await startCodeServer({ vsix: 'lockstep.vsix', isRestricted: true });
  vi.unstubAllEnvs();
  writeFiles(path.join(homes, fs.readdirSync(homes)[0]), { '.gitconfig': `[trace2]\nnormalTarget = ${trace}\n` });
  ({ page, close } = await openPage());
  ui = workbenchOf(page);
  await page.goto(`http://${server.host}/?folder=${encodeURIComponent(project)}`);
  await page.locator('.statusbar').getByText('Restricted Mode').waitFor();
  await page.locator('.explorer-folders-view').getByRole('treeitem', { name: 'migrations' }).click();
});

afterEach(async ({ task }) => {
  if (task.result.state === 'fail') await ui.shot(`failed ${task.name.slice(0, 30)}`);
  await page.keyboard.press('Escape');
});

afterAll(async () => {
  await close?.();
  await server?.stop();
  fs.rmSync(root, { recursive: true, force: true });
});

test('a caveat is shown first; Cancel writes nothing, and Apply is saved and is one undo', async () => {
  const before = onDisk();
  await pick('040_widen.sql', 'bigint', 'Fill a new column');
  await dialog().getByText('INSERT without a column list').waitFor();
  await ui.shot('11-caveat');
  await press('Cancel');
  expect([onDisk(), await unsavedTabs()]).toEqual([before, 0]);

  await pick('040_widen.sql', 'bigint', 'Fill a new column');
  await press('Apply Fix');
  await expectWritten(before, 'migrations/040_widen.sql');

  await ui.clickWord('ALTER');
  await page.keyboard.press('Control+z');
  await expect.poll(() => Object.keys(onDisk())).toEqual(Object.keys(before));
  await page.keyboard.press('Control+s');
  await expect.poll(onDisk).toEqual(before);
});

test('a declined fix says why, and a partial Fix all says what it left', async () => {
  const before = onDisk();
  await pick('030_partly.sql', 'CHECK', 'not possible here');
  await toast('DO block').getByRole('button', { name: 'Show the Manual Way' }).waitFor();
  await ui.shot('12-declined');
  await toast('DO block').getByRole('button', { name: 'Show the Manual Way' }).click();
  await page.locator('.tab.active', { hasText: 'add-check.md' }).waitFor();

  await pick('030_partly.sql', 'CHECK', 'leaves 1 finding');
  await toast('Fix all left 1 finding').waitFor();
  await expectWritten(before, 'migrations/030_partly.sql');
  await ui.shot('13-partial');
  await ui.palette('Notifications: Clear All Notifications');
});

test('Restricted Mode runs no git, so a merged migration is fixed like any other', async () => {
  const before = onDisk();
  await pick('010_merged.sql', 'NOT NULL', 'Enforce it on new rows now');
  await expectWritten(before, 'migrations/010_merged.sql');
  expect(callsIn(trace)).toEqual([]);
});

test('once the workspace is trusted, a merged migration is rewritten only on request', async () => {
  await ui.palette('Workspaces: Manage Workspace Trust');
  await page
    .locator('.workspace-trust-editor')
    .getByRole('button', { name: /^Trust\b/ })
    .first()
    .click();
  await page.locator('.statusbar').getByText('Restricted Mode').waitFor({ state: 'detached' });
  await closeModalEditor();

  const before = onDisk();
  await pick('020_merged_too.sql', 'NOT NULL', 'Enforce it on new rows now');
  await dialog().getByText('is already on').waitFor();
  await ui.shot('14-merged');
  await press('Cancel');
  expect([onDisk(), await unsavedTabs()]).toEqual([before, 0]);
  expect(callsIn(trace)).toContainEqual(expect.stringMatching(/--literal-pathspecs .*ls-tree/));

  await pick('020_merged_too.sql', 'NOT NULL', 'Backfill NULLs with a value');
  await ui.quickInput().fill("'unknown'");
  await page.keyboard.press('Enter');
  await dialog().getByText('is already on').waitFor();
  expect(onDisk()).toEqual(before);
  await press('Rewrite Anyway');
  await expectWritten(before, 'migrations/020_merged_too.sql');
});

test('Fix all on save asks too', async () => {
  const file = 'migrations/060_on_save.sql';
  await ui.palette('Preferences: Open User Settings (JSON)');
  await page.locator('.view-line', { hasText: 'telemetry' }).first().click();
  await page.keyboard.press('Control+Home');
  await page.keyboard.press('ArrowRight');
  await page.keyboard.insertText('"editor.codeActionsOnSave": { "source.fixAll.lockstep": "explicit" },');
  await closeModalEditor();
  await press(/^Save$/);

  const before = onDisk();
  await ui.openFile(path.basename(file));
  await expect.poll(ui.squiggles).toBe(1);
  await ui.clickWord('bigint');
  await page.keyboard.press('Control+s');
  await dialog().getByText('INSERT without a column list').waitFor();
  expect(onDisk()).toEqual(before);
  await press('Apply Fix');
  await expectWritten(before, file);
});
