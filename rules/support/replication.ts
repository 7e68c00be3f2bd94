// PostgreSQL refuses to update or delete rows of a published table that has no replica identity.
import type { Operation } from '../../engine/locks/operation';
import type { Catalog } from '../../engine/schema/catalog';
import { primaryKeyOf, type Relation } from '../../engine/schema/model';
import { publicationsOf } from '../../engine/schema/properties';
import { as, each, option } from '../../engine/sql/ast';
import type { RuleContext } from './context';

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

/** A publication that sends the table's updates or deletes, as its own or as those of the table it is a partition of. */
export function publicationOf(catalog: Catalog, table: Relation, context: RuleContext): string | undefined {
  if (table.kind !== 'table' || table.persistence !== 'p') return undefined;
  const own = publicationsOf(catalog, table).find(
    (name) =>
      publishesChanges(name, context) &&
      (table.publications?.some((listed) => listed.name === name) === true ||
        reachesSchema(name, table.schema, context)),
  );
  const parent = table.bound && catalog.relation(table.parents[0]);
  return own ?? (parent && publicationOf(catalog, parent, context));
}

/** Whether the table is published and has no replica identity, in that catalog. */
export function refusesUpdates(catalog: Catalog, { id }: Relation, context: RuleContext): boolean {
  const table = catalog.relation(id);
  return (
    table !== undefined && publicationOf(catalog, table, context) !== undefined && hasReplicaIdentity(table) === false
  );
}

function publishesChanges(name: string, context: RuleContext): boolean {
  const actions = definitionsOf(name, context).flatMap(
    ({ options }) => as(option(options, 'publish')?.arg, 'String') ?? [],
  );
  return /update|delete/i.test(actions.at(-1)?.sval ?? (actions.length ? '' : 'update'));
}

/** The catalog does not tell a publication of all tables from one of some schemas. */
function reachesSchema(name: string, schema: string, context: RuleContext): boolean {
  const schemas = definitionsOf(name, context)
    .flatMap(({ pubobjects }) => each(pubobjects, 'PublicationObjSpec'))
    .flatMap((object) => object.name ?? []);
  return !schemas.length || schemas.includes(schema);
}

/** The statements of this migration that define the publication. */
const definitionsOf = (name: string, { operations }: RuleContext) =>
  operations.flatMap(({ change, site: { parsed } }: Operation) =>
    change.kind === 'publish' && change.name === name
      ? (as(parsed.node, 'CreatePublicationStmt') ?? as(parsed.node, 'AlterPublicationStmt') ?? [])
      : [],
  );
