// The server over a real LSP connection, on files on disk.
import path from 'node:path';
import { PassThrough } from 'node:stream';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished, vi } from 'vitest';
import {
  createConnection,
  createProtocolConnection,
  StreamMessageReader,
  StreamMessageWriter,
} from 'vscode-languageserver/node';
import { Project } from '../../server/project';
import { serve } from '../../server/server';
import { readFiles, temporaryDirectory, writeFiles } from '../support/on-disk';

const CAPABILITIES = {
  workspace: { didChangeWatchedFiles: { dynamicRegistration: true } },
  textDocument: { codeAction: { resolveSupport: { properties: ['edit'] } } },
};

export async function startServer(files, { folders = ['.'], capabilities = CAPABILITIES, initializationOptions } = {}) {
  const root = temporaryDirectory(files);
  const [toServer, toClient] = [new PassThrough(), new PassThrough()];
  const project = new Project(path.resolve('.'));
  serve(createConnection(new StreamMessageReader(toServer), new StreamMessageWriter(toClient)), project);
  const client = createProtocolConnection(new StreamMessageReader(toClient), new StreamMessageWriter(toServer));
  onTestFinished(() => client.dispose());
  const published = new Map();
  client.onNotification('textDocument/publishDiagnostics', ({ uri, diagnostics }) => published.set(uri, diagnostics));
  client.onRequest(() => null);
  client.listen();
  const uriOf = (name) => pathToFileURL(path.join(root, name)).href;
  const workspaceFolders = folders.map((name) => ({ name, uri: uriOf(name) }));
  await client.sendRequest('initialize', { processId: null, capabilities, workspaceFolders, initializationOptions });
  await client.sendNotification('initialized', {});
  let version = 0;
  return {
    root,
    project,
    uriOf,
    published,
    client,
    open: (name, uri = uriOf(name)) =>
      client.sendNotification('textDocument/didOpen', {
        textDocument: { uri, languageId: 'sql', version: ++version, text: readFiles(root)[name] },
      }),
    type: (name, text) =>
      client.sendNotification('textDocument/didChange', {
        textDocument: { uri: uriOf(name), version: ++version },
        contentChanges: [{ text }],
      }),
    save(name, text) {
      writeFiles(root, { [name]: text });
      return client.sendNotification('workspace/didChangeWatchedFiles', { changes: [{ uri: uriOf(name), type: 2 }] });
    },
    ask: (method, name, params) =>
      client.sendRequest(`textDocument/${method}`, { textDocument: { uri: uriOf(name) }, ...params }),
    shows: (name, rules) =>
      vi.waitFor(() => expect(published.get(uriOf(name))?.map(({ code }) => code)).toEqual(rules), 10_000),
  };
}
