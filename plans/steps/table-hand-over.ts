// Of two tables that hold the same rows, one serves and the other stands by, open to its owner alone. These blocks
// read the live catalog. engine/schema/hand-over.ts says the same of history.
import { HEIRS } from '../../engine/changes/hand-over';
import { quoteLiteral } from '../../engine/sql/identifiers';
import type { PlanContext } from '../context';
import { requireInStep } from './column-hand-over';
import {
  commentScript,
  familyQuery,
  indented,
  indexTargetsScript,
  listOf,
  liveBlock,
  namesArray,
  regclassOf,
  stop,
  stopIf,
  type Name,
} from './live';
import { privilegesScript, withholdScript } from './privileges';

/** A name to park something under, while two change places. */
export const PARKED = 'lockstep_parked';

export interface TableHandOver {
  readonly from: Name;
  readonly to: Name;
  /** Those that history shows on `from`. */
  readonly columns: readonly string[];
  /** Indexes and constraints that may lack a twin. */
  readonly mayGo: readonly string[];
  /** The publications that `from` stays in. */
  readonly staying: readonly string[];
  /** Lockstep has made one of the two after the other, so columns and storage options are to be alike too. */
  readonly isReplica: boolean;
  /** The trigger on `from` that has kept `to` in step. */
  readonly trigger: string;
}

/** Gives the new table the old one's owner, and takes away what default privileges gave on it and its partitions. */
export function standBy(
  context: PlanContext,
  { from, to, columns }: Pick<TableHandOver, 'from' | 'to' | 'columns'>,
): string {
  const { sql } = context;
  return liveBlock(context, [
    sql`DECLARE`,
    `  source constant regclass := ${regclassOf(context, from)};`,
    '  lockstep_sql text; lost text;',
    sql`BEGIN`,
    ...indented(1, requireKnownColumns(context, columns)),
    ...indented(1, withholdFamily(context, 'source', regclassOf(context, to))),
    sql`END`,
  ]);
}

/** Stops unless all that hangs on the one table has a twin on the other. Then the other gets its names and settings. */
export function handOverTable(context: PlanContext, handOver: TableHandOver): string {
  const { sql } = context;
  const { from, to, columns, trigger } = handOver;
  return liveBlock(context, [
    sql`DECLARE`,
    sql`  ${HEIRS} constant text[] := ARRAY[[${listOf([from, to].map(context.qualified))}]];`,
    `  source constant regclass := ${HEIRS}[1][1]; target constant regclass := ${HEIRS}[1][2];`,
    '  part record; lockstep_sql text; lost text;',
    sql`BEGIN`,
    ...indented(1, requireInStep(context, { triggers: [{ table: from, name: trigger }] })),
    ...indented(1, requireKnownColumns(context, columns)),
    ...indented(1, handOver.isReplica ? requireLikeColumns(context) : []),
    ...indented(1, requireNoOutsiders(context)),
    ...indented(1, swapNames(context, handOver)),
    ...indented(1, moveSettings(context, handOver)),
    ...indented(1, movePublications(context, handOver.staying)),
    ...indented(1, withholdFamily(context, 'source', 'source')),
    sql`END`,
  ]);
}

function withholdFamily(context: PlanContext, model: string, table: string): string[] {
  const { sql } = context;
  return [
    sql`FOR lockstep_sql IN SELECT`,
    ...indented(1, withholdScript(context, model, 'id::regclass::text')),
    sql`FROM (${familyQuery(context, table)}) AS family LOOP`,
    sql`  EXECUTE lockstep_sql;`,
    sql`END LOOP;`,
  ];
}

function requireKnownColumns(context: PlanContext, columns: readonly string[]): string[] {
  const { sql } = context;
  const message =
    '% has columns that these steps do not copy: %. Roll back to before the first step, add them in a migration (with IF NOT EXISTS), and generate the move again.';
  return [
    sql`SELECT string_agg(quote_ident(attname), ', ') INTO lost FROM pg_attribute`,
    sql`WHERE attrelid = source AND attnum > 0 AND NOT attisdropped AND attname <> ALL (${namesArray(context, columns)});`,
    ...stopIf(context, sql`lost IS NOT NULL`, message, 'source', 'lost'),
  ];
}

