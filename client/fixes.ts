// The commands that quick fixes call on: to ask, to explain and to save.
import * as vscode from 'vscode';
import { CLIENT_COMMANDS, type FixReference, type WaysOut } from '../server/protocol';
import { confirm } from './confirm';
import type { Edits } from './edits';
import { leftByFixAll, saveWrittenFiles } from './saving';
import { asPlainText, type Server } from './server';

const FIX_ALL = 'Fix All';
const SHOW_PAGE = 'Show the Manual Way';
const SHOW_PROBLEMS = 'Show Problems';

export function registerFixes(server: Server, edits: Edits): void {
  async function fix(reference: FixReference, value?: string): Promise<void> {
    const proposal = await server.request('lockstep/fix', { ...reference, value });
    if (proposal.confirmation && !(await confirm(proposal.confirmation))) return;
    // VS Code applies an extension's edit to whatever the text is by then.
    const document = await vscode.workspace.openTextDocument(vscode.Uri.parse(reference.uri));
    if (document.version !== reference.version)
      throw new Error('The file changed in the meantime, so nothing was written. Ask for the fix again.');
    await edits.apply(proposal);
    void tellLeft(proposal.left);
  }

  async function explain(reason: string, { page, fixAll }: WaysOut): Promise<void> {
    const buttons = [...(fixAll ? [FIX_ALL] : []), ...(page ? [SHOW_PAGE] : [])];
    const choice = await vscode.window.showWarningMessage(asPlainText(reason), ...buttons);
    if (choice === FIX_ALL) await vscode.commands.executeCommand(CLIENT_COMMANDS.confirm, fixAll);
    if (choice === SHOW_PAGE && page)
      await vscode.commands.executeCommand('markdown.showPreview', vscode.Uri.parse(page));
  }

  server.command(CLIENT_COMMANDS.save, saveWrittenFiles);
  server.command(CLIENT_COMMANDS.saveAndTell, async () => {
    void tellLeft(leftByFixAll());
    await saveWrittenFiles();
  });
  server.command(CLIENT_COMMANDS.confirm, (reference: FixReference) => fix(reference));
  // A save waits for its code actions, so this one must not wait for the user.
  server.command(CLIENT_COMMANDS.explain, (reason: string, waysOut: WaysOut = {}) => void explain(reason, waysOut));
  server.command(CLIENT_COMMANDS.askValue, async (reference: FixReference, prompt: string) => {
    const value = await vscode.window.showInputBox({
      prompt: asPlainText(prompt),
      placeHolder: "0, 'unknown' or now()",
      ignoreFocusOut: true,
    });
    if (value) await fix(reference, value);
  });
}

async function tellLeft(left: string | undefined): Promise<void> {
  if (left === undefined) return;
  const choice = await vscode.window.showWarningMessage(asPlainText(left), SHOW_PROBLEMS);
  if (choice) await vscode.commands.executeCommand('workbench.actions.view.problems');
}
