// Moves tables to another database over logical replication. Needs the `pg` package.
//
//   npx tsx FILE check|start|status|indexes|verify|cutover|rollback|finish
//
// SOURCE_URL and TARGET_URL are how this script reaches the two databases. If the servers reach each
// other by other addresses or roles, also set SOURCE_REPLICATION_URL and TARGET_REPLICATION_URL.
// None of them may lead through a pooler. CATCH_UP_SECONDS (30) limits each wait of a check or a switch.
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
const PROBE = `${JOB.name}_probe`;
const DEFERRED = `${JOB.name}_deferred_indexes`;
const FILTER = JOB.where ?? 'true';
/** The application's writes queue behind a request for a table's lock. */
const LOCK_BRIEFLY = "SET LOCAL lock_timeout = '5s'";
/** The tables in $1, with their partitions and children. */
const FAMILY = `WITH RECURSIVE family AS (SELECT unnest($1::regclass[])::oid AS oid UNION SELECT inhrelid FROM pg_inherits JOIN family ON inhparent = family.oid)`;
const OWN_SLOT = 'FROM pg_replication_slots WHERE slot_name = $1 AND database = current_database()';

function messageOf(error: unknown): string {
  const { message, code, detail, hint } = error as Record<string, string | undefined>;
  // An error for several addresses has an empty message.
  return [message === '' ? code : message, detail, hint].filter(Boolean).join(' ');
}

async function waitUntil(isReached: () => Promise<boolean>, failure: string): Promise<void> {
  const deadline = Date.now() + CATCH_UP_SECONDS * 1000;
  while (!(await isReached())) {
    if (Date.now() > deadline) throw new Error(failure);
    await sleep(20);
  }
}

/** One of the two databases. */
class Side {
  private readonly client: Client;
  readonly replicationUrl: string;
  /** The name of its publication and slot, and of the other side's subscription to them. */
  readonly feed: string;
  /** The command that moves the writes here. */
  readonly command: string;
  version = 0;

  constructor(readonly role: 'source' | 'target') {
    const prefix = role.toUpperCase();
    const url = process.env[`${prefix}_URL`];
    if (!url) throw new Error(`Set ${prefix}_URL.`);
    this.client = new Client({ connectionString: url, connectionTimeoutMillis: CATCH_UP_SECONDS * 1000 });
    // A broken connection also fails the next query, which reports it.
    this.client.on('error', () => undefined);
    this.replicationUrl = process.env[`${prefix}_REPLICATION_URL`] ?? url;
    this.feed = `${JOB.name}_from_${role}`;
    this.command = role === 'target' ? 'cutover' : 'rollback';
  }

  async connect(): Promise<void> {
    await this.client.connect().catch((error: unknown) => {
      throw new Error(`The ${this.role} cannot be reached: ${messageOf(error)}`);
    });
    // With row_security off, a policy that would hide rows raises an error instead.
    await this.run("SET timezone = 'UTC'; SET row_security = off");
    this.version = Math.floor(Number(await this.list('SHOW server_version_num')) / 10_000);
  }

  end = () => this.client.end();

  async run(sql: string, ...values: unknown[]): Promise<void> {
    await this.client.query(sql, values);
  }

  async rows(sql: string, ...values: unknown[]): Promise<string[][]> {
    return (await this.client.query<string[]>({ text: sql, values, rowMode: 'array' })).rows;
  }

  async list(sql: string, ...values: unknown[]): Promise<string[]> {
    return (await this.rows(sql, ...values)).flat();
  }

  async has(sql: string, ...values: unknown[]): Promise<boolean> {
    return (await this.rows(sql, ...values)).length > 0;
  }

  /** COMMIT is sent apart, so that nothing which still waits when this process dies takes effect later. */
  async commit(...statements: string[]): Promise<void> {
    try {
      await this.run(['BEGIN', ...statements].join(';'));
      await this.run('COMMIT');
    } catch (error) {
      await this.run('ROLLBACK').catch(() => undefined);
      throw error;
    }
  }

  /** Runs something in a transaction that is rolled back. */
  async rehearse<Result>(action: () => Promise<Result>): Promise<Result> {
    await this.run('BEGIN');
    try {
      return await action();
    } finally {
      await this.run('ROLLBACK');
    }
  }

  /** The moving tables with their partitions, of those that meet a condition on pg_class. */
  tables = (condition = 'true') =>
    this.list(
      `${FAMILY} SELECT oid::regclass::text FROM pg_class JOIN family USING (oid) WHERE ${condition} ORDER BY oid`,
      JOB.tables,
    );

  isFenced = () => this.has("SELECT FROM pg_proc WHERE proname = $1 AND prosrc LIKE '%RAISE%'", FENCE);

  async subscriptionTo(other: Side): Promise<'enabled' | 'disabled' | undefined> {
    const [state] = await this.list(
      `SELECT CASE WHEN subenabled THEN 'enabled' ELSE 'disabled' END FROM pg_subscription JOIN pg_database d ON d.oid = subdbid
       WHERE subname = $1 AND datname = current_database()`,
      other.feed,
    );
    return state as 'enabled' | 'disabled' | undefined;
  }