function requireLikeColumns(context: PlanContext): string[] {
  const { sql } = context;
  const message =
    'These columns were changed in only one of % and %: %. Give them the same type, default, NOT NULL and storage in both, and run this migration again.';
  return [
    sql`SELECT string_agg(DISTINCT quote_ident(attname), ', ') INTO lost FROM (`,
    sql`  SELECT attname FROM pg_attribute LEFT JOIN pg_attrdef ON (adrelid, adnum) = (attrelid, attnum) WHERE attrelid IN (source, target) AND attnum > 0 AND NOT attisdropped`,
    sql`  GROUP BY attname, atttypid, atttypmod, attcollation, attnotnull, attidentity, attstorage, pg_get_expr(adbin, adrelid) HAVING count(*) = 1`,
    sql`) AS unlike;`,
    ...stopIf(context, sql`lost IS NOT NULL`, message, 'source', 'target', 'lost'),
  ];
}

/** What would go with the table is its own. Anything else would be left pointing at it. */
function requireNoOutsiders(context: PlanContext): string[] {
  const { sql } = context;
  const message =
    'These would stay with the old table: %. Drop them at the top of this migration, and create them again at the end (a foreign key NOT VALID, and validate it later).';
  return [
    sql`SELECT string_agg(DISTINCT pg_describe_object(classid, objid, objsubid), ', ') INTO lost FROM pg_depend AS outsider`,
    sql`WHERE deptype = 'n' AND classid <> 'pg_attrdef'::regclass AND (classid, objid) <> ('pg_class'::regclass, source)`,
    sql`  AND (refclassid, refobjid) IN (('pg_class'::regclass, source), ('pg_type'::regclass, (SELECT reltype FROM pg_class WHERE oid = source)))`,
    sql`  AND NOT EXISTS (SELECT FROM pg_depend WHERE (classid, objid, refobjid) = (outsider.classid, outsider.objid, source) AND deptype <> 'n');`,
    ...stopIf(context, sql`lost IS NOT NULL`, message, 'lost'),
  ];
}

