import type pg from 'pg';

/** Extensions so common in migrations that their functions and types count as built in. */
const EXTENSIONS = ['pgcrypto', 'uuid-ossp', 'citext', 'hstore', 'ltree', 'pg_trgm', 'unaccent'];

const CALLABLE = `prokind = 'f' AND NOT 'internal'::regtype = ANY (proargtypes) AND NOT 'cstring'::regtype = ANY (proargtypes)
  AND prorettype NOT IN ('cstring'::regtype, 'internal'::regtype)
  AND coalesce(obj_description(oid, 'pg_proc'), '') !~ '^(implementation of|I/O|aggregate)'`;

const casts = (condition: string) =>
  `SELECT source.typname || '>' || target.typname FROM pg_cast
   JOIN pg_type source ON source.oid = castsource JOIN pg_type target ON target.oid = casttarget
   WHERE castsource <> casttarget AND ${condition}`;

const QUERIES = {
  reservedWords: `SELECT word FROM pg_get_keywords() WHERE catcode <> 'U'`,
  volatileFunctions: `SELECT proname FROM pg_proc WHERE ${CALLABLE} AND provolatile = 'v'`,
  steadyFunctions: `SELECT proname FROM pg_proc WHERE ${CALLABLE} GROUP BY 1 HAVING bool_and(provolatile <> 'v')`,
  mutableFunctions: `SELECT proname FROM pg_proc WHERE ${CALLABLE} GROUP BY 1 HAVING bool_and(provolatile <> 'i')`,
  aggregates: `SELECT proname FROM pg_proc WHERE prokind IN ('a', 'w')`,
  types: `SELECT typname FROM pg_type WHERE typtype IN ('b', 'r', 'm') AND typcategory <> 'A'`,
  stringTypes: `SELECT typname FROM pg_type WHERE typtype = 'b' AND typcategory = 'S'`,
  binaryCasts: casts(`castmethod = 'b'`),
  automaticCasts: casts(`castcontext IN ('a', 'i')`),
  explicitCasts: casts(`castcontext = 'e'`),
  btreeTypes: `SELECT typname FROM pg_opclass JOIN pg_am ON pg_am.oid = opcmethod JOIN pg_type ON pg_type.oid = opcintype
    WHERE amname = 'btree' AND opcdefault`,
};

async function readCatalog(client: pg.Client): Promise<Record<string, string[]>> {
  for (const extension of EXTENSIONS) await client.query(`CREATE EXTENSION "${extension}"`);
  const builtins: Record<string, string[]> = {};
  for (const [key, text] of Object.entries(QUERIES)) {
    const { rows } = await client.query<[string]>({ text, rowMode: 'array' });
    builtins[key] = [...new Set(rows.flat())].sort();
  }
  return builtins;
}

/** What the engine needs to know of PostgreSQL's own catalog. Installs extensions in both databases. */
export async function readBuiltins(newest: pg.Client, older: pg.Client, olderVersion: number): Promise<object> {
  const [current, earlier] = [await readCatalog(newest), await readCatalog(older)];
  const missingCasts = current.explicitCasts?.filter((cast) => !earlier.explicitCasts?.includes(cast));
  return { ...current, olderServer: { version: olderVersion, missingCasts } };
}
