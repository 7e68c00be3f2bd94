// UNIQUE and PRIMARY KEY: build the index concurrently, then let the constraint take it over.
import type { ConstraintSpec } from '../../engine/changes/change';
import type { Catalog } from '../../engine/schema/catalog';
import { UserError } from '../../engine/errors';
import type { Relation } from '../../engine/schema/model';
import { constraintName } from '../../engine/schema/names';
import { provesNotNull } from '../../engine/schema/proofs';
import { dropConstraint, leavesOf } from './constraint';
import type { PlanContext } from '../context';
import { buildIndex, createIndexSql } from './index-build';
import { notNull } from './not-null';
import { lockParentFirst } from './parent-first';
import { WEIGHTS, type Step } from '../plan';

export function adoptIndex(
  context: PlanContext,
  table: Relation,
  spec: Pick<ConstraintSpec, 'kind' | 'timing'>,
  name: string,
  index: string,
): Step {
  const { sql, style } = context;
  const keyword = spec.kind === 'primary-key' ? sql`PRIMARY KEY` : sql`UNIQUE`;
  const timing = spec.timing && ` ${style.keywords(spec.timing)}`;
  return {
    kind: 'brief',
    label: `add ${name}`,
    weight: WEIGHTS.scan,
    sql: context.alter(
      table,
      sql`ADD CONSTRAINT ${context.name(name)} ${keyword} USING INDEX ${context.name(index)}${timing}`,
    ),
    undo: dropConstraint(context, table, name),
  };
}

export function requireKeyColumns(
  context: PlanContext,
  catalog: Catalog,
  table: Relation,
  columns: readonly string[],
): Step[] {
  const nullable = columns.filter((column) => !provesNotNull(table, column));
  if (nullable.length && context.version < 12)
    throw new UserError(
      'Before PostgreSQL 12 a primary key always scans columns that allow NULL. Use a unique constraint and a check instead.',
    );
  return inParallel(nullable.map((column) => notNull(context, catalog, table, column)));
}

/** Interleaves sequences of the same shape, so that they share migrations. */
function inParallel(sequences: readonly (readonly Step[])[]): Step[] {
  const length = Math.max(0, ...sequences.map((steps) => steps.length));
  return Array.from({ length }, (_, position) => sequences.flatMap((steps) => steps[position] ?? [])).flat();
}

export function uniqueViaIndex(context: PlanContext, catalog: Catalog, table: Relation, spec: ConstraintSpec): Step[] {
  const shape = spec.index;
  if (shape?.method !== 'btree')
    throw new UserError('Only a plain B-tree index can be built first and turned into the constraint.');
  const name = constraintName(catalog, table, spec);
  const parts = leavesOf(catalog, table).map((leaf) => {
    const own = leaf === table ? name : constraintName(catalog, leaf, { ...spec, name: undefined });
    const index = context.isFreedFor(leaf, own) ? context.freshName(catalog, leaf, shape.nameParts, 'new') : own;
    return {
      build: buildIndex(context, catalog, leaf, shape, index),
      // Dropping the constraint drops its index.
      adopt: {
        ...adoptIndex(context, leaf, spec, own, index),
        restore: createIndexSql(context, leaf, { ...shape, name: index }),
      },
    };
  });
  const required = spec.kind === 'primary-key' ? requireKeyColumns(context, catalog, table, spec.columns) : [];
  const firstScan = Math.max(
    0,
    required.findIndex((step) => step.kind === 'scan'),
  );
  const keyword = spec.kind === 'primary-key' ? context.sql`PRIMARY KEY` : context.sql`UNIQUE`;
  // A partitioned parent adopts the matching constraints of its partitions.
  const onParent: Step = {
    kind: 'brief',
    label: `add ${name}`,
    sql: context.alter(
      table,
      context.sql`ADD CONSTRAINT ${context.name(name)} ${keyword} ${shape.definition}${spec.timing && ` ${spec.timing}`}`,
    ),
    undo: dropConstraint(context, table, name),
  };
  const lock: Step = {
    kind: 'brief',
    label: `add ${name}`,
    sql: lockParentFirst(context, table),
    accepts: ['lock-table'],
  };
  return [
    ...required.slice(0, firstScan),
    ...parts.flatMap(({ build }) => build),
    ...required.slice(firstScan),
    ...(table.partitionKey ? [lock] : []),
    ...parts.map(({ adopt }) => adopt),
    ...(table.partitionKey ? [onParent] : []),
  ];
}
