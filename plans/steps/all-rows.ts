// Steps that stop a plan which would miss rows: at its start, and once more before the original goes.
import type { PlanContext } from '../context';
import type { Step } from '../plan';
import { indented, liveBlock, regclassOf, stop, type Name } from './live';

/** A trigger that passes its row on by position, such as `INSERT INTO history SELECT OLD.*`. */
const BY_POSITION = "'(select|values|,)[ (]*(new|old)[)]*[.][*]'";

/** The first step of a plan that copies rows. If it `changesColumns`, the tables' triggers must be able to bear that. */
export function requireAllRowsReachable(
  context: PlanContext,
  tables: readonly Name[],
  changesColumns: boolean,
  label: string,
): Step {
  const { sql } = context;
  const positional =
    'Trigger % passes its row on by position (NEW.* or OLD.*), and these steps change the columns. List the columns in its function, and run this migration again.';
  const triggerCheck = [
    sql`SELECT tgname INTO culprit FROM pg_trigger JOIN pg_proc ON pg_proc.oid = tgfoid`,
    sql`WHERE tgrelid IN (${tables.map((table) => regclassOf(context, table)).join(', ')}) AND regexp_replace(prosrc, '[[:space:]]+', ' ', 'g') ~* ${BY_POSITION};`,
    sql`IF FOUND THEN`,
    `  ${stop(context, positional, 'culprit')}`,
    sql`END IF;`,
  ];
  const lines = [
    ...(changesColumns ? [sql`DECLARE`, '  culprit name;'] : []),
    sql`BEGIN`,
    ...indented(
      1,
      tables.flatMap((table) => requireNoHiddenRows(context, table)),
    ),
    ...indented(1, changesColumns ? triggerCheck : []),
    sql`END`,
  ];
  return {
    kind: 'brief',
    label,
    isLockFree: true,
    sql: liveBlock(context, lines),
    comment: 'Stops now if the copy could not work later.',
  };
}

export interface Difference {
  readonly tables: readonly Name[];
  /** A FROM clause with a WHERE, which finds the rows that differ. */
  readonly rows: string;
  readonly remedy: string;
}

/** The trigger writes the copy in the writer's transaction, so what is equal in one snapshot stays so. */
export function requireEqualCopy(context: PlanContext, differences: readonly Difference[], label: string): Step {
  const { sql } = context;
  const checks = differences.flatMap(({ tables, rows, remedy }) => [
    ...tables.flatMap((table) => requireNoHiddenRows(context, table)),
    sql`SELECT count(*) INTO differing FROM ${rows};`,
    sql`IF differing > 0 THEN`,
    `  ${stop(context, `% rows differ from their copies, so nothing was changed. ${remedy.replaceAll('%', '%%')}`, 'differing')}`,
    sql`END IF;`,
  ]);
  return {
    kind: 'scan',
    label,
    startsMigration: true,
    sql: liveBlock(context, [
      '#variable_conflict use_column',
      sql`DECLARE`,
      '  differing bigint;',
      sql`BEGIN`,
      ...indented(1, checks),
      sql`END`,
    ]),
    comment: 'Compares every row with its copy, while reads and writes go on.',
  };
}

/** A block that stops with the message if the table has row security, which history may not show. */
export function requireNoRowSecurity(context: PlanContext, table: Name, message: string): string {
  const { sql } = context;
  return liveBlock(context, [
    sql`BEGIN`,
    sql`  IF (SELECT relrowsecurity FROM pg_class WHERE oid = ${regclassOf(context, table)}) THEN`,
    `    ${stop(context, message)}`,
    sql`  END IF;`,
    sql`END`,
  ]);
}

function requireNoHiddenRows(context: PlanContext, table: Name): string[] {
  const { sql } = context;
  const relation = regclassOf(context, table);
  const message =
    'Row security hides rows of % from role %. Give it BYPASSRLS until the last of these steps, and run this migration again.';
  return [
    sql`IF row_security_active(${relation}) THEN`,
    `  ${stop(context, message, relation, 'current_user')}`,
    sql`END IF;`,
  ];
}
