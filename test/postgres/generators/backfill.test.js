import fs from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, test } from 'vitest';
import { createDatabase } from '../support/database';
import { ending, generatedScript, generatedSource, runnable } from './scripts';

const ROWS = 6000;
const WAIT = { timeout: 30_000, interval: 10 };

async function prepared({ key = 'id', answers, setup = '' } = {}) {
  const schema = `CREATE TABLE items (id int NOT NULL, code uuid NOT NULL, "Kind" text NOT NULL, made timestamptz NOT NULL, visits int NOT NULL DEFAULT 0, PRIMARY KEY (${key}));
    CREATE INDEX ON items (made);`;
  const data = `INSERT INTO items SELECT n, md5(n::text)::uuid, 'k,"' || n % 3, timestamptz '2024-01-01' + n / 4 * interval '4 minutes' FROM generate_series(1, ${ROWS}) n; ANALYZE items;`;
  const database = await createDatabase(15, schema + data + setup);
  const config = '{ "steps": { "batchSize": 50, "batchPauseMs": 15, "lockTimeout": "50ms" } }';
  const script = generatedScript(
    schema,
    'backfill',
    { table: 'items', set: 'visits = visits + 1', ...answers },
    { DATABASE_URL: database.url },
    config,
  );
  const visited = () => database.value('SELECT count(*)::int FROM items WHERE visits > 0');
  const tally = () => database.rows('SELECT visits, count(*)::int FROM items GROUP BY 1 ORDER BY 1');
  return { database, schema, script, visited, tally };
}

test.each([
  ['an integer key', {}],
  ['a uuid key', { key: 'code' }],
  ['a composite key', { key: '"Kind", id' }],
  ['time ranges', { answers: { 'time-column': 'made' } }],
])('killed at random points, with %s, it changes every row exactly once', async (_, options) => {
  const { database, script, visited, tally } = await prepared(options);
  await script('set', 'workers', '3').ended;
  let kills = 0;
  for (let done = 0; done < ROWS * 0.6 && kills < 3; kills++) {
    const run = script();
    await expect.poll(visited, WAIT).toBeGreaterThan(done);
    await sleep(Math.random() * 40);
    run.child.kill('SIGKILL');
    expect((await run.ended).status).toBeNull();
    done = await visited();
  }
  expect(kills).toBeGreaterThan(1);
  await database.query("UPDATE lockstep_backfills SET pause_ms = 0, batch_size = 1000, batch_interval = '16 hours'");
  expect(await script().ended).toMatchObject({
    status: 0,
    output: expect.stringMatching(/6000 of about 6000 rows, \d+ rows\/s\nDone/),
  });
  expect((await script().ended).status).toBe(0);
  expect(await tally()).toEqual([[1, ROWS]]);
});

test("it goes on from the first release's checkpoint", async () => {
  const checkpoint = fs.readFileSync(new URL('../../fixtures/formats-1/checkpoint.sql', import.meta.url), 'utf8');
  const { script, tally } = await prepared({
    setup: `${checkpoint} UPDATE items SET visits = 1 WHERE id <= 1500; UPDATE lockstep_backfills SET pause_ms = 0;`,
  });
  expect((await script().ended).status).toBe(0);
  expect(await tally()).toEqual([[1, ROWS]]);
});

describe('a backfill that the first release left half done', () => {
  const stored = (name) => fs.readFileSync(new URL(`../../fixtures/backfill-1/${name}`, import.meta.url), 'utf8');
  const oldScript = stored('backfill_items_visits.ts');
  const oldName = /"name": "(\w+)"/.exec(oldScript)[1];

  async function halfDone(files) {
    const { database, schema, tally } = await prepared({ key: '"Kind", id', setup: stored('checkpoint.sql') });
    const env = { DATABASE_URL: database.url };
    const source = generatedSource(schema, 'backfill', { table: 'items', set: 'visits = visits + 1' }, files);
    return { database, tally, old: runnable(oldScript, env), fresh: runnable(source, env) };
  }

  test('is finished by its own script, also after a new one has halved its batches', async () => {
    const { database, tally, old, fresh } = await halfDone({ 'migrations.held/backfill_items_visits.ts': oldScript });
    const holder = await database.connect();
    await holder.query('BEGIN; SELECT FROM items WHERE id = 1801 FOR UPDATE');
    await database.query('UPDATE lockstep_backfills SET workers = 1');
    const run = fresh();
    await expect.poll(() => run.output, WAIT).toContain('rows are locked');
    run.child.kill('SIGKILL');
    await holder.query('COMMIT');
    expect(await old().ended).toMatchObject(ending(0, '6000 of about 6000 rows'));
    expect(await fresh().ended).toMatchObject(ending(0, oldName));
    expect(await tally()).toEqual([[1, ROWS]]);
  });

  test('is finished by a script generated beside it, and a later one starts over', async () => {
    const { database, tally, old, fresh } = await halfDone({ 'migrations.held/backfill_items_visits.ts': oldScript });
    for (const script of [fresh, old]) expect(await script().ended).toMatchObject(ending(0, '6000 of about 6000'));
    expect(await tally()).toEqual([[1, ROWS]]);
    await database.query('DELETE FROM lockstep_backfills WHERE name <> $1', [oldName]);
    expect((await fresh().ended).status).toBe(0);
    expect(await tally()).toEqual([[2, ROWS]]);
  });

  test('is taken over on request when its script is gone', async () => {
    const { tally, fresh } = await halfDone({});
    expect(await fresh().ended).toMatchObject(ending(1, `run --resume ${oldName}`));
    expect(await fresh('run', '--resume', 'other').ended).toMatchObject(ending(1, 'other is not a half-done'));
    expect((await fresh('run', '--resume', oldName).ended).status).toBe(0);
    expect(await tally()).toEqual([[1, ROWS]]);
  });

  test('is left alone on request', async () => {
    const { tally, fresh } = await halfDone({});
    expect((await fresh('run', '--anew').ended).status).toBe(0);
    expect(await tally()).toEqual([
      [1, ROWS / 2],
      [2, ROWS / 2],
    ]);
  });
});

