// A resumable backfill. Needs the `pg` package, and DATABASE_URL or the PG* variables.
//
//   npx tsx FILE                    start, or resume after a stop, a crash or a kill
//   npx tsx FILE run --allow-skips  the same, but list the rows that a trigger skips instead of stopping at them
//   npx tsx FILE run --resume NAME  take over the progress of an earlier script; --anew ignores it
//   npx tsx FILE set workers 4      also: batch_size, batch_interval, pause_ms, max_lag_seconds
//   npx tsx FILE stop               finish the batches under way, then exit
//
// Exit status: 0 done, 1 failed, 2 stopped.
//
// Nothing here outlives a transaction (no setting, lock or named statement), so it can share a pool with the application.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { Client, escapeLiteral } from 'pg';

interface Job {
  /** Progress is kept under this name. A finished job never runs again. */
  name: string;
  /** Earlier scripts for the very same update. If one is half done, this one goes on from there. */
  twins: string[];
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
  twins: [],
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

interface Range {
  after_key: Key | null;
  through_key: Key;
}

interface Batch extends Range {
  id: string;
  size: number;
}

/** Where a batch ends, and how many rows it has. */
type Cut = Pick<Batch, 'through_key' | 'size'>;

interface Options {
  readonly 'allow-skips'?: boolean;
  readonly resume?: string;
  readonly anew?: boolean;
}

interface Run {
  readonly allowsSkips: boolean;
  readonly failures: unknown[];
}

const SETTINGS = ['batch_size', 'batch_interval', 'pause_ms', 'workers', 'max_lag_seconds'];
/** Lock timeout, deadlock and serialization failure: the batch is rolled back and tried again. */
const PASSING_ERRORS = ['55P03', '40P01', '40001'];
/**
 * PostgreSQL looks for a deadlock once, deadlock_timeout into a wait, and cancels the query that looks. So a batch
 * that holds rows must hardly wait at all. A single row's wait is over before anyone behind it looks.
 */
const LOCK_WAIT_MS = { manyRows: 10, oneRow: 300 };
const POLL_MS = 250;
const REPORT_MS = 5000;
const MAX_BACK_OFF_MS = 30_000;

/** The name that progress is kept under: the job's own, or that of the one which it took over. */
let jobName = JOB.name;

const columns = JOB.key.join(', ');
const keyAsText = `ARRAY[${JOB.key.map((column) => `${column}::text`).join(', ')}]`;
const descending = JOB.key.map((column) => `batch.${column} DESC`).join(', ');
/** Names one version of a row. An update leaves none of the versions that it met. */
const ROW_VERSION = 'tableoid::text || ctid::text';

const messageOf = (error: unknown) => (error instanceof Error ? error.message : String(error));
const isPassing = (error: unknown) => PASSING_ERRORS.includes((error as { code?: string }).code ?? '');
const literals = (key: Key) => key.map(escapeLiteral).join(', ');

/** The rows after one key, up to and including another. */
function within({ after_key, through_key }: Range): string {
  const upper = `(${columns}) <= (${literals(through_key)})`;
  return after_key ? `${upper} AND (${columns}) > (${literals(after_key)})` : upper;
}

async function connect(): Promise<Client> {
  const client = new Client({ connectionString: process.env.DATABASE_URL });
  // A broken connection also fails the next query, which reports it.
  client.on('error', () => undefined);
  await client.connect();
  return client;
}

async function inTransaction<Result>(client: Client, action: () => Promise<Result>): Promise<Result> {
  try {
    // With row_security off, a policy that would hide rows raises an error instead.
    await client.query(`
      BEGIN ISOLATION LEVEL READ COMMITTED;
      SET LOCAL application_name = ${escapeLiteral(JOB.name.slice(0, 63))};
      SET LOCAL lock_timeout = ${escapeLiteral(JOB.lockTimeout)};
      SET LOCAL row_security = off`);
    const result = await action();
    await client.query('COMMIT');
    return result;
  } catch (error) {
    await client.query('ROLLBACK').catch(() => undefined);
    throw error;
  }
}

/** For the rest of the transaction. Less on a server that looks for deadlocks sooner than usual. */
async function limitLockWaits(client: Client, milliseconds: number): Promise<void> {
  await client.query(
    `SELECT set_config('lock_timeout', least($1, ceil(extract(epoch FROM current_setting('deadlock_timeout')::interval) * 300)::int)::text, true)`,
    [milliseconds],
  );
}

async function createTables(client: Client): Promise<void> {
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
}

/** Names are made of the table, the columns, perhaps a copy's number, and a time. */
const subjectOf = (name: string) => name.replace(/(?:_\d+)?_\d{14}$/, '');

/** Other jobs on the same columns that have begun and not ended. */
async function halfDoneJobs(client: Client): Promise<string[]> {
  const { rows } = await client.query<Range & { name: string; has_batches: boolean }>(
    `SELECT name, last_planned AS after_key, final_key AS through_key,
       EXISTS (SELECT FROM lockstep_backfill_batches WHERE name = job.name) AS has_batches
     FROM lockstep_backfills AS job
     WHERE last_planned <> final_key OR name IN (SELECT name FROM lockstep_backfill_batches) ORDER BY name DESC`,
  );
  const names = [];
  for (const job of rows.filter(({ name }) => subjectOf(name) === subjectOf(JOB.name))) {
    // A job whose last row was deleted ends short of its final key. Only a twin's keys are sure to fit ours.
    const mayHaveEnded = !job.has_batches && JOB.twins.includes(job.name);
    if (!mayHaveEnded || (await cutAfter(client, `${within(job)} LIMIT 1`))) names.push(job.name);
  }
  return names;
}

/** Starting beside a half-done job would change its rows a second time. */
async function jobToTakeOver(client: Client, { resume, anew }: Options): Promise<string | undefined> {
  if (anew) return undefined;
  const names = await halfDoneJobs(client);
  if (resume !== undefined) {
    if (names.includes(resume)) return resume;
    throw new Error(`${resume} is not a half-done backfill of these columns.`);
  }
  const twin = names.find((name) => JOB.twins.includes(name));
  if (twin !== undefined || names[0] === undefined) return twin;
  throw new Error(
    `${names[0]} is half done. If it is the same update by the same key, go on from there with "run --resume ${names[0]}". If not, use "run --anew".`,
  );
}

/** Gives the name that progress is kept under. A takeover is noted as an empty job, so it holds for later runs. */
async function register(client: Client, options: Options): Promise<string> {
  await createTables(client);
  const note = `${JOB.name} continues `;
  const { rows } = await client.query<{ name: string }>(
    'SELECT name FROM lockstep_backfills WHERE name = $1 OR strpos(name, $2) = 1',
    [JOB.name, note],
  );
  if (rows[0]) return rows[0].name.replace(note, '');
  const earlier = await jobToTakeOver(client, options);
  // The last key is fixed at the first start. Rows added later are the application's to write correctly.
  const finalKey = `(SELECT ${keyAsText} FROM ${JOB.table} AS batch ORDER BY ${descending} LIMIT 1)`;
  await client.query(
    `INSERT INTO lockstep_backfills (name, batch_size, pause_ms, final_key) VALUES ($1, $2, $3, ${earlier ? 'NULL' : finalKey})`,
    [earlier ? note + earlier : JOB.name, JOB.batchSize, JOB.pauseMs],
  );
  return earlier ?? JOB.name;
}

async function readControl(client: Client): Promise<Control> {
  const { rows } = await client.query<Control>(
    'SELECT *, batch_interval::text FROM lockstep_backfills WHERE name = $1',
    [jobName],
  );
  if (!rows[0]) throw new Error(`The row of ${jobName} in lockstep_backfills is gone.`);
  return rows[0];
}

async function cutAfter(client: Client, rowsWanted: string): Promise<Cut | undefined> {
  const { rows } = await client.query<Cut>(
    `SELECT ${keyAsText} AS through_key, count(*) OVER ()::int AS size
     FROM (SELECT ${columns} FROM ${JOB.table} WHERE ${rowsWanted}) AS batch ORDER BY ${descending} LIMIT 1`,
  );
  return rows[0];
}

async function addBatch(client: Client, after: Key | null, { through_key, size }: Cut): Promise<void> {
  await client.query(
    'INSERT INTO lockstep_backfill_batches (name, after_key, through_key, size) VALUES ($1, $2, $3, $4)',
    [jobName, after, through_key, size],
  );
}

/** Records the next range as a batch to do, unless another worker just did. False once there is none. */
async function planBatch(client: Client): Promise<boolean> {
  const { last_planned, final_key, batch_size, batch_interval } = await readControl(client);
  if (!final_key) return false;
  const remaining = within({ after_key: last_planned, through_key: final_key });
  const limit = JOB.byTime
    ? `AND ${columns} <= (SELECT min(${columns}) FROM ${JOB.table} WHERE ${remaining}) + ${escapeLiteral(batch_interval)}::interval`
    : `ORDER BY ${columns} LIMIT ${batch_size}`;
  const cut = await cutAfter(client, `${remaining} ${limit}`);
  if (!cut) return false;
  // The job's row is locked only now, as batches wait for it while they hold the application's rows.
  const { rowCount } = await client.query(
    'UPDATE lockstep_backfills SET last_planned = $2 WHERE name = $1 AND last_planned IS NOT DISTINCT FROM $3',
    [jobName, cut.through_key, last_planned],
  );
  if (rowCount) await addBatch(client, last_planned, cut);
  return true;
}

/** Updates the rows, and gives the keys of those that the update should have changed and did not. */
async function updateRows(client: Client, batch: Batch): Promise<Key[]> {
  const wanted = `${within(batch)} AND (${JOB.where})`;
  // Locking first puts the waits before the slow part, and shows which rows are due.
  const due = await client.query<{ version: string }>(
    `SELECT ${ROW_VERSION} AS version FROM ${JOB.table} WHERE ${wanted} FOR NO KEY UPDATE`,
  );
  await client.query(`UPDATE ${JOB.table} SET ${JOB.set} WHERE ${wanted}`);
  // Deferred checks take locks too, and must do so under the short timeout.
  await client.query('SET CONSTRAINTS ALL IMMEDIATE');
  const skipped = await client.query<{ key: Key }>(
    `SELECT ${keyAsText} AS key FROM ${JOB.table} WHERE ${wanted} AND ${ROW_VERSION} IN (SELECT unnest($1::text[]))`,
    [due.rows.map(({ version }) => version)],
  );
  return skipped.rows.map(({ key }) => key);
}

function reportSkips(keys: Key[], { allowsSkips }: Run): void {
  if (!keys.length) return;
  const list = keys.map((key) => `(${key.join(', ')})`).join(', ');
  if (!allowsSkips)
    throw new Error(
      `a trigger or a rule skips the rows ${list}. Make it let them through, or leave them as they are with "run --allow-skips".`,
    );
  console.log(`Skipped by a trigger or a rule: ${list}`);
}

/** Puts the batch back as two, so that the rows around a locked one get done. False if its rows share one key. */
async function halve(client: Client, batch: Batch, rowCount: number): Promise<boolean> {
  const first = await cutAfter(
    client,
    `${within(batch)} AND (${columns}) < (${literals(batch.through_key)}) ORDER BY ${columns} LIMIT ${Math.floor(rowCount / 2)}`,
  );
  if (!first) return false;
  const size = Math.min(first.size, batch.size);
  await client.query('UPDATE lockstep_backfill_batches SET through_key = $2, size = $3 WHERE id = $1', [
    batch.id,
    first.through_key,
    size,
  ]);
  await addBatch(client, first.through_key, { through_key: batch.through_key, size: batch.size - size });
  return true;
}

/** The batch leaves the list in the transaction that does it, so it happens exactly once. */
async function runBatch(client: Client, batch: Batch, run: Run): Promise<void> {
  const rowCount = (await cutAfter(client, within(batch)))?.size ?? 0;
  await client.query('SAVEPOINT batch');
  try {
    await limitLockWaits(client, rowCount > 1 ? LOCK_WAIT_MS.manyRows : LOCK_WAIT_MS.oneRow);
    reportSkips(await updateRows(client, batch), run);
  } catch (error) {
    if (!isPassing(error)) throw error;
    await client.query('ROLLBACK TO batch');
    if (await halve(client, batch, rowCount)) return;
    throw error;
  }
  await client.query('RELEASE batch');
  // Only a worker that is about to commit can be in the way here.
  await limitLockWaits(client, LOCK_WAIT_MS.oneRow);
  await client.query(
    `WITH done AS (DELETE FROM lockstep_backfill_batches WHERE id = $1 RETURNING size)
     UPDATE lockstep_backfills SET rows_done = rows_done + (TABLE done) WHERE name = $2`,
    [batch.id, jobName],
  );
}

/** False if no batch is free. */
async function runNextBatch(client: Client, run: Run): Promise<boolean> {
  const { rows } = await client.query<Batch>(
    'SELECT * FROM lockstep_backfill_batches WHERE name = $1 ORDER BY id LIMIT 1 FOR UPDATE SKIP LOCKED',
    [jobName],
  );
  const [batch] = rows;
  if (!batch) return false;
  await runBatch(client, batch, run).catch((error: unknown) => {
    if (error instanceof Error)
      error.message = `The batch after (${batch.after_key?.join(', ') ?? 'the start'}) through (${batch.through_key.join(', ')}) failed: ${error.message}`;
    throw error;
  });
  return true;
}

async function replicationLag(client: Client): Promise<number> {
  // Through JSON, as servers before 10 have no such column.
  const { rows } = await client.query<{ lag: string | null }>(
    "SELECT max(extract(epoch FROM (to_jsonb(replica) ->> 'replay_lag')::interval)) AS lag FROM pg_stat_replication AS replica",
  );
  return Number(rows[0]?.lag ?? 0);
}

type Outcome = 'worked' | 'planned' | 'idle' | { setback: string };

async function takeTurn(client: Client, control: Control, run: Run): Promise<Outcome> {
  const lag = await replicationLag(client);
  if (lag > control.max_lag_seconds) return { setback: `replicas are ${Math.round(lag)} s behind` };
  try {
    if (await inTransaction(client, () => runNextBatch(client, run))) return 'worked';
    return (await inTransaction(client, () => planBatch(client))) ? 'planned' : 'idle';
  } catch (error) {
    if (isPassing(error)) return { setback: 'rows are locked' };
    throw error;
  }
}

/** Works until nothing is left, or until this worker is no longer wanted. */
async function work(number: number, run: Run): Promise<void> {
  const client = await connect();
  try {
    for (let setbacks = 0; !run.failures.length;) {
      const control = await readControl(client);
      if (control.stopped || number >= control.workers) return;
      const outcome = await takeTurn(client, control, run);
      if (outcome === 'idle') return;
      if (outcome === 'planned') continue;
      if (outcome === 'worked') {
        setbacks = 0;
        await sleep(control.pause_ms);
        continue;
      }
      console.log(`Backing off: ${outcome.setback}.`);
      await sleep(Math.min(MAX_BACK_OFF_MS, 100 * 2 ** ++setbacks));
    }
  } finally {
    await client.end();
  }
}

async function isFinished(client: Client): Promise<boolean> {
  try {
    if (await inTransaction(client, () => planBatch(client))) return false;
  } catch (error) {
    if (isPassing(error)) return false;
    throw error;
  }
  return (await client.query('SELECT FROM lockstep_backfill_batches WHERE name = $1', [jobName])).rowCount === 0;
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

async function supervise(client: Client, allowsSkips: boolean): Promise<number> {
  await client.query('UPDATE lockstep_backfills SET stopped = false WHERE name = $1', [jobName]);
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
      const worker = work(number, { allowsSkips, failures }).catch((error: unknown) => void failures.push(error));
      running.set(
        number,
        worker.finally(() => running.delete(number)),
      );
    }
    await sleep(POLL_MS);
  }
}