  tablesCopying = () =>
    this.list(
      `SELECT srrelid::regclass::text FROM pg_subscription_rel
       WHERE srsubstate <> 'r' AND srsubid IN (SELECT subid FROM pg_stat_subscription WHERE subname LIKE $1 || '%')`,
      JOB.name,
    );

  async bytesBehind(position = 'pg_current_wal_lsn()'): Promise<number> {
    const [bytes] = await this.list(`SELECT pg_wal_lsn_diff(${position}, confirmed_flush_lsn) ${OWN_SLOT}`, this.feed);
    if (bytes === undefined) throw new Error(`The ${this.role} feeds nothing. Look at "status".`);
    return Math.max(0, Number(bytes));
  }

  /** Waits until the other side has applied everything that is committed here now. */
  async awaitCatchUp(): Promise<void> {
    const [position = ''] = await this.list("SELECT pg_logical_emit_message(true, $1, '')::text", JOB.name);
    await waitUntil(
      async () => (await this.bytesBehind(escapeLiteral(position))) === 0,
      `Replication from the ${this.role} did not catch up in ${CATCH_UP_SECONDS} s. Look at the other server's log.`,
    );
  }
}

// The fence: triggers that make writes to the moving rows fail. Replication passes them by. It is opened and
// closed by replacing their function, which locks no table, so nothing can keep it from opening.

const fenceFunction = (body: string) =>
  `CREATE OR REPLACE FUNCTION ${FENCE}() RETURNS trigger LANGUAGE plpgsql AS ${escapeLiteral(body)}`;
const moves = (row: string) => `EXISTS (SELECT FROM (SELECT ${row}.*) AS candidate WHERE ${FILTER})`;

const OPEN_FENCE = fenceFunction("BEGIN IF TG_OP = 'DELETE' THEN RETURN OLD; END IF; RETURN NEW; END");
const CLOSE_FENCE = fenceFunction(`BEGIN
  IF TG_OP = 'TRUNCATE' THEN NULL;
  ELSIF TG_OP = 'INSERT' THEN IF NOT ${moves('NEW')} THEN RETURN NEW; END IF;
  ELSIF TG_OP = 'DELETE' THEN IF NOT ${moves('OLD')} THEN RETURN OLD; END IF;
  ELSIF NOT ${moves('OLD')} AND NOT ${moves('NEW')} THEN RETURN NEW;
  END IF;
  RAISE read_only_sql_transaction USING MESSAGE = TG_TABLE_NAME || ' is written in the other database now';
END`);

const tablesWithFence = (side: Side) =>
  side.list('SELECT DISTINCT tgrelid::regclass::text FROM pg_trigger WHERE tgname = $1', `${FENCE}_all`);

/** One table at a time, as waiting for one lock while holding another could deadlock with the application. */
async function buildFence(side: Side): Promise<void> {
  if (!(await side.has('SELECT FROM pg_proc WHERE proname = $1', FENCE))) await side.commit(OPEN_FENCE);
  const [built, withRows] = [await tablesWithFence(side), await side.tables("relkind = 'r'")];
  for (const table of await side.tables()) {
    if (built.includes(table)) continue;
    const trigger = (suffix: string, event: string, level: string) =>
      `CREATE TRIGGER ${FENCE}${suffix} ${event} ON ${table} FOR EACH ${level} EXECUTE PROCEDURE ${FENCE}()`;
    const triggers = [trigger('_all', 'BEFORE TRUNCATE', 'STATEMENT')];
    if (withRows.includes(table)) {
      triggers.push(trigger('', 'BEFORE INSERT OR UPDATE OR DELETE', 'ROW'));
      // Another BEFORE trigger may still turn the row into one that moves.
      if (JOB.where) triggers.push(trigger('_late', 'AFTER INSERT OR UPDATE', 'ROW'));
    }
    await side.commit(LOCK_BRIEFLY, ...triggers);
  }
}

/** Also waits for the writes that got through before it closed. */
async function closeFence(side: Side): Promise<void> {
  await side.commit(CLOSE_FENCE);
  for (const table of await side.tables()) await side.commit(LOCK_BRIEFLY, `LOCK TABLE ONLY ${table} IN SHARE MODE`);
}

async function removeFence(side: Side): Promise<void> {
  for (const table of await tablesWithFence(side)) {
    const drops = ['', '_all', '_late'].map((suffix) => `DROP TRIGGER IF EXISTS ${FENCE}${suffix} ON ${table}`);
    await side.commit(LOCK_BRIEFLY, ...drops);
  }
  await side.commit(`DROP FUNCTION IF EXISTS ${FENCE}()`);
}

// A feed: a publication and a slot on one side, and a subscription on the other.

