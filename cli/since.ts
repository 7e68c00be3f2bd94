import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { messageOf, UserError } from '../engine/errors';

/** Whether a file is new or changed since the current branch left `ref`, committed or not. */
export function changedSince(cwd: string, ref: string): (file: string) => boolean {
  const git = (...args: string[]) => {
    try {
      return execFileSync('git', args, { cwd, encoding: 'utf8', stdio: 'pipe', maxBuffer: 2 ** 28 });
    } catch (error) {
      const reason = (error as { stderr?: string }).stderr?.trim().split('\n')[0];
      throw new UserError(
        `--since ${ref}: ${reason === '' ? 'it shares no commit with HEAD. Fetch the full history' : (reason ?? messageOf(error))}`,
      );
    }
  };
  const root = git('rev-parse', '--show-toplevel').trim();
  const base = git('merge-base', '--end-of-options', ref, 'HEAD').trim();
  const names =
    git('-C', root, 'diff', '--name-only', '--no-renames', '-z', base) +
    git('-C', root, 'ls-files', '--others', '--exclude-standard', '-z');
  const changed = new Set(names.split('\0').map((name) => path.resolve(root, name)));
  return (file) => changed.has(path.join(fs.realpathSync(path.dirname(file)), path.basename(file)));
}
