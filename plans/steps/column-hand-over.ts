// DROP COLUMN takes indexes, constraints and grants along without a word. This block runs first, reads only the
// catalog, and stops unless each has a successor. What it can carry over it leaves in a setting for afterwards.
import { quoteLiteral } from '../../engine/sql/identifiers';
import type { PlanContext } from '../context';
import type { Step } from '../plan';
import { commentScript, indented, indexTargetsScript, liveBlock, regclassOf, stop, type Name } from './live';
import { columnPrivilegesScript, privilegesScript } from './privileges';

/** The setting that holds the statements to run once the heirs have their final names. */
export const HANDED_OVER = 'lockstep.handed_over';

export interface Succession {
  readonly table: Name;
  readonly column: string;
  readonly heir: { readonly table: Name; readonly column: string };
  /** History has it as NOT NULL, so the plan has seen to that. */
  readonly isRequired?: boolean;
  /** The default is meant to stay, whatever it is. */
  readonly keepsDefault?: boolean;
  /** Its sequence is made anew under the same name. */
  readonly isIdentity?: boolean;
}

export interface HandOver {
  readonly columns: readonly Succession[];
  /** The indexes, constraints and sequences that the plan accounts for, each with its copy if that must be alike. */
  readonly known: readonly { readonly name: string; readonly copy?: string }[];
  /** The heirs are not of the plan's making, so their defaults, comments and privileges stay as they are. */
  readonly heirsKeepSettings?: boolean;
  /** Checks that hold only if the heirs are filled. */
  readonly proofs?: readonly { readonly table: Name; readonly name: string }[];
  /** The triggers that keep the heirs in step. */
  readonly triggers: readonly { readonly table: Name; readonly name: string }[];
}

export function handOverColumns(context: PlanContext, handOver: HandOver, label: string): Step {
  const { sql } = context;
  const block = liveBlock(context, [
    sql`DECLARE`,
    `  part record; lockstep_sql text; afterwards text := '';`,
    sql`BEGIN`,
    ...indented(1, requireInStep(context, handOver)),
    ...indented(1, handOverParts(context, handOver)),
    ...indented(1, (handOver.heirsKeepSettings ? requirePrivileges : handOverSettings)(context, handOver)),
    sql`  PERFORM set_config(${quoteLiteral(HANDED_OVER)}, afterwards, true);`,
    sql`END`,
  ]);
  return {
    kind: 'brief',
    label,
    sql: block,
    comment: 'Stops if something that no migration shows would be lost with the column. It reads only the catalog.',
  };
}

/** Lines that stop unless the triggers are on and the checks validated. */
export function requireInStep(
  context: PlanContext,
  { proofs = [], triggers }: Pick<HandOver, 'proofs' | 'triggers'>,
): string[] {
  const { sql } = context;
  const rows = (parts: HandOver['triggers']) =>
    parts.map(({ table, name }) => `(${regclassOf(context, table)}, ${quoteLiteral(name)})`).join(', ');
  const conditions = [
    sql`(SELECT count(*) FROM pg_trigger WHERE (tgrelid, tgname) IN (${rows(triggers)}) AND tgenabled IN ('O', 'A')) < ${triggers.length}`,
    ...(proofs.length
      ? [
          sql`(SELECT count(*) FROM pg_constraint WHERE (conrelid, conname) IN (${rows(proofs)}) AND convalidated) < ${proofs.length}`,
        ]
      : []),
  ];
  const message =
    'The copy may be incomplete, as its trigger is off or a step before this one was skipped. Roll back to before the first step, and run them all again.';
  return [
    ...conditions.map((condition, position) => `${position ? sql`  OR` : sql`IF`} ${condition}`),
    sql`THEN`,
    `  ${stop(context, message)}`,
    sql`END IF;`,
  ];
}

const pairsOf = (context: PlanContext, { columns }: HandOver) => {
  const { sql } = context;
  const rows = columns.map(({ table, column, heir, isRequired = false, keepsDefault = false }) =>
    [
      regclassOf(context, table),
      quoteLiteral(column),
      regclassOf(context, heir.table),
      quoteLiteral(heir.column),
      isRequired,
      keepsDefault,
    ].join(', '),
  );
  return sql`(VALUES (${rows.join('), (')})) AS pairs (rel, col, heir_rel, heir_col, is_required, keeps_default)`;
};