async function publicationStatement(side: Side, name: string, ...options: string[]): Promise<string> {
  const tables = JOB.tables.map((table) => (JOB.where ? `${table} WHERE (${JOB.where})` : table));
  if ((await side.tables("relkind = 'p'")).length) options.push('publish_via_partition_root = true');
  return `CREATE PUBLICATION ${name} FOR TABLE ${tables.join(', ')}${options.length ? ` WITH (${options.join(', ')})` : ''}`;
}

/** The EXPLAINs fail if publishing would make the application's own writes fail. */
async function publishingStatements(side: Side): Promise<string[]> {
  const trials = (await side.tables("relkind = 'r'")).map((table) => `EXPLAIN DELETE FROM ONLY ${table}`);
  if (await side.has('SELECT FROM pg_publication WHERE pubname = $1', side.feed)) return trials;
  return [await publicationStatement(side, side.feed), ...trials];
}

/** From 16 on, changes are applied as each table's owner, which fails under forced row security. */
const appliesAsItself = async (side: Side) =>
  side.version >= 16 && (await side.tables('relrowsecurity AND relforcerowsecurity')).length > 0;

async function subscriptionStatement(from: Side, to: Side, name: string, options: string): Promise<string> {
  const role = (await appliesAsItself(to)) ? ', run_as_owner = true' : '';
  return `CREATE SUBSCRIPTION ${name} CONNECTION ${escapeLiteral(from.replicationUrl)} PUBLICATION ${name} WITH (create_slot = false, ${options}${role})`;
}

async function dropSlot(side: Side): Promise<void> {
  await waitUntil(
    async () => !(await side.has(`SELECT ${OWN_SLOT} AND active`, side.feed)),
    `The slot ${side.feed} on the ${side.role} is still in use.`,
  );
  await side.run(`SELECT pg_drop_replication_slot(slot_name) ${OWN_SLOT}`, side.feed);
}

/** Apart from the subscription, so that this also works between two databases of one server. */
const createSlot = (side: Side) => side.run("SELECT pg_create_logical_replication_slot($1, 'pgoutput')", side.feed);

/** Removes whatever there is of a feed. */
async function dropFeed(from: Side, to: Side): Promise<void> {
  if (await to.subscriptionTo(from)) {
    await to.commit(
      `ALTER SUBSCRIPTION ${from.feed} DISABLE`,
      `ALTER SUBSCRIPTION ${from.feed} SET (slot_name = NONE)`,
      `DROP SUBSCRIPTION ${from.feed}`,
    );
  }
  await dropSlot(from);
  await from.commit(`DROP PUBLICATION IF EXISTS ${from.feed}, ${PROBE}`);
}

// Sequences, which replication does not carry.

/** The sequences that the moving tables own or draw from, as a table `used`. */
const WITH_USED = `${FAMILY}, used AS (
  SELECT objid AS oid FROM pg_depend WHERE classid = 'pg_class'::regclass AND refobjid IN (TABLE family)
  UNION SELECT refobjid FROM pg_depend JOIN pg_attrdef ON pg_attrdef.oid = objid
  WHERE classid = 'pg_attrdef'::regclass AND adrelid IN (TABLE family))`;

/** All but those of the tables that stay behind. */
const sequencesOf = (side: Side, condition = 'true') =>
  side.list(
    `${WITH_USED} SELECT format('%s.%I', relnamespace::regnamespace, relname) FROM pg_class
     WHERE relkind = 'S' AND relpersistence <> 't' AND (${condition}) AND (oid IN (TABLE used)
       OR NOT EXISTS (SELECT FROM pg_depend WHERE classid = 'pg_class'::regclass AND objid = oid AND deptype IN ('a', 'i', 'e')))`,
    JOB.tables,
  );

async function sharedSequences(one: Side, other: Side): Promise<string[]> {
  const others = await sequencesOf(other);
  return (await sequencesOf(one)).filter((name) => others.includes(name));
}

/** The names of the sequences that both sides have, and their values in `from`. */
async function sequenceValues(from: Side, to: Side): Promise<[string[], string[]]> {
  const names = await sharedSequences(from, to);
  const values = await from.list(
    'SELECT pg_sequence_last_value(name::regclass) FROM unnest($1::text[]) WITH ORDINALITY AS list (name, place) ORDER BY place',
    names,
  );
  return [names, values];
}

/** The sequences that are behind the values in $1 and $2. With a row filter both sides stay in use, so none is set back. */
const BEHIND = `FROM unnest($1::text[], $2::bigint[]) AS wanted (name, value) JOIN pg_sequence ON seqrelid = name::regclass
  WHERE sign(value::numeric - coalesce(pg_sequence_last_value(seqrelid), seqstart::numeric - seqincrement)) = sign(seqincrement)`;

async function copySequences(from: Side, to: Side): Promise<void> {
  await to.run(`SELECT setval(seqrelid, value) ${BEHIND}`, ...(await sequenceValues(from, to)));
}

// The check. Whatever can be tried is tried, and undone.

/** The problem, if the action fails. */
async function attempt(problem: string, action: () => Promise<unknown>): Promise<string[]> {
  try {
    await action();
    return [];
  } catch (error) {
    return [`${problem}: ${messageOf(error)}`];
  }
}

