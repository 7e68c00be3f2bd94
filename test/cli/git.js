// Real repositories, for the tests of the command line, the server and the editor.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';

const SETTINGS = [
  'user.name=test',
  'user.email=test@example.com',
  'commit.gpgsign=false',
  'protocol.file.allow=always',
];

export const git = (cwd, ...args) =>
  execFileSync('git', [...SETTINGS.flatMap((setting) => ['-c', setting]), ...args], { cwd, stdio: 'pipe' });

export function commit(cwd) {
  git(cwd, 'add', '.');
  git(cwd, 'commit', '--allow-empty', '-m', 'change');
}

/** Makes a repository of `root`, and pushes all of it to a new one in the empty directory `remote`. */
export function publish(root, remote, { name = 'origin', branch = 'main' } = {}) {
  git(remote, 'init', '--bare', '-b', branch);
  git(root, 'init', '-b', branch);
  commit(root);
  git(root, 'remote', 'add', name, remote);
  git(root, 'push', name, branch);
}

/** The command lines in a trace that git has written, as told by GIT_TRACE2 or `trace2.normalTarget`. */
export const callsIn = (trace) => (fs.existsSync(trace) && fs.readFileSync(trace, 'utf8').match(/ start .*/g)) || [];
