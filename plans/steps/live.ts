// Pieces of the blocks that ask the live catalog, as production has more than history shows.
import { dollarQuote, quoteLiteral, type QualifiedName } from '../../engine/sql/identifiers';
import { body, type PlanContext } from '../context';

export type Name = Required<QualifiedName>;

/** Matches what `isSyncTrigger` does. */
export const SYNC_TRIGGERS = "'^zz_.*_sync[0-9]*$'";

/** A DO block. The engine takes SQL that it runs from a variable named `lockstep_…` to change nothing. */
export const liveBlock = (context: PlanContext, lines: readonly (string | false)[]): string =>
  context.sql`DO ${dollarQuote(body(lines))}`;

/** Where a runner fills in the schema, the name must not stand in a string. */
export const regclassOf = ({ sql, prefix, qualified }: PlanContext, table: Name): string =>
  prefix ? sql`pg_typeof(NULL::${qualified(table)})::text::regclass` : `${quoteLiteral(qualified(table))}::regclass`;

export const listOf = (names: readonly string[]): string => names.map(quoteLiteral).join(', ');

export const namesArray = ({ sql }: PlanContext, names: readonly string[]): string =>
  sql`ARRAY[${listOf(names)}]::name[]`;

/** Each `%` of the message stands for one of the SQL values. */
export const stop = ({ sql }: PlanContext, message: string, ...values: string[]): string =>
  sql`RAISE EXCEPTION ${[quoteLiteral(message), ...values].join(', ')};`;

/** The lines that stop if a condition holds. */
export const stopIf = (context: PlanContext, condition: string, message: string, ...values: string[]): string[] => [
  context.sql`IF ${condition} THEN`,
  `  ${stop(context, message, ...values)}`,
  context.sql`END IF;`,
];

/** A down that cannot be written. It stops the rollback, which must not go on to the steps before it. */
export const refusal = (context: PlanContext, message: string): string =>
  liveBlock(context, [
    context.sql`BEGIN`,
    context.sql`  RAISE EXCEPTION USING MESSAGE = ${quoteLiteral(message)};`,
    context.sql`END`,
  ]);

/** A block that stops if a query finds a row. */
export const stopIfAny = (context: PlanContext, query: readonly string[], message: string): string =>
  liveBlock(context, [
    context.sql`BEGIN`,
    context.sql`  IF EXISTS (`,
    ...indented(2, query),
    context.sql`  ) THEN`,
    `    ${stop(context, message.replaceAll('%', '%%'))}`,
    context.sql`  END IF;`,
    context.sql`END`,
  ]);

/** A query for a table's oid and those of its partitions. */
export const familyQuery = ({ sql }: PlanContext, table: string): string =>
  sql`WITH RECURSIVE family (id) AS (SELECT ${table}::oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = id) SELECT id FROM family`;

export const indented = (depth: number, lines: readonly (string | false)[] = []): string[] =>
  lines.flatMap((line) => (line === false ? [] : '  '.repeat(depth) + line));

/** The statement that gives an object's comment to what `target` names. Null if it has none. */
export const commentScript = ({ sql }: PlanContext, target: string, comment: string): string =>
  sql`'COMMENT ON ' || ${target} || ' IS ' || quote_literal(${comment}) || ';'`;

/** The statements that give the statistics targets of an index, by its oid, to what `target` names. */
export const indexTargetsScript = ({ sql }: PlanContext, index: string, target: string): string =>
  sql`(SELECT string_agg(format('ALTER INDEX %s ALTER %s SET STATISTICS %s;', ${target}, attnum, attstattarget), '') FROM pg_attribute JOIN pg_index ON indexrelid = attrelid WHERE attrelid = ${index} AND indkey[attnum - 1] = 0 AND attstattarget >= 0)`;

/** Runs the SQL that an earlier block of the transaction has left in these settings. */
export const runLeftScripts = (context: PlanContext, settings: readonly string[]): string =>
  liveBlock(context, [
    context.sql`BEGIN`,
    ...settings.map((setting) => context.sql`  EXECUTE current_setting(${quoteLiteral(setting)});`),
    context.sql`END`,
  ]);
