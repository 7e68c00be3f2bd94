// Real repositories, for the tests of the command line, the server and the editor.
import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { findOnPath } from '../../scripts/editor/install';

const GIT = findOnPath('git', 'git.exe');
const SETTINGS = [
  'user.name=test',
  'user.email=test@example.com',
  'commit.gpgsign=false',
  'protocol.file.allow=always',
];

export const git = (cwd, ...args) =>
  execFileSync(GIT, [...SETTINGS.flatMap((setting) => ['-c', setting]), ...args], { cwd, stdio: 'pipe' });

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

/** Puts a `git` in `directory` that notes each call and passes it on. Returns a reader of those notes. */
export function watchGit(directory) {
  const log = path.join(directory, 'calls');
  fs.writeFileSync(log, '');
  fs.writeFileSync(path.join(directory, 'git'), `#!/bin/sh\necho "$*" >> '${log}'\nexec '${GIT}' "$@"\n`, {
    mode: 0o755,
  });
  return () => fs.readFileSync(log, 'utf8').split('\n').filter(Boolean);
}
