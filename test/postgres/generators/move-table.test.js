import { describe, expect, test } from 'vitest';
import { MAJORS } from '../support/database';
import { send } from '../support/senders';
import { startTraffic } from '../support/traffic';
import { generated, ledgerClient, lostWrites, writing } from './phases';

const USERS = `CREATE TABLE users (id bigserial PRIMARY KEY, handle text NOT NULL CHECK (handle <> ''), day int NOT NULL DEFAULT 1);
GRANT SELECT, INSERT, UPDATE, DELETE ON users TO app;`;
const POSTS = 'CREATE TABLE posts (user_id bigint PRIMARY KEY REFERENCES users ON DELETE CASCADE);';
const PARTITIONED = `CREATE TABLE people (id bigint NOT NULL, handle text NOT NULL, day int NOT NULL DEFAULT 1, PRIMARY KEY (id, day)) PARTITION BY LIST (day);
CREATE TABLE people_0 PARTITION OF people FOR VALUES IN (0);
CREATE TABLE people_1 PARTITION OF people FOR VALUES IN (1);`;
const DATA = "INSERT INTO users (handle, day) SELECT 'user' || n, n % 2 FROM generate_series(1, 3000) n;";

const extracted = {
  insert:
    'WITH made AS (INSERT INTO users (id) VALUES ($1) RETURNING id) INSERT INTO people SELECT id, $2 FROM made ON CONFLICT (id) DO UPDATE SET handle = EXCLUDED.handle',
  update: 'UPDATE people SET handle = $2 WHERE id = $1',
  remove: 'DELETE FROM users WHERE id = $1',
};

const MOVES = {
  'a whole table that others refer to': {
    schema: USERS + POSTS,
    data: `${DATA} INSERT INTO posts SELECT id FROM users;`,
    newCode: writing('people', 'handle'),
    home: 'people',
    plain: 'ALTER TABLE users RENAME TO people',
  },
  'into a partitioned table that takes the name': {
    schema: USERS + PARTITIONED,
    answers: { 'final-name': 'old' },
    newCode: { ...writing('users', 'handle'), update: 'UPDATE users SET handle = $2, day = 1 - day WHERE id = $1' },
    home: 'users',
    plain: `ALTER TABLE people ALTER id SET DEFAULT nextval('users_id_seq'); ALTER SEQUENCE users_id_seq OWNED BY people.id; DROP TABLE users;
      ALTER TABLE people RENAME TO users; ALTER INDEX people_pkey RENAME TO users_pkey; GRANT SELECT, INSERT, UPDATE, DELETE ON users TO app`,
  },
  'some columns': {
    schema: USERS,
    answers: { columns: 'handle' },
    newCode: extracted,
    home: 'people',
    plain: `CREATE TABLE people (id bigint PRIMARY KEY REFERENCES users ON UPDATE CASCADE ON DELETE CASCADE, handle text NOT NULL CONSTRAINT users_handle_check CHECK (handle <> ''));
      GRANT SELECT, INSERT, UPDATE, DELETE ON people TO app; ALTER TABLE users DROP handle`,
  },
};

/** A copied table keeps its model's names for NOT NULL, which 18 shows. */
const isNotNullName = (line) => /_not_null NOT NULL/.test(line);

describe.each(MAJORS)('PostgreSQL %i', (major) => {
  describe.each(Object.entries(MOVES))('%s', (_, { schema, data = DATA, answers, newCode, home, plain }) => {
    const start = () => generated(major, schema, data, 'move-table', { table: 'users', target: 'people', ...answers });
    const oldClients = (ledger) => [0, 1].map((lane) => ledgerClient(ledger, lane, writing('users', 'handle')));
    const newClients = (ledger) => [2, 3].map((lane) => ledgerClient(ledger, lane, newCode));

    test('moves under writes from old and new code, and ends as the plain statements would', async () => {
      const run = await start();
      const ledger = new Map();
      const old = await startTraffic(run.database, oldClients(ledger));
      await run.migrate(old);
      const [[sourceRows, targetRows, mismatches]] = await run.database.rows(run.verification());
      expect([targetRows, mismatches]).toEqual([sourceRows, '0']);
      run.project.promote();
      await run.migrate(old);
      const current = await startTraffic(run.database, newClients(ledger));
      expect(await old.stop()).toEqual([]);
      run.project.promote();
      await run.migrate(current);
      expect(await current.stop()).toEqual([]);
      expect(await lostWrites(run.database, ledger, `SELECT id::int, handle FROM ${home}`)).toEqual([]);
      await run.expectSchemaOf(plain, (line) => !isNotNullName(line));
    });

    test('a rollback after the cutover keeps what the new code wrote', async () => {
      const run = await start();
      run.project.promote();
      await run.migrate();
      const ledger = new Map();
      expect(await (await startTraffic(run.database, newClients(ledger))).stop()).toEqual([]);
      await send(run.database, run.project, run.project.history.migrations.slice(1), 'down');
      expect(await lostWrites(run.database, ledger, 'SELECT id::int, handle FROM users')).toEqual([]);
    });
  });

  test('the backfill neither overwrites a newer write nor brings back a deleted row', async () => {
    const run = await generated(major, USERS, DATA, 'move-table', { table: 'users', target: 'people' });
    await run.migrate(undefined, 1);
    const [writer, observer] = [await run.database.connect(), await run.database.connect()];
    await writer.query("BEGIN; UPDATE users SET handle = 'newer' WHERE id = 5; DELETE FROM users WHERE id = 6");
    const copying = run.migrate();
    await expect
      .poll(
        async () =>
          (
            await observer.query(
              "SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock' AND datname = current_database()",
            )
          ).rowCount,
        { timeout: 20_000 },
      )
      .toBe(1);
    await writer.query('COMMIT');
    await copying;
    expect(await run.database.rows('SELECT id::int, handle FROM people WHERE id IN (5, 6)')).toEqual([[5, 'newer']]);
    await run.database.query("UPDATE people SET handle = 'drifted' WHERE id = 1; DELETE FROM people WHERE id = 2");
    expect(await run.database.rows(run.verification())).toEqual([['2999', '2998', '2']]);
  });
});
