// What protects the data at one moment, by definition and by behaviour, never by the name of a key or check.
import { WITH_OWN } from '../support/snapshot';

const columnsAt = (numbers) =>
  `ARRAY(SELECT attname FROM pg_attribute WHERE attrelid = own.oid AND attnum = ANY (${numbers}) ORDER BY 1)`;
/** A change of type adds casts to an expression that stays the same. */
const bare = (expression) => `regexp_replace(${expression}, '::[a-z_ ]+|[()]| NOT VALID', '', 'g')`;

const FACTS = `${WITH_OWN}, columns AS (
    SELECT name, relkind, a.* FROM own JOIN pg_attribute a ON attrelid = own.oid WHERE relkind IN ('r', 'p', 'v') AND attnum > 0 AND NOT attisdropped)
  SELECT format('relation %s', name) FROM own WHERE relkind IN ('r', 'p', 'v', 'm')
  UNION ALL SELECT format('column %s.%s', name, attname) FROM columns
  UNION ALL SELECT format('unique %s %s %s %s', name, ${columnsAt('(indkey::int2[])[0:indnkeyatts - 1]')},
      ${bare('pg_get_expr(indexprs, indrelid)')}, ${bare('pg_get_expr(indpred, indrelid)')})
    FROM own JOIN pg_index ON indrelid = own.oid WHERE indisunique AND indisvalid
  UNION ALL SELECT regexp_replace(format('%s %s', name, ${bare('pg_get_constraintdef(k.oid)')}), ' CHECK (\\S+) IS NOT NULL$', ' NOT NULL \\1')
    FROM own JOIN pg_constraint k ON conrelid = own.oid WHERE contype IN ('c', 'f', 'x')
  UNION ALL SELECT format('%s NOT NULL %I', name, attname) FROM columns WHERE attnotnull
  UNION ALL SELECT format('default of %s.%s', name, attname) FROM columns WHERE atthasdef OR attidentity <> ''
  UNION ALL SELECT format('trigger %s on %s enabled:%s', tgname, name, tgenabled) FROM own JOIN pg_trigger ON tgrelid = own.oid WHERE NOT tgisinternal
  UNION ALL SELECT format('triggers of the keys of %s', name) FROM own
    WHERE relkind = 'r' AND NOT EXISTS (SELECT FROM pg_trigger WHERE tgrelid = own.oid AND tgisinternal AND tgenabled = 'D')
  UNION ALL SELECT format('row security of %s', name) FROM own WHERE relrowsecurity
  UNION ALL SELECT format('forced row security of %s', name) FROM own WHERE relforcerowsecurity
  UNION ALL SELECT format('policy %s on %s', polname, name) FROM own JOIN pg_policy ON polrelid = own.oid
  UNION ALL SELECT format('grant %s on %s', unnest(relacl), name) FROM own
  UNION ALL SELECT format('grant %s on %s.%s', unnest(attacl), name, attname) FROM columns
  UNION ALL SELECT format('publication of %s', name) FROM own JOIN pg_publication_rel ON prrelid = own.oid
  UNION ALL SELECT format('replica identity of %s', name) FROM own WHERE relkind = 'r' AND (relreplident = 'f' OR EXISTS (
    SELECT FROM pg_index WHERE indrelid = own.oid AND CASE relreplident WHEN 'd' THEN indisprimary ELSE indisreplident END))`;

const ATTEMPT = `
CREATE OR REPLACE FUNCTION pg_temp.attempt(statement text) RETURNS text LANGUAGE plpgsql AS $$
BEGIN
  EXECUTE statement;
  SET CONSTRAINTS ALL IMMEDIATE;
  RAISE SQLSTATE 'LAB00';
EXCEPTION
  WHEN SQLSTATE 'LAB00' THEN RETURN 'accepted';
  WHEN integrity_constraint_violation THEN RETURN 'rejected';
  WHEN OTHERS THEN RETURN SQLERRM;
END $$`;

/**
 * Gives a function that lists the guards in force. `probes` are writes that are tried and rolled back:
 * the rejection of a `bad` one is a guard, whichever constraint does it, and so is the success of a `good` one.
 */
export async function guardReader(lab, { good = {}, bad = {} } = {}) {
  const probes = [
    ...Object.entries(good).map(([name, sql]) => ({ sql, wanted: 'accepted', guard: `accepts ${name}` })),
    ...Object.entries(bad).map(([name, sql]) => ({ sql, wanted: 'rejected', guard: `rejects ${name}` })),
  ];
  if (probes.length) await lab.query(ATTEMPT);
  // Retries pass through the same states many times, and probing is the dear part.
  const known = new Map();
  return async () => {
    const facts = (await lab.rows(FACTS)).flat();
    if (!probes.length) return facts;
    const key = facts.sort().join();
    if (!known.has(key)) {
      const statements = probes.map(({ sql }) => sql);
      const { rows } = await lab.query('SELECT pg_temp.attempt(unnest($1::text[])) AS outcome', [statements]);
      const passed = probes.filter(({ wanted }, index) => rows[index].outcome === wanted);
      known.set(key, [...facts, ...passed.map(({ guard }) => guard)]);
    }
    return known.get(key);
  };
}
