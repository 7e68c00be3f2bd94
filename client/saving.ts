// A new file stays empty on disk until it is saved, and a runner would record it as applied.
import * as vscode from 'vscode';
import type { Middleware } from 'vscode-languageclient/node';
import { CLIENT_COMMANDS } from '../server/protocol';

/** One by one: saving all at once straight after an edit can leave a new file empty. */
export async function save(uris: readonly string[]): Promise<void> {
  for (const uri of uris) await (await vscode.workspace.openTextDocument(vscode.Uri.parse(uri))).save();
}

/** What the fixes on offer would write. */
const offered = new Set<string>();

/** VS Code may drop a code action's arguments while it applies the edit, so they are kept here instead. */
export const rememberWrittenFiles: Middleware['resolveCodeAction'] = async (action, token, next) => {
  const resolved = await next(action, token);
  if (resolved?.command?.command === CLIENT_COMMANDS.save) {
    for (const uri of resolved.command.arguments?.[0] as string[]) offered.add(vscode.Uri.parse(uri).toString());
    resolved.command.arguments = undefined;
  }
  return resolved;
};

export async function saveWrittenFiles(): Promise<void> {
  const unsaved = vscode.workspace.textDocuments.filter(({ isDirty }) => isDirty).map(({ uri }) => uri.toString());
  const written = unsaved.filter((uri) => offered.has(uri));
  offered.clear();
  await save(written);
}
