// The editor suite, on the packaged extension: first through VS Code's API, then by keyboard and mouse.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { runTests } from '@vscode/test-electron';
import AdmZip from 'adm-zip';
import { findDesktop } from '../../scripts/editor/desktop';

const scratch = fs.realpathSync(fs.mkdtempSync(path.join(os.tmpdir(), 'lockstep-suite-')));
const inScratch = (...parts) => path.join(scratch, ...parts);

function codeServerShim() {
  const command = [process.execPath, '--import', 'tsx', path.resolve('test/editor/code-server-shim.js')].map(
    (part) => `'${part.replaceAll("'", "'\\''")}'`,
  );
  fs.writeFileSync(inScratch('code'), `#!/bin/sh\nexec ${command.join(' ')} "$@"\n`, { mode: 0o755 });
  return inScratch('code');
}

try {
  new AdmZip('lockstep.vsix').extractAllTo(inScratch('vsix'));
  fs.cpSync('examples', inScratch('examples'), { recursive: true });
  // On Linux, VS Code may never watch the inner of two directories that are made at once.
  fs.mkdirSync(inScratch('examples', 'sql', 'history', 'migrations'), { recursive: true });
  const workspace = inScratch('examples', 'both.code-workspace');
  fs.writeFileSync(
    workspace,
    JSON.stringify({ folders: [{ path: 'sql' }, { path: 'knex' }], settings: { 'explorer.confirmUndo': 'light' } }),
  );
  await runTests({
    // Elsewhere than on Linux, and without an installed VS Code, the library downloads one.
    vscodeExecutablePath: findDesktop()?.executable ?? (process.platform === 'linux' ? codeServerShim() : undefined),
    extensionDevelopmentPath: inScratch('vsix', 'extension'),
    extensionTestsPath: path.resolve('test/editor/suite.cjs'),
    launchArgs: [workspace, '--disable-extensions', `--user-data-dir=${inScratch('profile')}`],
  });
  execFileSync(
    process.execPath,
    ['node_modules/vitest/vitest.mjs', 'run', '--config', 'test/editor/vitest.config.js'],
    { stdio: 'inherit' },
  );
} finally {
  fs.rmSync(scratch, { recursive: true, force: true, maxRetries: 5 });
}
