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
let left: string | undefined;

/** VS Code may drop a code action's arguments while it applies the edit, so they are kept here instead. */
export const rememberWrittenFiles: Middleware['resolveCodeAction'] = async (action, token, next) => {
  const resolved = await next(action, token);
  const command = resolved?.command;
  if (command?.command !== CLIENT_COMMANDS.save && command?.command !== CLIENT_COMMANDS.saveAndTell) return resolved;
  const [uris = [], note] = (command.arguments ?? []) as [string[]?, string?];
  for (const uri of uris) offered.add(vscode.Uri.parse(uri).toString());
  left = note ?? left;
  command.arguments = undefined;
  return resolved;
};

/** What the latest partial "Fix all" left. */
export const leftByFixAll = (): string | undefined => left;

export async function saveWrittenFiles(): Promise<void> {
  const unsaved = vscode.workspace.textDocuments.filter(({ isDirty }) => isDirty).map(({ uri }) => uri.toString());
  const written = unsaved.filter((uri) => offered.has(uri));
  offered.clear();
  await save(written);
}