/** What every later check relies on. */
async function basicProblems(side: Side): Promise<string[]> {
  const missing = await side.list(
    'SELECT name FROM unnest($1::text[]) AS name WHERE to_regclass(name) IS NULL',
    JOB.tables,
  );
  if (missing.length) return [`The ${side.role} lacks ${missing.join(', ')}. Run the migrations on it first.`];
  if ((await side.list('SHOW wal_level'))[0] !== 'logical') return [`The ${side.role} needs wal_level = logical.`];
  const problems = [];
  const foreign = await side.tables("NOT pg_has_role(relowner, 'USAGE')");
  if (foreign.length)
    problems.push(`The role on the ${side.role} must own ${foreign.join(', ')}, or belong to the owner.`);
  const hidden = await side.tables('row_security_active(oid)');
  if (hidden.length)
    problems.push(
      `Row security hides rows of ${hidden.join(', ')} from the role on the ${side.role}. Give it BYPASSRLS.`,
    );
  const closed = await sequencesOf(
    side,
    "NOT (has_table_privilege(oid, 'SELECT') AND has_table_privilege(oid, 'UPDATE'))",
  );
  if (closed.length) problems.push(`The role on the ${side.role} needs SELECT and UPDATE on ${closed.join(', ')}.`);
  return problems;
}

/** Of pg_index and pg_class: the index by which replication finds a row. */
const IS_KEY = "indimmediate AND (indisreplident OR indisprimary AND relreplident <> 'i')";

/** Whether changed rows can be found again, and arrive as they were written. */
async function tableProblems(side: Side): Promise<string[]> {
  const keyless = `relkind = 'r' AND NOT EXISTS (SELECT FROM pg_index WHERE indrelid = oid AND ${IS_KEY})`;
  const anonymous = await side.tables(`relkind = 'r' AND relreplident = 'n' OR ${keyless} AND relreplident <> 'f'`);
  const problems = anonymous.map(
    (table) =>
      `${table} on the ${side.role} has no replica identity, so publishing it would break UPDATE and DELETE. Give it a primary key.`,
  );
  for (const table of await side.tables(`${keyless} AND relreplident = 'f'`)) {
    const problem = `${table} on the ${side.role} needs a primary key, as REPLICA IDENTITY FULL must compare every column`;
    problems.push(...(await attempt(problem, () => side.run(`EXPLAIN SELECT DISTINCT * FROM ONLY ${table}`))));
  }
  const firing = await side.rows(
    `${FAMILY} SELECT tgname, tgrelid::regclass::text FROM pg_trigger WHERE tgrelid IN (TABLE family) AND tgenabled IN ('A', 'R')`,
    JOB.tables,
  );
  for (const [trigger = '', table = ''] of firing)
    problems.push(
      `The trigger ${trigger} of ${table} on the ${side.role} would fire for replicated rows. Use plain ENABLE TRIGGER.`,
    );
  return problems;
}

/** Everything that decides whether a row of one side fits the other. Expressions read differently between versions. */
const SHAPE = `${WITH_USED},
  columns AS (SELECT * FROM pg_attribute WHERE attrelid = ANY ($1::regclass[]) AND attnum > 0 AND NOT attisdropped)
  SELECT format('the column %s.%I %s%s%s', attrelid::regclass, attname, format_type(atttypid, atttypmod),
      CASE WHEN attnotnull THEN ' NOT NULL' END, CASE WHEN to_jsonb(columns) ->> 'attgenerated' <> '' THEN ' GENERATED' END)
    FROM columns
  UNION SELECT format('the value %L of %s', enumlabel, enumtypid::regtype)
    FROM columns JOIN pg_type ON pg_type.oid = atttypid JOIN pg_enum ON enumtypid IN (atttypid, typelem, typbasetype)
  UNION SELECT format('a %s on %s (%s)', CASE WHEN ${IS_KEY} THEN 'replica identity' ELSE 'unique index' END, indrelid::regclass,
      (SELECT string_agg(attname, ', ' ORDER BY attname) FROM columns WHERE attrelid = indrelid AND attnum = ANY (indkey)))
    FROM pg_index JOIN pg_class ON oid = indrelid WHERE indrelid = ANY ($1::regclass[]) AND indisunique AND indisvalid
  UNION SELECT format('the constraint %I of %s', conname, conrelid::regclass)
    FROM pg_constraint WHERE conrelid = ANY ($1::regclass[]) AND contype IN ('c', 'x')
  UNION SELECT 'the sequence ' || oid::regclass FROM pg_class JOIN used USING (oid) WHERE relkind = 'S'
  UNION SELECT 'the encoding ' || current_setting('server_encoding')`;

const shapeOf = (side: Side) =>
  side.rehearse(async () => {
    // So that both sides write every name in full.
    await side.run('SET LOCAL search_path = pg_catalog');
    return side.list(SHAPE, JOB.tables);
  });

const boundsOf = (side: Side, table: string) =>
  side.list(
    'SELECT pg_get_expr(relpartbound, oid) FROM pg_class JOIN pg_inherits ON inhrelid = oid WHERE inhparent = $1::regclass AND relispartition',
    table,
  );

