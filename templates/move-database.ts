// Moves tables to another database over logical replication. Needs the `pg` package.
//
//   npx tsx FILE check|start|status|indexes|verify|cutover|rollback|finish
//
// SOURCE_URL and TARGET_URL are how this script reaches the two databases. If the servers reach each
// other by other addresses or roles, also set SOURCE_REPLICATION_URL and TARGET_REPLICATION_URL.
import { setTimeout as sleep } from 'node:timers/promises';
import { Client, escapeIdentifier, escapeLiteral } from 'pg';

interface Job {
  /** Names the publications, subscriptions and slots. Lower-case letters, digits and underscores. */
  name: string;
  /** Quoted and qualified. */
  tables: string[];
  /** For a shard split, the condition that the moving rows of every table meet. Needs PostgreSQL 15. */
  where?: string;
}

const JOB: Job = { name: '', tables: [] };

const SAMPLE_SIZE = 1000;
const CATCH_UP_SECONDS = Number(process.env.CATCH_UP_SECONDS ?? 30);
const FENCE = `${JOB.name}_fence`;
const FILTER = JOB.where ?? 'true';

class Side {
  private readonly client: Client;
  readonly replicationUrl: string;
  /** The name of its publication, and of the other side's subscription to it. */
  readonly feed: string;

  constructor(readonly role: 'source' | 'target') {
    const prefix = role.toUpperCase();
    const url = process.env[`${prefix}_URL`];
    if (!url) throw new Error(`Set ${prefix}_URL.`);
    this.client = new Client({ connectionString: url, options: '-c timezone=UTC' });
    this.replicationUrl = process.env[`${prefix}_REPLICATION_URL`] ?? url;
    this.feed = `${JOB.name}_from_${role}`;
  }

  connect = () => this.client.connect();
  end = () => this.client.end();

  /** Several statements in one call make one transaction. */
  async run(sql: string, ...values: unknown[]): Promise<void> {
    await this.client.query(sql, values);
  }

  async rows(sql: string, ...values: unknown[]): Promise<string[][]> {
    return (await this.client.query<string[]>({ text: sql, values, rowMode: 'array' })).rows;
  }

  async list(sql: string, ...values: unknown[]): Promise<string[]> {
    return (await this.rows(sql, ...values)).flat();
  }

  async subscribesTo(other: Side): Promise<boolean> {
    return (
      (
        await this.list(
          'SELECT subname FROM pg_subscription JOIN pg_database d ON d.oid = subdbid WHERE subname = $1 AND datname = current_database()',
          other.feed,
        )
      ).length > 0
    );
  }

  async isFenced(): Promise<boolean> {
    return (await this.list('SELECT tgname FROM pg_trigger WHERE tgname = $1', FENCE)).length > 0;
  }

  /** Makes writes to the moving rows fail. Creating the triggers waits for every write under way. Replication passes them by. */
  async fence(): Promise<void> {
    if (await this.isFenced()) return;
    const moves = (row: string) => `EXISTS (SELECT FROM (SELECT ${row}.*) AS candidate WHERE ${FILTER})`;
    const body = `BEGIN
      IF TG_OP = 'TRUNCATE' THEN NULL;
      ELSIF TG_OP = 'INSERT' THEN IF NOT ${moves('NEW')} THEN RETURN NEW; END IF;
      ELSIF TG_OP = 'DELETE' THEN IF NOT ${moves('OLD')} THEN RETURN OLD; END IF;
      ELSIF NOT ${moves('OLD')} AND NOT ${moves('NEW')} THEN RETURN NEW;
      END IF;
      RAISE read_only_sql_transaction USING MESSAGE = TG_TABLE_NAME || ' is written in the other database now';
    END`;
    const triggers = JOB.tables.flatMap((table) => [
      `CREATE TRIGGER ${FENCE} BEFORE INSERT OR UPDATE OR DELETE ON ${table} FOR EACH ROW EXECUTE PROCEDURE ${FENCE}()`,
      `CREATE TRIGGER ${FENCE}_all BEFORE TRUNCATE ON ${table} EXECUTE PROCEDURE ${FENCE}()`,
    ]);
    await this.run(
      [
        "SET LOCAL lock_timeout = '5s'",
        `CREATE OR REPLACE FUNCTION ${FENCE}() RETURNS trigger LANGUAGE plpgsql AS ${escapeLiteral(body)}`,
        ...triggers,
      ].join(';'),
    );
  }

