// The parts that messages share, so that one harm is always told in the same words.
import type { Lock } from '../../engine/locks/effect';
import { trafficStoppedBy } from '../../engine/sql/lock-modes';
import type { Operation } from '../../engine/locks/operation';
import { dependentsOf, describeDependent, type Dependent } from '../../engine/schema/dependents';
import { labelOf } from '../../engine/schema/model';

const LISTED_NAMES = 4;

export const named = (relation: Parameters<typeof labelOf>[0] | undefined, column?: string): string =>
  `\`${relation ? labelOf(relation) : ''}${column === undefined ? '' : `.${column}`}\``;

export function listOf(items: readonly string[]): string {
  const shown =
    items.length > LISTED_NAMES
      ? [...items.slice(0, LISTED_NAMES - 1), `${items.length - LISTED_NAMES + 1} more`]
      : items;
  return shown.length > 1 ? `${shown.slice(0, -1).join(', ')} and ${shown.at(-1) ?? ''}` : shown.join('');
}

export const dependentsList = (dependents: readonly Dependent[]): string => listOf(dependents.map(describeDependent));

/** "reads and writes of `users`" */
export const traffic = ({ table, mode }: Lock): string =>
  `${table.kind === 'materialized view' ? 'reads' : trafficStoppedBy(mode)} of ${named(table)}`;

/** "Scans all of `users` while blocking its reads and writes" */
export function stallOf({ effect, stall, table }: Operation): string {
  const [first] = effect.work;
  if (!first || !stall) return '';
  // Work on the partitions is told as work on their table.
  const subject = effect.work.length > 1 && table?.partitionKey ? table : first.table;
  const blocked =
    stall.table.id === subject.id || stall.table.id === first.table.id
      ? `its ${traffic(stall).replace(/ of `.*/s, '')}`
      : traffic(stall);
  const others = !table?.partitionKey && effect.work.length > 1 ? ` and ${effect.work.length - 1} more` : '';
  return `${first.kind === 'rewrite' ? 'Rewrites' : 'Scans'} all of ${named(subject)}${others} while blocking ${blocked}`;
}

/** A sentence that names what CASCADE takes along, with a space in front; or nothing. */
export function cascadeOf({ catalog, change }: Operation): string {
  const dependents = 'cascade' in change && change.cascade ? dependentsOf(catalog, change) : [];
  return dependents.length ? ` CASCADE also drops ${dependentsList(dependents)}.` : '';
}
