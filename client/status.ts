// The language status item: which runner and PostgreSQL version the open migration is judged for.
import * as vscode from 'vscode';
import type { Edits } from './edits';
import type { Server } from './server';

const OPEN_CONFIGURATION = 'lockstep.openConfiguration';
const IS_MIGRATION = 'lockstep.isMigration';

export function registerStatus(server: Server, edits: Edits, documents: vscode.DocumentSelector): void {
  const item = vscode.languages.createLanguageStatusItem('lockstep.status', []);
  item.name = 'Lockstep';
  item.command = { title: 'Configure', command: OPEN_CONFIGURATION };

  async function update(): Promise<void> {
    const document = vscode.window.activeTextEditor?.document;
    const status =
      document && vscode.languages.match(documents, document)
        ? await server.request('lockstep/status', { uri: document.uri.toString() }).catch(() => null)
        : null;
    if (document !== vscode.window.activeTextEditor?.document) return;
    item.selector = status ? documents : [];
    item.text = status ? `${status.runner} · PostgreSQL ${status.version}` : '';
    item.detail = status ? `Lockstep (version ${status.versionSource})` : '';
    await vscode.commands.executeCommand('setContext', IS_MIGRATION, status !== null);
  }

  server.command(OPEN_CONFIGURATION, async () => {
    const { uri, edit } = await server.request('lockstep/configuration', {
      uri: vscode.window.activeTextEditor?.document.uri.toString() ?? '',
    });
    if (edit) await edits.apply({ edit, uris: [uri] });
    const document = await vscode.workspace.openTextDocument(vscode.Uri.parse(uri));
    const setting = document.positionAt(Math.max(0, document.getText().search(/"(?:runner|pgVersion)"/)));
    await vscode.window.showTextDocument(document, { selection: new vscode.Range(setting, setting) });
  });
  server.context.subscriptions.push(
    item,
    vscode.window.onDidChangeActiveTextEditor(update),
    vscode.languages.onDidChangeDiagnostics(update),
  );
  void update();
}
