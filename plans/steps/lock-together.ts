import type { PlanContext } from '../context';
import type { Step } from '../plan';
import { indented, liveBlock, type Name } from './live';

const ATTEMPTS = 100;
/** Well under deadlock_timeout, which is one second by default. */
const PATIENCE_MS = 200;

export const USUAL_TIMEOUT = "usual_timeout text := current_setting('lock_timeout');";

/**
 * Locking several tables one by one can deadlock with an application transaction, and PostgreSQL may
 * then cancel the application's. This lets go of them all and tries again before that can happen.
 */
export function lockTogether(context: PlanContext, tables: readonly Name[], label: string): Step[] {
  const { sql } = context;
  const count = new Set(tables.map(context.qualified)).size;
  if (count < 2) return [];
  const attempt = [sql`SET LOCAL lock_timeout = ${Math.ceil(PATIENCE_MS / count)};`, lockAll(context, tables)];
  const lines = [
    sql`DECLARE`,
    `  ${USUAL_TIMEOUT}`,
    sql`BEGIN`,
    ...indented(1, untilLocked(context, attempt)),
    sql`END`,
  ];
  return [
    {
      kind: 'brief',
      label,
      sql: liveBlock(context, lines),
      comment: 'Takes all locks or none, so that it cannot deadlock with the application.',
      accepts: ['lock-table'],
      opensDown: true,
    },
  ];
}

export const lockAll = (context: PlanContext, tables: readonly Name[]): string =>
  context.sql`LOCK TABLE ${[...new Set(tables.map(context.qualified))].join(', ')} IN ACCESS EXCLUSIVE MODE;`;

/** The statement that shares the patience out among `count` locks, which is a SQL value. */
export const bePatient = ({ sql }: PlanContext, count: string): string =>
  sql`PERFORM set_config('lock_timeout', (1 + ${PATIENCE_MS} / (${count}))::text, true);`;

/** Repeats the lines until they have got their locks. The block must declare `USUAL_TIMEOUT`. */
export const untilLocked = (
  { sql }: PlanContext,
  attempt: readonly string[],
  handlers: readonly string[] = [],
): string[] => [
  sql`FOR attempt IN 1..${ATTEMPTS} LOOP`,
  sql`  BEGIN`,
  ...indented(2, attempt),
  sql`    EXIT;`,
  sql`  EXCEPTION WHEN lock_not_available THEN`,
  sql`    IF attempt = ${ATTEMPTS} THEN RAISE; END IF;`,
  sql`    PERFORM pg_sleep(random() / 2);`,
  ...indented(1, handlers),
  sql`  END;`,
  sql`END LOOP;`,
  sql`PERFORM set_config('lock_timeout', usual_timeout, true);`,
];
