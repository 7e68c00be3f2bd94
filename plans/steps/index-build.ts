// Building and dropping indexes while writes go on.
import type { IndexShape } from '../../engine/changes/change';
import type { Catalog } from '../../engine/schema/catalog';
import { adoptableIndex } from '../../engine/schema/constraints';
import type { Index, Relation } from '../../engine/schema/model';
import { indexName } from '../../engine/schema/names';
import { dollarQuote, quoteLiteral } from '../../engine/sql/identifiers';
import { partitionsOf } from './constraint';
import { body, type PlanContext } from '../context';
import { WEIGHTS, type Step } from '../plan';

/** More key columns than this are rarely used, in an index that is not unique. */
export const MAX_INDEX_KEYS = 3;

export const indexIn = (context: PlanContext, table: Relation, name: string): string =>
  context.qualified({ schema: table.schema, name });

export function createIndexSql(context: PlanContext, table: Relation, index: Index, modifiers = '', only = ''): string {
  const { sql } = context;
  return sql`CREATE ${index.isUnique ? sql`UNIQUE ` : ''}INDEX ${modifiers}${context.name(index.name)} ON ${only}${context.qualified(table)} ${index.definition}`;
}

/** A query that gives a row if a failed build has left the index invalid. */
function findInvalid(context: PlanContext, table: Relation, name: string): string {
  const { sql } = context;
  // A comment cannot stand in a literal that names a relation, so the index is then found through its table.
  const isIt = context.prefix
    ? sql`indexrelid IN (SELECT oid FROM pg_class WHERE relname = ${quoteLiteral(name)}) AND indrelid = (SELECT typrelid FROM pg_type WHERE oid = pg_typeof(NULL::${context.qualified(table)}))`
    : sql`indexrelid = to_regclass(${quoteLiteral(indexIn(context, table, name))})`;
  return sql`SELECT FROM pg_index WHERE ${isIt} AND NOT indisvalid`;
}

function ifInvalid(context: PlanContext, table: Relation, name: string, actions: readonly string[]): string {
  const { sql } = context;
  const test = sql`  IF EXISTS (${findInvalid(context, table, name)}) THEN`;
  return sql`DO ${dollarQuote(body([sql`BEGIN`, test, ...actions.map((action) => `    ${action};`), sql`  END IF;`, sql`END`]))}`;
}

/** IF NOT EXISTS accepts the invalid index that a failed build leaves. This step does not. */
function requireValid(context: PlanContext, table: Relation, name: string): Step {
  const index = indexIn(context, table, name).slice(context.prefix.length);
  const remedy =
    context.version >= 12 ? `Run REINDEX INDEX CONCURRENTLY ${index}` : 'Drop it and build it concurrently';
  const message = `An earlier build left index ${index} invalid. ${remedy}, then retry.`;
  const raise = context.sql`RAISE EXCEPTION USING MESSAGE = ${quoteLiteral(message)}`;
  return {
    kind: 'scan',
    label: `verify ${name}`,
    weight: WEIGHTS.tidies,
    sql: ifInvalid(context, table, name, [raise]),
    verifies: name,
  };
}

/** `mayExist`: the user expects that the index could be there already, so a valid one must not be dropped. */
function buildConcurrently(context: PlanContext, table: Relation, index: Index, mayExist: boolean): Step[] {
  const { sql, settings } = context;
  const name = indexIn(context, table, index.name);
  const drop = sql`DROP INDEX CONCURRENTLY IF EXISTS ${name}`;
  const label = `create ${index.name}`;
  const comment = 'A failed build leaves an invalid index behind.';
  const timeout = sql`SET LOCAL lock_timeout = ${quoteLiteral(settings.lockTimeout)}`;
  const clearing = {
    sql: ifInvalid(context, table, index.name, [timeout, sql`DROP INDEX ${name}`]),
    comment,
    accepts: ['drop-index'],
  };
  const resuming = { sql: createIndexSql(context, table, index, sql`CONCURRENTLY IF NOT EXISTS `) };
  const clear: Step = {
    kind: 'standalone',
    label,
    sql: drop,
    comment,
    isPreamble: true,
    resumable: clearing,
    whenAlone: [],
  };
  const build: Step = {
    kind: 'standalone',
    label,
    sql: createIndexSql(context, table, index, sql`CONCURRENTLY `),
    resumable: resuming,
    undo: sql`DROP INDEX IF EXISTS ${name}`,
    undoConcurrently: drop,
  };
  const whenAlone = [{ ...build, ...resuming }, requireValid(context, table, index.name)];
  return [
    { ...clear, ...(mayExist && clearing) },
    { ...build, ...(mayExist && resuming), whenAlone },
  ];
}

/** An empty index on the parent becomes valid once every partition's own is attached to it. */
function buildPerPartition(
  context: PlanContext,
  catalog: Catalog,
  table: Relation,
  index: Index,
  mayExist: boolean,
): Step[] {
  const { sql } = context;
  const parent = indexIn(context, table, index.name);
  const parts = partitionsOf(catalog, table).map((partition) => {
    const own = adoptableIndex(partition, index);
    const name = own?.name ?? indexName(catalog, partition, index);
    return { partition, name, steps: own ? [] : buildSteps(context, catalog, partition, { ...index, name }, mayExist) };
  });
  const label = `attach ${index.name}`;
  const onParent = (modifiers: string) => createIndexSql(context, table, index, modifiers, sql`ONLY `);
  return [
    ...parts.flatMap(({ steps }) => steps),
    {
      kind: 'brief',
      label,
      sql: onParent(mayExist ? sql`IF NOT EXISTS ` : ''),
      undo: sql`DROP INDEX IF EXISTS ${parent}`,
      // The partitions' indexes go with it.
      restore: parts.map(({ partition, name }) => createIndexSql(context, partition, { ...index, name })).join(';\n'),
    },
    ...parts.map(({ partition, name }): Step => ({
      kind: 'brief',
      label,
      sql: sql`ALTER INDEX ${parent} ATTACH PARTITION ${indexIn(context, partition, name)}`,
    })),
  ];
}

const buildSteps = (
  context: PlanContext,
  catalog: Catalog,
  table: Relation,
  index: Index,
  mayExist: boolean,
): Step[] =>
  table.partitionKey
    ? buildPerPartition(context, catalog, table, index, mayExist)
    : buildConcurrently(context, table, index, mayExist);

export function buildIndex(
  context: PlanContext,
  catalog: Catalog,
  table: Relation,
  shape: IndexShape,
  name: string,
  mayExist = false,
): Step[] {
  const analyze: Step = {
    kind: 'scan',
    label: `analyze ${table.name}`,
    weight: WEIGHTS.tidies,
    sql: context.sql`ANALYZE ${context.qualified(table)}`,
  };
  return [
    ...buildSteps(context, catalog, table, { ...shape, name }, mayExist),
    ...(context.settings.analyzeAfterIndex ? [analyze] : []),
  ];
}

export function dropIndexConcurrently(context: PlanContext, table: Relation, name: string): Step {
  const { sql } = context;
  const index = table.indexes.find((candidate) => candidate.name === name);
  return {
    kind: 'standalone',
    label: `drop ${name}`,
    weight: WEIGHTS.scan,
    sql: sql`DROP INDEX CONCURRENTLY IF EXISTS ${indexIn(context, table, name)}`,
    undo: index && createIndexSql(context, table, index),
    undoConcurrently: index && createIndexSql(context, table, index, sql`CONCURRENTLY `),
  };
}
