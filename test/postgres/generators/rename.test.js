import { describe, expect, test } from 'vitest';
import { MAJORS } from '../support/database';
import { startTraffic } from '../support/traffic';
import { generated, ledgerClient, lostWrites, rollBackFromEachPhase, writing } from './phases';

const schemaFor = (major) => `
CREATE TABLE teams (id bigint PRIMARY KEY);
CREATE TABLE users (
  id bigserial PRIMARY KEY,
  handle text NOT NULL UNIQUE CHECK (handle <> ''),
  status text DEFAULT 'new',
  token text NOT NULL DEFAULT md5(random()::text),
  team_id bigint REFERENCES teams ON DELETE SET NULL,
  settings json,
  price numeric
);
CREATE INDEX by_team ON users (team_id, lower(handle));
CREATE TABLE posts (id bigint PRIMARY KEY, author text REFERENCES users (handle) ON UPDATE CASCADE ON DELETE CASCADE);
COMMENT ON COLUMN users.handle IS 'public name';
GRANT SELECT, INSERT, DELETE, UPDATE (handle, status) ON users TO app;
${major >= 15 ? "ALTER TABLE users ENABLE ROW LEVEL SECURITY; CREATE POLICY visible ON users USING (handle <> 'hidden');" : ''}
`;
const DATA = `INSERT INTO teams VALUES (1), (2);
  INSERT INTO users (handle, team_id) SELECT 'user' || n, 1 FROM generate_series(1, 3000) n;
  INSERT INTO users (id, handle) VALUES (-1, 'hidden');
  INSERT INTO posts VALUES (1, 'user10');`;

const renamed = (major, column, name, strategy) =>
  generated(major, schemaFor(major), DATA, 'rename-column', { table: 'users', column, name, strategy });

const PLANS = {
  'dual write': {
    start: (major) => renamed(major, 'handle', 'nick'),
    shape: ['users', 'nick'],
    plain: 'ALTER TABLE users RENAME handle TO nick',
  },
  'alias view': {
    start: (major) => renamed(major, 'handle', 'nick', 'alias-view'),
    shape: ['users', 'nick'],
    plain: 'ALTER TABLE users RENAME handle TO nick',
  },
  table: {
    start: (major) => generated(major, schemaFor(major), DATA, 'rename-table', { table: 'users', name: 'people' }),
    shape: ['people', 'handle'],
    plain: 'ALTER TABLE users RENAME TO people',
  },
};

