import { UserError } from '../engine/errors';
import { GitError, realEntry, Repository } from '../checker/git/repository';

/** Whether a file is new or changed since the current branch left `ref`, committed or not. */
export function changedSince(cwd: string, ref: string): (file: string) => boolean {
  try {
    const changed = Repository.containing(cwd)?.changedSince(ref);
    if (!changed) throw new GitError('this is not a git repository, or git is not installed');
    return (file) => changed.has(realEntry(file));
  } catch (error) {
    throw error instanceof GitError ? new UserError(`--since ${ref}: ${error.message}`, { cause: error }) : error;
  }
}
