// The last step of every rewrite: merge the changes, and read the migrations as they will be.
import path from 'node:path';
import { UserError } from '../../engine/errors';
import { Overlay, type FileChange } from '../../engine/files/file-system';
import type { Analysis, History } from '../../engine/project/history';
import type { Writing } from '../../engine/runners/runner';
import type { TextEdit } from '../../engine/span';

export interface Finished {
  readonly changes: readonly FileChange[];
  /** The migrations that the changes write or edit, as they will be and in the runner's order. */
  readonly analyses: readonly Analysis[];
}

/** `from` is the position of the first migration that the changes touch. */
export function finish(history: History, writing: Writing, drafted: readonly FileChange[], from: number): Finished {
  const { files } = history.folder;
  const changes = merged(history.runner.seal?.(writing, merged(drafted)) ?? drafted);
  for (const { kind, path: file } of changes) {
    // Names are compared without case, as some file systems do.
    const isTaken =
      kind === 'create' &&
      files.list(path.dirname(file)).some(({ name }) => name.toLowerCase() === path.basename(file).toLowerCase());
    if (isTaken) throw new UserError(`${file} exists already, and Lockstep never overwrites a file.`);
  }
  const after = history.fork(new Overlay(files).apply(changes), from);
  const analyses = [...after.migrations, ...after.unlisted]
    .filter((migration) => changes.some((change) => change.path === migration.path))
    .map((migration) => after.analyse(migration));
  return { changes, analyses };
}

function merged(changes: readonly FileChange[]): FileChange[] {
  const byPath = new Map<string, FileChange>();
  for (const change of changes) {
    const earlier = byPath.get(change.path);
    if (earlier?.kind !== 'edit' || change.kind !== 'edit') byPath.set(change.path, change);
    else {
      // The up and the down of one file may both ask for the same import.
      const isNew = (edit: TextEdit) =>
        !earlier.edits.some(({ start, end, text }) => start === edit.start && end === edit.end && text === edit.text);
      byPath.set(change.path, { ...change, edits: [...earlier.edits, ...change.edits.filter(isNew)] });
    }
  }
  return [...byPath.values()].filter((change) => change.kind !== 'edit' || change.edits.length > 0);
}
