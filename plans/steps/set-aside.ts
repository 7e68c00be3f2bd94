// Views, policies, triggers, rules, statistics and functions are dropped before a swap and made again after it. Their
// definitions come from the server, which has followed every rename and knows those that history does not.
import { HEIRS } from '../../engine/changes/hand-over';
import { quoteLiteral } from '../../engine/sql/identifiers';
import type { PlanContext } from '../context';
import type { Step } from '../plan';
import {
  commentScript,
  indented,
  listOf,
  liveBlock,
  namesArray,
  regclassOf,
  stop,
  SYNC_TRIGGERS,
  type Name,
} from './live';
import { bePatient, lockAll, untilLocked, USUAL_TIMEOUT } from './lock-together';
import { functionPrivilegesScript, privilegesScript } from './privileges';

/** The setting that holds the statements which put it all back. */
export const SET_ASIDE = 'lockstep.set_aside';

/** Views can be made to refer to one another in a circle. */
const MAX_DEPTH = 50;
const REHEARSED = "SQLSTATE 'LS000'";

export interface Dependents {
  /** What they depend on: columns, or whole tables. With `heir`, the catalog follows them to that column. */
  readonly of: readonly { readonly table: Name; readonly column?: string; readonly heir?: string }[];
  /** The tables to lock in the same go. */
  readonly locked: readonly Name[];
  /** The names of triggers and the like that stay where they are. */
  readonly staying?: readonly string[];
}

export function setAside(context: PlanContext, dependents: Dependents, label: string): Step {
  const { sql } = context;
  const heirs = dependents.of.flatMap(({ table, column, heir }) =>
    column === undefined || heir === undefined ? [] : `[${listOf([context.qualified(table), column, heir])}]`,
  );
  const stuck =
    'Something uses a view or function that has to be made again. Drop it at the top of this migration, and create it at the end, with its grants and options. %';
  const block = withDependentsDropped(context, dependents, {
    declarations: heirs.length ? [sql`${HEIRS} constant text[] := ARRAY[${heirs.join(', ')}];`] : [],
    then: [sql`PERFORM set_config(${quoteLiteral(SET_ASIDE)}, lockstep_creations, true);`],
    handlers: [
      sql`WHEN dependent_objects_still_exist THEN`,
      sql`  GET STACKED DIAGNOSTICS cause = PG_EXCEPTION_DETAIL;`,
      `  ${stop(context, stuck, 'cause')}`,
    ],
  });
  return {
    kind: 'brief',
    label,
    sql: block,
    comment: 'Takes all locks or none, and sets aside the views, policies and triggers that are put back below.',
    accepts: ['lock-table'],
  };
}

/** Tries the swap with `statements` in its place and takes it all back, so that a misfit shows before any row is copied. */
export function rehearseSwap(
  context: PlanContext,
  dependents: Dependents,
  statements: readonly string[],
  label: string,
): Step {
  const { sql } = context;
  const misfit =
    'A view, policy, trigger or function could not be made again: %. Make it fit both before and after, or drop it until the change is done, and run this migration again.';
  const block = withDependentsDropped(context, dependents, {
    declarations: [`lockstep_swap constant text := ${quoteLiteral(statements.join('; '))};`],
    then: [sql`EXECUTE lockstep_swap;`, sql`EXECUTE lockstep_creations;`, sql`RAISE ${REHEARSED};`],
    handlers: [
      sql`WHEN ${REHEARSED} THEN`,
      sql`  EXIT;`,
      sql`WHEN undefined_function OR ambiguous_function OR datatype_mismatch OR cannot_coerce OR data_exception OR invalid_function_definition OR dependent_objects_still_exist THEN`,
      `  ${stop(context, misfit, sql`SQLERRM`)}`,
    ],
  });
  return {
    kind: 'brief',
    label,
    sql: block,
    comment: 'Changes nothing: it tries to make the views, policies and triggers again, and rolls that back.',
    accepts: ['lock-table'],
  };
}

