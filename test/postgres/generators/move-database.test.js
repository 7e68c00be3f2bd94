import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { describe, expect, onTestFinished, test } from 'vitest';
import { TestProject } from '../../support/project';
import { differences, SAME } from '../support/differences';
import { dataOf, definitionsOf, schemaOf } from '../support/snapshot';
import { startTraffic } from '../support/traffic';
import { LINES, MIGRATION, ORDERS, ROLES, ROWS, STRUCTURE } from './demanding-schema';
import { feedsOf, requirePassword, useMoves } from './moving';
import { ending, urlAs } from './scripts';

const WAIT = { timeout: 20_000, interval: 10 };
const FENCE_NAME = "SELECT proname FROM pg_proc WHERE proname LIKE '%_fence'";
const SCHEMA = `
CREATE TABLE users (id bigserial, shard int NOT NULL, handle text, settings json, PRIMARY KEY (id, shard));
CREATE INDEX by_handle ON users (handle);
CREATE TABLE "Events" (id bigint GENERATED ALWAYS AS IDENTITY, shard int, PRIMARY KEY (id, shard)) PARTITION BY LIST (shard);
CREATE TABLE events_rest PARTITION OF "Events" DEFAULT;`;
const DATA = `INSERT INTO users (shard, handle, settings) SELECT n % 2, 'user' || n, '{}' FROM generate_series(1, 3000) n; INSERT INTO "Events" (shard) SELECT shard FROM users;`;

const prepareMove = useMoves();
const prepared = (answers = {}, schema = SCHEMA) =>
  prepareMove({ migration: schema, source: schema + DATA, target: schema, answers });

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
      await sleep(4);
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
  await expect.poll(() => accepted[1], WAIT).toBeGreaterThan(50);
  await expect(source.query("UPDATE users SET handle = 'late' WHERE id = 1")).rejects.toThrow('other database');
  await run('verify');

  await run('rollback');
  const before = accepted[0];
  await expect.poll(() => accepted[0], WAIT).toBeGreaterThan(before + 50);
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
  await source.query(`CREATE FUNCTION place() RETURNS trigger LANGUAGE plpgsql AS 'BEGIN NEW.shard = 1; RETURN NEW; END';
    CREATE TRIGGER place BEFORE INSERT ON users FOR EACH ROW EXECUTE FUNCTION place()`);
  await expect(source.query('INSERT INTO users (shard) VALUES (0)')).rejects.toThrow('other database');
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

test('a demanding schema moves and comes back while its owner writes, with no superuser on 18', async () => {
  const { source, target, run } = await prepareMove({
    migration: MIGRATION,
    source: ROLES + STRUCTURE + ROWS,
    target: `${ROLES} ${STRUCTURE} GRANT pg_create_subscription TO shop_mover`,
  });
  const before = await definitionsOf(source);
  // Such a role may only subscribe with a password, and the server must ask for it.
  await requirePassword(source, 'shop_reader');
  const roles = { TARGET_URL: urlAs('shop_mover', target), SOURCE_REPLICATION_URL: urlAs('shop_reader', source) };
  const accepted = [0, 0];
  const invoices = [];
  const writer = async (write) => {
    const clients = [source, target].map((database) => new pg.Client(urlAs('shop_owner', database)));
    for (const client of clients) await client.connect();
    onTestFinished(() => Promise.all(clients.map((client) => client.end())));
    let side = 0;
    return async (_, turn) => {
      try {
        await write(clients[side], turn);
        accepted[side]++;
      } catch (error) {
        if (error.code !== '25006') throw error;
        side = 1 - side;
      }
    };
  };
  let visits = 0;
  const traffic = await startTraffic(source, [
    // It takes the tables in the opposite order to the script.
    await writer(async (client, turn) => {
      await client.query(`UPDATE ${ORDERS} SET visits = visits + 1 WHERE "Line Id" = ${1 + ((turn * 2) % LINES)};
        SELECT pg_sleep(0.01); UPDATE "user" SET "Name" = 'turn ${turn}' WHERE id = 1`);
      visits++;
    }),
    await writer(async (client) => {
      const { rows } = await client.query(
        `INSERT INTO ${ORDERS} ("user", tenant, "Price") VALUES (2, 1, -nextval('"Shop Floor"."Invoice No"')) RETURNING "Price"`,
      );
      invoices.push(rows[0].Price);
      await sleep(10);
    }),
    (client) => client.query('TABLE totals; SELECT pg_sleep(0.02)'),
  ]);

  for (const command of ['start', 'indexes', 'verify', 'cutover']) await run(command, roles);
  await expect.poll(() => accepted[1], WAIT).toBeGreaterThan(20);
  expect(await run('status', roles)).toContain('Writes go to the target');
  await run('rollback', roles);
  const resumed = accepted[0];
  await expect.poll(() => accepted[0], WAIT).toBeGreaterThan(resumed + 20);
  expect(await traffic.stop()).toEqual([]);
  for (const command of ['verify', 'finish']) await run(command, roles);

  expect(await source.rows(`SELECT sum(visits)::int, count(*)::int FROM ${ORDERS}`)).toEqual([
    [visits, LINES + invoices.length],
  ]);
  expect(new Set(invoices).size).toBe(invoices.length);
  expect(await dataOf(target)).toEqual(await dataOf(source));
  expect(differences(await definitionsOf(source), before)).toEqual(SAME);
  expect([...(await feedsOf(source)), ...(await feedsOf(target))]).toEqual([]);
});

