import path from 'node:path';
import {
  CodeActionKind,
  createConnection,
  DidChangeWatchedFilesNotification,
  TextDocuments,
  TextDocumentSyncKind,
  WatchKind,
  type ClientCapabilities,
  type Connection,
  type WorkspaceFolder,
} from 'vscode-languageserver/node';
import { TextDocument } from 'vscode-languageserver-textdocument';
import { CONFIG_FILE } from '../engine/project/configuration';
import { version } from '../package.json';
import { AT_CURSOR, AtCursor } from './at-cursor';
import { CodeActions, FIX_ALL } from './code-actions';
import { registerCommands, SERVER_COMMANDS } from './commands';
import { diagnosticMaker } from './convert';
import { Diagnostics } from './diagnostics';
import { Fixes } from './fixes';
import { FixOffers } from './fix-offers';
import { inlayHints } from './lock-views';
import { pathOf, Project } from './project';
import { DID_GRANT_TRUST, type EditorSettings, type InitializationOptions } from './protocol';
import { answering, registerRequests } from './requests';

const WATCHED = [
  '**/*.{sql,psql,pgsql,conf,toml,yml,yaml,json,js,cjs,mjs,ts,cts,mts}',
  '**/{.sequelizerc,.gmrc,.tool-versions}',
];
/** A directory that comes or goes whole is reported under its own name, not under those of its files. */
const WATCHED_DIRECTORIES = [
  { globPattern: '**', kind: WatchKind.Delete },
  { globPattern: '**/*{migrat,Migrat,drizzle}*/*', kind: WatchKind.Create },
];

const pathsOf = (folders: readonly Pick<WorkspaceFolder, 'uri'>[]) => folders.flatMap(({ uri }) => pathOf(uri) ?? []);

export function serve(connection: Connection, project: Project): void {
  const documents = new TextDocuments(TextDocument);
  const client = { capabilities: {} as ClientCapabilities, hasCommands: false };
  let settings: EditorSettings = {};
  const canWatch = () => client.capabilities.workspace?.didChangeWatchedFiles?.dynamicRegistration === true;
  const refreshHints = () => {
    if (client.capabilities.workspace?.inlayHint?.refreshSupport)
      connection.languages.inlayHint.refresh().catch(() => undefined);
  };
  const toDiagnostic = diagnosticMaker(project.installation);
  const diagnostics = new Diagnostics(connection, project, toDiagnostic, refreshHints);
  const fixes = new Fixes(project);
  const offers = new FixOffers(project, fixes, client);
  const codeActions = new CodeActions(project, toDiagnostic, offers);

  connection.onInitialize((params) => {
    const options = params.initializationOptions as InitializationOptions | null | undefined;
    const { rootUri } = params as { rootUri?: string | null };
    client.capabilities = params.capabilities;
    client.hasCommands = options?.hasCommands ?? false;
    fixes.mayRunGit = options?.isTrusted ?? true;
    settings = options?.settings ?? {};
    project.roots = pathsOf(params.workspaceFolders ?? (rootUri ? [{ uri: rootUri }] : []));
    return {
      serverInfo: { name: 'lockstep', version },
      capabilities: {
        textDocumentSync: { openClose: true, change: TextDocumentSyncKind.Incremental, save: true },
        codeActionProvider: { codeActionKinds: [CodeActionKind.QuickFix, FIX_ALL], resolveProvider: true },
        executeCommandProvider: client.hasCommands ? undefined : { commands: Object.values(SERVER_COMMANDS) },
        ...AT_CURSOR,
        inlayHintProvider: true,
        workspace: { workspaceFolders: { supported: true, changeNotifications: true } },
      },
    };
  });
  connection.onInitialized(() => {
    const watchers = [...WATCHED.map((globPattern) => ({ globPattern })), ...WATCHED_DIRECTORIES];
    if (canWatch())
      connection.client.register(DidChangeWatchedFilesNotification.type, { watchers }).catch(() => undefined);
    if (!client.capabilities.workspace?.workspaceFolders) return;
    connection.workspace.onDidChangeWorkspaceFolders(({ added, removed }) => {
      project.roots = [...project.roots.filter((root) => !pathsOf(removed).includes(root)), ...pathsOf(added)];
    });
  });
  connection.onNotification(DID_GRANT_TRUST, () => {
    fixes.mayRunGit = true;
  });
  connection.onDidChangeConfiguration((change) => {
    settings = (change.settings as { lockstep?: EditorSettings } | null)?.lockstep ?? settings;
    refreshHints();
  });
  connection.onDidChangeWatchedFiles(({ changes }) => {
    for (const { uri } of changes) {
      const file = pathOf(uri);
      if (file === undefined || /[\\/](?:node_modules|\.git)[\\/]/.test(file)) continue;
      project.changed(file, true);
      diagnostics.requestOthers();
    }
  });

  documents.onDidOpen(() => {
    // Without a watcher, anything on disk may have changed since the last look.
    if (!canWatch()) project.reset();
  });
  documents.onDidSave(() => {
    if (canWatch()) return;
    project.reset();
    diagnostics.requestOthers();
  });
  documents.onDidChangeContent(({ document }) => {
    const file = pathOf(document.uri);
    if (file === undefined) return;
    if (project.update(file, document)) diagnostics.requestOthers(file);
    if (path.basename(file) === CONFIG_FILE) project.workspace.configurationOf(file);
    diagnostics.request(file);
  });
  documents.onDidClose(({ document }) => {
    const file = pathOf(document.uri);
    if (file === undefined) return;
    diagnostics.clear(file, document.uri);
    if (project.update(file, undefined)) diagnostics.requestOthers();
  });

  connection.onCodeAction((params) => answering(() => codeActions.list(params)));
  connection.onCodeActionResolve((action) => answering(() => offers.resolve(action)));
  new AtCursor(project, client).listen(connection);
  connection.languages.inlayHint.on(async ({ textDocument: { uri }, range }) => {
    const [checked, document] = [
      settings.inlayHints === false ? undefined : await project.check(pathOf(uri)),
      documents.get(uri),
    ];
    return checked && document ? inlayHints(checked, document.offsetAt(range.start), document.offsetAt(range.end)) : [];
  });
  registerRequests(connection, project, diagnostics, fixes);
  registerCommands(connection, project, fixes);
  documents.listen(connection);
  connection.listen();
}

export function serveOnStdio(installation: string): void {
  serve(createConnection(process.stdin, process.stdout), new Project(installation));
}
