// The columns and constraints that a change defines, whether in CREATE TABLE or ALTER TABLE.
import type { ColumnSpec, ConstraintSpec } from '../../engine/changes/change';
import type { Operation } from '../../engine/locks/operation';
import type { Relation } from '../../engine/schema/model';
import type { RuleContext } from './context';

export const definedColumns = ({ change }: Operation): readonly ColumnSpec[] =>
  change.kind === 'add-column'
    ? [change.column]
    : change.kind === 'create-table' && change.persistence !== 't'
      ? change.columns
      : [];

export const definedConstraints = ({ change }: Operation): readonly ConstraintSpec[] =>
  change.kind === 'add-constraint'
    ? [change.constraint]
    : change.kind === 'create-table' && change.persistence !== 't'
      ? change.constraints
      : [];

/** The operation's table as the whole migration leaves it. */
export function finalTable({ change, table, catalog }: Operation, { simulation }: RuleContext): Relation | undefined {
  if (change.kind !== 'create-table') return simulation.catalog.relation(table?.id);
  return simulation.catalog.find({ schema: catalog.schemaFor(change.table), name: change.table.name });
}
