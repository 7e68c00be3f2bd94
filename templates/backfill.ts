// A resumable backfill. Needs the `pg` package, and DATABASE_URL or the PG* variables.
//
//   npx tsx FILE                    start, or resume after a stop, a crash or a kill
//   npx tsx FILE set workers 4      also: batch_size, batch_interval, pause_ms, max_lag_seconds
//   npx tsx FILE stop               finish the batches under way, then exit
//
// Exit status: 0 done, 1 failed, 2 stopped.
import { setTimeout as sleep } from 'node:timers/promises';
import { Client } from 'pg';

interface Job {
  /** Progress is kept under this name. A finished job never runs again. */
  name: string;
  table: string;
  /** The columns that order the rows, quoted. */
  key: string[];
  /** Cut batches by a span of the key's time, instead of by a number of rows. */
  byTime: boolean;
  set: string;
  where: string;
  batchSize: number;
  pauseMs: number;
  lockTimeout: string;
}

const JOB: Job = {
  name: '',
  table: '',
  key: [],
  byTime: false,
  set: '',
  where: '',
  batchSize: 1,
  pauseMs: 0,
  lockTimeout: '',
};

type Key = string[];

interface Control {
  batch_size: number;
  batch_interval: string;
  pause_ms: number;
  workers: number;
  max_lag_seconds: number;
  stopped: boolean;
  last_planned: Key | null;
  final_key: Key | null;
  rows_done: string;
}

interface Batch {
  after_key: Key | null;
  through_key: Key;
  size: number;
}

const SETTINGS = ['batch_size', 'batch_interval', 'pause_ms', 'workers', 'max_lag_seconds'];
/** Lock timeout, deadlock and serialization failure: the batch is rolled back and tried again. */
const PASSING_ERRORS = ['55P03', '40P01', '40001'];
const POLL_MS = 250;
const REPORT_MS = 5000;
const MAX_BACK_OFF_MS = 30_000;

const columns = JOB.key.join(', ');
const keyAsText = `ARRAY[${JOB.key.map((column) => `${column}::text`).join(', ')}]`;
const descending = JOB.key.map((column) => `${column} DESC`).join(', ');

/** The rows after one key, up to and including another. */
function range(after: Key | null, through: Key): { sql: string; values: string[] } {
  const values = [...through, ...(after ?? [])];
  const row = (offset: number) => JOB.key.map((_, position) => `$${offset + position + 1}`).join(', ');
  return { sql: `(${columns}) <= (${row(0)})${after ? ` AND (${columns}) > (${row(through.length)})` : ''}`, values };
}

async function connect(): Promise<Client> {
  const client = new Client({ connectionString: process.env.DATABASE_URL, application_name: JOB.name });
  // A broken connection also fails the next query, which reports it.
  client.on('error', () => undefined);
  await client.connect();
  // With row_security off, a policy that would hide rows raises an error instead.
  await client.query("SELECT set_config('lock_timeout', $1, false), set_config('row_security', 'off', false)", [
    JOB.lockTimeout,
  ]);
  return client;
}

async function inTransaction<Result>(client: Client, action: () => Promise<Result>): Promise<Result> {
  await client.query('BEGIN');
  try {
    const result = await action();
    await client.query('COMMIT');
    return result;
  } catch (error) {
    await client.query('ROLLBACK').catch(() => undefined);
    throw error;
  }
}

/** The last key is fixed at the first start. Rows added later are the application's to write correctly. */
async function prepare(client: Client): Promise<void> {
  await client.query(`
    SELECT pg_advisory_xact_lock(hashtext('lockstep_backfills'));
    CREATE TABLE IF NOT EXISTS lockstep_backfills (
      name text PRIMARY KEY,
      batch_size int NOT NULL CHECK (batch_size > 0),
      batch_interval interval NOT NULL DEFAULT '1 hour' CHECK (batch_interval > '0'),
      pause_ms int NOT NULL CHECK (pause_ms >= 0),
      workers int NOT NULL DEFAULT 1 CHECK (workers BETWEEN 1 AND 64),
      max_lag_seconds int NOT NULL DEFAULT 10 CHECK (max_lag_seconds >= 0),
      stopped boolean NOT NULL DEFAULT false,
      last_planned text[],
      final_key text[],
      rows_done bigint NOT NULL DEFAULT 0
    );
    CREATE TABLE IF NOT EXISTS lockstep_backfill_batches (
      id bigserial PRIMARY KEY,
      name text NOT NULL REFERENCES lockstep_backfills ON DELETE CASCADE,
      after_key text[],
      through_key text[] NOT NULL,
      size int NOT NULL
    )`);
  await client.query(
    `INSERT INTO lockstep_backfills (name, batch_size, pause_ms, final_key)
     VALUES ($1, $2, $3, (SELECT ${keyAsText} FROM ${JOB.table} ORDER BY ${descending} LIMIT 1)) ON CONFLICT DO NOTHING`,
    [JOB.name, JOB.batchSize, JOB.pauseMs],
  );
}

