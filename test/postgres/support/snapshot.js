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
