import { quoteLiteral } from '../../engine/sql/identifiers';
import type { PlanContext } from '../context';
import { liveBlock } from './live';

/**
 * A session keeps the type that a field such as `NEW.id` had when it first ran a function, and fails from a change of
 * type until it reconnects. Any ALTER of the function makes it compile that again.
 */
export function recompileFunctions(context: PlanContext, columns: readonly string[]): string {
  const { sql } = context;
  const mentions = [...new Set(columns)].map((name) => sql`strpos(lower(prosrc), lower(${quoteLiteral(name)})) > 0`);
  return liveBlock(context, [
    sql`DECLARE`,
    '  lockstep_sql text;',
    sql`BEGIN`,
    sql`  SELECT coalesce(string_agg(format('ALTER ROUTINE %s SECURITY %s;', pg_proc.oid::regprocedure, CASE WHEN prosecdef THEN 'DEFINER' ELSE 'INVOKER' END), ''), '')`,
    sql`  INTO lockstep_sql FROM pg_proc JOIN pg_language ON pg_language.oid = prolang`,
    sql`  WHERE lanname = 'plpgsql' AND pg_has_role(proowner, 'USAGE') AND (${mentions.join(sql` OR `)});`,
    sql`  EXECUTE lockstep_sql;`,
    sql`END`,
  ]);
}