interface Sequel {
  readonly declarations: readonly string[];
  readonly then: readonly string[];
  readonly handlers: readonly string[];
}

/** Queries lock a view before its tables, so the drops come before the locks. */
function withDependentsDropped(
  context: PlanContext,
  dependents: Dependents,
  { declarations, then, handlers }: Sequel,
): string {
  const { sql } = context;
  const unmade =
    'The % cannot be made again in a moment. Drop it before this migration, and create it after the swap or cutover.';
  const attempt = [
    bePatient(context, 'lock_count'),
    sql`EXECUTE lockstep_drops;`,
    lockAll(context, dependents.locked),
    ...then,
  ];
  return liveBlock(context, [
    sql`DECLARE`,
    ...indented(1, declarations),
    `  lockstep_drops text := ''; lockstep_creations text := ''; item record; cause text;`,
    `  lock_count int := ${dependents.locked.length}; ${USUAL_TIMEOUT}`,
    sql`BEGIN`,
    sql`  FOR item IN`,
    ...indented(2, dependentsQuery(context, dependents)),
    sql`  LOOP`,
    sql`    IF item.creation IS NULL THEN`,
    `      ${stop(context, unmade, 'item.object')}`,
    sql`    END IF;`,
    sql`    lockstep_drops := 'DROP ' || item.object || ';' || lockstep_drops;`,
    sql`    lockstep_creations := concat(lockstep_creations, item.creation, ${commentScript(context, 'item.object', 'item.comment')});`,
    '    lock_count := lock_count + 1;',
    sql`  END LOOP;`,
    ...indented(1, untilLocked(context, attempt, handlers)),
    sql`END`,
  ]);
}

/** Each with the SQL that makes it, in an order in which they can be made. */
function dependentsQuery(context: PlanContext, { of, staying = [] }: Dependents): string[] {
  const { sql } = context;
  const origins = of.map(({ table, column }) => {
    const relation = regclassOf(context, table);
    const number =
      column === undefined
        ? sql`NULL::int2`
        : sql`(SELECT attnum FROM pg_attribute WHERE attrelid = ${relation} AND attname = ${quoteLiteral(column)})`;
    return `('pg_class'::regclass::oid, ${relation}::oid, ${number}, 0)`;
  });
  const [isView, itsId] = [sql`rulename = '_RETURN'`, sql`CASE WHEN rulename = '_RETURN' THEN ev_class ELSE objid END`];
  const stays = staying.length
    ? sql` AND (depth > 1 OR coalesce(tgname, polname, rulename, stxname, '') <> ALL (${namesArray(context, staying)}))`
    : '';
  return [
    sql`WITH RECURSIVE reached (class, id, number, depth) AS (`,
    sql`  VALUES ${origins.join(', ')}`,
    sql`  UNION`,
    sql`  SELECT CASE WHEN ${isView} THEN refclassid ELSE classid END, ${itsId}, NULL::int2, depth + 1`,
    sql`  FROM reached JOIN pg_depend ON (refclassid, refobjid, refobjsubid) = (class, id, coalesce(number, refobjsubid))`,
    sql`  LEFT JOIN pg_rewrite ON classid = 'pg_rewrite'::regclass AND pg_rewrite.oid = objid`,
    sql`  WHERE (classid::regclass::text IN ('pg_rewrite', 'pg_trigger', 'pg_policy', 'pg_statistic_ext', 'pg_proc') OR classid = 'pg_type'::regclass AND deptype = 'i')`,
    sql`    AND ${itsId} <> id AND depth < ${MAX_DEPTH}`,
    sql`)`,
    sql`SELECT type, identity, replace(type, ' object', '') || ' ' || identity AS object, obj_description(id, class::regclass::text) AS comment, CASE type`,
    ...indented(1, creations(context)),
    sql`END AS creation`,
    sql`FROM (SELECT class, id, max(depth) AS depth FROM reached WHERE depth > 0 AND class <> 'pg_type'::regclass GROUP BY class, id) AS items`,
    sql`CROSS JOIN pg_identify_object(class, id, 0)`,
    sql`LEFT JOIN pg_trigger ON type = 'trigger' AND pg_trigger.oid = id LEFT JOIN pg_policy ON type = 'policy' AND pg_policy.oid = id`,
    sql`LEFT JOIN pg_rewrite ON type = 'rule' AND pg_rewrite.oid = id LEFT JOIN pg_statistic_ext ON type = 'statistics object' AND pg_statistic_ext.oid = id`,
    sql`WHERE tgisinternal IS NOT TRUE AND coalesce(tgname, '') !~ ${SYNC_TRIGGERS}${stays}`,
    sql`ORDER BY depth, type = 'view', id`,
  ];
}

