// Shows Lockstep on examples/, without changing them.
import { spawn, spawnSync } from 'node:child_process';
import path from 'node:path';
import { findDesktop } from './editor/desktop';

function lockstep(...args: string[]): void {
  console.log(`\n$ lockstep ${args.join(' ')}\n`);
  const { status } = spawnSync(process.execPath, ['dist/cli.cjs', ...args], { stdio: 'inherit' });
  // The examples are meant to have findings.
  if (status !== 0 && status !== 1) process.exit(status ?? 2);
}

lockstep('check', 'examples');
lockstep('fix', '--dry-run', 'examples/sql/migrations/002_require_email.sql');

const desktop = findDesktop();
if (desktop) {
  const args = [`--extensionDevelopmentPath=${process.cwd()}`, path.resolve('examples')];
  const isWindows = process.platform === 'win32';
  spawn(isWindows ? desktop.executable : desktop.command, args, { detached: true, stdio: 'ignore' }).unref();
} else
  console.log(
    '\nNo desktop VS Code found. Install lockstep.vsix in one, or run `npm run editor` for one in the browser.',
  );
