// The block that looks on the live database for what still uses an old name, as history shows only some of it.
import { createHash } from 'node:crypto';
import { labelOf, type Relation, type Routine } from '../../engine/schema/model';
import { quoteLiteral } from '../../engine/sql/identifiers';
import { Tokens } from '../../engine/sql/tokens';
import type { PlanContext } from '../context';
import { indented, listOf, liveBlock, regclassOf, stopIf, SYNC_TRIGGERS, type Name } from './live';

interface Sought {
  readonly table: Relation;
  readonly columns?: readonly string[];
  readonly successor: string;
  readonly home?: Name;
  readonly standIn?: Name;
}

/** The functions that history accounts for. */
interface Known {
  readonly rewritten: readonly Routine[];
  readonly unrelated: readonly Routine[];
}

export function requireNameUnused(context: PlanContext, sought: Sought, { rewritten, unrelated }: Known): string {
  const { sql } = context;
  return liveBlock(context, [
    sql`DECLARE`,
    sql`  unrelated text[] := ARRAY[${listOf([...new Set(unrelated.map(fullName))])}]::text[];`,
    rewritten.length > 0 && sql`  rewritten text[] := ARRAY[${listOf(rewritten.map(fingerprint))}]::text[];`,
    '  culprits text;',
    sql`BEGIN`,
    ...indented(1, rewritten.length ? requireAsInHistory(context) : []),
    ...indented(1, requireNoFunction(context, sought, rewritten.length > 0)),
    ...indented(1, sought.standIn && requireNoDependents(context, sought.standIn, sought)),
    sql`END`,
  ]);
}

const fullName = ({ schema, name }: Routine) => `${schema}.${name.name}`;

/** The name, with what CREATE OR REPLACE would overwrite. Runners may indent a body, so its layout is left out. */
function fingerprint(routine: Routine): string {
  const tokens = new Tokens(routine.definition ?? '');
  const has = (word: string) => (tokens.find([word]) < tokens.length ? 't' : 'f');
  const essence = routine.body.replace(/[ \t\r\n]/g, '') + has('definer') + has('set');
  return `${fullName(routine)} ${createHash('md5').update(essence).digest('hex')}`;
}

const liveFingerprint = ({ sql }: PlanContext) =>
  sql`nspname || '.' || proname || ' ' || md5(convert_to(concat(translate(prosrc, concat(' ', chr(9), chr(10), chr(13)), ''), prosecdef, proconfig IS NOT NULL), 'UTF8'))`;

const functions = ({ sql }: PlanContext) => sql`pg_proc JOIN pg_namespace ON pg_namespace.oid = pronamespace`;

function requireAsInHistory(context: PlanContext): string[] {
  const { sql } = context;
  const message =
    'These functions have changed since this step was written, and it would overwrite them: %. Take each out of this migration and out of the list "rewritten" in it, give it the new name yourself, and run this migration again.';
  return [
    sql`SELECT string_agg(left(entry, -33), ', ') INTO culprits FROM unnest(rewritten) AS entry`,
    sql`WHERE entry NOT IN (SELECT ${liveFingerprint(context)} FROM ${functions(context)});`,
    ...stopAtCulprits(context, message),
  ];
}

function requireNoFunction(context: PlanContext, sought: Sought, rewrites: boolean): string[] {
  const { sql } = context;
  const { table, columns, successor } = sought;
  const subject = columns?.map((column) => `${labelOf(table)}.${column}`).join(', ') ?? labelOf(table);
  const message =
    'These functions seem to use %, which this step takes away: %. Change them to use %, which works already, and run this migration again. If one means something else by that word, add its name to the list "unrelated" in this migration.';
  const candidates = [
    sql`SELECT string_agg(DISTINCT nspname || '.' || proname, ', ') INTO culprits FROM ${functions(context)}`,
    ...usingName(context, sought),
    sql`  AND nspname NOT IN ('pg_catalog', 'information_schema') AND nspname || '.' || proname <> ALL (unrelated)`,
    ...(rewrites ? [sql`  AND ${liveFingerprint(context)} <> ALL (rewritten)`] : []),
    sql`  AND pg_proc.oid NOT IN (SELECT tgfoid FROM pg_trigger WHERE tgname ~ ${SYNC_TRIGGERS})`,
    sql`  AND pg_proc.oid NOT IN (SELECT objid FROM pg_depend WHERE classid = 'pg_proc'::regclass AND deptype = 'e');`,
  ];
  return [
    ...candidates,
    ...stopAtCulprits(context, message, [quoteLiteral(subject), 'culprits', quoteLiteral(successor)]),
  ];
}

/** A column counts in a function that names its table too, or gets that table's rows. */
function usingName(context: PlanContext, { table, columns, home = table }: Sought): string[] {
  const { sql } = context;
  const namesTable = `prosrc ~* ${wordPattern([table.name])}`;
  if (!columns) return [sql`WHERE ${namesTable}`];
  const relation = regclassOf(context, home);
  return [
    sql`WHERE prosrc ~* ${wordPattern(columns)} AND (${namesTable}`,
    sql`    OR pg_proc.oid IN (SELECT tgfoid FROM pg_trigger WHERE tgrelid = ${relation})`,
    sql`    OR (SELECT reltype FROM pg_class WHERE oid = ${relation}) = ANY (proargtypes))`,
  ];
}

function wordPattern(names: readonly string[]): string {
  const escaped = names.map((name) => name.replace(/[.*+?^${}()|[\]\\]/g, '\\$&').replaceAll('"', '"+'));
  return quoteLiteral(`(?<![[:alnum:]_])(${escaped.join('|')})(?![[:alnum:]_])`);
}

/** PostgreSQL's own message suggests CASCADE, which would drop them. */
function requireNoDependents(context: PlanContext, view: Name, { columns, successor }: Sought): string[] {
  const { sql } = context;
  const relation = regclassOf(context, view);
  const remedy = columns
    ? 'Drop them at the top of this migration, create them again at its end'
    : `Create them again on ${successor.replaceAll('%', '%%')}`;
  return [
    sql`SELECT string_agg(DISTINCT pg_describe_object(classid, objid, 0), ', ') INTO culprits FROM pg_depend`,
    sql`WHERE (refclassid, refobjid, deptype) = ('pg_class'::regclass, ${relation}, 'n')`,
    sql`  AND (classid, objid) NOT IN (SELECT 'pg_rewrite'::regclass, oid FROM pg_rewrite WHERE ev_class = ${relation});`,
    ...stopAtCulprits(
      context,
      `These depend on the view %, which this step drops: %. ${remedy}, and run this migration again.`,
      [relation, 'culprits'],
    ),
  ];
}

const stopAtCulprits = (context: PlanContext, message: string, values = ['culprits']) =>
  stopIf(context, context.sql`culprits IS NOT NULL`, message, ...values);