/** Whether all that `from` can hold fits into `to`. */
async function fitProblems(from: Side, to: Side): Promise<string[]> {
  const present = await shapeOf(to);
  const lacking = (await shapeOf(from)).filter((line) => !present.includes(line));
  for (const table of await to.tables("relkind = 'p' AND oid = ANY ($1::regclass[])")) {
    const bounds = await boundsOf(to, table);
    if (bounds.includes('DEFAULT')) continue;
    const unmatched = (await boundsOf(from, table)).filter((bound) => !bounds.includes(bound));
    lacking.push(...unmatched.map((bound) => `a partition of ${table} ${bound}`));
  }
  const tooShort = await to.list(
    `SELECT 'room in the sequence ' || name || ' for ' || value ${BEHIND} AND value NOT BETWEEN seqmin AND seqmax`,
    ...(await sequenceValues(from, to)),
  );
  return [...lacking, ...tooShort].map((line) => `The ${to.role} lacks ${line}, which the ${from.role} has.`);
}

/** A first copy takes a second one of each. */
async function capacityProblems(from: Side, to: Side, needed: number): Promise<string[]> {
  const origins = to.version >= 18 ? 'max_active_replication_origins' : 'max_replication_slots';
  const uses: [Side, string, string][] = [
    [from, 'max_replication_slots', 'count(*) FROM pg_replication_slots'],
    [from, 'max_wal_senders', 'count(*) FROM pg_stat_replication'],
    [to, origins, 'count(*) FROM pg_replication_origin'],
    [to, 'max_logical_replication_workers', 'count(pid) FROM pg_stat_subscription'],
    [to, 'max_worker_processes', '1 + count(pid) FROM pg_stat_subscription'],
  ];
  const problems = [];
  for (const [side, setting, inUse] of uses) {
    const least = Number(await side.list(`SELECT ${inUse}`)) + needed;
    if (Number(await side.list(`SHOW ${setting}`)) < least)
      problems.push(`The ${side.role} needs ${setting} of at least ${least}.`);
  }
  return problems;
}

/** The role that the other server logs in with. A first copy would leave out the rows that are hidden from it. */
async function readerProblems(side: Side): Promise<string[]> {
  const url = side.replicationUrl;
  const role = url.includes('://') ? new Client(url).user : /\buser\s*=\s*'?([^'\s]+)/.exec(url)?.[1];
  if (!role) return [`Name the user in the ${side.role}'s replication URL.`];
  const name = escapeLiteral(role);
  if (!(await side.has(`SELECT FROM pg_roles WHERE rolname = ${name}`)))
    return [`The ${side.role} has no role ${role}.`];
  const unreadable = await side.tables(`oid = ANY ($1::regclass[]) AND (
    NOT (has_table_privilege(${name}, oid, 'SELECT') AND has_schema_privilege(${name}, relnamespace, 'USAGE'))
    OR relrowsecurity AND (relforcerowsecurity OR NOT pg_has_role(${name}, relowner, 'USAGE'))
      AND NOT (SELECT rolsuper OR rolbypassrls FROM pg_roles WHERE rolname = ${name}))`);
  return unreadable.map(
    (table) =>
      `${role} cannot read all of ${table} on the ${side.role}. It needs SELECT, and BYPASSRLS for row security.`,
  );
}

/** Subscribes for a moment to a publication that sends nothing. This logs in from one server to the other. */
async function trySubscribing(from: Side, to: Side): Promise<void> {
  await from.commit(`DROP PUBLICATION IF EXISTS ${PROBE}`, await publicationStatement(from, PROBE, "publish = ''"));
  try {
    await to.rehearse(async () => {
      await to.run(await subscriptionStatement(from, to, PROBE, 'enabled = false, copy_data = false'));
      const isFound = await to.has(
        'SELECT FROM pg_subscription_rel JOIN pg_stat_subscription ON subid = srsubid WHERE subname = $1',
        PROBE,
      );
      if (!isFound) throw new Error(`${from.role.toUpperCase()}_REPLICATION_URL leads to another database.`);
    });
  } finally {
    await from.commit(`DROP PUBLICATION ${PROBE}`);
  }
  if (to.version < 16 || (await appliesAsItself(to))) return;
  const [table] = await to.tables("NOT pg_has_role(relowner, 'SET')");
  if (table) throw new Error(`its role must be allowed to SET ROLE to the owner of ${table}.`);
}

/** Whether a feed that does not exist yet could be made. */
async function feedProblems(from: Side, to: Side, isFirstCopy: boolean): Promise<string[]> {
  const problems = [
    ...(await capacityProblems(from, to, isFirstCopy ? 2 : 1)),
    ...(isFirstCopy ? await readerProblems(from) : []),
    ...(await attempt(`The ${from.role} cannot publish the tables`, () =>
      from.rehearse(async () => from.run((await publishingStatements(from)).join(';'))),
    )),
  ];
  if (problems.length) return problems;
  return [
    ...(await attempt(
      `The ${from.role} cannot make a slot, which takes REPLICATION and waits for open transactions`,
      () =>
        from.run(
          "SELECT pg_drop_replication_slot(slot_name) FROM pg_create_logical_replication_slot($1, 'pgoutput', true)",
          `${PROBE}_${from.role}`,
        ),
    )),
    ...(await attempt(`The ${to.role} cannot subscribe to the ${from.role}`, () => trySubscribing(from, to))),
  ];
}

