// Follows an object across one operation, forwards or backwards.
import type { Change } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import { within, type SchemaObject } from './objects';

type Naming = Partial<Pick<SchemaObject, 'name' | 'schema'>>;

/** Relations and types need none of this, as they keep their ids. */
function renameBy(change: Change): readonly [from: Naming, to: Naming] | undefined {
  switch (change.kind) {
    case 'rename-column':
      return [{ name: change.column }, { name: change.to }];
    case 'rename-constraint':
    case 'rename-attachment':
      return [{ name: change.name }, { name: change.to }];
    case 'rename-relation':
      return [{ name: change.table.name }, { name: change.to.name }];
    case 'add-constraint': {
      const { usingIndex, name } = change.constraint;
      return usingIndex === undefined ? undefined : [{ name: usingIndex }, { name }];
    }
    case 'rename-enum-value':
      return [{ name: change.value }, { name: change.to }];
    case 'alter-routine':
      return [{ ...change.name, schema: change.name.schema ?? (change.to?.schema && 'public') }, change.to ?? {}];
    case 'rename-schema':
      return [{ schema: change.name }, { schema: change.to }];
    default:
      return undefined;
  }
}

/** What the object is on the far side of a change. Undefined if the change makes or drops it. */
export function across(
  object: SchemaObject,
  change: Change,
  far: Catalog,
  way: 'forwards' | 'backwards',
): SchemaObject | undefined {
  const unchanged = within(far, object);
  const rename = unchanged ? undefined : renameBy(change);
  if (!rename) return unchanged;
  const [from, to] = way === 'forwards' ? rename : [rename[1], rename[0]];
  if ((from.name ?? object.name) !== object.name) return undefined;
  const renamed = { ...object, name: to.name ?? object.name, schema: to.schema ?? object.schema };
  return within(far, renamed);
}
