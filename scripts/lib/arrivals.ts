import type pg from 'pg';

export interface Names {
  readonly major: number;
  readonly functions: readonly string[];
  readonly types: readonly string[];
  /** The functions of the extensions that come with the server, each with its extension. */
  readonly supplied: ReadonlyMap<string, string>;
}

/** Extensions whose functions have since been built in. */
const EXTENSIONS = [
  'pgcrypto',
  'uuid-ossp',
  'citext',
  'hstore',
  'intarray',
  'ltree',
  'pg_trgm',
  'tablefunc',
  'unaccent',
];

export async function readNames(client: pg.Client, major: number): Promise<Names> {
  const rows = async (text: string) => (await client.query<[string, string]>({ text, rowMode: 'array' })).rows;
  const functions = await rows(`SELECT proname FROM pg_proc WHERE pronamespace = 'pg_catalog'::regnamespace`);
  const types = await rows(`SELECT typname FROM pg_type
    WHERE typnamespace = 'pg_catalog'::regnamespace AND typtype <> 'c' AND typname !~ '^_'`);
  await client.query(`BEGIN; ${EXTENSIONS.map((name) => `CREATE EXTENSION "${name}";`).join(' ')}`);
  const supplied = await rows(`SELECT proname, extname FROM pg_proc
    JOIN pg_depend ON classid = 'pg_proc'::regclass AND objid = pg_proc.oid AND deptype = 'e'
    JOIN pg_extension ON pg_extension.oid = refobjid ORDER BY 1, 2`);
  await client.query('ROLLBACK');
  return { major, functions: functions.flat(), types: types.flat(), supplied: new Map(supplied) };
}

/** The major that brought each function and type which the oldest server lacks. Servers come oldest first. */
export function arrivals(servers: readonly Names[]): object {
  const since = (kind: 'functions' | 'types') => {
    const first = new Map<string, number>();
    for (const server of servers) for (const name of server[kind]) if (!first.has(name)) first.set(name, server.major);
    return [...first].filter(([, major]) => major !== servers[0]?.major).sort(([a], [b]) => (a < b ? -1 : 1));
  };
  // `uuid(x)` is a cast on a server that has the type but no such function.
  const functions = since('functions').filter(([name]) => !servers[0]?.types.includes(name));
  const extensions = functions.flatMap(([name, major]) => {
    const extension = servers.find((server) => server.major < major && server.supplied.has(name))?.supplied.get(name);
    return extension ? [[name, extension] as const] : [];
  });
  return {
    functions: Object.fromEntries(functions),
    types: Object.fromEntries(since('types')),
    extensions: Object.fromEntries(extensions),
  };
}
