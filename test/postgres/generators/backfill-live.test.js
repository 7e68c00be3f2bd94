// The backfill beside a running application.
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';
import { expect, onTestFinished, test } from 'vitest';
import { startPgbouncer } from '../../../scripts/lib/pgbouncer';
import { createDatabase } from '../support/database';
import { differences, SAME } from '../support/differences';
import { rowsOf } from '../support/snapshot';
import { startTraffic } from '../support/traffic';
import { LINES, MIGRATION, ORDERS, ROLES, ROWS, STRUCTURE } from './demanding-schema';
import { ending, generatedScript, urlAs } from './scripts';

const WAIT = { timeout: 30_000, interval: 5 };
const CONFIG = '{ "steps": { "batchSize": 100, "batchPauseMs": 0 } }';

async function clientOf(url) {
  const client = new pg.Client(url);
  client.on('error', () => {});
  await client.connect();
  onTestFinished(() => client.end());
  return client;
}

test.each([1, 3])(
  'it shares %i pgbouncer connections with the application, and leaves nothing on them',
  async (size) => {
    const schema =
      'CREATE TABLE items (id int PRIMARY KEY, visits int NOT NULL DEFAULT 0, hits int NOT NULL DEFAULT 0);';
    const database = await createDatabase(15, ROLES);
    await database.query(`${STRUCTURE} ${ROWS} SET ROLE shop_owner; ${schema}
    INSERT INTO items SELECT generate_series(1, 2000); RESET ROLE`);
    const pooler = await startPgbouncer(database.port, ['shop_owner'], size);
    onTestFinished(pooler.stop);
    const url = urlAs('shop_owner', { name: database.name, port: pooler.port });

    const sessions = new Set();
    let hits = 0;
    const traffic = await startTraffic({ connect: () => clientOf(url) }, [
      (client) => client.query(`SELECT count(*) FROM ${ORDERS}`),
      async (client, turn) => {
        await client.query('UPDATE items SET hits = hits + 1 WHERE id = $1', [1 + ((turn * 37) % 2000)]);
        hits++;
      },
      async (client) => {
        const { rows } = await client.query(`
        SELECT name || ' = ' || setting AS state FROM pg_settings WHERE source = 'session' AND setting <> reset_val
        UNION ALL SELECT 'advisory lock' FROM pg_locks WHERE locktype = 'advisory' AND pid = pg_backend_pid()
        UNION ALL SELECT statement FROM pg_prepared_statements`);
        for (const { state } of rows) sessions.add(state);
      },
    ]);
    const answers = { table: 'items', set: 'visits = visits + 1' };
    const script = generatedScript(schema, 'backfill', answers, { DATABASE_URL: url }, CONFIG);
    expect((await script('set', 'workers', '4').ended).status).toBe(0);
    expect(await script().ended).toMatchObject(ending(0, 'Done'));

    expect(await traffic.stop()).toEqual([]);
    expect([...sessions]).toEqual([]);
    expect(await database.rows('SELECT visits, count(*)::int, sum(hits)::int FROM items GROUP BY 1')).toEqual([
      [1, 2000, hits],
    ]);
  },
);