describe('check', () => {
  const notes = 'CREATE TABLE notes (id serial PRIMARY KEY, body text);';

  test('names each difference that would stall replication, in either direction', async () => {
    const schema = `${notes} CREATE TYPE mood AS ENUM ('good'); ALTER TABLE notes ADD mood mood, ADD size int;
      CREATE TABLE logs (entry json); CREATE TABLE shapes (boxes box[]); CREATE TABLE words (word text);
      CREATE TABLE keyed (id int PRIMARY KEY, entry json);
      ${['logs', 'shapes', 'words', 'keyed'].map((table) => `ALTER TABLE ${table} REPLICA IDENTITY FULL;`).join('')}
      CREATE TABLE days (day int PRIMARY KEY) PARTITION BY LIST (day); CREATE TABLE day_1 PARTITION OF days FOR VALUES IN (1);`;
    const { attempt } = await prepareMove({
      migration: schema,
      source: `${schema} ALTER TYPE mood ADD VALUE 'bad'; CREATE UNIQUE INDEX ON notes (body); SELECT setval('notes_id_seq', 500);
        CREATE TABLE day_2 PARTITION OF days FOR VALUES IN (2)`,
      target: `${schema} ALTER TABLE notes ADD extra int, ALTER size TYPE bigint, ADD CONSTRAINT short CHECK (length(body) < 9);
        ALTER SEQUENCE notes_id_seq MAXVALUE 100;
        CREATE TRIGGER same BEFORE UPDATE ON notes FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger();
        ALTER TABLE notes ENABLE ALWAYS TRIGGER same`,
    });
    const { status, output } = await attempt('check');
    expect(status).toBe(1);
    const expected = [
      ...['source', 'target'].flatMap((side) => [
        new RegExp(`^logs on the ${side} needs a primary key.* json`),
        new RegExp(`^shapes on the ${side} needs a primary key.* box`),
      ]),
      /^The trigger same of notes on the target/,
      /^The target lacks the value 'bad' of public.mood/,
      /^The target lacks a unique index on public.notes \(body\)/,
      /^The target lacks the column public.notes.size integer/,
      /^The target lacks a partition of days FOR VALUES IN \(2\)/,
      /^The target lacks room in the sequence public.notes_id_seq for 500/,
      /^The source lacks the column public.notes.size bigint/,
      /^The source lacks the column public.notes.extra/,
      /^The source lacks the constraint short/,
    ];
    const lines = output.trim().split('\n');
    expect(expected.filter((pattern) => !lines.some((line) => pattern.test(line)))).toEqual([]);
    expect(lines).toHaveLength(expected.length);
  });

  test('tries the roles and the connections of both directions, and leaves nothing behind', async () => {
    const { source, target, attempt, run } = await prepareMove({
      migration: MIGRATION,
      source: `${ROLES} ${STRUCTURE} ${ROWS} CREATE ROLE stranger LOGIN REPLICATION`,
      target: ROLES + STRUCTURE,
    });
    const mover = { SOURCE_URL: urlAs('shop_mover', source) };
    const cases = [
      [mover, /^The source cannot subscribe to the target: must be superuser/],
      [{ SOURCE_URL: urlAs('shop_owner', source) }, /^Row security hides rows .* BYPASSRLS/],
      [{ SOURCE_REPLICATION_URL: urlAs('shop_owner', source) }, /^shop_owner cannot read all of "Shop Floor"/],
      [{ SOURCE_REPLICATION_URL: urlAs('stranger', source) }, /^stranger cannot read all of "user"/m],
      [{ TARGET_REPLICATION_URL: urlAs('shop_owner', target) }, /^The source cannot subscribe .*could not connect/],
      [{ TARGET_REPLICATION_URL: source.url }, 'TARGET_REPLICATION_URL leads to another database'],
      [{ TARGET_URL: source.url }, 'both URLs name the same database'],
    ];
    for (const [env, message] of cases) expect(await attempt('check', env)).toMatchObject(ending(1, message));

    await target.query(
      "SELECT pg_create_physical_replication_slot('filler' || n, false, true) FROM generate_series(1, 10) n",
    );
    expect(await attempt('check')).toMatchObject(ending(1, 'The target needs max_replication_slots of at least 11'));
    await target.query('SELECT pg_drop_replication_slot(slot_name) FROM pg_replication_slots');
    expect(await run('check')).toContain('Ready');
    expect([...(await feedsOf(source)), ...(await feedsOf(target))]).toEqual([]);

    // The cutover proves it again, before it stops any write.
    for (const command of ['start', 'indexes']) await run(command);
    expect(await attempt('cutover', mover)).toMatchObject(ending(1, /must be superuser.*\nWrites go to the source/));
    await source.query(`UPDATE "user" SET "Name" = 'still open'`);
  });
});

