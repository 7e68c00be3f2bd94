import type { Relation } from '../../engine/schema/model';
import { dollarQuote } from '../../engine/sql/identifiers';
import { body, type PlanContext } from '../context';

/** Queries lock a partitioned table before its partitions. A step that does the opposite deadlocks with them. */
export function lockParentFirst({ sql, qualified }: PlanContext, table: Relation, then?: string): string {
  const lock = sql`  LOCK TABLE ${qualified(table)} IN ACCESS EXCLUSIVE MODE;`;
  return sql`DO ${dollarQuote(body([sql`BEGIN`, lock, then !== undefined && `  ${then};`, sql`END`]))}`;
}