test.each([
  ['a row of the batch', '', 'UPDATE items SET hits = 1 WHERE id = 8'],
  ['a parent row', 'REFERENCES parents', 'SELECT FROM parents FOR UPDATE'],
  ['a parent row that is checked at commit', 'REFERENCES parents INITIALLY DEFERRED', 'SELECT FROM parents FOR UPDATE'],
])('a transaction that holds %s and then wants another is no victim of a deadlock', async (_, reference, first) => {
  const schema = `CREATE TABLE parents (id int PRIMARY KEY);
    CREATE TABLE items (id int PRIMARY KEY, visits int NOT NULL DEFAULT 0, hits int, parent int ${reference});`;
  const database = await createDatabase(
    15,
    `${schema} INSERT INTO parents VALUES (1); INSERT INTO items SELECT generate_series(1, 8);
     CREATE FUNCTION dawdle() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_sleep(0.15); RETURN NEW; END $$;
     CREATE TRIGGER dawdle BEFORE UPDATE OF visits ON items FOR EACH ROW WHEN (OLD.id = 2) EXECUTE FUNCTION dawdle();`,
  );
  // The application begins to wait before the batch does, so it is the first to look for a deadlock.
  const application = await database.connect();
  await application.query(`BEGIN; ${first}`);
  const answers = { table: 'items', set: 'visits = visits + 1, parent = CASE id WHEN 8 THEN 1 END' };
  const run = generatedScript(schema, 'backfill', answers, { DATABASE_URL: database.url }, CONFIG)();
  const isDawdling = "SELECT true FROM pg_stat_activity WHERE wait_event = 'PgSleep' AND datname = current_database()";
  while (!(await database.value(`${isDawdling} UNION SELECT true FROM items WHERE visits > 0`))) await sleep(2);
  await application.query('UPDATE items SET hits = 1 WHERE id = 1');

  // The rows around the locked ones get done meanwhile.
  await expect.poll(() => run.output, WAIT).toContain('rows are locked');
  await application.query('COMMIT');
  expect((await run.ended).status).toBe(0);
  expect(await database.rows('SELECT visits, count(*)::int FROM items GROUP BY 1')).toEqual([[1, 8]]);
});

test('on a demanding schema it skips no row in silence, and ends as the plain statement does', async () => {
  const database = await createDatabase(15, ROLES);
  const plain = await createDatabase(15, STRUCTURE + ROWS);
  await database.query(STRUCTURE + ROWS);
  const visits = [];
  const visit = `UPDATE ${ORDERS} SET visits = visits + 1 WHERE "Line Id" = $1`;
  const lineOf = (turn, side) => 1 + 4 * ((turn * 37) % (LINES / 4)) + 2 * side;
  // Each transaction takes two rows, the later one first.
  const visitor = (side) => async (client, turn) => {
    const lines = [lineOf(turn, side), lineOf(turn + 1, side)].sort((a, b) => b - a);
    await client.query('BEGIN');
    for (const line of lines) await client.query(visit, [line]);
    await client.query('COMMIT');
    visits.push(...lines);
  };
  const traffic = await startTraffic({ connect: () => clientOf(urlAs('shop_owner', database)) }, [
    visitor(0),
    visitor(1),
    (client) => client.query('TABLE totals; SELECT pg_sleep(0.02)'),
  ]);
  const raise = (sign) => ({ table: ORDERS, set: `"Price" = "Price" ${sign} "user"`, where: `"Line Id" % 3 <> 0` });
  const scriptFor = (answers) =>
    generatedScript(MIGRATION, 'backfill', answers, { DATABASE_URL: urlAs('shop_mover', database) }, CONFIG);

  const script = scriptFor(raise('+'));
  const asOwner = script.with({ DATABASE_URL: urlAs('shop_owner', database) });
  expect(await asOwner().ended).toMatchObject(ending(1, /row-level security.*\n.*BYPASSRLS/));
  expect(await script().ended).toMatchObject(ending(1, /skips the rows \(700\)\..*run --allow-skips/));
  expect(await script('run', '--allow-skips').ended).toMatchObject(ending(0, /Skipped.*\(700\)[^]*Skipped.*\(1400\)/));
  const prices = (side) => side.rows(`SELECT "Price" FROM ${ORDERS} ORDER BY "Line Id"`);
  const plainly = ({ set, where }) => plain.query(`UPDATE ${ORDERS} SET ${set} WHERE ${where}`);
  await plainly(raise('+'));
  expect(await prices(database)).toEqual(await prices(plain));

  const dropTables = () => database.query('DROP TABLE lockstep_backfill_batches, lockstep_backfills');
  await dropTables();
  expect((await scriptFor(raise('-'))('run', '--allow-skips').ended).status).toBe(0);
  await dropTables();
  expect(await traffic.stop()).toEqual([]);
  await plainly(raise('-'));
  await plain.query(
    `UPDATE ${ORDERS} SET visits = count FROM (SELECT line, count(*) FROM unnest($1::int[]) line GROUP BY 1) v WHERE "Line Id" = line`,
    [visits],
  );
  expect(differences(await rowsOf(database), await rowsOf(plain))).toEqual(SAME);
});
