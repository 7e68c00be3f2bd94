import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import arrivals from '../../../engine/sql/arrivals.json';
import { CONDITIONS } from '../../../engine/sql/conditions';
import { readNames } from '../../../scripts/lib/arrivals';
import { MIGRATION, sqlProject } from '../../support/project';
import { CONFORMANCE_MAJORS, createDatabase, openDatabase } from '../support/database';
import { modeOf } from '../support/observe';
import { BODIES, FEATURES, SETUP } from './features';
import { predict } from './predict';

describe.each(CONFORMANCE_MAJORS)('PostgreSQL %i', (major) => {
  let database;
  beforeAll(async () => {
    database = await openDatabase(major, SETUP);
  });
  afterAll(() => database.drop());

  async function errorOf(sql) {
    await database.query('BEGIN');
    const error = await database.query(sql).then(
      () => undefined,
      (thrown) => thrown,
    );
    await database.query('ROLLBACK');
    return error;
  }

  test.each([...FEATURES, ...BODIES])('%s', async (sql) => {
    const error = await errorOf(sql);
    const findings = sqlProject(SETUP, sql, { pgVersion: major, runner: 'sqlx' }).findings(MIGRATION);
    const rejections = findings.filter(({ rule }) => rule === 'unsupported-syntax' || rule === 'syntax-error');
    expect(rejections.length > 0, error?.message ?? rejections[0]?.message).toBe(error !== undefined);
  });

  test('it has the functions and types that arrivals.json gives it, and none that come later', async () => {
    const names = await readNames(database.client, major);
    for (const kind of ['functions', 'types']) {
      const isWrong = ([name, since]) => since >= major && names[kind].includes(name) !== (since === major);
      expect(Object.entries(arrivals[kind]).filter(isWrong)).toEqual([]);
    }
  });

  test.runIf(major >= 12)('each condition has its code', async () => {
    for (const [code, name] of Object.entries(CONDITIONS))
      expect(
        await errorOf(`DO $$ BEGIN BEGIN RAISE SQLSTATE '${code}'; EXCEPTION WHEN ${name} THEN NULL; END; END $$`),
      ).toBeUndefined();
  });

  test.runIf(major >= 14)('DETACH CONCURRENTLY ends by waiting for the partition', async () => {
    const own = await createDatabase(major, SETUP);
    const reader = await own.connect();
    await reader.query('BEGIN; LOCK p1 IN ACCESS SHARE MODE');
    const sql = 'ALTER TABLE p DETACH PARTITION p1 CONCURRENTLY';
    let isDone = false;
    const running = own.query(sql).finally(() => (isDone = true));
    let awaited;
    while (!isDone && !awaited) {
      await sleep(5);
      [awaited] = (
        await reader.query("SELECT mode FROM pg_locks WHERE relation = 'p1'::regclass AND NOT granted")
      ).rows;
    }
    await reader.query('COMMIT');
    await running;
    expect(predict(SETUP, sql, major, 'psql').statements[0].locks.p1).toBe(modeOf(awaited.mode));
  });
});