function creations(context: PlanContext): string[] {
  const { sql } = context;
  const switched = (table: string, mode: string, kind: string, name: string) =>
    sql`'ALTER TABLE ' || ${table}::regclass || CASE ${mode} WHEN 'D' THEN ' DISABLE' WHEN 'A' THEN ' ENABLE ALWAYS' WHEN 'R' THEN ' ENABLE REPLICA' END || ' ${kind} ' || quote_ident(${name}) || ';'`;
  const columnOfView = sql`identity || '.' || quote_ident(attname)`;
  return [
    sql`WHEN 'view' THEN concat('CREATE VIEW ', identity, (SELECT ' WITH (' || array_to_string(reloptions, ', ') || ')' FROM pg_class WHERE oid = id), ' AS ', pg_get_viewdef(id),`,
    ...indented(1, privilegesScript(context, 'id', 'identity')),
    sql`  || (SELECT string_agg(concat('ALTER VIEW ' || identity || ' ALTER ' || quote_ident(attname) || ' SET DEFAULT ' || pg_get_expr(adbin, adrelid) || ';',`,
    sql`    ${commentScript(context, `'COLUMN ' || ${columnOfView}`, 'col_description(id, attnum)')}), '')`,
    sql`  FROM pg_attribute LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum) WHERE attrelid = id))`,
    sql`WHEN 'policy' THEN concat('CREATE POLICY ', identity, CASE WHEN NOT polpermissive THEN ' AS RESTRICTIVE' END,`,
    sql`  ' FOR ', CASE polcmd WHEN 'r' THEN 'SELECT' WHEN 'a' THEN 'INSERT' WHEN 'w' THEN 'UPDATE' WHEN 'd' THEN 'DELETE' ELSE 'ALL' END,`,
    sql`  ' TO ', (SELECT string_agg(CASE member WHEN 0 THEN 'PUBLIC' ELSE member::regrole::text END, ', ') FROM unnest(polroles) AS member),`,
    sql`  ' USING (' || pg_get_expr(polqual, polrelid) || ')', ' WITH CHECK (' || pg_get_expr(polwithcheck, polrelid) || ')', ';')`,
    sql`WHEN 'function' THEN concat('SET LOCAL check_function_bodies = off;', pg_get_functiondef(id), '; SET LOCAL check_function_bodies = ', current_setting('check_function_bodies'), ';',`,
    ...indented(1, functionPrivilegesScript(context, 'id', 'identity')),
    ')',
    sql`WHEN 'trigger' THEN concat(pg_get_triggerdef(id), ';', ${switched('tgrelid', 'tgenabled', 'TRIGGER', 'tgname')})`,
    sql`WHEN 'rule' THEN concat(pg_get_ruledef(id), ${switched('ev_class', 'ev_enabled', 'RULE', 'rulename')})`,
    sql`WHEN 'statistics object' THEN concat(pg_get_statisticsobjdef(id), '; ALTER STATISTICS ', identity, ' OWNER TO ', stxowner::regrole, ';',`,
    sql`  'ALTER STATISTICS ' || identity || ' SET STATISTICS ' || nullif(to_jsonb(pg_statistic_ext) ->> 'stxstattarget', '-1') || ';')`,
  ];
}