describe.each(MAJORS)('PostgreSQL %i', (major) => {
  describe.each(Object.entries(PLANS))('%s', (_, { start, shape: [table, column], plain }) => {
    test('old and new code both write through every phase, and the end is the plain rename', async () => {
      const run = await start(major);
      const ledger = new Map();
      const old = await startTraffic(
        run.database,
        [0, 1].map((lane) => ledgerClient(ledger, lane, writing('users', 'handle'))),
      );
      await run.migrate(old);
      const upsert = `INSERT INTO ${table} (id, ${column}) VALUES ($1, $2) ON CONFLICT (${column}) DO UPDATE SET ${column} = EXCLUDED.${column}`;
      const current = await startTraffic(
        run.database,
        [2, 3].map((lane) => ledgerClient(ledger, lane, { ...writing(table, column), insert: upsert })),
      );
      await old.everyoneActs();
      expect(await old.stop()).toEqual([]);
      run.project.promote();
      await run.migrate(current);
      expect(await current.stop()).toEqual([]);
      expect(await lostWrites(run.database, ledger, `SELECT id::int, ${column} FROM ${table}`)).toEqual([]);
      await run.expectSchemaOf(plain);
    });

    if (major === MAJORS[0])
      test('rolls back from each phase', async () => {
        await rollBackFromEachPhase(await start(major), 0);
      });

    test('constraints, keys, grants and row security hold through the new name', async () => {
      const { database, migrate } = await start(major);
      await migrate();
      const setting = (value) => database.query(`UPDATE ${table} SET ${column} = ${value} WHERE id = 10`);
      await expect(setting('NULL')).rejects.toThrow('not-null');
      await expect(setting("''")).rejects.toThrow('check constraint');
      await expect(setting("'user11'")).rejects.toThrow('unique constraint');
      await setting("'moved'");
      expect(await database.rows('SELECT author, handle FROM posts, users WHERE users.id = 10')).toEqual([
        ['moved', 'moved'],
      ]);
      await database.query('SET ROLE app');
      await expect(database.query('UPDATE users SET price = 1')).rejects.toThrow('permission denied');
      expect(await database.value("SELECT count(*)::int FROM users WHERE handle = 'hidden'")).toBe(major >= 15 ? 0 : 1);
    });
  });

  test('a default applies only where a write leaves the column out', async () => {
    const { database, migrate, verification } = await renamed(major, 'status', 'state');
    await migrate();
    const written = async (sql) => database.rows(`${sql} RETURNING status, state`);
    const both = (...values) => values.map((value) => [value, value]);
    expect(await written("INSERT INTO users (handle) VALUES ('a'), ('b')")).toEqual(both('new', 'new'));
    expect(
      await written("INSERT INTO users (handle, state) VALUES ('c', NULL), ('d', DEFAULT), ('e', 'set'), ('f', NULL)"),
    ).toEqual(both(null, 'new', 'set', null));
    expect(await written("INSERT INTO users (handle, status) VALUES ('g', NULL), ('h', 'old')")).toEqual(
      both(null, 'old'),
    );
    expect(await written("INSERT INTO users (handle, status, state) VALUES ('i', 'kept', NULL)")).toEqual(both('kept'));
    expect(await written('UPDATE users SET state = NULL WHERE id = 1')).toEqual(both(null));
    expect(await written('UPDATE users SET state = DEFAULT WHERE id = 1')).toEqual(both('new'));
    expect(await written('UPDATE users SET status = NULL WHERE id = 1')).toEqual(both(null));
    expect(
      await written(
        "INSERT INTO users (handle, state) VALUES ('e', 'again') ON CONFLICT (handle) DO UPDATE SET state = EXCLUDED.state",
      ),
    ).toEqual(both('again'));
    expect(await database.value(verification())).toBe('0');
  });

  if (major !== MAJORS.at(-1)) return;

  test.each([
    ['id', "INSERT INTO users (handle) VALUES ('a')", '3001'],
    ['token', "INSERT INTO users (handle, other) VALUES ('a', 'given')", 'given'],
    ['price', 'UPDATE users SET price = 1.0 WHERE id = 1; UPDATE users SET other = 1.00 WHERE id = 1', '1.00'],
    ['settings', `UPDATE users SET other = '{"a": 1}' WHERE id = 1`, '{"a": 1}'],
    ['team_id', 'DELETE FROM teams WHERE id = 1; UPDATE users SET price = 1 WHERE id = 1', null],
  ])('%s stays equal under both names', async (column, statement, expected) => {
    const { database, migrate, verification } = await renamed(major, column, 'other');
    await migrate();
    const results = [
      await database.query({ text: `${statement} RETURNING ${column}::text AS old, other::text`, rowMode: 'array' }),
    ].flat();
    expect(results.at(-1).rows).toEqual([[expected, expected]]);
    expect(await database.value(verification())).toBe('0');
  });
});

describe('awkward names', () => {
  const quote = (name) => `"${name.replaceAll('"', '""')}"`;
  const NAMES = [
    ['public', 'order', 'select', 'from'],
    ['Billing', 'LineItems', 'unitPrice', 'UnitCost'],
    ['größe', 'таблица', '名前', '新しい名前'],
    ['app', 't'.repeat(63), 'c'.repeat(63), `${'c'.repeat(62)}d`],
    ['a b', 'it\'s $$ "x"', 'new', 'x; DROP TABLE y --\\'],
  ];
  const schemaOf = (schema, table, column) => `CREATE SCHEMA IF NOT EXISTS ${quote(schema)};
    CREATE TABLE ${quote(schema)}.${quote(table)} (id bigint PRIMARY KEY, ${quote(column)} int NOT NULL DEFAULT 1, extra int);
    CREATE UNIQUE INDEX by_column ON ${quote(schema)}.${quote(table)} (${quote(column)});`;

  test.each(
    NAMES.flatMap((names) =>
      ['dual-write', 'alias-view', 'rename-table', 'change-type', 'move-table', 'extract'].map((kind) => [
        kind,
        ...names,
      ]),
    ),
  )('%s of %s.%s', async (kind, schema, table, column, name) => {
    const qualified = `${quote(schema)}.${quote(table)}`;
    const [id, answers] = {
      'rename-table': ['rename-table', { name }],
      'change-type': ['change-type', { type: 'bigint' }],
      'move-table': ['move-table', { target: name }],
      extract: ['move-table', { target: name, columns: column }],
    }[kind] ?? ['rename-column', { name, strategy: kind }];
    const run = await generated(
      18,
      schemaOf(schema, table, column),
      `INSERT INTO ${qualified} SELECT n, n FROM generate_series(1, 2000) n`,
      id,
      { table: qualified, column, ...answers },
    );
    while (run.project.held.length) run.project.promote();
    await run.migrate();
    const [finalTable, finalColumn] =
      id === 'rename-column' ? [table, name] : id === 'change-type' ? [table, column] : [name, column];
    expect(
      await run.database.value(`SELECT sum(${quote(finalColumn)})::int FROM ${quote(schema)}.${quote(finalTable)}`),
    ).toBe(2001000);
    expect(Object.keys(run.project.all()).filter((file) => !/^[\w./]+$/.test(file))).toEqual([]);
  });
});
