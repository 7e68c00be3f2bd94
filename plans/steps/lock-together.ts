import type { Relation } from '../../engine/schema/model';
import { dollarQuote } from '../../engine/sql/identifiers';
import { body, type PlanContext } from '../context';
import type { Step } from '../plan';

const ATTEMPTS = 100;
/** Well under deadlock_timeout, which is one second by default. */
const PATIENCE_MS = 200;

/**
 * Locking several tables one by one can deadlock with an application transaction, and PostgreSQL may
 * then cancel the application's. This lets go of them all and tries again before that can happen.
 */
export function lockTogether(context: PlanContext, tables: readonly Relation[], label: string): Step[] {
  const { sql } = context;
  const names = [...new Set(tables.map(context.qualified))];
  if (names.length < 2) return [];
  const block = body([
    sql`DECLARE`,
    "  usual_timeout text := current_setting('lock_timeout');",
    sql`BEGIN`,
    sql`  FOR attempt IN 1..${ATTEMPTS} LOOP`,
    sql`    BEGIN`,
    sql`      SET LOCAL lock_timeout = ${Math.ceil(PATIENCE_MS / names.length)};`,
    sql`      LOCK TABLE ${names.join(', ')} IN ACCESS EXCLUSIVE MODE;`,
    sql`      EXIT;`,
    sql`    EXCEPTION WHEN lock_not_available THEN`,
    sql`      IF attempt = ${ATTEMPTS} THEN RAISE; END IF;`,
    sql`      PERFORM pg_sleep(random() / 2);`,
    sql`    END;`,
    sql`  END LOOP;`,
    sql`  PERFORM set_config('lock_timeout', usual_timeout, true);`,
    sql`END`,
  ]);
  return [
    {
      kind: 'brief',
      label,
      sql: sql`DO ${dollarQuote(block)}`,
      comment: 'Takes all locks or none, so that it cannot deadlock with the application.',
      accepts: ['lock-table'],
    },
  ];
}
