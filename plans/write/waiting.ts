// What the held steps of a history will do once they are promoted.
import type { Change } from '../../engine/changes/change';
import { readSql, type Statement } from '../../engine/changes/statements';
import type { History } from '../../engine/project/history';
import { listHeld } from './held';

export const waitingStatements = (history: History): Statement[] =>
  listHeld(history).flatMap(({ path }) => readSql(history.folder.peek(path)));

/** The files are read at the first call. */
export function waitingChanges(history: History): () => readonly Change[] {
  let changes: readonly Change[] | undefined;
  return () => (changes ??= waitingStatements(history).flatMap(({ parsed }) => parsed.changes));
}