/** Twins are told by their definitions. Their names change places, so that the way back is the same. */
function swapNames(context: PlanContext, { mayGo, isReplica }: TableHandOver): string[] {
  const { sql } = context;
  const message =
    'The % % of % would be lost. Create the same on % under any name (an index CONCURRENTLY, a constraint NOT VALID and then validated), or drop it. Then run this migration again.';
  const rename = (from: string, to: string) => sql`format('ALTER %s %s RENAME TO %I;', part.kind, ${from}, ${to})`;
  const inSchema = (name: string) =>
    sql`(SELECT relnamespace::regnamespace FROM pg_class WHERE oid = source) || '.' || quote_ident(${name})`;
  return [
    sql`FOR part IN`,
    sql`  WITH parts AS (`,
    sql`    SELECT *, row_number() OVER (PARTITION BY rel, kind, shape ORDER BY id) AS nth FROM (`,
    sql`      SELECT indrelid, 'index', relname, indexrelid, indisreplident, indisclustered, obj_description(coalesce(key.oid, indexrelid), CASE WHEN key.oid IS NULL THEN 'pg_class' ELSE 'pg_constraint' END), key.oid IS NOT NULL,`,
    sql`        CASE WHEN indisprimary THEN 'primary key' ELSE concat(contype, condeferrable, indisunique, substring(pg_get_indexdef(indexrelid) FROM ' USING .*')) END`,
    sql`      FROM pg_index JOIN pg_class ON pg_class.oid = indexrelid LEFT JOIN pg_constraint AS key ON conindid = indexrelid AND contype <> 'f' WHERE indisvalid`,
    sql`      UNION ALL SELECT conrelid, 'constraint', conname, oid, false, false, obj_description(oid, 'pg_constraint'), true, pg_get_constraintdef(oid) FROM pg_constraint WHERE contype IN ('c', 'f', 'n')`,
    sql`      UNION ALL SELECT attrelid, 'sequence', relname, objid, false, false, obj_description(objid, 'pg_class'), false, attname::text FROM pg_depend`,
    sql`      JOIN pg_class ON classid = 'pg_class'::regclass AND pg_class.oid = objid AND relkind = 'S' JOIN pg_attribute ON (attrelid, attnum) = (refobjid, refobjsubid)`,
    sql`    ) AS everything (rel, kind, name, id, is_identity, is_clustered, comment, is_constraint, shape) WHERE rel IN (source, target)`,
    sql`  )`,
    sql`  SELECT own.*, twin.name AS twin, twin.id AS twin_id FROM parts AS own`,
    sql`  LEFT JOIN parts AS twin ON twin.rel = target AND (twin.kind, twin.shape, twin.nth) = (own.kind, own.shape, own.nth) WHERE own.rel = source`,
    sql`LOOP`,
    ...(mayGo.length
      ? [sql`  CONTINUE WHEN part.twin IS NULL AND part.name = ANY (${namesArray(context, mayGo)});`]
      : []),
    sql`  CONTINUE WHEN part.twin IS NULL AND part.shape LIKE 'NOT NULL%';`,
    sql`  IF part.twin IS NULL THEN`,
    `    ${stop(context, message, 'part.kind', 'quote_ident(part.name)', 'source', 'target')}`,
    sql`  ELSIF part.kind <> 'constraint' THEN`,
    sql`    lockstep_sql := ${rename('part.id::regclass', quoteLiteral(PARKED))} || ${rename('part.twin_id::regclass', 'part.name')}`,
    `      || ${rename(inSchema(quoteLiteral(PARKED)), 'part.twin')};`,
    sql`  ELSE`,
    sql`    lockstep_sql := CASE WHEN part.name = part.twin THEN '' ELSE format('ALTER TABLE %s RENAME CONSTRAINT %I TO %I; ALTER TABLE %s RENAME CONSTRAINT %I TO %I;',`,
    sql`      source, part.name, part.twin, target, part.twin, part.name) END;`,
    sql`  END IF;`,
    sql`  EXECUTE lockstep_sql;`,
    sql`  SELECT concat(CASE WHEN part.is_identity THEN format('ALTER TABLE %s REPLICA IDENTITY USING INDEX %I;', target, part.name) END,`,
    sql`    CASE WHEN part.is_clustered AND relkind = 'r' THEN format('ALTER TABLE %s CLUSTER ON %I;', target, part.name) END,`,
    `    ${commentScript(context, sql`CASE WHEN part.is_constraint THEN format('CONSTRAINT %I ON %s', part.name, target) ELSE part.kind || ' ' || part.twin_id::regclass END`, 'part.comment')},`,
    `    ${indexTargetsScript(context, 'part.id', 'part.twin_id::regclass')},`,
    ...(isReplica
      ? [
          sql`    (SELECT format('ALTER SEQUENCE %s AS %s;', part.twin_id::regclass, seqtypid::regtype) FROM pg_sequence WHERE part.kind = 'sequence' AND seqrelid = part.id),`,
        ]
      : []),
    sql`    CASE WHEN part.kind = 'sequence' THEN`,
    ...indented(3, privilegesScript(context, 'part.id', 'part.twin_id::regclass::text')),
    sql`    END) INTO lockstep_sql FROM pg_class WHERE oid = target;`,
    sql`  EXECUTE lockstep_sql;`,
    sql`END LOOP;`,
  ];
}

