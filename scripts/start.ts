// Shows Lockstep on a copy of examples/, which git does not take for merged migrations.
import { spawn, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import os from 'node:os';
import path from 'node:path';
import { findDesktop } from './editor/desktop';

const copy = fs.mkdtempSync(path.join(os.tmpdir(), 'lockstep-'));
fs.cpSync('examples', path.join(copy, 'examples'), { recursive: true });

function lockstep(...args: string[]): void {
  console.log(`\n$ lockstep ${args.join(' ')}\n`);
  const { status } = spawnSync(process.execPath, [path.resolve('dist/cli.cjs'), ...args], {
    cwd: copy,
    stdio: 'inherit',
  });
  // The examples are meant to have findings.
  if (status !== 0 && status !== 1) process.exit(status ?? 2);
}

lockstep('check', 'examples');
lockstep('fix', '--dry-run', 'examples/sql/migrations/002_require_email.sql');

const desktop = findDesktop();
if (desktop) {
  const args = [`--extensionDevelopmentPath=${process.cwd()}`, path.join(copy, 'examples')];
  const isWindows = process.platform === 'win32';
  spawn(isWindows ? desktop.executable : desktop.command, args, { detached: true, stdio: 'ignore' }).unref();
} else
  console.log(
    '\nNo desktop VS Code found. Install lockstep.vsix in one, or run `npm run editor` for one in the browser.',
  );
