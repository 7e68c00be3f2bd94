// Checks and foreign keys: enforce on new rows first, then verify the old ones under a weak lock.
import { UserError } from '../../engine/errors';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, type Constraint, type Relation } from '../../engine/schema/model';
import { constraintName } from '../../engine/schema/names';
import { childrenOf, type ForeignKey } from '../../engine/schema/relationships';
import { quoteLiteral } from '../../engine/sql/identifiers';
import type { ConstraintSpec } from '../../engine/changes/change';
import type { PlanContext } from '../context';
import type { Step } from '../plan';

export function dropConstraint(context: PlanContext, table: Relation, name: string): string {
  return context.alter(table, context.sql`DROP CONSTRAINT IF EXISTS ${context.name(name)}`);
}

export function validate(context: PlanContext, table: Relation, name: string): Step {
  return {
    kind: 'scan',
    label: `validate ${name}`,
    sql: context.alter(table, context.sql`VALIDATE CONSTRAINT ${context.name(name)}`),
  };
}

export function addThenValidate(context: PlanContext, table: Relation, name: string, definition: string): [Step, Step] {
  const { sql, alter } = context;
  const add = sql`ADD CONSTRAINT ${context.name(name)} ${definition} NOT VALID`;
  return [
    {
      kind: 'brief',
      label: `add ${name}`,
      sql: alter(table, add),
      repeatable: alter(table, sql`DROP CONSTRAINT IF EXISTS ${context.name(name)}, ${add}`),
      undo: dropConstraint(context, table, name),
    },
    validate(context, table, name),
  ];
}

/** The tables that hold a table's rows. Declines where history shows no partitions to work on. */
export function partitionsOf(catalog: Catalog, table: Relation): Relation[] {
  const partitions = childrenOf(catalog, table);
  if (!partitions.length)
    throw new UserError(
      `\`${labelOf(table)}\` is partitioned, but no migration creates its partitions, and each needs a step of its own.`,
    );
  return partitions;
}

export const leavesOf = (catalog: Catalog, table: Relation): Relation[] =>
  table.partitionKey ? partitionsOf(catalog, table).flatMap((partition) => leavesOf(catalog, partition)) : [table];

export function validatedLater(context: PlanContext, catalog: Catalog, table: Relation, spec: ConstraintSpec): Step[] {
  const name = constraintName(catalog, table, spec);
  if (spec.kind !== 'foreign-key' || !table.partitionKey || context.version >= 18)
    return addThenValidate(context, table, name, spec.definition);

  // The parent takes no NOT VALID key before 18, but adopts valid ones from its partitions.
  const perPartition = leavesOf(catalog, table).map((leaf) => addThenValidate(context, leaf, name, spec.definition));
  return [
    ...perPartition.map(([add]) => add),
    ...perPartition.map(([, verify]) => verify),
    {
      kind: 'brief',
      label: `add ${name}`,
      sql: context.alter(table, context.sql`ADD CONSTRAINT ${context.name(name)} ${spec.definition}`),
      undo: dropConstraint(context, table, name),
      // The partitions' keys go with it.
      restore: perPartition.map(([add]) => add.sql).join(';\n'),
    },
  ];
}

/** A foreign key's definition, with the names that things have now. */
export function foreignKeySql(
  context: PlanContext,
  catalog: Catalog,
  { columns, references, timing }: Constraint,
  pointedAt?: Pick<Relation, 'schema' | 'name'>,
): string {
  const target = pointedAt ?? catalog.relation(references?.table);
  if (!references || !target) throw new UserError('The table that a foreign key refers to is unknown.');
  const targetColumns = references.columns.length ? ` (${context.names(references.columns)})` : '';
  const head = context.sql`FOREIGN KEY (${context.names(columns)}) REFERENCES ${context.qualified(target)}${targetColumns}`;
  return [head, references.actions, context.style.keywords(timing)].filter(Boolean).join(' ');
}

/** Adds a foreign key as it was, for a transaction that has its tables locked anyway. */
export function addKeyAgain(context: PlanContext, catalog: Catalog, { table, constraint }: ForeignKey): string {
  const { sql } = context;
  const definition = foreignKeySql(context, catalog, constraint) + (constraint.isValid ? '' : sql` NOT VALID`);
  return context.alter(table, sql`ADD CONSTRAINT ${context.name(constraint.name)} ${definition}`);
}

export function constraintComment(context: PlanContext, table: Relation, { name, properties }: Constraint): string[] {
  if (properties?.comment === undefined) return [];
  return [
    context.sql`COMMENT ON CONSTRAINT ${context.name(name)} ON ${context.qualified(table)} IS ${quoteLiteral(properties.comment)}`,
  ];
}