async function readControl(client: Client, lock = ''): Promise<Control> {
  const { rows } = await client.query<Control>(
    `SELECT *, batch_interval::text FROM lockstep_backfills WHERE name = $1 ${lock}`,
    [JOB.name],
  );
  if (!rows[0]) throw new Error(`The row of ${JOB.name} in lockstep_backfills is gone.`);
  return rows[0];
}

/** Records the next range as a batch to do. False once there is none. */
function planBatch(client: Client): Promise<boolean> {
  return inTransaction(client, async () => {
    const control = await readControl(client, 'FOR NO KEY UPDATE');
    if (!control.final_key) return false;
    const { sql, values } = range(control.last_planned, control.final_key);
    const remaining = `FROM ${JOB.table} WHERE ${sql}`;
    const cut = JOB.byTime
      ? `AND ${columns} < (SELECT min(${columns}) ${remaining}) + $${values.length + 1}::interval`
      : `ORDER BY ${columns} LIMIT $${values.length + 1}`;
    const { rows } = await client.query<Batch>(
      `SELECT ${keyAsText} AS through_key, count(*) OVER ()::int AS size FROM (SELECT ${columns} ${remaining} ${cut}) AS batch ORDER BY ${descending} LIMIT 1`,
      [...values, JOB.byTime ? control.batch_interval : control.batch_size],
    );
    const [batch] = rows;
    if (!batch) return false;
    await client.query(
      'INSERT INTO lockstep_backfill_batches (name, after_key, through_key, size) VALUES ($1, $2, $3, $4)',
      [JOB.name, control.last_planned, batch.through_key, batch.size],
    );
    await client.query('UPDATE lockstep_backfills SET last_planned = $2 WHERE name = $1', [
      JOB.name,
      batch.through_key,
    ]);
    return true;
  });
}

/** The batch leaves the list in the transaction that does it, so it happens exactly once. False if none is free. */
function runBatch(client: Client): Promise<boolean> {
  return inTransaction(client, async () => {
    const { rows } = await client.query<Batch>(
      `DELETE FROM lockstep_backfill_batches
       WHERE id = (SELECT id FROM lockstep_backfill_batches WHERE name = $1 ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED) RETURNING *`,
      [JOB.name],
    );
    const [batch] = rows;
    if (!batch) return false;
    const { sql, values } = range(batch.after_key, batch.through_key);
    await client
      .query(`UPDATE ${JOB.table} SET ${JOB.set} WHERE ${sql} AND (${JOB.where})`, values)
      .catch((error: unknown) => {
        if (error instanceof Error)
          error.message = `The batch after (${batch.after_key?.join(', ') ?? 'the start'}) through (${batch.through_key.join(', ')}) failed: ${error.message}`;
        throw error;
      });
    await client.query('UPDATE lockstep_backfills SET rows_done = rows_done + $2 WHERE name = $1', [
      JOB.name,
      batch.size,
    ]);
    return true;
  });
}

async function replicationLag(client: Client): Promise<number> {
  // Through JSON, as servers before 10 have no such column.
  const { rows } = await client.query<{ lag: string | null }>(
    "SELECT max(extract(epoch FROM (to_jsonb(replica) ->> 'replay_lag')::interval)) AS lag FROM pg_stat_replication AS replica",
  );
  return Number(rows[0]?.lag ?? 0);
}