const fenceProblems = (side: Side) =>
  attempt(`The ${side.role} cannot be closed to writes`, () =>
    side.rehearse(async () => {
      await side.run(`${CLOSE_FENCE}; SELECT pg_logical_emit_message(true, '${PROBE}', '')`);
      const [table] = await side.tables(
        "NOT has_table_privilege(oid, 'TRIGGER') OR NOT has_table_privilege(oid, 'UPDATE')",
      );
      if (table) throw new Error(`its role needs TRIGGER and UPDATE on ${table}.`);
    }),
  );

async function leftoverRows(target: Side): Promise<string[]> {
  const problems = [];
  for (const table of JOB.tables) {
    if (await target.has(`SELECT FROM ${table} WHERE ${FILTER} LIMIT 1`))
      problems.push(`${table} on the target has rows already. Empty it.`);
  }
  return problems;
}

function refuse(problems: string[]): void {
  if (problems.length) throw new Error([...new Set(problems)].join('\n'));
}

/** Throws unless writes can move from one side to the other, and replication can then run in reverse. */
async function proveReady(writer: Side, follower: Side): Promise<void> {
  refuse([...(await basicProblems(writer)), ...(await basicProblems(follower))]);
  const isStarted = (await follower.subscriptionTo(writer)) !== undefined;
  refuse([
    ...(await tableProblems(writer)),
    ...(await tableProblems(follower)),
    ...(await fitProblems(writer, follower)),
    ...(await fitProblems(follower, writer)),
    ...(isStarted ? [] : await leftoverRows(follower)),
  ]);
  refuse([
    ...(await fenceProblems(writer)),
    ...(await fenceProblems(follower)),
    ...(isStarted ? [] : await feedProblems(writer, follower, true)),
    ...(await feedProblems(follower, writer, false)),
  ]);
  if (isStarted && !(await follower.tablesCopying()).length) await writer.awaitCatchUp();
}

// The commands. All state is in the two databases, and is read afresh.

interface Flow {
  /** The side that takes writes, or took them last. */
  readonly writer: Side;
  readonly follower: Side;
  /** A switch was cut short, and both sides refuse writes. */
  readonly isStuck: boolean;
}

async function flowOf(source: Side, target: Side): Promise<Flow> {
  const forward = { writer: source, follower: target };
  const backward = { writer: target, follower: source };
  if (!(await source.isFenced())) return { ...forward, isStuck: false };
  if (!(await target.isFenced())) return { ...backward, isStuck: false };
  return { ...((await source.subscriptionTo(target)) === 'enabled' ? backward : forward), isStuck: true };
}

const stuckMessage = ({ writer, follower }: Flow) =>
  `Neither database takes writes, as a switch is not complete. Run "${follower.command}" to go on to the ${follower.role}, or "${writer.command}" to reopen the ${writer.role}.`;

async function unstuckFlow(source: Side, target: Side): Promise<Flow> {
  const flow = await flowOf(source, target);
  if (flow.isStuck) throw new Error(stuckMessage(flow));
  return flow;
}

async function check(source: Side, target: Side): Promise<void> {
  const { writer, follower } = await unstuckFlow(source, target);
  if (writer === target && !(await source.subscriptionTo(target))) throw new Error('The move is over.');
  await proveReady(writer, follower);
  const others = await source.list(
    `${FAMILY} SELECT oid::regclass::text FROM pg_class WHERE relkind = 'r' AND relnamespace::regnamespace::text !~ '^(pg_|information_schema)' AND oid NOT IN (TABLE family)`,
    JOB.tables,
  );
  console.log(
    `Ready to move ${JOB.tables.length} tables.${others.length ? ` These stay behind: ${others.join(', ')}.` : ''}`,
  );
}

/** Secondary indexes would slow the copy down. Their definitions are kept in the target until "indexes". */
async function deferIndexes(target: Side): Promise<void> {
  const secondary = await target.rows(
    `SELECT indexrelid::regclass::text, pg_get_indexdef(indexrelid) FROM pg_index JOIN pg_class ON oid = indrelid
     WHERE indrelid = ANY ($1::regclass[]) AND relkind = 'r' AND NOT indisunique AND NOT indisexclusion`,
    JOB.tables,
  );
  const drops = secondary.map(
    ([name = '', definition = '']) =>
      `INSERT INTO ${DEFERRED} VALUES (${escapeLiteral(name)}, ${escapeLiteral(definition)}) ON CONFLICT DO NOTHING; DROP INDEX ${name}`,
  );
  await target.commit(
    `CREATE TABLE IF NOT EXISTS ${DEFERRED} (name text PRIMARY KEY, definition text NOT NULL)`,
    ...drops,
  );
}

