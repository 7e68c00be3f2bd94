import type { Migration } from '../files/folder';
import { naturally } from '../runners/naming';

const found = new WeakMap<readonly Migration[], Map<string, Set<Migration> | undefined>>();

/** The migrations up to the one that `startAfter` names: by name, by file name or by version alone. */
function upTo(migrations: readonly Migration[], startAfter: string): Set<Migration> | undefined {
  const known = found.get(migrations) ?? new Map<string, Set<Migration> | undefined>();
  found.set(migrations, known);
  if (!known.has(startAfter)) {
    const isNamed = ({ name, ending }: Migration) =>
      name + ending === startAfter ||
      name === startAfter ||
      (name.startsWith(startAfter) && /^[-_]/.test(name.slice(startAfter.length)));
    const last = migrations.findLastIndex(isNamed);
    known.set(startAfter, last < 0 ? undefined : new Set(migrations.slice(0, last + 1)));
  }
  return known.get(startAfter);
}

/** A name that is gone, after a squash for example, is compared with the others. */
export function isAfter(
  migrations: readonly Migration[],
  migration: Migration,
  startAfter: string | undefined,
): boolean {
  if (startAfter === undefined) return true;
  const earlier = upTo(migrations, startAfter);
  return earlier ? !earlier.has(migration) : naturally(migration.name, startAfter) > 0;
}

/** A value that names nothing and sorts after everything would switch checking off for good. */
export const hidesEverything = (migrations: readonly Migration[], startAfter: string): boolean =>
  migrations.length > 0 &&
  !upTo(migrations, startAfter) &&
  !migrations.some((migration) => isAfter(migrations, migration, startAfter));