/** Works until nothing is left, or until this worker is no longer wanted. */
async function work(number: number, isCancelled: () => boolean): Promise<void> {
  const client = await connect();
  try {
    for (let setbacks = 0; !isCancelled();) {
      const control = await readControl(client);
      if (control.stopped || number >= control.workers) return;
      const lag = await replicationLag(client);
      let reason = lag > control.max_lag_seconds ? `replicas are ${Math.round(lag)} s behind` : undefined;
      try {
        if (!reason && !(await runBatch(client))) {
          if (await planBatch(client)) continue;
          return;
        }
      } catch (error) {
        if (!PASSING_ERRORS.includes((error as { code?: string }).code ?? '')) throw error;
        reason = 'rows are locked';
      }
      setbacks = reason ? setbacks + 1 : 0;
      if (reason) console.log(`Backing off: ${reason}.`);
      await sleep(reason ? Math.min(MAX_BACK_OFF_MS, 100 * 2 ** setbacks) : control.pause_ms);
    }
  } finally {
    await client.end();
  }
}

async function isFinished(client: Client): Promise<boolean> {
  if (await planBatch(client)) return false;
  return (await client.query('SELECT FROM lockstep_backfill_batches WHERE name = $1', [JOB.name])).rowCount === 0;
}

async function progressReporter(client: Client): Promise<(done: number) => void> {
  const { rows } = await client.query<{ total: number }>(
    'SELECT sum(greatest(reltuples, 0))::float8 AS total FROM pg_class WHERE relkind = $2 AND (oid = $1::regclass OR oid IN (SELECT inhrelid FROM pg_inherits WHERE inhparent = $1::regclass))',
    [JOB.table, 'r'],
  );
  const [total, startedAt, doneBefore] = [
    rows[0]?.total ?? 0,
    Date.now(),
    Number((await readControl(client)).rows_done),
  ];
  return (done) => {
    const rate = ((done - doneBefore) * 1000) / Math.max(1, Date.now() - startedAt);
    const left = rate > 0 && total > done ? `, about ${Math.ceil((total - done) / rate / 60)} min left` : '';
    console.log(`${done} of about ${Math.max(total, done)} rows, ${Math.round(rate)} rows/s${left}`);
  };
}

async function run(client: Client): Promise<number> {
  await client.query('UPDATE lockstep_backfills SET stopped = false WHERE name = $1', [JOB.name]);
  const report = await progressReporter(client);
  const running = new Map<number, Promise<void>>();
  const failures: unknown[] = [];
  for (let reportedAt = 0; ;) {
    const control = await readControl(client);
    const isDone = !running.size && !failures.length && (await isFinished(client));
    if (isDone || Date.now() - reportedAt >= REPORT_MS) {
      report(Number(control.rows_done));
      reportedAt = Date.now();
    }
    if (isDone || control.stopped || failures.length) {
      await Promise.all(running.values());
      if (failures.length) throw failures[0];
      console.log(isDone ? 'Done.' : 'Stopped. Run it again to go on.');
      return isDone ? 0 : 2;
    }
    for (let number = 0; number < control.workers; number++) {
      if (running.has(number)) continue;
      const worker = work(number, () => failures.length > 0).catch((error: unknown) => void failures.push(error));
      running.set(
        number,
        worker.finally(() => running.delete(number)),
      );
    }
    await sleep(POLL_MS);
  }
}

async function main([command = 'run', setting = '', value]: string[]): Promise<number> {
  const isKnown =
    command === 'run' || command === 'stop' || (command === 'set' && SETTINGS.includes(setting) && value !== undefined);
  if (!isKnown) throw new Error(`Usage: [run] | stop | set ${SETTINGS.join('|')} VALUE`);
  const client = await connect();
  try {
    await prepare(client);
    if (command === 'run') return await run(client);
    await client.query(
      `UPDATE lockstep_backfills SET ${command === 'stop' ? 'stopped' : setting} = $2 WHERE name = $1`,
      [JOB.name, value ?? true],
    );
    return 0;
  } finally {
    await client.end();
  }
}

main(process.argv.slice(2)).then(
  (status) => (process.exitCode = status),
  (error: unknown) => {
    console.error(
      `${error instanceof Error ? error.message : String(error)}\nNo batch was skipped. Remove the cause and run it again.`,
    );
    process.exit(1);
  },
);
