// One open document in a language server, timed from the client's side.
import { spawn } from 'node:child_process';
import fs from 'node:fs';
import { pathToFileURL } from 'node:url';
import { createProtocolConnection, StreamMessageReader, StreamMessageWriter } from 'vscode-languageserver/node';

export async function openSession([command, ...args], root, file, text) {
  fs.writeFileSync(file, text);
  const started = performance.now();
  const child = spawn(command, args, { cwd: root, stdio: ['pipe', 'pipe', 'ignore'] });
  const connection = createProtocolConnection(
    new StreamMessageReader(child.stdout),
    new StreamMessageWriter(child.stdin),
  );
  const uri = pathToFileURL(file).href;
  let [version, onPublished] = [1, undefined];
  connection.onNotification('textDocument/publishDiagnostics', (params) => onPublished?.(params.diagnostics));
  connection.onRequest(() => null);
  connection.listen();
  const { capabilities } = await connection.sendRequest('initialize', {
    processId: null,
    rootUri: pathToFileURL(root).href,
    capabilities: { textDocument: { diagnostic: {} } },
  });
  await connection.sendNotification('initialized', {});

  // A server either pushes its diagnostics or is asked for them.
  async function diagnosticsAfter(method, params) {
    const published = new Promise((resolve) => (onPublished = resolve));
    void connection.sendNotification(method, params);
    if (!capabilities.diagnosticProvider) return published;
    return (await connection.sendRequest('textDocument/diagnostic', { textDocument: { uri } })).items;
  }

  const first = await diagnosticsAfter('textDocument/didOpen', {
    textDocument: { uri, languageId: 'sql', version, text },
  });
  const startMs = performance.now() - started;
  if (!first.length) throw new Error(`${command} found nothing in ${file}, so there is nothing to time.`);

  // Each edit gives a name in the middle of the file an ending that no cache has seen.
  const offset = text.indexOf('added_', text.length / 2) + 'added_'.length;
  const above = text.slice(0, offset).split('\n');
  const start = { line: above.length - 1, character: above.at(-1).length };
  let typed = '';
  return {
    startMs,
    pid: child.pid,
    async edit() {
      const range = { start, end: { ...start, character: start.character + typed.length } };
      typed = `v${++version}_`;
      const before = performance.now();
      await diagnosticsAfter('textDocument/didChange', {
        textDocument: { uri, version },
        contentChanges: [{ range, text: typed }],
      });
      return performance.now() - before;
    },
    close() {
      connection.dispose();
      child.kill();
      fs.rmSync(file);
    },
  };
}