  unfence = () => this.run(`DROP FUNCTION IF EXISTS ${FENCE}() CASCADE`);

  /** The empty DELETE fails if publishing would make the application's own writes fail, and then nothing is published. */
  async publish(): Promise<void> {
    if ((await this.list('SELECT pubname FROM pg_publication WHERE pubname = $1', this.feed)).length) return;
    const tables = JOB.tables.map((table) => (JOB.where ? `${table} WHERE (${JOB.where})` : table));
    const hasPartitions =
      (await this.list("SELECT relname FROM pg_class WHERE oid = ANY ($1::regclass[]) AND relkind = 'p'", JOB.tables))
        .length > 0;
    const publication = `CREATE PUBLICATION ${this.feed} FOR TABLE ${tables.join(', ')}${hasPartitions ? ' WITH (publish_via_partition_root = true)' : ''}`;
    await this.run([publication, ...JOB.tables.map((table) => `DELETE FROM ${table} WHERE false`)].join(';'));
  }

  async subscribe(other: Side, copiesData: boolean): Promise<void> {
    await other.publish();
    if (await this.subscribesTo(other)) return;
    // Made separately, so that this also works between two databases of one server.
    await other.run(
      "SELECT pg_create_logical_replication_slot($1::name, 'pgoutput') WHERE NOT EXISTS (SELECT FROM pg_replication_slots WHERE slot_name = $1)",
      other.feed,
    );
    await this.run(
      `CREATE SUBSCRIPTION ${other.feed} CONNECTION ${escapeLiteral(other.replicationUrl)} PUBLICATION ${other.feed} WITH (create_slot = false, copy_data = ${String(copiesData)})`,
    );
  }

  async unsubscribe(other: Side): Promise<void> {
    await this.run(`DROP SUBSCRIPTION IF EXISTS ${other.feed}`);
    await other.run(`DROP PUBLICATION IF EXISTS ${other.feed}`);
  }

  tablesCopying = () =>
    this.list(
      "SELECT srrelid::regclass::text FROM pg_subscription_rel JOIN pg_subscription s ON s.oid = srsubid WHERE subname LIKE $1 || '%' AND srsubstate <> 'r'",
      JOB.name,
    );

  async bytesBehind(position = 'pg_current_wal_lsn()'): Promise<number> {
    const [bytes] = await this.list(
      `SELECT pg_wal_lsn_diff(${position}, confirmed_flush_lsn) FROM pg_replication_slots WHERE slot_name = $1`,
      this.feed,
    );
    if (bytes === undefined) throw new Error(`The ${this.role} feeds nothing. Run "start" first.`);
    return Math.max(0, Number(bytes));
  }

  /** Waits until the other side has applied everything that is committed here now. */
  async awaitCatchUp(): Promise<void> {
    const [position = ''] = await this.list("SELECT pg_logical_emit_message(true, $1, '')::text", JOB.name);
    const deadline = Date.now() + CATCH_UP_SECONDS * 1000;
    while (await this.bytesBehind(escapeLiteral(position))) {
      if (Date.now() > deadline)
        throw new Error(
          `Replication did not catch up in ${CATCH_UP_SECONDS} s. Look at "status", and at the log of the subscriber.`,
        );
      await sleep(20);
    }
  }
}

const FAMILY = `WITH RECURSIVE family AS (SELECT unnest($1::regclass[])::oid AS oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = family.oid)`;
const COLUMNS = `SELECT attrelid::regclass || '.' || attname FROM pg_attribute WHERE attrelid = ANY ($1::regclass[]) AND attnum > 0 AND NOT attisdropped`;

