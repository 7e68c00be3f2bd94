// Reads what engine/schema/typing/inventory.ts explains: the names and signatures that come with PostgreSQL.
import type pg from 'pg';

/** Procedural languages and their transforms need libraries that the servers may lack. */
const INSTALLABLE = `SELECT name FROM pg_available_extensions WHERE name !~ '(^|_)pl(perl|python|tcl|pgsql)' ORDER BY 1`;

const typeName = (oid: string) =>
  `(SELECT CASE WHEN t.typname ~ '^_' THEN substr(t.typname, 2) || '[]' ELSE t.typname::text END FROM pg_type t WHERE t.oid = ${oid})`;

const extensionOf = (catalog: string, oid: string) =>
  `coalesce((SELECT ' @' || extname FROM pg_depend JOIN pg_extension e ON e.oid = refobjid
     WHERE deptype = 'e' AND classid = '${catalog}'::regclass AND objid = ${oid} AND extname <> 'plpgsql'), '')`;

/** A function in SQL may be inlined, and is then as immutable as its body. */
const mutability = (routine: string) =>
  `coalesce((SELECT ' mutable' FROM pg_proc f JOIN pg_language l ON l.oid = f.prolang
     WHERE f.oid = ${routine} AND f.provolatile <> 'i' AND l.lanname <> 'sql'), '')`;

const parameters = `coalesce((SELECT string_agg(
    CASE WHEN provariadic <> 0 AND n = pronargs THEN ${typeName('provariadic')} || '*' ELSE ${typeName('argument')} END
      || CASE WHEN n > pronargs - pronargdefaults THEN '?' ELSE '' END, ',' ORDER BY n)
  FROM unnest(proargtypes) WITH ORDINALITY given (argument, n)), '')`;

const QUERIES = {
  types: `SELECT typname, typcategory::text || CASE WHEN typispreferred THEN ' preferred' ELSE '' END
      || CASE WHEN typmodin::oid <> 0 THEN ' sized' ELSE '' END
      || replace(${mutability('typinput')}, 'mutable', 'mutable-input')
      || replace(${mutability('typoutput')}, 'mutable', 'mutable-output') || ${extensionOf('pg_type', 'p.oid')}
    FROM pg_type p WHERE typname !~ '^_' AND typnamespace::regnamespace::text IN ('pg_catalog', 'public')
      AND (typtype <> 'c' OR typname !~ '^pg_')`,
  functions: `SELECT proname, ${parameters} || '>' || ${typeName('prorettype')} || ${mutability('p.oid')}
      || CASE WHEN prokind IN ('a', 'w') THEN ' aggregate' ELSE '' END || ${extensionOf('pg_proc', 'p.oid')}
    FROM pg_proc p WHERE pronamespace::regnamespace::text IN ('pg_catalog', 'public')
      AND NOT 'internal'::regtype = ANY (proargtypes)`,
  operators: `SELECT oprname, concat_ws(',', ${typeName('oprleft')}, ${typeName('oprright')}) || '>' || ${typeName('oprresult')}
      || ${mutability('oprcode')} || ${extensionOf('pg_operator', 'p.oid')} FROM pg_operator p`,
  casts: `SELECT ${typeName('castsource')} || '>' || ${typeName('casttarget')},
      CASE castcontext WHEN 'i' THEN 'implicit' ELSE 'stated' END || ${mutability('castfunc')}
    FROM pg_cast WHERE castsource <> casttarget`,
  operatorClasses: `SELECT amname, opcname || '>' || ${typeName('opcintype')} || CASE WHEN opcdefault THEN ' default' ELSE '' END
      || ${extensionOf('pg_opclass', 'p.oid')} FROM pg_opclass p JOIN pg_am ON pg_am.oid = opcmethod`,
  extensions: `SELECT extname, coalesce((SELECT string_agg(needed.extname, ',' ORDER BY needed.extname) FROM pg_depend
      JOIN pg_extension needed ON needed.oid = refobjid WHERE objid = p.oid AND classid = 'pg_extension'::regclass), '')
    FROM pg_extension p`,
  settings: `SELECT lower(name), '' FROM pg_settings WHERE context IN ('user', 'superuser') AND name !~ '[.]'`,
};

type Inventory = Record<string, Record<string, string>>;

/** What any of the servers has. Installs every extension in each database. */
export async function readInventory(clients: readonly pg.Client[]): Promise<Inventory> {
  for (const client of clients) {
    const { rows } = await client.query<{ name: string }>(INSTALLABLE);
    for (const { name } of rows.filter((row) => row.name !== 'adminpack'))
      await client.query(`CREATE EXTENSION IF NOT EXISTS "${name}" CASCADE`);
  }
  const inventory: Inventory = {};
  for (const [section, text] of Object.entries(QUERIES)) {
    const entries = new Map<string, Set<string>>();
    for (const client of clients) {
      const { rows } = await client.query<[string, string]>({ text, rowMode: 'array' });
      for (const [name, entry] of rows) entries.set(name, (entries.get(name) ?? new Set<string>()).add(entry));
    }
    inventory[section] = Object.fromEntries(
      [...entries.keys()].sort().map((name) => [name, [...(entries.get(name) ?? [])].sort().join(';')]),
    );
  }
  return inventory;
}