/** An index or constraint that was made by hand passes once it has a twin named `copy_of_…`, which then takes its name. */
function handOverParts(context: PlanContext, handOver: HandOver): string[] {
  const { sql } = context;
  const known = handOver.known.map(
    ({ name, copy }) => `(${quoteLiteral(name)}, ${copy === undefined ? sql`NULL` : quoteLiteral(copy)})`,
  );
  const messages = {
    unlike:
      '% is not what its migration says, or its copy % is gone or invalid. Make the copy again, like the original but on %, and run this migration again.',
    unknown:
      '% would be lost with %. Create the same on % under the name % (an index CONCURRENTLY, a constraint NOT VALID and then validated), or drop it. Then run this migration again.',
    other:
      '% depends on %, which this step drops. Drop it at the top of this migration, and create it again at the end.',
  };
  return [
    sql`FOR part IN`,
    sql`  WITH parts AS (`,
    sql`    SELECT DISTINCT ON (is_heir, classid, objid) is_heir, rel || '.' || col AS place, heir_rel || '.' || heir_col AS heir_place, heir_rel,`,
    sql`      pg_describe_object(classid, objid, objsubid) AS label, coalesce(conname, relname) AS name, coalesce(contype, relkind) AS kind,`,
    sql`      coalesce(conrelid, indrelid)::regclass AS owner, objid, coalesce(convalidated, indisvalid) AS is_valid, indisreplident, indisclustered,`,
    sql`      concat(indisunique, indnatts, indpred IS NULL, nullif(confdeltype, ' '), nullif(confupdtype, ' ')) AS shape`,
    sql`    FROM ${pairsOf(context, handOver)}`,
    sql`    CROSS JOIN LATERAL (VALUES (false, rel, col), (true, heir_rel, heir_col)) AS sides (is_heir, attrelid, attname) JOIN pg_attribute USING (attrelid, attname)`,
    sql`    JOIN pg_depend ON (refclassid, refobjid, refobjsubid) = ('pg_class'::regclass, attrelid, attnum) AND (classid <> 'pg_attrdef'::regclass OR deptype = 'n' AND objid NOT IN (SELECT oid FROM pg_attrdef WHERE (adrelid, adnum) = (attrelid, attnum)))`,
    sql`    LEFT JOIN pg_constraint ON classid = 'pg_constraint'::regclass AND pg_constraint.oid = objid`,
    sql`    LEFT JOIN pg_class ON classid = 'pg_class'::regclass AND pg_class.oid = objid`,
    sql`    LEFT JOIN pg_index ON indexrelid = coalesce(pg_class.oid, CASE WHEN contype <> 'f' THEN conindid END)`,
    sql`  )`,
    sql`  SELECT own.*, known.name IS NOT NULL AS is_known, wanted, twin.name AS twin, twin.owner AS twin_owner, twin.objid AS twin_id`,
    sql`  FROM parts AS own LEFT JOIN (VALUES ${known.join(', ') || sql`(NULL, NULL)`}) AS known (name, copy) ON known.name = own.name`,
    sql`  CROSS JOIN LATERAL CAST(CASE WHEN known.name IS NULL THEN 'copy_of_' || own.name ELSE known.copy END AS name) AS wanted`,
    sql`  LEFT JOIN parts AS twin ON twin.is_heir AND (twin.name, twin.shape) = (wanted, own.shape) AND twin.is_valid >= own.is_valid AND (twin.kind = own.kind OR known.name IS NOT NULL)`,
    sql`  WHERE NOT own.is_heir AND own.kind IS DISTINCT FROM 'n' ORDER BY own.kind <> 'f'`,
    sql`LOOP`,
    sql`  CONTINUE WHEN part.is_known AND part.wanted IS NULL;`,
    sql`  IF part.owner IS NULL THEN`,
    `    ${stop(context, messages.other, 'part.label', 'part.place')}`,
    sql`  ELSIF part.twin IS NULL AND part.is_known THEN`,
    `    ${stop(context, messages.unlike, 'part.label', 'quote_ident(part.wanted)', 'part.heir_place')}`,
    sql`  ELSIF part.twin IS NULL THEN`,
    `    ${stop(context, messages.unknown, 'part.label', 'part.place', 'part.heir_place', 'quote_ident(part.wanted)')}`,
    sql`  ELSIF NOT part.is_known AND part.kind IN ('i', 'I') THEN`,
    sql`    afterwards := afterwards || format('ALTER INDEX %s RENAME TO %I;', part.twin_id::regclass, part.name);`,
    sql`  ELSIF NOT part.is_known THEN`,
    sql`    lockstep_sql := format('ALTER TABLE %s DROP CONSTRAINT %I;', part.owner, part.name);`,
    sql`    EXECUTE lockstep_sql;`,
    sql`    afterwards := afterwards || format('ALTER TABLE %s RENAME CONSTRAINT %I TO %I;', part.twin_owner, part.twin, part.name);`,
    sql`  END IF;`,
    sql`  afterwards := concat(afterwards, CASE WHEN part.indisreplident THEN format('ALTER TABLE %s REPLICA IDENTITY USING INDEX %I;', part.twin_owner, part.name) END,`,
    sql`    CASE WHEN part.indisclustered THEN format('ALTER TABLE %s CLUSTER ON %I;', part.twin_owner, part.name) END,`,
    `    ${indexTargetsScript(context, 'part.objid', sql`(SELECT relnamespace::regnamespace FROM pg_class WHERE oid = part.twin_owner) || '.' || quote_ident(part.name)`)});`,
    sql`END LOOP;`,
  ];
}

