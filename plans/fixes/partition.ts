// Attaching a partition behind constraints that prove what ATTACH would otherwise scan for.
import type { PartitionBound } from '../../engine/changes/change';
import { UserError } from '../../engine/errors';
import type { Operation } from '../../engine/locks/operation';
import type { Catalog } from '../../engine/schema/catalog';
import { adoptableIndex } from '../../engine/schema/constraints';
import { labelOf, named, type Constraint, type Relation } from '../../engine/schema/model';
import { indexName } from '../../engine/schema/names';
import { provesOutsideBound, provesWithinBound } from '../../engine/schema/proofs';
import { defaultPartitionOf } from '../../engine/schema/relationships';
import { addThenValidate, dropConstraint, foreignKeySql } from '../steps/constraint';
import type { PlanContext } from '../context';
import { buildIndex } from '../steps/index-build';
import type { Fix, Step } from '../plan';
import { uniqueViaIndex } from '../steps/unique';
import { clauseSql } from '../written';

function withinBound(context: PlanContext, parent: Relation, { node, values }: PartitionBound): string {
  const { sql } = context;
  const [key, ...others] = parent.partitionKey?.keys ?? [];
  if (key === undefined || others.length || !values.length || values.some((value) => /^null$/i.test(value))) {
    throw new UserError('Lockstep writes the check only for a range or list on one known column, without NULL.');
  }
  const column = context.name(key);
  const [lower = '', upper = ''] = values;
  const limits = node.listdatums
    ? [sql`${column} IN (${values.join(', ')})`]
    : [!/^minvalue$/i.test(lower) && `${column} >= ${lower}`, !/^maxvalue$/i.test(upper) && `${column} < ${upper}`];
  return [sql`${column} IS NOT NULL`, ...limits].filter(Boolean).join(sql` AND `);
}

/** The indexes and foreign keys that the parent would otherwise build on the partition under its lock. */
function matchParent(
  context: PlanContext,
  catalog: Catalog,
  parent: Relation,
  partition: Relation,
): { indexes: Step[]; keys: [Step, Step][] } {
  const indexes = parent.indexes
    .filter((index) => !adoptableIndex(partition, index))
    .flatMap((index) => {
      const constraint = named(parent.constraints, index.name);
      if (!constraint) return buildIndex(context, catalog, partition, index, indexName(catalog, partition, index));
      const spec = {
        ...constraint,
        name: undefined,
        references: undefined,
        index,
        span: { start: 0, end: 0 },
        notValid: false,
        isEnforced: true,
      };
      return uniqueViaIndex(context, catalog, partition, spec);
    });
  const has = (wanted: Constraint) =>
    partition.constraints.some(
      (own) => own.references?.table === wanted.references?.table && own.columns.join() === wanted.columns.join(),
    );
  const keys = parent.constraints
    .filter((constraint) => constraint.references && !has(constraint))
    .map((constraint) =>
      addThenValidate(context, partition, constraint.name, foreignKeySql(context, catalog, constraint)),
    );
  return { indexes, keys };
}

export const attachBehindCheck = (operation: Operation<'attach-partition' | 'create-table'>): Fix => ({
  title: 'Prove the bound with a check first',
  replaces: [operation],
  plan(context) {
    const { sql } = context;
    const { catalog, change } = operation;
    const isAttach = change.kind === 'attach-partition';
    const parent = isAttach ? operation.table : change.parents[0] && catalog.find(change.parents[0]);
    const partition = isAttach ? catalog.find(change.partition) : undefined;
    const { bound } = change;
    if (!parent || !bound) throw new UserError('The partitioned table is unknown.');

    const fallback = defaultPartitionOf(catalog, parent);
    const proofs = [
      partition &&
        !provesWithinBound(partition, parent.partitionKey, bound) && {
          table: partition,
          test: withinBound(context, parent, bound),
        },
      fallback &&
        !provesOutsideBound(fallback, parent.partitionKey, bound) && {
          table: fallback,
          test: sql`NOT (${withinBound(context, parent, bound)})`,
        },
    ].flatMap((proof) => {
      if (!proof) return [];
      const name = context.freshName(catalog, proof.table, [], 'bound_check');
      const [add, verify] = addThenValidate(context, proof.table, name, sql`CHECK (${proof.test})`);
      const comment =
        proof.table === fallback
          ? `Until the partition exists, ${labelOf(parent)} rejects rows in its range.`
          : undefined;
      const drop: Step = {
        kind: 'brief',
        label: `drop ${name}`,
        sql: dropConstraint(context, proof.table, name),
        undo: add.sql,
      };
      return [{ add: { ...add, comment }, verify, drop }];
    });
    const { indexes, keys } = partition ? matchParent(context, catalog, parent, partition) : { indexes: [], keys: [] };
    const child = context.qualified(partition ?? { schema: catalog.schemaFor(change.table), name: change.table.name });
    const label = `attach ${partition?.name ?? change.table.name}`;
    const undo = partition ? context.alter(parent, sql`DETACH PARTITION ${child}`) : sql`DROP TABLE IF EXISTS ${child}`;
    const lastBuild = indexes.findLastIndex((step) => step.kind === 'standalone') + 1;
    return {
      steps: [
        ...proofs.map(({ add }) => add),
        ...keys.map(([add]) => add),
        ...indexes.slice(0, lastBuild),
        ...[...proofs.map(({ verify }) => verify), ...keys.map(([, verify]) => verify)].map((step) => ({
          ...step,
          label,
        })),
        ...indexes.slice(lastBuild),
        { kind: 'brief', label, sql: clauseSql(operation), undo },
        ...proofs.map(({ drop }) => drop),
      ],
    };
  },
});
