// A database's schema and data as sorted text, for comparing two of them.
const OWN = `nspname !~ '^(pg_|information_schema|watch|drizzle|graphile_migrate)' AND relname !~* 'migration|SequelizeMeta'`;
const RELATIONS = `pg_class c JOIN pg_namespace n ON n.oid = relnamespace`;

const SCHEMA = `
  SELECT format('%s %s.%s %s %s %s %s', relkind, nspname, relname, pg_get_expr(relpartbound, c.oid), relrowsecurity, coalesce(relacl, acldefault('r', relowner)), obj_description(c.oid))
    FROM ${RELATIONS} WHERE ${OWN} AND relkind IN ('r', 'p', 'v', 'm')
  UNION ALL SELECT format('column %s.%s %s %s null:%s default:%s identity:%s %s %s', relname, attname, format_type(atttypid, atttypmod), attcollation,
      NOT attnotnull, pg_get_expr(adbin, adrelid), attidentity, attacl, col_description(c.oid, attnum))
    FROM ${RELATIONS} JOIN pg_attribute ON attrelid = c.oid LEFT JOIN pg_attrdef ON adrelid = c.oid AND adnum = attnum
    WHERE ${OWN} AND relkind IN ('r', 'p', 'v') AND attnum > 0 AND NOT attisdropped
  UNION ALL SELECT format('constraint %s.%s %s', relname, conname, pg_get_constraintdef(k.oid)) FROM ${RELATIONS} JOIN pg_constraint k ON conrelid = c.oid WHERE ${OWN}
  UNION ALL SELECT format('%s valid:%s', pg_get_indexdef(indexrelid), indisvalid) FROM ${RELATIONS} JOIN pg_index ON indrelid = c.oid WHERE ${OWN}
  UNION ALL SELECT pg_get_triggerdef(t.oid) FROM ${RELATIONS} JOIN pg_trigger t ON tgrelid = c.oid WHERE ${OWN} AND NOT tgisinternal
  UNION ALL SELECT format('policy %s %s', polname, pg_get_expr(polqual, polrelid)) FROM pg_policy
  UNION ALL SELECT format('sequence %s owned by %s', relname, (SELECT attname FROM pg_depend JOIN pg_attribute ON attrelid = refobjid AND attnum = refobjsubid WHERE objid = c.oid))
    FROM ${RELATIONS} WHERE ${OWN} AND relkind = 'S'
  UNION ALL SELECT 'function ' || proname FROM pg_proc WHERE pronamespace::regnamespace::text !~ '^(pg_|information_schema|watch)'
    AND NOT EXISTS (SELECT FROM pg_depend WHERE objid = pg_proc.oid AND deptype = 'e')`;

export const schemaOf = async (database) => (await database.rows(SCHEMA)).flat().sort();

/** A digest of each table's rows. Column order does not count, and `random` columns only by whether they are filled. */
export async function dataOf(database, random = []) {
  const data = {};
  for (const [table] of await database.rows(
    `SELECT c.oid::regclass::text FROM ${RELATIONS} WHERE ${OWN} AND relkind IN ('r', 'm')`,
  )) {
    const row = `(to_jsonb(t) - $1::text[])::text || (SELECT count(*) FROM unnest($1::text[]) key WHERE to_jsonb(t) ->> key IS NOT NULL)`;
    data[table] = await database.value(
      `SELECT count(*) || ' ' || coalesce(md5(string_agg(row, '' ORDER BY row)), '') FROM (SELECT ${row} AS row FROM ${table} t) rows`,
      [random],
    );
  }
  return data;
}

const NOT_FROM_EXTENSION = (oid) => `NOT EXISTS (SELECT FROM pg_depend WHERE objid = ${oid} AND deptype = 'e')`;
const sorted = (list) => `ARRAY(SELECT item::text FROM unnest(${list}) item ORDER BY 1)`;

/** The user's relations, as a table `own` for the query that follows. */
export const WITH_OWN = `WITH own AS (
  SELECT c.*, nspname || '.' || relname AS name FROM ${RELATIONS}
  WHERE c.oid >= 16384 AND nspname !~ '^(pg_|watch|drizzle)' AND relname !~* '^(knex_migrations|kysely_migration|SequelizeMeta|migrations(_id_seq)?$)')`;

