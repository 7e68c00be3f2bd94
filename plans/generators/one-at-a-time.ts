// The trigger and the held steps of a change that is in progress would not follow a second one.
import { UserError } from '../../engine/errors';
import type { Relation } from '../../engine/schema/model';
import { changesInProgress, describeProgress, relationsOf, type InProgress } from '../in-progress';
import { waitingChanges } from '../write/waiting';
import type { Request } from './generator';

/** Without `columns`, the whole table is to change. */
export function declineIfInProgress({ catalog, history }: Request, table: Relation, columns?: readonly string[]): void {
  const other = changesInProgress(catalog, waitingChanges(history)).find(
    (progress) =>
      relationsOf(progress).includes(table) && (columns?.some((column) => involves(progress, column)) ?? true),
  );
  if (other) throw new UserError(`Finish ${describeProgress(other)} first: it is still in progress.`);
}

function involves(progress: InProgress, column: string): boolean {
  if (progress.kind === 'dual-write') return [progress.from, progress.to].includes(column);
  if (progress.kind === 'shadow') return [progress.column, progress.shadow].includes(column);
  if (progress.kind === 'mirror') return progress.copies !== 'columns' || progress.columns.includes(column);
  return true;
}
