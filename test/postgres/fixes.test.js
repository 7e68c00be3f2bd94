// Every plan, on real servers with rows, beside the statement it replaces.
import { describe, expect, test } from 'vitest';
import { TestProject } from '../support/project';
import { partitionRows, PARTITIONS, rows, SCHEMA } from '../support/schema';
import { FIX_CASES } from './fix-cases';
import { createDatabase, MAJORS } from './support/database';
import { differences, SAME } from './support/differences';
import { send } from './support/senders';
import { dataOf, schemaOf } from './support/snapshot';
import { startTraffic, usersTraffic } from './support/traffic';
import { watchForStalls } from './support/watch';

const UP = 'migrations/002_change.up.sql';
const CONFIG = JSON.stringify({
  steps: { batchPauseMs: 1 },
  rules: { 'unindexed-foreign-key': 'off', 'multiple-foreign-keys': 'off' },
});

function projectFor({ history = '', up, down = 'SELECT 1;' }, pgVersion) {
  const files = {
    'migrations/001_base.up.sql': SCHEMA + PARTITIONS + history,
    'migrations/001_base.down.sql': '',
    [UP]: up,
    'migrations/002_change.down.sql': down,
  };
  return new TestProject({ ...files, 'lockstep.config.json': CONFIG }, { pgVersion });
}

function fixed(example, pgVersion) {
  const project = projectFor(example, pgVersion);
  expect(project.fixAll(UP, { choosing: example.choosing }).declined).toEqual([]);
  return project;
}

const databaseFor = (major, { history = '' } = {}) =>
  createDatabase(major, SCHEMA + PARTITIONS + rows() + partitionRows() + history);
const pending = (project) => project.history.migrations.slice(1);
const casesFor = (major) => Object.entries(FIX_CASES).filter(([, { since = 0 }]) => since <= major);

describe.each(MAJORS)('PostgreSQL %i', (major) => {
  test.each(casesFor(major))('%s', async (_, example) => {
    const { up, original = [up], stalls = true, random, batches, leaves = /^$/ } = example;
    const [plain, stepwise] = [await databaseFor(major, example), await databaseFor(major, example)];
    const before = await schemaOf(plain);
    const [plainStalls, stepwiseStalls] = [await watchForStalls(plain), await watchForStalls(stepwise)];
    for (const message of original) await plain.query(message);
    if (stalls) expect(await plainStalls()).not.toEqual([]);

    const project = fixed(example, major);
    while (project.held.length) project.promote();
    expect(project.findingsFrom(1)).toEqual([]);
    for (const { path } of pending(project)) expect(project.fixAll(path).changes).toEqual([]);

    await send(stepwise, project, pending(project));
    expect(await stepwiseStalls()).toEqual([]);
    const [expected, actual] = [await schemaOf(plain), (await schemaOf(stepwise)).filter((line) => !leaves.test(line))];
    expect(differences(actual, expected)).toEqual(SAME);
    expect(await dataOf(stepwise, random)).toEqual(await dataOf(plain, random));
    if (batches)
      expect(
        await stepwise.value(
          `SELECT max(size)::int FROM (SELECT count(*) AS size FROM ${batches} GROUP BY xmin::text) transactions`,
        ),
      ).toBeLessThanOrEqual(1000);

    await send(stepwise, project, pending(project), 'down');
    const restored = (await schemaOf(stepwise)).filter((line) => !leaves.test(line));
    expect(differences(restored, before)).toEqual(SAME);
  });
});

describe('under concurrent reads and writes', () => {
  test.each(casesFor(15))('%s', async (_, example) => {
    const database = await databaseFor(15, example);
    const project = fixed(example, 15);
    const users = usersTraffic();
    const touchesEvents = (client, turn) =>
      client.query('INSERT INTO events VALUES ($1, 150, 1, $2)', [100_000 + turn, 'live']);
    const traffic = await startTraffic(database, [...users.steps, touchesEvents]);
    for (const migration of pending(project)) {
      await send(database, project, [migration]);
      await traffic.everyoneActs();
    }
    expect(await traffic.stop()).toEqual([]);
    expect(await users.lostWrites(database)).toEqual([]);
  });
});