function readArguments(): { command: string; rest: string[]; options: Options } {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: { 'allow-skips': { type: 'boolean' }, resume: { type: 'string' }, anew: { type: 'boolean' } },
  });
  const [command = 'run', ...rest] = positionals;
  const isSetting = command === 'set' && SETTINGS.includes(rest[0] ?? '') && rest.length > 1;
  if (command === 'run' || command === 'stop' || isSetting) return { command, rest, options: values };
  throw new Error(`Usage: [run] [--allow-skips] [--resume NAME | --anew] | stop | set ${SETTINGS.join('|')} VALUE`);
}

async function main(): Promise<number> {
  const { command, rest, options } = readArguments();
  const client = await connect();
  try {
    jobName = await inTransaction(client, () => register(client, options));
    if (jobName !== JOB.name) console.log(`Going on with the progress of ${jobName}.`);
    if (command === 'run') return await supervise(client, options['allow-skips'] ?? false);
    const [setting = '', value] = command === 'stop' ? ['stopped', 'true'] : rest;
    await client.query(`UPDATE lockstep_backfills SET ${setting} = $2 WHERE name = $1`, [jobName, value]);
    return 0;
  } finally {
    await client.end();
  }
}

function adviceFor(error: unknown): string {
  // The routine's name is the same in every language that the server may speak.
  if ((error as { routine?: string }).routine === 'check_enable_rls')
    return 'Row security could hide rows from this role. Run it as a role with BYPASSRLS.';
  return 'Remove the cause and run it again.';
}

main().then(
  (status) => (process.exitCode = status),
  (error: unknown) => {
    console.error(`${messageOf(error)}\nNo batch was skipped. ${adviceFor(error)}`);
    process.exit(1);
  },
);