async function deferredIndexes(side: Side): Promise<string[][]> {
  const exists = await side.has('SELECT WHERE to_regclass($1) IS NOT NULL', DEFERRED);
  return exists ? side.rows(`TABLE ${DEFERRED}`) : [];
}

async function start(source: Side, target: Side): Promise<void> {
  if (await source.isFenced()) throw new Error('The move is past its start. Look at "status".');
  await check(source, target);
  if (await target.subscriptionTo(source)) return;
  await source.commit(...(await publishingStatements(source)));
  await buildFence(target);
  await closeFence(target);
  await deferIndexes(target);
  await dropSlot(source);
  await createSlot(source);
  await target.commit(await subscriptionStatement(source, target, source.feed, 'copy_data = true'));
  console.log('The copy has started.');
}

async function indexes(source: Side, target: Side): Promise<void> {
  while ((await target.tablesCopying()).length) await sleep(200);
  for (const [name = '', definition = ''] of await deferredIndexes(target)) {
    await target.run(`DROP INDEX CONCURRENTLY IF EXISTS ${name}`);
    await target.run(definition.replace('INDEX', 'INDEX CONCURRENTLY'));
    await target.run(`DELETE FROM ${DEFERRED} WHERE name = $1`, name);
  }
  await target.run(JOB.tables.map((table) => `ANALYZE ${table}`).join(';'));
  const isCopied = (await target.subscriptionTo(source)) !== undefined || (await source.isFenced());
  console.log(`${isCopied ? 'The copy is complete' : 'No copy has been started'}, and all indexes are built.`);
}

async function describeReplication({ writer, follower }: Flow): Promise<string> {
  const subscription = await follower.subscriptionTo(writer);
  if (!subscription) return `Nothing replicates.${writer.role === 'source' ? ' "start" begins the move.' : ''}`;
  if (subscription === 'disabled')
    return `The ${follower.role} does not follow yet. Run "${writer.command}" to complete the switch.`;
  if (!(await writer.has(`SELECT ${OWN_SLOT}`, writer.feed)))
    return `Its slot is gone, so the ${follower.role} cannot follow. End the move with "finish".`;
  const notes = [`The ${follower.role} is ${await writer.bytesBehind()} bytes behind.`];
  if (!(await writer.has(`SELECT ${OWN_SLOT} AND active`, writer.feed)))
    notes.push("It is not connected. If that lasts, look at its server's log.");
  const copying = await follower.tablesCopying();
  if (copying.length) notes.push(`Still copying: ${copying.join(', ')}.`);
  if (await follower.has('SELECT FROM pg_publication WHERE pubname = $1', follower.feed))
    notes.push(`A switch was begun. Run "${follower.command}" to make it, or "${writer.command}" to clear it away.`);
  return notes.join(' ');
}

async function describe(source: Side, target: Side): Promise<string> {
  const flow = await flowOf(source, target);
  if (flow.isStuck) return stuckMessage(flow);
  const isLinked =
    (await source.subscriptionTo(target)) !== undefined || (await target.subscriptionTo(source)) !== undefined;
  if (isLinked && !(await flow.follower.isFenced()))
    return 'Both databases take writes, as a fence was removed by hand. End the move with "finish".';
  return `Writes go to the ${flow.writer.role}. ${await describeReplication(flow)}`;
}

/** For when the other side cannot be reached. */
async function describeAlone(side: Side): Promise<string> {
  if (!(await side.isFenced())) return `The ${side.role} takes writes.`;
  return `The ${side.role} refuses writes. If the other database is lost for good, open it with DROP FUNCTION ${FENCE}() CASCADE. Writes that have not reached it are then lost.`;
}

async function status(source: Side, target: Side): Promise<void> {
  console.log(await describe(source, target));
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
    `SELECT to_jsonb(t.*)::text FROM ${table} AS t TABLESAMPLE SYSTEM ($1) WHERE ${FILTER} LIMIT ${SAMPLE_SIZE}`,
    percent,
  );
  const sameKey = key
    .map(escapeIdentifier)
    .map((column) => `t.${column} = wanted.${column} AND `)
    .join('');
  const having = (side: Side, rows: string[], quantifier: string) =>
    side.list(
      `SELECT sampled::text FROM unnest($1::jsonb[]) AS sampled, jsonb_populate_record(NULL::${table}, sampled) AS wanted WHERE ${quantifier} (SELECT FROM ${table} AS t WHERE ${sameKey}to_jsonb(t.*) @> sampled)`,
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
  const { writer, follower } = await flowOf(source, target);
  let total = 0;
  for (const table of JOB.tables) total += await mismatches(writer, follower, table);
  if (total) throw new Error('The two databases differ. Do not cut over.');
}

