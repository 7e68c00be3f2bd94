// What a statement really did, as the server itself tells it.
import { LOCK_MODES } from '../../../engine/sql/lock-modes';

/** Fewer rows read than this is a look-up or a batch, not a scan. */
export const SCAN_ROWS = 1500;

export const modeOf = (lock) =>
  lock
    .replace(/Lock$/, '')
    .replace(/\B[A-Z]/g, ' $&')
    .toUpperCase();

export const strongest = (modes) => LOCK_MODES.findLast((mode) => modes.includes(mode));

/** The relations that exist now, by oid, with the names they have now. */
export async function relationsOf(client) {
  const { rows } = await client.query(`SELECT oid, relname, relkind FROM pg_class
    WHERE relkind IN ('r', 'p', 'm', 'v') AND relnamespace::regnamespace::text !~ '^(pg_|information_schema)'`);
  return new Map(rows.map(({ oid, relname, relkind }) => [oid, { name: relname, kind: relkind }]));
}

export async function countersOf(client, relations) {
  const { rows } = await client.query(
    `SELECT oid, pg_relation_filenode(oid) AS file,
       pg_stat_get_xact_tuples_returned(oid) + (SELECT coalesce(sum(pg_stat_get_xact_tuples_returned(indexrelid)), 0) FROM pg_index WHERE indrelid = oid) AS read
     FROM unnest($1::oid[]) oid`,
    [[...relations.keys()]],
  );
  return new Map(rows.map(({ oid, file, read }) => [oid, { file, read: Number(read) }]));
}

async function locksOf(client, relations) {
  const { rows } = await client.query(
    `SELECT relation, array_agg(mode) AS modes FROM pg_locks WHERE pid = pg_backend_pid() AND relation = ANY ($1) GROUP BY 1`,
    [[...relations.keys()]],
  );
  return Object.fromEntries(
    rows.map(({ relation, modes }) => [relations.get(relation).name, strongest(modes.map(modeOf))]),
  );
}

function workBetween(before, after, relations) {
  const work = {};
  for (const [oid, { name, kind }] of relations) {
    const isScanned = after.get(oid).read - before.get(oid).read >= SCAN_ROWS;
    const hasNewFile = after.get(oid).file !== null && after.get(oid).file !== before.get(oid).file;
    // TRUNCATE also gives a new file, but reads nothing.
    if (hasNewFile && (isScanned || kind === 'm')) work[name] = 'rewrite';
    else if (isScanned) work[name] = 'scan';
  }
  return work;
}

export function stopsTraffic(locks, relations) {
  const isMaterialized = (name) =>
    [...relations.values()].some((relation) => relation.name === name && relation.kind === 'm');
  return Object.entries(locks).some(
    ([name, mode]) =>
      LOCK_MODES.indexOf(mode) >= LOCK_MODES.indexOf(isMaterialized(name) ? 'ACCESS EXCLUSIVE' : 'SHARE'),
  );
}

/** Runs one statement of an open transaction. `locks` are all that the transaction holds afterwards. */
export async function observe(client, relations, sql) {
  const before = await countersOf(client, relations);
  await client.query(sql);
  const work = workBetween(before, await countersOf(client, relations), relations);
  const locks = await locksOf(client, relations);
  return { locks, work, stalls: Object.keys(work).length > 0 && stopsTraffic(locks, relations) };
}
