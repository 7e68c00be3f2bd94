import { expect, onTestFinished, test } from 'vitest';
import { TestProject } from '../../support/project';
import { createDatabase } from '../support/database';
import { differences, SAME } from '../support/differences';
import { dataOf, schemaOf } from '../support/snapshot';
import { startTraffic } from '../support/traffic';
import { generatedScript } from './scripts';

const SCHEMA = `
CREATE TABLE users (id bigserial, shard int NOT NULL, handle text, settings json, PRIMARY KEY (id, shard));
CREATE INDEX by_handle ON users (handle);
CREATE TABLE "Events" (id bigint GENERATED ALWAYS AS IDENTITY, shard int, PRIMARY KEY (id, shard)) PARTITION BY LIST (shard);
CREATE TABLE events_rest PARTITION OF "Events" DEFAULT;`;
const DATA = `INSERT INTO users (shard, handle, settings) SELECT n % 2, 'user' || n, '{}' FROM generate_series(1, 3000) n; INSERT INTO "Events" (shard) SELECT shard FROM users;`;

async function prepared(answers = {}, schema = SCHEMA) {
  const [source, target] = [await createDatabase(15, schema + DATA), await createDatabase(18, schema)];
  // A database with a subscription or a slot cannot be dropped.
  onTestFinished(async () => {
    for (const side of [source, target]) {
      for (const [name] of await side.rows(
        'SELECT subname FROM pg_subscription JOIN pg_database d ON d.oid = subdbid WHERE datname = current_database()',
      ))
        await side.query(`DROP SUBSCRIPTION ${name}`);
    }
  });
  const script = generatedScript(schema, 'move-database', answers, { SOURCE_URL: source.url, TARGET_URL: target.url });
  const attempt = (command) => script(command).ended;
  const run = async (command) => {
    const { status, output } = await attempt(command);
    expect(status, output).toBe(0);
    return output;
  };
  return { source, target, attempt, run };
}

test('it moves from 15 to 18 under writes with nothing lost, and back', async () => {
  const { source, target, attempt, run } = await prepared();
  const indexes = await schemaOf(target);
  const ledger = new Map();
  const accepted = [0, 0];
  const clients = [await source.connect(), await target.connect()];
  // The application tries the other database when one refuses a write.
  let side = 0;
  const write = async (_, turn) => {
    const sql =
      turn % 2
        ? 'INSERT INTO users (shard, handle) VALUES (0, $1) RETURNING id'
        : `UPDATE users SET handle = $1 WHERE id = ${1 + (turn % 3000)} RETURNING id`;
    try {
      ledger.set((await clients[side].query(sql, [`write${turn}`])).rows[0].id, `write${turn}`);
      accepted[side]++;
      await clients[side].query('INSERT INTO "Events" (shard) VALUES (1)');
    } catch (error) {
      if (error.code !== '25006') throw error;
      side = 1 - side;
    }
  };
  const traffic = await startTraffic(source, [write]);

  await run('start');
  expect(await target.value("SELECT to_regclass('by_handle')")).toBeNull();
  expect(await attempt('cutover')).toMatchObject({ status: 1, output: expect.stringContaining('Run "indexes" first') });
  await run('indexes');
  expect(await run('status')).toMatch(/Writes go to the source. The target is \d+ bytes behind/);
  expect(await run('verify')).toMatch(/users: 0 of 1000 sampled rows differ/);
  expect(accepted[1]).toBe(0);

  await run('cutover');
  await expect.poll(() => accepted[1], { timeout: 20_000 }).toBeGreaterThan(50);
  await expect(source.query("UPDATE users SET handle = 'late' WHERE id = 1")).rejects.toThrow('other database');
  await run('verify');

  await run('rollback');
  const before = accepted[0];
  await expect.poll(() => accepted[0], { timeout: 20_000 }).toBeGreaterThan(before + 50);
  await run('cutover');
  expect(await traffic.stop()).toEqual([]);
  await run('verify');
  await run('finish');

  for (const database of [source, target]) {
    const actual = new Map(await database.rows('SELECT id, handle FROM users'));
    expect([...ledger].filter(([id, handle]) => actual.get(id) !== handle)).toEqual([]);
    expect(
      await database.value('SELECT count(*)::int FROM pg_replication_slots WHERE database = current_database()'),
    ).toBe(0);
  }
  expect(await dataOf(target)).toEqual(await dataOf(source));
  expect(differences(await schemaOf(target), indexes)).toEqual(SAME);
});

test('a shard split moves only its rows, and the others stay writable', async () => {
  const { source, target, attempt, run } = await prepared({ tables: 'users', where: 'shard = 1' });
  for (const command of ['start', 'indexes']) await run(command);
  await target.query(
    "BEGIN; SET LOCAL session_replication_role = replica; UPDATE users SET handle = 'drifted' WHERE id = 1; COMMIT",
  );
  expect(await attempt('verify')).toMatchObject({
    status: 1,
    output: expect.stringContaining('1 of 1000 sampled rows differ'),
  });
  await run('cutover');
  expect(await target.rows('SELECT shard, count(*)::int FROM users GROUP BY 1')).toEqual([[1, 1500]]);
  expect((await source.query("UPDATE users SET handle = 'stays' WHERE id = 2")).rowCount).toBe(1);
  await expect(source.query("UPDATE users SET handle = 'moved' WHERE id = 1")).rejects.toThrow('other database');
});

test.each([
  [
    'a table without a replica identity',
    {},
    'CREATE TABLE logs (line text);',
    'logs on the source has no replica identity',
  ],
  [
    'a filter outside the replica identity',
    { tables: 'users', where: "handle > 'a'" },
    '',
    'not part of the replica identity',
  ],
])('it publishes nothing for %s, which would break writes', async (_, answers, more, message) => {
  const { source, attempt } = await prepared(answers, SCHEMA + more);
  expect(await attempt('start')).toMatchObject({ status: 1, output: expect.stringContaining(message) });
  expect(await source.value('SELECT count(*)::int FROM pg_publication')).toBe(0);
});

test('its files name no connection, so they can hold no password', () => {
  const files = new TestProject({ 'migrations/001_base.sql': SCHEMA }).generate('move-database', {}).all();
  expect(Object.keys(files)).toEqual([
    'migrations.held/move_database.md',
    'migrations.held/move_database.ts',
    'migrations/001_base.sql',
  ]);
  expect(Object.values(files).join()).not.toMatch(/postgres(?:ql)?:\/\/|password/i);
});