/** Leaves only the feed from the writer. This completes a switch that has opened it, and clears away any other. */
async function settle(writer: Side, follower: Side): Promise<void> {
  // In this order, or a write would come back to where it was made.
  await dropFeed(follower, writer);
  if ((await follower.subscriptionTo(writer)) === 'disabled')
    await follower.commit(`ALTER SUBSCRIPTION ${writer.feed} ENABLE`);
}

async function open(writer: Side, follower: Side): Promise<void> {
  if (await writer.isFenced()) await writer.commit(OPEN_FENCE);
  await settle(writer, follower);
}

/** Leaves both sides closed and equal, with the reverse feed ready. All that can be done before writes stop is. */
async function prepareSwitch(from: Side, to: Side): Promise<void> {
  await buildFence(from);
  await to.commit(...(await publishingStatements(to)));
  await from.commit(await subscriptionStatement(to, from, to.feed, 'enabled = false, copy_data = false'));
  await from.awaitCatchUp();
  await closeFence(from);
  await from.awaitCatchUp();
  await copySequences(from, to);
  // Only now, so that it holds none of the changes that came from the other side.
  await createSlot(to);
}

/** Opening `to` is the one step that decides. A failure before it is undone, and after it a second run completes the rest. */
async function switchOver(from: Side, to: Side, { writer, follower }: Flow): Promise<void> {
  if (!(await follower.subscriptionTo(writer)) || !(await follower.isFenced()))
    throw new Error(
      `Nothing replicates from the ${writer.role} to a closed ${follower.role}, so there is nothing to switch.`,
    );
  await open(writer, follower);
  if (writer === from) {
    if ((await deferredIndexes(to)).length || (await to.tablesCopying()).length)
      throw new Error('The copy or its indexes are not finished. Run "indexes" first.');
    await proveReady(from, to);
    await prepareSwitch(from, to).catch(async (error: unknown) => {
      // If this fails too, the status that follows says what is left to do.
      await open(from, to).catch(() => undefined);
      throw error;
    });
    await open(to, from);
  }
  console.log(`Point the application at the ${to.role} now. The ${from.role} refuses writes, and follows it.`);
}

const cutover = async (source: Side, target: Side) => switchOver(source, target, await flowOf(source, target));
const rollback = async (source: Side, target: Side) => switchOver(target, source, await flowOf(source, target));

/** The side that is left behind keeps refusing writes. */
async function finish(source: Side, target: Side): Promise<void> {
  const { writer, follower } = await unstuckFlow(source, target);
  await dropFeed(follower, writer);
  await dropFeed(writer, follower);
  await removeFence(writer);
  if ((await deferredIndexes(target)).length)
    console.log('The target lacks indexes that "start" took. "indexes" builds them.');
  else await target.commit(`DROP TABLE IF EXISTS ${DEFERRED}`);
  console.log(`Replication has ended. The ${writer.role} stands alone.`);
  if (await follower.isFenced())
    console.log(`The ${follower.role} refuses writes until you run DROP FUNCTION ${FENCE}() CASCADE there.`);
}

type Command = (source: Side, target: Side) => Promise<void>;

/** For commands that change the move's state: one at a time, and no statement of theirs waits for ever. */
function exclusive(command: Command): Command {
  return async (source, target) => {
    for (const side of [source, target]) {
      await side.run(`SET statement_timeout = ${Math.ceil(CATCH_UP_SECONDS * 1000)}`);
      if (!(await side.has('SELECT WHERE pg_try_advisory_lock(hashtext($1))', JOB.name)))
        throw new Error(`Another command is at work on the ${side.role}, or both URLs name the same database.`);
    }
    await command(source, target);
  };
}

const COMMANDS = new Map(
  Object.entries({
    check: exclusive(check),
    start: exclusive(start),
    status,
    indexes,
    verify,
    cutover: exclusive(cutover),
    rollback: exclusive(rollback),
    finish: exclusive(finish),
  }),
);

/** Over new connections, as the failure may have been the loss of one. */
async function describeAfterFailure(): Promise<string> {
  const [source, target] = [new Side('source'), new Side('target')];
  const [first, second] = await Promise.allSettled([source.connect(), target.connect()]);
  if (first.status === 'fulfilled' && second.status === 'fulfilled') return describe(source, target);
  return describeAlone(first.status === 'fulfilled' ? source : target);
}

async function main(name = ''): Promise<void> {
  const command = COMMANDS.get(name);
  if (!command) throw new Error(`Usage: ${[...COMMANDS.keys()].join(' | ')}`);
  if (!(CATCH_UP_SECONDS > 0)) throw new Error('CATCH_UP_SECONDS must be a positive number.');
  const [source, target] = [new Side('source'), new Side('target')];
  try {
    await Promise.all([source.connect(), target.connect()]);
    await command(source, target);
  } catch (error) {
    console.error(messageOf(error));
    if (['cutover', 'rollback', 'status'].includes(name))
      console.error(await describeAfterFailure().catch(() => 'Which side takes writes is unknown. Run "status".'));
    process.exit(1);
  }
  await Promise.all([source.end(), target.end()]);
}

main(process.argv[2]).catch((error: unknown) => {
  console.error(messageOf(error));
  process.exit(1);
});
