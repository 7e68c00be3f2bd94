import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, type Relation } from '../../engine/schema/model';
import { constraintName } from '../../engine/schema/names';
import { addThenValidate, dropConstraint, validate } from './constraint';
import type { PlanContext } from '../context';
import type { Step } from '../plan';

/**
 * Makes a column NOT NULL without a scan under a strong lock. Before 12 PostgreSQL ignores the proof,
 * so the validated check stays in its place.
 */
export function notNull(
  context: PlanContext,
  catalog: Catalog,
  table: Relation,
  column: string,
  name?: string,
): Step[] {
  const { sql, alter, version } = context;
  const quoted = context.name(column);
  const label = `require ${table.name} ${column}`;
  const dropNotNull = alter(table, sql`ALTER COLUMN ${quoted} DROP NOT NULL`);

  if (version >= 18) {
    const pending = table.constraints.find(({ kind, columns }) => kind === 'not-null' && columns[0] === column);
    if (pending) return [validate(context, table, pending.name)];
    const own = constraintName(catalog, table, { kind: 'not-null', columns: [column], name });
    const [add, verify] = addThenValidate(context, table, own, sql`NOT NULL ${quoted}`);
    return [add, { ...verify, label }];
  }

  const check = context.freshName(catalog, table, [column], 'not_null_check');
  const [add, verify] = addThenValidate(context, table, check, sql`CHECK (${quoted} IS NOT NULL)`);
  if (version < 12)
    return [
      { ...add, comment: 'Before PostgreSQL 12, SET NOT NULL always scans. This check takes its place.' },
      verify,
    ];
  return [
    add,
    { ...verify, label, comment: `Scans ${labelOf(table)} while reads and writes go on.` },
    {
      kind: 'brief',
      label,
      sql: alter(table, sql`ALTER COLUMN ${quoted} SET NOT NULL`),
      comment: 'The validated check proves this, so there is no second scan.',
      undo: dropNotNull,
    },
    {
      kind: 'brief',
      label,
      sql: alter(table, sql`DROP CONSTRAINT ${context.name(check)}`),
      repeatable: dropConstraint(context, table, check),
      undo: add.sql,
    },
  ];
}
