// The schema at the cursor, by keyboard, in SQL and in a builder's strings.
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { startCodeServer } from '../../scripts/editor/code-server';
import { openPage } from './browser';
import { workbenchOf } from './workbench';

const root = fs.mkdtempSync(path.join(os.tmpdir(), 'lockstep-cursor-'));
let server, page, close;
let shot, squiggles, quickInput, row, palette, openQuickFixes;

const suggestions = () => page.locator('.suggest-widget.visible .monaco-list-row .label-name').allInnerTexts();
const line = (text) => page.locator('.editor-instance .view-line', { hasText: text }).first();

async function goTo(name, place) {
  await page.keyboard.press('F1');
  await quickInput().fill(`${name}:${place}`);
  await row(name).click();
  // Where the pointer is left, it would raise a tooltip.
  await page.mouse.move(200, 550);
  await page.locator('.tab.active', { hasText: name }).waitFor();
}

beforeAll(async () => {
  fs.cpSync('examples', root, { recursive: true });
  fs.writeFileSync(
    path.join(root, 'sql', 'migrations', '020_plans.sql'),
    `CREATE TYPE plan AS ENUM ('free', 'team');\nCREATE TABLE "Invoice" ("userId" bigint, plan plan);\nCREATE INDEX ON users (name);\n`,
  );
  fs.writeFileSync(
    path.join(root, 'sql', 'migrations', '019_typo.sql'),
    "SET LOCAL lock_timeout = '5s';\nALTER TABLE users ALTER emial SET DEFAULT '';\n",
  );
  server = await startCodeServer({ vsix: 'lockstep.vsix', isRestricted: true });
  ({ page, close } = await openPage());
  ({ shot, squiggles, quickInput, row, palette, openQuickFixes } = workbenchOf(page));
  await page.goto(`http://${server.host}/?folder=${encodeURIComponent(root)}`);
  await page.locator('.statusbar').getByText('Restricted Mode').waitFor();
  await page.locator('.explorer-folders-view').getByRole('treeitem', { name: 'sql' }).waitFor();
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

test('a hover shows the table above the locks, and F12 goes to where a column was made', async () => {
  await goTo('020_plans.sql', '3:19');
  await expect.poll(squiggles).toBe(1);
  await palette('Show or Focus Hover');
  const hover = page.locator('.monaco-hover', { hasText: 'CREATE TABLE users' });
  await hover.waitFor();
  expect(await hover.textContent()).toMatch(/users_email_idx[^]*Locks/);
  await shot('11-hover');
  await page.keyboard.press('Escape');

  await goTo('020_plans.sql', '3:25');
  await page.keyboard.press('F12');
  await page.locator('.tab.active', { hasText: '001_create_users.sql' }).waitFor();
  await page.locator('.statusbar').getByText('Ln 10, Col 3').waitFor();
  await shot('12-definition');

  await goTo('001_create_users.sql', '9:4');
  await page.keyboard.press('Shift+F12');
  await page.locator('.peekview-widget').getByText('002_require_email.sql').waitFor();
  await shot('13-references');
});

test('completion quotes a name, and lists the labels of an enum', async () => {
  await goTo('020_plans.sql', '4:1');
  await page.keyboard.type('UPDATE inv', { delay: 50 });
  await expect.poll(suggestions).toEqual(['Invoice']);
  await page.keyboard.press('Tab');
  await page.keyboard.type(" SET plan = '", { delay: 50 });
  await expect.poll(suggestions).toEqual(['free', 'team']);
  await shot('14-completion');
  await page.keyboard.press('Tab');
  await expect.poll(() => line('UPDATE').innerText()).toMatch(/^UPDATE\s"Invoice"\sSET\splan\s=\s'free'(?!')/);
});

test("a quote opens the list inside a builder's call", async () => {
  await goTo('20260212140000_index_orders.ts', '6:99');
  await page.keyboard.type("\ntable.dropColumn('", { delay: 50 });
  await expect.poll(suggestions).toEqual(['id', 'status', 'placed_at']);
  await shot('15-completion-in-code');
  await page.keyboard.type('pl');
  await expect.poll(suggestions).toEqual(['placed_at']);
  await page.keyboard.press('Tab');
  await line("table.dropColumn('placed_at')").waitFor();
});

test('a misspelt name is underlined, and the quick fix offers the one that is meant', async () => {
  await goTo('019_typo.sql', '2:27');
  await expect.poll(squiggles).toBe(1);
  await palette('Show or Focus Hover');
  await page.locator('.monaco-hover', { hasText: 'Did you mean `email`?' }).waitFor();
  await shot('16-did-you-mean');
  await page.keyboard.press('Escape');
  await openQuickFixes('Change to email');
  await shot('17-change-to');
  await page.keyboard.press('Enter');
  await expect.poll(() => line('ALTER').innerText()).toMatch(/ALTER\semail\sSET/);
  await expect.poll(squiggles).toBe(0);
});