async function check(source: Side, target: Side): Promise<void> {
  const problems: string[] = [];
  for (const side of [source, target]) {
    if ((await side.list('SHOW wal_level'))[0] !== 'logical')
      problems.push(`The ${side.role} needs wal_level = logical.`);
    const missing = await side.list(
      'SELECT name FROM unnest($1::text[]) AS name WHERE to_regclass(name) IS NULL',
      JOB.tables,
    );
    if (missing.length)
      throw new Error(`The ${side.role} lacks ${missing.join(', ')}. Run the migrations on it first.`);
    const anonymous = await side.list(
      `${FAMILY} SELECT oid::regclass::text FROM pg_class JOIN family USING (oid) WHERE relkind = 'r' AND relreplident <> 'f'
       AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = oid AND indimmediate AND (indisreplident OR indisprimary AND relreplident = 'd'))`,
      JOB.tables,
    );
    problems.push(
      ...anonymous.map(
        (table) =>
          `${table} on the ${side.role} has no replica identity, so publishing it would break UPDATE and DELETE. Give it a primary key.`,
      ),
    );
  }
  const present = await target.list(COLUMNS, JOB.tables);
  for (const column of await source.list(COLUMNS, JOB.tables))
    if (!present.includes(column)) problems.push(`The target lacks ${column}.`);
  for (const table of (await target.subscribesTo(source)) ? [] : JOB.tables) {
    if ((await target.list(`SELECT 1 FROM ${table} WHERE ${FILTER} LIMIT 1`)).length)
      problems.push(`${table} on the target has rows already. Empty it.`);
  }
  if (problems.length) throw new Error(problems.join('\n'));
  const others = await source.list(
    `${FAMILY} SELECT oid::regclass::text FROM pg_class WHERE relkind = 'r' AND relnamespace::regnamespace::text !~ '^(pg_|information_schema)' AND oid NOT IN (TABLE family)`,
    JOB.tables,
  );
  console.log(
    `Ready to move ${JOB.tables.length} tables.${others.length ? ` These stay behind: ${others.join(', ')}.` : ''}`,
  );
}

const DEFERRED = `${JOB.name}_deferred_indexes`;

async function start(source: Side, target: Side): Promise<void> {
  await check(source, target);
  if (await target.subscribesTo(source)) return;
  await source.publish();
  await target.fence();
  // Secondary indexes would slow the copy down. Their definitions are kept in the target until "indexes".
  const secondary = await target.rows(
    `SELECT indexrelid::regclass::text, pg_get_indexdef(indexrelid) FROM pg_index JOIN pg_class ON oid = indrelid
     WHERE indrelid = ANY ($1::regclass[]) AND relkind = 'r' AND NOT indisunique AND NOT indisexclusion`,
    JOB.tables,
  );
  const moves = secondary.map(
    ([name = '', definition = '']) =>
      `INSERT INTO ${DEFERRED} VALUES (${escapeLiteral(name)}, ${escapeLiteral(definition)}); DROP INDEX ${name}`,
  );
  await target.run(
    [`CREATE TABLE IF NOT EXISTS ${DEFERRED} (name text PRIMARY KEY, definition text NOT NULL)`, ...moves].join(';'),
  );
  await target.subscribe(source, true);
  console.log('The copy has started.');
}

async function indexes(_: Side, target: Side): Promise<void> {
  while ((await target.tablesCopying()).length) await sleep(200);
  for (const [name = '', definition = ''] of await target.rows(`TABLE ${DEFERRED}`)) {
    await target.run(`DROP INDEX CONCURRENTLY IF EXISTS ${name}`);
    await target.run(definition.replace('INDEX', 'INDEX CONCURRENTLY'));
    await target.run(`DELETE FROM ${DEFERRED} WHERE name = $1`, name);
  }
  await target.run(JOB.tables.map((table) => `ANALYZE ${table}`).join(';'));
  console.log('The copy is complete, and all indexes are built.');
}

/** The side that takes writes comes first. */
const inFlowOrder = async (source: Side, target: Side): Promise<[Side, Side]> =>
  (await source.subscribesTo(target)) ? [target, source] : [source, target];

async function status(source: Side, target: Side): Promise<void> {
  const [from, to] = await inFlowOrder(source, target);
  const copying = await to.tablesCopying();
  console.log(
    `Writes go to the ${from.role}. The ${to.role} is ${await from.bytesBehind()} bytes behind.${copying.length ? ` Still copying: ${copying.join(', ')}.` : ''}`,
  );
}

