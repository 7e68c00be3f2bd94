import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { partitionRows, PARTITIONS, rows, SCHEMA } from '../../support/schema';
import { CONFORMANCE_MAJORS, openDatabase } from '../support/database';
import { countersOf, modeOf, observe, relationsOf } from '../support/observe';
import { MIGRATIONS, STANDALONE } from './migrations';
import { predict, significant } from './predict';

const BASE = SCHEMA + PARTITIONS;
const ANALYZE = 'ANALYZE teams; ANALYZE users; ANALYZE events; ANALYZE events_c';
const RESET = `DROP SCHEMA IF EXISTS app CASCADE; DROP SCHEMA public CASCADE; DROP ACCESS METHOD IF EXISTS other; CREATE SCHEMA public; ${BASE} ${rows()} ${partitionRows()}`;

/** Tables whose reading is the planner's choice: the other side of a foreign key, and a materialized view being compared. */
const isIncidental = (name, sql, predicted) =>
  !(name in predicted) && Object.keys(predicted).length > 0 && (name === 'teams' || /concurrently m$/i.test(sql));

describe.each(CONFORMANCE_MAJORS)('PostgreSQL %i', (major) => {
  let database;
  let loaded;
  beforeAll(async () => {
    database = await openDatabase(major);
  });
  afterAll(() => database.drop());

  /** A case is skipped on a server older than 12 if both that server and Lockstep reject its history. */
  async function load(history, skip) {
    try {
      if (loaded !== history) await database.query(`${RESET} ${history}; ${ANALYZE}`);
    } catch (error) {
      if (major < 12 && predict(BASE, history, major, 'sqlx').verdict === 'fails') skip();
      throw error;
    }
    loaded = history;
    return relationsOf(database.client);
  }

  describe.each(Object.entries(MIGRATIONS))('%s', (_, cases) => {
    test.for(cases.toSorted((a, b) => a[0].localeCompare(b[0])))('%s ▸ %s', async ([history, migration], { skip }) => {
      const relations = await load(history, skip);
      const predicted = predict(BASE + history, migration, major, 'sqlx');
      const observed = [];
      let failure;
      await database.query('BEGIN');
      try {
        for (const { sql } of predicted.statements) observed.push(await observe(database.client, relations, sql));
      } catch (error) {
        failure = error.message;
      } finally {
        await database.query('ROLLBACK');
      }
      expect(predicted.verdict, failure).toBe(
        failure ? 'fails' : observed.some(({ stalls }) => stalls) ? 'blocks' : 'safe',
      );
      for (const [position, { locks, work }] of observed.entries()) {
        const expected = predicted.statements[position];
        const relevant = Object.entries(work).filter(([name]) => !isIncidental(name, expected.sql, expected.work));
        expect({ locks: significant(expected.locks), work: expected.work }, expected.sql).toEqual({
          locks: significant(locks),
          work: Object.fromEntries(relevant),
        });
      }
    });
  });

  // These release their locks before they return, so the lock is read while they wait for it.
  test.for(STANDALONE)('alone: %s ▸ %s', async ([history, migration], { skip }) => {
    const relations = await load(history, skip);
    loaded = undefined;
    const predicted = predict(BASE + history, migration, major, 'psql');
    const before = await countersOf(database.client, relations);
    const blocker = await database.connect();
    await blocker.query('BEGIN; LOCK users IN EXCLUSIVE MODE');
    let outcome;
    const running = database.query(migration).then(
      () => (outcome = 'done'),
      () => (outcome = 'fails'),
    );
    let awaited;
    while (!outcome && !awaited) {
      await sleep(5);
      awaited = (
        await blocker.query(
          "SELECT mode FROM pg_locks WHERE relation = 'users'::regclass AND NOT granted AND database = (SELECT oid FROM pg_database WHERE datname = current_database())",
        )
      ).rows[0]?.mode;
    }
    await blocker.end();
    await running;

    expect(predicted.verdict === 'fails').toBe(outcome === 'fails');
    if (outcome === 'fails') return;
    const after = await countersOf(database.client, relations);
    const isRewritten = [...relations.keys()].some((oid) => before.get(oid).file !== after.get(oid).file);
    const [{ locks, work }] = predicted.statements;
    expect({
      lock: locks.users,
      isRewritten: work.users === 'rewrite',
      blocks: predicted.verdict === 'blocks',
    }).toEqual({ lock: modeOf(awaited), isRewritten, blocks: isRewritten });
  });
});
