// PostgreSQL refuses to update or delete rows of a published table that has no replica identity.
import type { Catalog } from './catalog';
import { named, primaryKeyOf, type Relation } from './model';
import { publicationsOf } from './properties';

const NEED_IDENTITY = ['update', 'delete'];

/** Undefined where history does not tell. */
function hasReplicaIdentity(table: Relation): boolean | undefined {
  const setting = table.properties?.['replica identity'];
  if (setting === 'full' || setting === 'nothing') return setting === 'full';
  const key = primaryKeyOf(table);
  const hasOne =
    setting === 'index'
      ? table.indexes.some(({ properties }) => properties?.['replica identity'])
      : key !== undefined && !/^deferrable|initially\s+deferred/i.test(key.timing);
  return !hasOne && table.isAssumed ? undefined : hasOne;
}

/** A publication that sends one of the commands, as the table's own or as that of the table it is a partition of. */
export function publicationOf(catalog: Catalog, table: Relation, commands = NEED_IDENTITY): string | undefined {
  if (table.kind !== 'table' || table.persistence !== 'p') return undefined;
  const own = publicationsOf(catalog, table).find((name) => {
    const { commands: sent = NEED_IDENTITY, schemas = [] } = catalog.publications.get(name) ?? {};
    const reaches =
      named(table.publications ?? [], name) !== undefined || !schemas.length || schemas.includes(table.schema);
    return reaches && commands.some((command) => sent.includes(command));
  });
  const parent = table.bound && catalog.relation(table.parents[0]);
  return own ?? (parent && publicationOf(catalog, parent, commands));
}

/** Whether the table is published and has no replica identity, in that catalog. */
export function refusesUpdates(catalog: Catalog, { id }: Relation): boolean {
  const table = catalog.relation(id);
  return table !== undefined && publicationOf(catalog, table) !== undefined && hasReplicaIdentity(table) === false;
}