/** A row that differs may just have been written, so only one that stays the same here and different there counts. */
async function mismatches(from: Side, to: Side, table: string): Promise<number> {
  const key = await from.list(
    'SELECT attname FROM pg_index JOIN pg_attribute ON attrelid = indrelid AND attnum = ANY (indkey) WHERE indrelid = $1::regclass AND indisprimary',
    table,
  );
  const [estimate] = await from.list(
    `${FAMILY} SELECT sum(greatest(reltuples, 0)) FROM pg_class JOIN family USING (oid) WHERE relkind = 'r'`,
    [table],
  );
  const percent = Math.min(100, (200 * SAMPLE_SIZE) / Math.max(1, Number(estimate)));
  const sample = await from.list(
    `SELECT to_jsonb(t)::text FROM ${table} AS t TABLESAMPLE SYSTEM ($1) WHERE ${FILTER} LIMIT ${SAMPLE_SIZE}`,
    percent,
  );
  const sameKey = key
    .map(escapeIdentifier)
    .map((column) => `t.${column} = wanted.${column} AND `)
    .join('');
  const having = (side: Side, rows: string[], quantifier: string) =>
    side.list(
      `SELECT sampled::text FROM unnest($1::jsonb[]) AS sampled, jsonb_populate_record(NULL::${table}, sampled) AS wanted WHERE ${quantifier} (SELECT FROM ${table} AS t WHERE ${sameKey}to_jsonb(t) @> sampled)`,
      rows,
    );
  let suspects = sample;
  for (let round = 0; round < 2 && suspects.length; round++) {
    await from.awaitCatchUp();
    suspects = await having(from, await having(to, suspects, 'NOT EXISTS'), 'EXISTS');
  }
  console.log(`${table}: ${suspects.length} of ${sample.length} sampled rows differ`);
  return suspects.length;
}

async function verify(source: Side, target: Side): Promise<void> {
  const [from, to] = await inFlowOrder(source, target);
  let total = 0;
  for (const table of JOB.tables) total += await mismatches(from, to, table);
  if (total) throw new Error('The two databases differ. Do not cut over.');
}

/** Replication carries no sequences. With a row filter the others stay in use, so none is ever set back. */
async function copySequences(from: Side, to: Side): Promise<void> {
  const sequences = await from.rows(
    "SELECT format('%I.%I', schemaname, sequencename), last_value, sign(increment_by) FROM pg_sequences WHERE last_value IS NOT NULL",
  );
  for (const [name, value, direction] of sequences) {
    await to.run(
      'SELECT setval(to_regclass($1), $2) WHERE to_regclass($1) IS NOT NULL AND coalesce((($2::bigint - pg_sequence_last_value(to_regclass($1))) * $3::int) > 0, true)',
      name,
      value,
      direction,
    );
  }
}

/** Each step can be repeated, so after a crash the same command finishes the switch. */
async function switchOver(from: Side, to: Side): Promise<void> {
  if (await to.subscribesTo(from)) {
    const unbuilt = to.role === 'target' ? await to.list(`SELECT name FROM ${DEFERRED}`) : [];
    if (unbuilt.length || (await to.tablesCopying()).length)
      throw new Error('The copy or its indexes are not finished. Run "indexes" first.');
    await from.awaitCatchUp();
    await to.publish();
    await from.fence();
    try {
      await from.awaitCatchUp();
      await copySequences(from, to);
    } catch (error) {
      await from.unfence();
      throw error;
    }
    await to.unsubscribe(from);
  } else if (!(await from.isFenced()))
    throw new Error(`Nothing replicates from the ${from.role}, so there is nothing to switch.`);
  await from.subscribe(to, false);
  await to.unfence();
  console.log(`Point the application at the ${to.role} now. The ${from.role} refuses writes, and follows it.`);
}

/** The side that is left behind keeps refusing writes. */
async function finish(source: Side, target: Side): Promise<void> {
  const [from, to] = await inFlowOrder(source, target);
  await to.unsubscribe(from);
  await target.run(`DROP TABLE IF EXISTS ${DEFERRED}`);
  console.log(`Replication has ended. The ${from.role} stands alone.`);
}

const COMMANDS = new Map(
  Object.entries({
    check,
    start,
    status,
    indexes,
    verify,
    cutover: switchOver,
    rollback: (source: Side, target: Side) => switchOver(target, source),
    finish,
  }),
);

async function main(name = ''): Promise<void> {
  const command = COMMANDS.get(name);
  if (!command) throw new Error(`Usage: ${[...COMMANDS.keys()].join(' | ')}`);
  const [source, target] = [new Side('source'), new Side('target')];
  await Promise.all([source.connect(), target.connect()]);
  await command(source, target);
  await Promise.all([source.end(), target.end()]);
}

main(process.argv[2]).catch((error: unknown) => {
  const { message, detail = '' } = error as { message: string; detail?: string };
  console.error(`${message} ${detail}`.trim());
  process.exit(1);
});
