// Serves a copy of examples/ in a browser VS Code that has the extension.
import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { startCodeServer } from './code-server';

const folder = path.join(fs.mkdtempSync(path.join(os.tmpdir(), 'lockstep-')), 'examples');
fs.cpSync('examples', folder, { recursive: true });
const password = randomBytes(8).toString('hex');
const server = await startCodeServer({ vsix: 'lockstep.vsix', password });
console.log(
  `\nOpen http://${server.host}/?folder=${encodeURIComponent(folder)}\nPassword: ${password}\nThe files are a copy of examples/. Ctrl+C stops the editor.`,
);
await Promise.race(['SIGINT', 'SIGTERM', 'SIGHUP'].map((signal) => once(process, signal)));
await server.stop();