describe('a switch that goes wrong', () => {
  const schema = 'CREATE TABLE notes (id serial PRIMARY KEY, body text);';

  async function copied(majors) {
    const move = await prepareMove({ migration: schema, source: schema, target: schema, majors });
    for (const command of ['start', 'indexes']) await move.run(command);
    const written = [];
    /** Writes to both sides, and gives those that took it. */
    const openSides = async () => {
      const open = [];
      for (const side of ['source', 'target']) {
        try {
          written.push(await move[side].value('INSERT INTO notes DEFAULT VALUES RETURNING id'));
          open.push(side);
        } catch (error) {
          if (error.code !== '25006') throw error;
        }
      }
      return open;
    };
    const expectNoLoss = async () => {
      for (const side of [move.source, move.target])
        await expect
          .poll(async () => (await side.rows('SELECT id FROM notes ORDER BY id')).flat(), WAIT)
          .toEqual(written);
    };
    return { ...move, openSides, expectNoLoss };
  }

  /** An error at every step, and a lost connection or a kill at some. EVERY_FAILURE=1 tries all at each. */
  function sabotagesAt(step) {
    if (process.env.EVERY_FAILURE) return ['error', 'disconnect', 'kill'];
    return ['error', step % 7 === 0 && 'disconnect', step % 4 === 0 && 'kill'].filter(Boolean);
  }

  test('at any step says where writes go, and loses none', { timeout: 300_000 }, async () => {
    const { source, target, attempt, run, openSides, expectNoLoss } = await copied();
    const preload = `--require ${JSON.stringify(path.join(import.meta.dirname, 'saboteur.cjs'))}`;
    const fence = await target.value(FENCE_NAME);
    const outcomes = new Set();

    /** False once the cutover has no such step. */
    async function failsAt(step, kind) {
      const failed = await attempt('cutover', { NODE_OPTIONS: preload, SABOTAGE: `${kind} ${step}` });
      if (!failed.output.includes('Sabotage')) return false;
      expect(failed.status, failed.output).not.toBe(0);
      const report = kind === 'kill' ? await run('status') : failed.output;
      const open = (await openSides()).join(' and ');
      outcomes.add(`${kind}: ${open}`);
      expect(report, `${kind} ${step}`).toMatch(open ? `Writes go to the ${open}.` : /Neither .*"cutover".*"rollback"/);
      if (open === 'target') expect(report).toContain('Run "cutover" to complete the switch');
      // Every run starts from the same state, so that no step is passed over.
      if (open !== 'source' || report.includes('A switch was begun')) await run('rollback');
      expect(await feedsOf(source)).not.toContain('subscription');
      await source.query(`DROP FUNCTION IF EXISTS ${fence} CASCADE`);
      return true;
    }

    for (let step = 1, exists = true; exists; step++)
      for (const kind of sabotagesAt(step)) exists &&= await failsAt(step, kind);
    expect([...outcomes]).toEqual(expect.arrayContaining(['error: source', 'error: target', 'kill: ', 'kill: target']));
    expect(await openSides()).toEqual(['target']);
    await expectNoLoss();
    expect([await feedsOf(source), await feedsOf(target)]).toEqual([['subscription'], ['slot', 'publication']]);
  });

  test('by a write that will not end reopens the source, and after a kill goes on', async () => {
    const { source, target, script, attempt, run, openSides, expectNoLoss } = await copied([15, 15]);
    for (const command of ['cutover', 'rollback']) await run(command);
    const holder = await source.connect();
    await holder.query('BEGIN; LOCK notes IN ROW EXCLUSIVE MODE');
    expect(await attempt('cutover', { CATCH_UP_SECONDS: '1' })).toMatchObject(
      ending(1, /timeout.*\nWrites go to the source/),
    );
    expect(await openSides()).toEqual(['source']);

    const waiting = script('cutover');
    await expect
      .poll(() => source.value("SELECT count(*)::int FROM pg_locks WHERE NOT granted AND locktype = 'relation'"), WAIT)
      .toBe(1);
    expect(await attempt('rollback')).toMatchObject(ending(1, 'Another command is at work'));
    waiting.child.kill('SIGKILL');
    await holder.query('COMMIT');
    expect(await openSides()).toEqual([]);
    expect(await attempt('finish')).toMatchObject(ending(1, 'Neither database takes writes'));
    const lost = { TARGET_URL: urlAs('postgres', { name: 'lost', port: target.port }) };
    expect(await attempt('status', lost)).toMatchObject(ending(1, /The source refuses writes.*DROP FUNCTION/));
    await run('cutover');
    expect(await openSides()).toEqual(['target']);
    await expectNoLoss();
    await source.query(`DROP FUNCTION ${await source.value(FENCE_NAME)} CASCADE`);
    expect(await run('status')).toContain('Both databases take writes');
  });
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
