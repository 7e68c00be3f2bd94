// Keeps a table's triggers from firing for a backfill, so that `updated_at` stays and no row is skipped.
import type { Catalog } from '../../engine/schema/catalog';
import { isSyncTrigger, named, type Relation } from '../../engine/schema/model';
import { familyOf } from '../../engine/schema/relationships';
import { quoteLiteral } from '../../engine/sql/identifiers';
import type { PlanContext } from '../context';
import { familyQuery, regclassOf, SYNC_TRIGGERS } from './live';

/** The bit of `tgtype`. */
const ON_UPDATE = 16;
/** The values of `tgenabled`. */
const MODE_CODES = { enabled: 'O', always: 'A', replica: 'R', disabled: 'D' };

/** Lines of PL/pgSQL for a batch loop. `before` and `after` run in each batch's transaction. */
export interface Around {
  readonly declarations: readonly string[];
  readonly first: readonly string[];
  readonly before: readonly string[];
  readonly after: readonly string[];
}

/** Triggers that history does not show, or shows in another state, are found on the server and disabled for each batch. */
export function withoutTriggers(
  context: PlanContext,
  catalog: Catalog,
  table: Relation,
  columns: readonly string[],
): Around {
  const { sql, settings } = context;
  const known = updateTriggersOf(context, catalog, table, columns);
  const { before, after } = withoutKnown(context, known);
  const relation = regclassOf(context, table);
  const tables =
    familyOf(catalog, table).length > 1 || table.partitionKey
      ? sql`IN (${familyQuery(context, relation)})`
      : `= ${relation}`;
  const isUnmuted = sql`tgenabled <> 'D' AND tgtype & ${ON_UPDATE} > 0 AND tgattr::text = '' AND tgname !~ ${SYNC_TRIGGERS}`;
  const departures = known.map(
    ({ trigger: { name, mode = 'enabled' } }) =>
      sql`WHEN ${quoteLiteral(name)} THEN tgenabled <> '${MODE_CODES[mode]}'`,
  );
  const isChosen = known.length ? sql`CASE tgname ${departures.join(' ')} ELSE ${isUnmuted} END` : isUnmuted;
  const turn = (verb: string) =>
    sql`string_agg(format('ALTER TABLE ONLY %s %s TRIGGER %I;', tgrelid::regclass, ${verb}, tgname), '')`;
  return {
    declarations: ['lockstep_mute text; lockstep_unmute text;'],
    first: [
      sql`SELECT ${turn("'DISABLE'")},`,
      sql`  ${turn(sql`CASE tgenabled WHEN 'A' THEN 'ENABLE ALWAYS' WHEN 'R' THEN 'ENABLE REPLICA' WHEN 'D' THEN 'DISABLE' ELSE 'ENABLE' END`)}`,
      sql`INTO lockstep_mute, lockstep_unmute FROM pg_trigger WHERE tgrelid ${tables}`,
      sql`  AND NOT tgisinternal AND ${isChosen};`,
    ],
    before: [
      ...before,
      sql`IF lockstep_mute <> '' THEN SET LOCAL lock_timeout = ${quoteLiteral(settings.lockTimeout)}; EXECUTE lockstep_mute; END IF;`,
    ],
    after: [...after, sql`IF lockstep_mute <> '' THEN EXECUTE lockstep_unmute; END IF;`],
  };
}

/** The triggers that an update of these columns fires, counting one that the migration only drops to make again. */
function updateTriggersOf(context: PlanContext, catalog: Catalog, table: Relation, columns: readonly string[]) {
  const operations = context.simulation?.operations;
  const [first, last] = [operations?.[0]?.catalog, context.simulation?.catalog];
  const own = catalog.relation(table.id) ?? table;
  return familyOf(catalog, own).flatMap((member) => {
    const returning = (first?.relation(member.id)?.attachments ?? []).filter(
      ({ name }) => !named(member.attachments, name) && named(last?.relation(member.id)?.attachments ?? [], name),
    );
    return [...member.attachments, ...returning]
      .filter(({ name, events, mode }) => events?.includes('update') && mode !== 'disabled' && !isSyncTrigger(name))
      .filter(({ watches = [] }) => !watches.length || watches.some((column) => columns.includes(column)))
      .map((trigger) => ({ table: member, trigger }));
  });
}

/**
 * A role that may switch triggers off for its own session does so. Any other disables them inside each batch's
 * transaction, where no other session can write, at the price of a lock on the table for that moment.
 */
function withoutKnown(
  context: PlanContext,
  triggers: ReturnType<typeof updateTriggersOf>,
): Pick<Around, 'before' | 'after'> {
  const { sql, settings } = context;
  if (!triggers.length) return { before: [], after: [] };
  const turn = (verb: (mode: string) => string) =>
    triggers.map(({ table: owner, trigger: { name, mode = 'enabled' } }) => {
      const words = context.style.keywords(verb(mode));
      return sql`ALTER TABLE ${context.qualified(owner)} ${words} TRIGGER ${context.name(name)};`;
    });
  const off = [sql`SET LOCAL lock_timeout = ${quoteLiteral(settings.lockTimeout)};`, ...turn(() => 'DISABLE')];
  const on = turn((mode) => (mode === 'enabled' ? 'ENABLE' : `ENABLE ${mode.toUpperCase()}`));
  if (triggers.some(({ trigger: { mode = 'enabled' } }) => mode !== 'enabled')) return { before: off, after: on };
  return {
    before: [
      sql`BEGIN`,
      sql`  SET LOCAL session_replication_role = replica;`,
      sql`EXCEPTION WHEN insufficient_privilege THEN`,
      ...off.map((line) => `  ${line}`),
      sql`END;`,
    ],
    after: [
      sql`IF current_setting('session_replication_role') <> 'replica' THEN`,
      ...on.map((line) => `  ${line}`),
      sql`END IF;`,
    ],
  };
}