function requirePrivileges(context: PlanContext, handOver: HandOver): string[] {
  const { sql } = context;
  const message =
    '% has privileges that % lacks: %. Grant the same there, or revoke them, and run this migration again.';
  return [
    sql`FOR part IN`,
    sql`  SELECT rel || '.' || col AS place, heir_rel || '.' || heir_col AS heir_place, item FROM ${pairsOf(context, handOver)}`,
    sql`  JOIN pg_attribute AS own ON (own.attrelid, own.attname) = (rel, col) JOIN pg_attribute AS heir ON (heir.attrelid, heir.attname) = (heir_rel, heir_col)`,
    sql`  CROSS JOIN unnest(own.attacl) AS item WHERE (heir.attacl @> item) IS NOT TRUE`,
    sql`LOOP`,
    `  ${stop(context, message, 'part.place', 'part.heir_place', 'part.item')}`,
    sql`END LOOP;`,
  ];
}

function handOverSettings(context: PlanContext, handOver: HandOver): string[] {
  const { sql } = context;
  const required =
    '% is NOT NULL, which no migration shows. Make % NOT NULL too (a validated CHECK first spares the scan), and run this migration again.';
  const alter = sql`format('ALTER TABLE %s ALTER %I ', heir_rel, col)`;
  return [
    sql`FOR part IN`,
    sql`  SELECT rel || '.' || col AS place, heir_rel || '.' || heir_col AS heir_place, own.attnotnull AND NOT is_required AND NOT heir.attnotnull AS lapses, concat(`,
    sql`    ${alter} || 'SET STATISTICS ' || nullif(own.attstattarget, -1) || ';', ${alter} || 'SET (' || array_to_string(own.attoptions, ', ') || ');',`,
    sql`    CASE WHEN keeps_default THEN ${alter} || coalesce('SET DEFAULT ' || pg_get_expr(adbin, adrelid), 'DROP DEFAULT') || ';' END,`,
    `    ${commentScript(context, "format('COLUMN %s.%I', heir_rel, col)", 'col_description(rel, own.attnum)')},`,
    ...indented(2, handOver.columns.some(({ isIdentity }) => isIdentity) ? identityScript(context) : []),
    ...indented(2, columnPrivilegesScript(context, 'own.attacl', 'heir_rel', 'col', 'heir.attacl')),
    sql`  ) AS script FROM ${pairsOf(context, handOver)}`,
    sql`  JOIN pg_attribute AS own ON (own.attrelid, own.attname) = (rel, col) JOIN pg_attribute AS heir ON (heir.attrelid, heir.attname) = (heir_rel, heir_col)`,
    sql`  LEFT JOIN pg_attrdef ON (adrelid, adnum) = (rel, own.attnum)`,
    sql`LOOP`,
    sql`  IF part.lapses THEN`,
    `    ${stop(context, required, 'part.place', 'part.heir_place')}`,
    sql`  END IF;`,
    '  afterwards := afterwards || part.script;',
    sql`END LOOP;`,
  ];
}

/** A limit that was only that of the old type becomes that of the new one, as after a plain change of type. */
function identityScript(context: PlanContext): string[] {
  const { sql } = context;
  return [
    sql`(SELECT concat('ALTER SEQUENCE ', seqrelid::regclass, ' INCREMENT ', seqincrement, ' START ', seqstart, ' RESTART CACHE ', seqcache, CASE WHEN seqcycle THEN ' CYCLE' END,`,
    sql`  CASE WHEN seqmin NOT IN (-32768, -2147483648, -9223372036854775808) THEN ' MINVALUE ' || seqmin ELSE ' NO MINVALUE' END,`,
    sql`  CASE WHEN seqmax NOT IN (32767, 2147483647, 9223372036854775807) THEN ' MAXVALUE ' || seqmax ELSE ' NO MAXVALUE' END, ';',`,
    `  ${commentScript(context, "'SEQUENCE ' || seqrelid::regclass", "obj_description(seqrelid, 'pg_class')")},`,
    ...indented(1, privilegesScript(context, 'seqrelid', 'seqrelid::regclass::text')),
    sql`) FROM pg_sequence WHERE own.attidentity <> '' AND seqrelid = pg_get_serial_sequence(rel::text, col)::regclass),`,
  ];
}
