import * as vscode from 'vscode';
import { LanguageClient, TransportKind } from 'vscode-languageclient/node';
import { DID_GRANT_TRUST, type InitializationOptions } from '../server/protocol';
import { registerCheckAll } from './check-all';
import { registerEdits } from './edits';
import { registerFixes } from './fixes';
import { registerGenerators } from './generators';
import { rememberWrittenFiles } from './saving';
import { Server } from './server';
import { registerStatus } from './status';
import { registerTimeline } from './timeline';

/** SQL files go by their ending, as other extensions give them language ids of their own. */
const DOCUMENTS = [
  ...['sql', 'postgres', 'pgsql', 'javascript', 'typescript'].map((language) => ({ scheme: 'file', language })),
  ...['**/*.{sql,psql,pgsql}', '**/lockstep.config.json'].map((pattern) => ({ scheme: 'file', pattern })),
];

let client: LanguageClient | undefined;

export async function activate(context: vscode.ExtensionContext): Promise<void> {
  const settings = () => ({ inlayHints: vscode.workspace.getConfiguration('lockstep').get<boolean>('inlayHints') });
  // A function, so that a server that restarts gets the present state.
  const initializationOptions = (): InitializationOptions => ({
    hasCommands: true,
    isTrusted: vscode.workspace.isTrusted,
    settings: settings(),
  });
  client = new LanguageClient(
    'lockstep',
    'Lockstep',
    { module: context.asAbsolutePath('dist/cli.cjs'), args: ['lsp'], transport: TransportKind.stdio },
    { documentSelector: DOCUMENTS, initializationOptions, middleware: { resolveCodeAction: rememberWrittenFiles } },
  );
  const server = new Server(client, context);
  const edits = registerEdits(server);
  registerFixes(server, edits);
  registerGenerators(server, edits);
  registerCheckAll(server);
  registerTimeline(server);
  context.subscriptions.push(
    vscode.workspace.onDidGrantWorkspaceTrust(() => void client?.sendNotification(DID_GRANT_TRUST)),
  );
  await client.start();
  registerStatus(server, edits, DOCUMENTS);
  context.subscriptions.push(
    vscode.workspace.onDidChangeConfiguration((change) => {
      if (change.affectsConfiguration('lockstep'))
        void client?.sendNotification('workspace/didChangeConfiguration', { settings: { lockstep: settings() } });
    }),
  );
}

export const deactivate = (): Promise<void> | undefined => client?.stop();
