// The parts that messages share, so that one harm is always told in the same words.
import type { Lock } from '../../engine/locks/effect';
import type { Operation } from '../../engine/locks/operation';
import { stoppedBy, stoppedTables } from '../../engine/locks/summary';
import { dependentsOf, describeDependent, type Dependent } from '../../engine/schema/dependents';
import { labelOf, type Relation } from '../../engine/schema/model';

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
export const traffic = (lock: Lock): string => `${stoppedBy(lock)} of ${named(lock.table)}`;

/** A lock, or the stronger one that the transaction holds on its table by then. */
export const inForce = ({ held = [] }: Operation, lock: Lock): Lock =>
  held.find(({ table }) => table.id === lock.table.id) ?? lock;

const stoppedGroups = new WeakMap<object, ReturnType<typeof stoppedTables>>();

/** " (also writes of `teams`)": what else the transaction stops meanwhile; or nothing. */
export function alsoStopped({ held = [] }: Operation, ...told: readonly Relation[]): string {
  const groups = stoppedGroups.get(held) ?? stoppedTables(held);
  stoppedGroups.set(held, groups);
  const others = groups.flatMap(([stopped, tables]) => {
    const rest = tables.filter((table) => !told.some(({ id }) => id === table.id));
    const names = rest.map((table, position) => (position < LISTED_NAMES ? named(table) : ''));
    return names.length ? `${stopped} of ${listOf(names)}` : [];
  });
  return others.length ? ` (also ${others.join('; ')})` : '';
}

/** "Scans all of `users` while blocking its reads and writes" */
export function stallOf(operation: Operation): string {
  const { effect, stall, table } = operation;
  const [first] = effect.work;
  if (!first || !stall) return '';
  // Work on the partitions is told as work on their table.
  const subject = effect.work.length > 1 && table?.partitionKey ? table : first.table;
  const lock = inForce(operation, stall);
  const isOwn = [subject.id, first.table.id].includes(lock.table.id);
  const blocked = isOwn
    ? `its ${stoppedBy(lock)}${alsoStopped(operation, lock.table, subject)}`
    : traffic(lock) + alsoStopped(operation, lock.table);
  const others = !table?.partitionKey && effect.work.length > 1 ? ` and ${effect.work.length - 1} more` : '';
  return `${first.kind === 'rewrite' ? 'Rewrites' : 'Scans'} all of ${named(subject)}${others} while blocking ${blocked}`;
}

/** A sentence that names what CASCADE takes along, with a space in front; or nothing. */
export function cascadeOf({ catalog, change }: Operation): string {
  const dependents = 'cascade' in change && change.cascade ? dependentsOf(catalog, change) : [];
  return dependents.length ? ` CASCADE also drops ${dependentsList(dependents)}.` : '';
}