const DEFINITIONS = `${WITH_OWN}
  SELECT format('relation %s %s owner:%s grants:%s security:%s/%s identity:%s %s options:%s %s comment:%s', name, relkind, relowner::regrole,
      ${sorted(`coalesce(relacl, acldefault(CASE relkind WHEN 'S' THEN 's' ELSE 'r' END::"char", relowner))`)}, relrowsecurity, relforcerowsecurity,
      relreplident, relpersistence, ${sorted('reloptions')}, pg_get_expr(relpartbound, oid), obj_description(oid, 'pg_class'))
    FROM own WHERE relkind IN ('r', 'p', 'v', 'm', 'S')
  UNION ALL SELECT format('view %s %s', name, regexp_replace(pg_get_viewdef(oid), '\\s+', ' ', 'g')) FROM own WHERE relkind IN ('v', 'm')
  UNION ALL SELECT format('column %s.%s %s collation:%s required:%s default:%s identity:%s generated:%s grants:%s statistics:%s comment:%s', name, attname,
      format_type(atttypid, atttypmod), attcollation, attnotnull, pg_get_expr(adbin, adrelid), attidentity, attgenerated, ${sorted('attacl')},
      nullif(attstattarget, -1), col_description(own.oid, attnum))
    FROM own JOIN pg_attribute ON attrelid = own.oid LEFT JOIN pg_attrdef ON adrelid = own.oid AND adnum = attnum
    WHERE relkind IN ('r', 'p', 'v', 'm') AND attnum > 0 AND NOT attisdropped
  UNION ALL SELECT format('constraint %s.%s %s comment:%s', name, conname, pg_get_constraintdef(k.oid), obj_description(k.oid, 'pg_constraint'))
    FROM own JOIN pg_constraint k ON conrelid = own.oid
  UNION ALL SELECT format('%s valid:%s identity:%s clustered:%s comment:%s', pg_get_indexdef(indexrelid), indisvalid, indisreplident, indisclustered,
      obj_description(indexrelid, 'pg_class'))
    FROM own JOIN pg_index ON indrelid = own.oid
  UNION ALL SELECT format('%s enabled:%s', pg_get_triggerdef(t.oid), tgenabled) FROM own JOIN pg_trigger t ON tgrelid = own.oid WHERE NOT tgisinternal
  UNION ALL SELECT format('internal trigger of %s enabled:%s', name, tgenabled) FROM own JOIN pg_trigger ON tgrelid = own.oid WHERE tgisinternal AND tgenabled <> 'O'
  UNION ALL SELECT format('policy %s', p) FROM pg_policies p
  UNION ALL SELECT format('publication %s %s', pubname, prrelid::regclass) FROM pg_publication p JOIN pg_publication_rel ON prpubid = p.oid
  UNION ALL SELECT format('sequence %s %s step:%s owned by %s', name, seqtypid::regtype, seqincrement,
      (SELECT attname FROM pg_depend JOIN pg_attribute ON attrelid = refobjid AND attnum = refobjsubid WHERE classid = 'pg_class'::regclass AND objid = own.oid))
    FROM own JOIN pg_sequence ON seqrelid = own.oid
  UNION ALL SELECT format('enum %s %s', enumtypid::regtype, array_agg(enumlabel ORDER BY enumsortorder)) FROM pg_enum GROUP BY enumtypid
  UNION ALL SELECT format('function %s owner:%s %s', oid::regprocedure, proowner::regrole, md5(prosrc)) FROM pg_proc
    WHERE oid >= 16384 AND pronamespace::regnamespace::text !~ '^(pg_|watch)' AND ${NOT_FROM_EXTENSION('pg_proc.oid')}`;

/** Stricter than `schemaOf`: also owners, enabled triggers, replica identity, publications, views' text and enum labels. */
export const definitionsOf = async (database) => (await database.rows(DEFINITIONS)).flat().sort();

const UUID = /[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}/g;
const TIME = /\d{4}-\d\d-\d\d(?:T[\d:.+-]+)?/g;
const TWO_DAYS = 2 * 24 * 3600 * 1000;

/** Every row as a line. No two runs agree on the present time or on a UUID, so those count only as such. */
export async function rowsOf(database) {
  const tables = (await database.rows(`${WITH_OWN} SELECT oid::regclass::text FROM own WHERE relkind = 'r'`)).flat();
  if (!tables.length) return [];
  const selects = tables.map((table) => `SELECT $$${table} $$ || to_jsonb(t)::text AS line FROM ONLY ${table} t`);
  const lines = (await database.query(selects.join(' UNION ALL '))).rows.map(({ line }) => line);
  const uuids = new Set(lines.join().match(UUID));
  const copies = new Map();
  const numbered = lines.map((line) => {
    const stable = line
      .replace(UUID, 'uuid')
      .replace(TIME, (time) => (Math.abs(Date.parse(time) - Date.now()) < TWO_DAYS ? 'now' : time));
    copies.set(stable, (copies.get(stable) ?? 0) + 1);
    return `${stable} #${copies.get(stable)}`;
  });
  return [...numbered.sort(), `${uuids.size} different UUIDs`];
}