describe('after a failure', () => {
  const DUPLICATE = "UPDATE users SET email = '1@example.com' WHERE id = 2";
  const REPAIR = "UPDATE users SET email = 'other@example.com' WHERE id = 2";
  const INDEX = 'CREATE UNIQUE INDEX i ON users (email);';
  const isValid = (database) => database.value("SELECT indisvalid FROM pg_index WHERE indexrelid = 'i'::regclass");

  test('an index build can simply be run again where a file may hold two statements', async () => {
    const database = await databaseFor(15, { history: DUPLICATE });
    const project = new TestProject(
      { 'migrations/1_base.sql': SCHEMA, 'migrations/2_index.sql': INDEX },
      { runner: 'psql' },
    ).fix('migrations/2_index.sql', 'create-index');
    await expect(send(database, project, pending(project))).rejects.toThrow('could not create unique index');
    await database.query(REPAIR);
    await send(database, project, pending(project));
    expect(await isValid(database)).toBe(true);
  });

  test('elsewhere the invalid index is never accepted, and the error says what to run', async () => {
    const database = await databaseFor(15, { history: DUPLICATE });
    const project = fixed({ up: INDEX }, 15);
    await expect(send(database, project, pending(project))).rejects.toThrow('could not create unique index');
    await database.query(REPAIR);
    await expect(send(database, project, pending(project))).rejects.toThrow(
      'Run REINDEX INDEX CONCURRENTLY i, then retry',
    );
    await database.query('REINDEX INDEX CONCURRENTLY i');
    await send(database, project, pending(project));
    expect(await isValid(database)).toBe(true);
  });

  test('steps outside a transaction can be repeated once the bad row is mended', async () => {
    const database = await databaseFor(15, { history: 'UPDATE users SET name = NULL WHERE id = 9' });
    const project = new TestProject(
      { 'migrations/1_base.sql': SCHEMA, 'migrations/2_x.sql': FIX_CASES['not null'].up },
      { runner: 'psql' },
    ).fix('migrations/2_x.sql', 'set-not-null');
    await expect(send(database, project, pending(project))).rejects.toThrow('is violated by some row');
    await database.query("UPDATE users SET name = 'mended' WHERE id = 9");
    await send(database, project, pending(project));
    expect(await schemaOf(database)).toContainEqual(expect.stringMatching(/^column users.name .* null:f/));
  });

  test('batches that must not repeat resume where they stopped', async () => {
    const database = await databaseFor(15, {
      history: 'ALTER TABLE users ADD CONSTRAINT trap CHECK (id <> 2500 OR balance = 500)',
    });
    const total = () => database.value('SELECT sum(balance)::int FROM users');
    const before = await total();
    const project = fixed(FIX_CASES['update that must not repeat'], 15);
    await expect(send(database, project, pending(project))).rejects.toThrow('trap');
    expect(await total()).toBe(before + 2000);
    await database.query('ALTER TABLE users DROP CONSTRAINT trap');
    await send(database, project, pending(project));
    expect(await total()).toBe(before + 3000);
  });
});

describe('fixes that are chosen by hand', () => {
  test.each(MAJORS)('NOT NULL backfills a value first on %i', async (major) => {
    const database = await databaseFor(major, { history: 'UPDATE users SET name = NULL WHERE id > 10' });
    const stalls = await watchForStalls(database);
    const project = projectFor(FIX_CASES['not null'], major).fix(UP, 'set-not-null', {
      title: /Backfill/,
      value: "'it''s ' || id",
    });
    expect(project.findingsFrom(1)).toEqual([]);
    await send(database, project, pending(project));
    expect(await database.rows('SELECT name FROM users WHERE id IN (10, 11) ORDER BY id')).toEqual([
      ['user 10'],
      ["it's 11"],
    ]);
    expect(await stalls()).toEqual([]);
  });

  test('a required column arrives optional, and is required once it is promoted', async () => {
    const database = await databaseFor(15);
    const stalls = await watchForStalls(database);
    const project = fixed({ up: 'ALTER TABLE users ADD x int NOT NULL;' }, 15);
    await send(database, project, pending(project));
    await database.query('UPDATE users SET x = 1');
    const applied = pending(project).length;
    await send(database, project, pending(project.promote()).slice(applied));
    await expect(database.query('UPDATE users SET x = NULL WHERE id = 1')).rejects.toThrow('not-null');
    expect([await stalls(), project.findingsFrom(1), project.held]).toEqual([[], [], []]);
  });

  test('a retry outlasts a long query without holding up others', async () => {
    const database = await databaseFor(15);
    const project = projectFor({ up: 'ALTER TABLE users ADD x int;' }, 15).write({
      'lockstep.config.json': '{ "steps": { "lockTimeout": "50ms" } }',
    });
    project.fix(UP, 'missing-lock-timeout', { title: /Retry/ });
    expect(project.findingsFrom(1)).toEqual([]);
    const [holder, reader] = [await database.connect(), await database.connect()];
    await holder.query('BEGIN; SELECT FROM users LIMIT 1');
    const migrating = send(database, project, pending(project));
    await expect
      .poll(
        async () =>
          (
            await reader.query(
              "SELECT FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()",
            )
          ).rowCount,
        { timeout: 20_000 },
      )
      .toBe(1);
    expect((await reader.query('SELECT FROM users LIMIT 1')).rowCount).toBe(1);
    await holder.query('COMMIT');
    await migrating;
    expect(await database.value('SELECT count(x)::int FROM users')).toBe(0);
  });

  test('jsonb and bigint replace json and a short key', async () => {
    const database = await databaseFor(15);
    const project = projectFor({ up: "CREATE TABLE notes (id SERIAL PRIMARY KEY, body json DEFAULT '{}'::json);" }, 15)
      .fix(UP, 'prefer-jsonb')
      .fix(UP, 'short-primary-key');
    expect(project.findingsFrom(1)).toEqual([]);
    await send(database, project, pending(project));
    expect(
      await database.rows('INSERT INTO notes DEFAULT VALUES RETURNING pg_typeof(id)::text, pg_typeof(body)::text'),
    ).toEqual([['bigint', 'jsonb']]);
  });
});
