// A view that answers to a name which the table no longer has, or has not yet.
import { UserError } from '../../engine/errors';
import { labelOf, type Relation } from '../../engine/schema/model';
import type { PlanContext } from '../context';
import { briefSteps, type Step } from '../plan';
import { requireNoRowSecurity } from './all-rows';
import type { Name } from './live';
import { copyColumnPrivileges, copyPrivileges } from './privileges';

const BYPASSED =
  'The table has row security, which a view would bypass before PostgreSQL 15. Upgrade and generate this again, or keep the name.';

export function standIn(
  context: PlanContext,
  table: Relation,
  view: Name,
  base: Name,
  label: string,
  alias?: { from: string; to: string },
): Step[] {
  const { sql, version } = context;
  if (table.kind !== 'table') throw new UserError(`\`${labelOf(table)}\` is a ${table.kind}, not a table.`);
  if (table.hasRowSecurity && version < 15)
    throw new UserError(`Before PostgreSQL 15 a view would bypass the row security of \`${labelOf(table)}\`.`);
  const options = version >= 15 ? sql` WITH (security_invoker = true)` : '';
  const extra = alias ? sql`, ${context.name(alias.from)} AS ${context.name(alias.to)}` : '';
  const brief = briefSteps(label);
  return [
    ...(version < 15 ? [brief(requireNoRowSecurity(context, base, BYPASSED))] : []),
    brief(sql`CREATE VIEW ${context.qualified(view)}${options} AS SELECT *${extra} FROM ${context.qualified(base)}`, {
      undo: sql`DROP VIEW ${context.qualified(view)}`,
    }),
    brief(copyPrivileges(context, base, view), {
      comment: "The view gets its table's owner and privileges, and no others.",
    }),
    ...(alias ? [brief(copyColumnPrivileges(context, view, alias.from, alias.to))] : []),
  ];
}

/** RENAME TO, or SET SCHEMA if the name stays. */
export function moveSql(context: PlanContext, from: Name, to: Name): string {
  const { sql } = context;
  return sql`ALTER TABLE ${context.qualified(from)} ${from.name === to.name ? sql`SET SCHEMA ${context.name(to.schema)}` : sql`RENAME TO ${context.name(to.name)}`}`;
}