/** The table that stands by has no row security, as its trigger has to write every row. */
function moveSettings(context: PlanContext, { isReplica }: TableHandOver): string[] {
  const { sql } = context;
  const alterColumn = sql`format('ALTER TABLE %s ALTER %I ', target, attname)`;
  return [
    sql`SELECT concat(`,
    ...indented(1, privilegesScript(context, 'source', 'target::text')),
    sql`  || format('ALTER TABLE %s %s ROW LEVEL SECURITY, %s FORCE ROW LEVEL SECURITY;', target, CASE WHEN relrowsecurity THEN 'ENABLE' ELSE 'DISABLE' END, CASE WHEN NOT relforcerowsecurity THEN 'NO' END),`,
    sql`  format('ALTER TABLE %s DISABLE ROW LEVEL SECURITY, NO FORCE ROW LEVEL SECURITY;', source),`,
    sql`  (SELECT string_agg('ALTER TABLE ' || id::regclass || ' REPLICA IDENTITY ' || CASE relreplident WHEN 'f' THEN 'FULL;' WHEN 'n' THEN 'NOTHING;' END, '') FROM (${familyQuery(context, 'target')}) AS family),`,
    ...(isReplica
      ? [
          sql`  'ALTER TABLE ' || target || ' SET (' || array_to_string(reloptions, ', ') || ');',`,
          sql`  (SELECT 'ALTER TABLE ' || target || ' SET (toast.' || array_to_string(toast.reloptions, ', toast.') || ');' FROM pg_class AS toast WHERE toast.oid = pg_class.reltoastrelid),`,
        ]
      : []),
    `  ${commentScript(context, "'TABLE ' || target", "obj_description(source, 'pg_class')")},`,
    sql`  (SELECT string_agg(concat(${alterColumn} || 'SET STATISTICS ' || nullif(attstattarget, -1) || ';', ${alterColumn} || 'SET (' || array_to_string(attoptions, ', ') || ');',`,
    `    ${commentScript(context, "format('COLUMN %s.%I', target, attname)", 'col_description(source, attnum)')}), '')`,
    sql`  FROM pg_attribute WHERE attrelid = source AND attnum > 0 AND attname IN (SELECT attname FROM pg_attribute WHERE attrelid = target AND NOT attisdropped))`,
    sql`) INTO lockstep_sql FROM pg_class WHERE oid = source;`,
    sql`EXECUTE lockstep_sql;`,
  ];
}

function movePublications(context: PlanContext, staying: readonly string[]): string[] {
  const { sql, version } = context;
  const message =
    'Publication % would send the partitions of % under their own names. Set publish_via_partition_root on it, and run this migration again.';
  const listed = sql`(SELECT '(' || string_agg(quote_ident(attname), ', ') || ')' FROM pg_attribute WHERE attrelid = source AND attnum = ANY (prattrs))`;
  const part = version < 15 ? "''" : sql`concat(${listed}, ' WHERE (' || pg_get_expr(prqual, source) || ')')`;
  return [
    sql`FOR part IN`,
    sql`  SELECT pubname, ${part} AS selection,`,
    sql`    EXISTS (SELECT FROM pg_publication_rel WHERE prpubid = publication.oid AND prrelid = target) AS has_target,`,
    sql`    (SELECT relkind FROM pg_class WHERE oid = target) = 'p' AND (to_jsonb(publication) ->> 'pubviaroot')::boolean IS NOT TRUE AS changes_names`,
    sql`  FROM pg_publication AS publication JOIN pg_publication_rel ON prpubid = publication.oid`,
    sql`  WHERE prrelid = source${staying.length ? sql` AND pubname <> ALL (${namesArray(context, staying)})` : ''}`,
    sql`LOOP`,
    sql`  IF part.changes_names THEN`,
    `    ${stop(context, message, 'part.pubname', 'target')}`,
    sql`  END IF;`,
    sql`  lockstep_sql := concat(format('ALTER PUBLICATION %I DROP TABLE %s;', part.pubname, source),`,
    sql`    CASE WHEN NOT part.has_target THEN format('ALTER PUBLICATION %I ADD TABLE %s %s;', part.pubname, target, part.selection) END);`,
    sql`  EXECUTE lockstep_sql;`,
    sql`END LOOP;`,
  ];
}