test('time ranges reach infinite times', async () => {
  const { script, tally } = await prepared({
    answers: { 'time-column': 'made' },
    setup: "UPDATE items SET made = CASE id % 2 WHEN 0 THEN timestamptz 'infinity' ELSE '-infinity' END",
  });
  expect((await script().ended).status).toBe(0);
  expect(await tally()).toEqual([[1, ROWS]]);
});

test('workers, batch size, pause and the stop switch change while it runs', async () => {
  const { database, script, visited, tally } = await prepared({ answers: { where: 'id % 2 = 0' } });
  await script('set', 'pause_ms', '300').ended;
  const run = script();
  const connections = () =>
    database.value(
      'SELECT count(*)::int FROM pg_stat_activity WHERE pid <> pg_backend_pid() AND datname = current_database()',
    );
  await expect.poll(visited, WAIT).toBeGreaterThan(0);
  expect(await connections()).toBe(2);
  await script('set', 'workers', '3').ended;
  await expect.poll(connections, WAIT).toBe(4);
  await script('stop').ended;
  expect(await run.ended).toMatchObject({ status: 2, output: expect.stringContaining('Stopped') });
  expect(await visited()).toBeLessThan(ROWS / 2);

  const resumed = script();
  await script('set', 'batch_size', '2000').ended;
  expect((await resumed.ended).status).toBe(0);
  expect(
    await database.value(
      'SELECT max(size)::int FROM (SELECT count(*) AS size FROM items WHERE visits = 1 GROUP BY xmin::text) batches',
    ),
  ).toBeGreaterThan(500);
  expect(await tally()).toEqual([
    [0, ROWS / 2],
    [1, ROWS / 2],
  ]);
  expect(await script('set', 'workers', '0').ended).toMatchObject({
    status: 1,
    output: expect.stringContaining('workers_check'),
  });
});

test('a failed batch stops it, is named, and is done on the next run', async () => {
  const { database, script, tally } = await prepared({
    setup: 'ALTER TABLE items ADD CONSTRAINT trap CHECK (id <> 120 OR visits = 0)',
  });
  expect(await script().ended).toMatchObject({
    status: 1,
    output: expect.stringMatching(/The batch after \(100\) through \(150\) failed: .*trap/),
  });
  expect(await tally()).toEqual([
    [0, ROWS - 100],
    [1, 100],
  ]);
  await database.query(
    'ALTER TABLE items DROP CONSTRAINT trap; UPDATE lockstep_backfills SET pause_ms = 0, batch_size = 1000',
  );
  expect((await script().ended).status).toBe(0);
  expect(await tally()).toEqual([[1, ROWS]]);
});

test('it backs off from locked rows and from lagging replicas', async () => {
  const { database, script, visited, tally } = await prepared();
  // A table in front of the catalog stands in for a replica that is a minute behind.
  await database.query(
    `CREATE TABLE public.pg_stat_replication AS SELECT interval '1 minute' AS replay_lag; ALTER DATABASE ${database.name} SET search_path = public, pg_catalog`,
  );
  const holder = await database.connect();
  await holder.query('BEGIN; SELECT FROM items WHERE id = 70 FOR UPDATE');
  const run = script();
  await expect.poll(() => run.output, WAIT).toContain('Backing off: replicas are 60 s behind');
  expect(await visited()).toBe(0);
  await database.query(
    'DELETE FROM public.pg_stat_replication; UPDATE lockstep_backfills SET pause_ms = 0, batch_size = 1000',
  );
  await expect.poll(() => run.output, WAIT).toContain('Backing off: rows are locked');
  await holder.query('COMMIT');
  expect((await run.ended).status).toBe(0);
  expect(await tally()).toEqual([[1, ROWS]]);
});
