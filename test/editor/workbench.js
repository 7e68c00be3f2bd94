// The editor's window, as a user works it.
import { expect } from 'vitest';

export function workbenchOf(page) {
  const shot = (name) => page.screenshot({ path: `.cache/screenshots/${name}.png`, animations: 'disabled' });
  const squiggles = () => page.locator('.editor-instance .squiggly-error').count();
  const quickInput = () => page.locator('.quick-input-box input');
  const row = (text) => page.locator('.quick-input-list .monaco-list-row', { hasText: text }).first();

  async function quickOpen(query, text) {
    await page.keyboard.press('F1');
    await quickInput().fill(query);
    await row(text).click();
  }

  const palette = (title) => quickOpen(`>${title}`, title);

  async function openFile(name) {
    await page.locator('.explorer-folders-view').getByRole('treeitem', { name, exact: true }).dblclick();
    await page.locator('.tab.active', { hasText: name }).waitFor();
  }

  const clickWord = (word) => page.locator('.editor-instance .view-line span span', { hasText: word }).first().click();

  async function openQuickFixes(title) {
    // A click makes VS Code list the actions again after a delay, which would void a menu opened before then.
    await page.evaluate(() => new Promise((resolve) => setTimeout(resolve, 1000)));
    // The shortcut can miss straight after a click.
    await expect
      .poll(async () => {
        await page.keyboard.press('Control+.');
        return page
          .locator('.action-widget')
          .getByText(title)
          .waitFor({ timeout: 3000 })
          .then(
            () => true,
            () => false,
          );
      })
      .toBe(true);
  }

  return { shot, squiggles, quickInput, row, palette, openFile, clickWord, openQuickFixes };
}
