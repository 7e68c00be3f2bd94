// Steps that stop a plan which would miss rows: at its start, and once more before the original goes.
import type { PlanContext } from '../context';
import type { Step } from '../plan';
import { indented, liveBlock, regclassOf, stop, stopIf, stopIfAny, type Name } from './live';

/** A trigger that passes its row on by position, such as `INSERT INTO history SELECT OLD.*`. */
const BY_POSITION = "'(select|values|,)[ (]*(new|old)[)]*[.][*]'";
/** `INSERT … SELECT * FROM`, with the name that follows as its last group. */
const ALL_FROM = `'insert into [^;]*(select |[.]|, ?)[*] ?(,[^;]*)? from ([^ ;.]+[.])?"?([^ ;,)"]+)'`;

/** The first step of a plan that copies rows. If it `changesColumns`, the tables' triggers must be able to bear that. */
export function requireAllRowsReachable(
  context: PlanContext,
  tables: readonly Name[],
  changesColumns: boolean,
  label: string,
): Step {
  const { sql } = context;
  const positional =
    'Trigger % passes its row on by position (NEW.*, OLD.* or SELECT *), and these steps change the columns. List the columns in its function, and run this migration again.';
  const triggerCheck = [
    sql`SELECT tgname INTO culprit FROM pg_trigger JOIN pg_proc ON pg_proc.oid = tgfoid JOIN pg_class ON pg_class.oid = tgrelid`,
    sql`CROSS JOIN regexp_replace(lower(prosrc), '[[:space:]]+', ' ', 'g') AS code`,
    sql`WHERE tgrelid IN (${tables.map((table) => regclassOf(context, table)).join(', ')}) AND (code ~ ${BY_POSITION} OR EXISTS (`,
    sql`  SELECT FROM regexp_matches(code, ${ALL_FROM}, 'g') AS parts`,
    sql`  WHERE parts[4] IN (lower(relname), lower(tgoldtable), lower(tgnewtable))));`,
    ...stopIf(context, sql`FOUND`, positional, 'culprit'),
  ];
  const lines = [
    ...(changesColumns ? [sql`DECLARE`, '  culprit name;'] : []),
    sql`BEGIN`,
    ...indented(
      1,
      tables.flatMap((table) => requireEveryRow(context, table)),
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
    ...tables.flatMap((table) => requireEveryRow(context, table)),
    sql`SELECT count(*) INTO differing FROM ${rows};`,
    ...stopIf(
      context,
      sql`differing > 0`,
      `% rows differ from their copies, so nothing was changed. ${remedy.replaceAll('%', '%%')}`,
      'differing',
    ),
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
export const requireNoRowSecurity = (context: PlanContext, table: Name, message: string): string =>
  stopIfAny(
    context,
    [context.sql`SELECT FROM pg_class WHERE oid = ${regclassOf(context, table)} AND relrowsecurity`],
    message,
  );

/** Neither the backfill nor the trigger would reach a row that is hidden, or that lies in a table which inherits. */
function requireEveryRow(context: PlanContext, table: Name): string[] {
  const { sql } = context;
  const relation = regclassOf(context, table);
  const inherited =
    '% takes part in inheritance, which these steps cannot follow. Roll them back, and make the change at a quiet time.';
  const message =
    'Row security hides rows of % from role %. Give it BYPASSRLS until the last of these steps, and run this migration again.';
  return [
    sql`IF row_security_active(${relation}) THEN`,
    `  ${stop(context, message, relation, 'current_user')}`,
    sql`ELSIF EXISTS (SELECT FROM pg_inherits JOIN pg_class ON pg_class.oid = inhrelid WHERE ${relation} IN (inhparent, inhrelid) AND NOT relispartition) THEN`,
    `  ${stop(context, inherited, relation)}`,
    sql`END IF;`,
  ];
}
