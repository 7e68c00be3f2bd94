// The two triggers that keep extracted columns equal in both tables.
import { createHash } from 'node:crypto';
import { labelOf } from '../../engine/schema/model';
import { quoteLiteral } from '../../engine/sql/identifiers';
import type { PlanContext } from '../context';
import { syncTrigger, type SyncTrigger } from '../steps/sync-trigger';
import type { Extraction } from './extracted-table';
import { fieldsOf, insertInto, sameKey } from './table-copy';

export function extractionTriggers(
  context: PlanContext,
  { catalog, source, target, existing, key, moved }: Extraction,
  labels: { readonly start: string; readonly cutover: string },
): { forward: SyncTrigger; backward: SyncTrigger } {
  const { sql } = context;
  const names = moved.map(({ name }) => name);
  const columns = [...key, ...names];
  const required = moved.filter(({ notNull }) => notNull).map(({ name }) => context.name(name));
  const [oldRow, newRow] = [sql`OLD`, sql`NEW`];

  // Each trigger's own write would set off the other.
  const flag = quoteLiteral(`lockstep.syncing_${createHash('sha1').update(labelOf(target)).digest('hex').slice(0, 8)}`);
  const once = (lines: readonly string[]) => [
    sql`BEGIN`,
    sql`  IF current_setting(${flag}, true) = 'on' THEN RETURN NULL; END IF;`,
    sql`  PERFORM set_config(${flag}, 'on', true);`,
    ...lines,
    sql`  PERFORM set_config(${flag}, '', true);`,
    sql`  RETURN NULL;`,
    sql`END`,
  ];
  const assignments = (value: (name: string) => string) =>
    names
      .map(context.name)
      .map((name) => `${name} = ${value(name)}`)
      .join(', ');
  const forward = syncTrigger(context, catalog, {
    table: source,
    words: ['to', target.name],
    label: labels.start,
    events: sql`AFTER INSERT OR UPDATE OR DELETE`,
    runsAsOwner: true,
    lines: once([
      sql`  IF TG_OP = 'DELETE' OR TG_OP = 'UPDATE' AND ROW(${fieldsOf(context, oldRow, key)}) <> ROW(${fieldsOf(context, newRow, key)}) THEN`,
      sql`    DELETE FROM ${context.qualified(target)} AS copy WHERE ${sameKey(context, key, 'copy', oldRow)};`,
      sql`  END IF;`,
      sql`  IF TG_OP <> 'DELETE' AND ROW(${fieldsOf(context, oldRow, columns)})::text <> ROW(${fieldsOf(context, newRow, columns)})::text${required.map((name) => sql` AND NEW.${name} IS NOT NULL`).join('')} THEN`,
      sql`    ${insertInto(context, target, columns)} VALUES (${fieldsOf(context, newRow, columns)})`,
      sql`      ON CONFLICT (${context.names(key)}) DO UPDATE SET ${assignments((name) => sql`EXCLUDED.${name}`)};`,
      sql`  END IF;`,
    ]),
  });
  const backward = syncTrigger(context, catalog, {
    table: existing ?? { ...source, ...target },
    words: ['to', source.name],
    label: labels.cutover,
    events: sql`AFTER INSERT OR UPDATE OR DELETE`,
    runsAsOwner: true,
    lines: once([
      sql`  IF TG_OP = 'DELETE' THEN`,
      sql`    UPDATE ${context.qualified(source)} AS original SET ${assignments(() => sql`NULL`)} WHERE ${sameKey(context, key, 'original', oldRow)};`,
      sql`  ELSE`,
      sql`    UPDATE ${context.qualified(source)} AS original SET ${assignments((name) => `${newRow}.${name}`)} WHERE ${sameKey(context, key, 'original', newRow)};`,
      sql`  END IF;`,
    ]),
  });
  return { forward, backward };
}
