// Building and dropping indexes while writes go on.
import type { IndexShape } from '../../engine/changes/change';
import type { Catalog } from '../../engine/schema/catalog';
import { adoptableIndex } from '../../engine/schema/constraints';
import type { Index, Relation } from '../../engine/schema/model';
import { indexName } from '../../engine/schema/names';
import { dollarQuote, quoteLiteral } from '../../engine/sql/identifiers';
import { partitionsOf } from './constraint';
import { body, type PlanContext } from '../context';
import type { Step } from '../plan';

/** More key columns than this are rarely used, in an index that is not unique. */
export const MAX_INDEX_KEYS = 3;

export const indexIn = (context: PlanContext, table: Relation, name: string): string =>
  context.qualified({ schema: table.schema, name });

function createIndexSql(context: PlanContext, table: Relation, index: Index, modifiers = '', only = ''): string {
  const { sql } = context;
  return sql`CREATE ${index.isUnique ? sql`UNIQUE ` : ''}INDEX ${modifiers}${context.name(index.name)} ON ${only}${context.qualified(table)} ${index.definition}`;
}

/** IF NOT EXISTS accepts the invalid index that a failed build leaves. This step does not. */
function requireValid(context: PlanContext, table: Relation, name: string): Step {
  const { sql, version } = context;
  const index = indexIn(context, table, name);
  const remedy = version >= 12 ? `Run REINDEX INDEX CONCURRENTLY ${index}` : 'Drop it and build it concurrently';
  const message = `An earlier build left index ${index} invalid. ${remedy}, then retry.`;
  const block = body([
    sql`BEGIN`,
    sql`  IF NOT (SELECT indisvalid FROM pg_index WHERE indexrelid = ${quoteLiteral(index)}::regclass) THEN`,
    sql`    RAISE EXCEPTION USING MESSAGE = ${quoteLiteral(message)};`,
    sql`  END IF;`,
    sql`END`,
  ]);
  return { kind: 'scan', label: `verify ${name}`, sql: sql`DO ${dollarQuote(block)}` };
}

/** `mayExist`: the user expects that the index could be there already, so a valid one must not be dropped. */
function buildConcurrently(context: PlanContext, table: Relation, index: Index, mayExist: boolean): Step[] {
  const { sql } = context;
  const name = indexIn(context, table, index.name);
  const drop = sql`DROP INDEX CONCURRENTLY IF EXISTS ${name}`;
  const build: Step = {
    kind: 'standalone',
    label: `create ${index.name}`,
    sql: createIndexSql(context, table, index, sql`CONCURRENTLY `),
    undo: sql`DROP INDEX IF EXISTS ${name}`,
    undoConcurrently: drop,
  };
  const guarded = [
    { ...build, sql: createIndexSql(context, table, index, sql`CONCURRENTLY IF NOT EXISTS `) },
    requireValid(context, table, index.name),
  ];
  if (mayExist) return guarded;
  return [
    {
      kind: 'standalone',
      label: build.label,
      sql: drop,
      comment: 'A failed build leaves an invalid index behind.',
      whenAlone: [],
    },
    { ...build, whenAlone: guarded },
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
    sql: sql`DROP INDEX CONCURRENTLY IF EXISTS ${indexIn(context, table, name)}`,
    undo: index && createIndexSql(context, table, index),
    undoConcurrently: index && createIndexSql(context, table, index, sql`CONCURRENTLY `),
  };
}
