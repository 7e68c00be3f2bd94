import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { MIGRATION, sqlProject } from '../../support/project';
import { rows, SCHEMA } from '../../support/schema';
import { CONFORMANCE_MAJORS, openDatabase } from '../support/database';
import { MISTAKES, ODDITIES } from './mistakes';

describe.each(CONFORMANCE_MAJORS)('PostgreSQL %i', (major) => {
  let database;
  beforeAll(async () => {
    database = await openDatabase(major, SCHEMA + rows(60));
  });
  afterAll(() => database.drop());

  async function errorOf(migration) {
    await database.query('SAVEPOINT attempt');
    const error = await database.query(migration).then(
      () => undefined,
      ({ message }) => message,
    );
    await database.query('ROLLBACK TO attempt');
    return error;
  }

  const failuresIn = (history, migration) =>
    sqlProject(SCHEMA + history, migration, { pgVersion: major, runner: 'sqlx' })
      .findings(MIGRATION)
      .filter(({ category, isFault }) => category === 'failure' || category === 'syntax' || isFault);

  test.each(ODDITIES.filter(([, , since = 0]) => since <= major))('runs: %s ▸ %s', async (history, migration) => {
    await database.query(`BEGIN; ${history}`);
    const error = await errorOf(migration);
    await database.query('ROLLBACK');
    expect([error, ...failuresIn(history, migration).map(({ message }) => message)]).toEqual([undefined]);
  });

  const mistakes = Object.entries(MISTAKES).map(([rule, cases]) => [
    rule,
    cases.filter(([, , , since = 0]) => since <= major),
  ]);

  describe.each(mistakes.filter(([, cases]) => cases.length))('%s', (rule, cases) => {
    test.each(cases)('%s ▸ %s', async (history, wrong, right) => {
      await database.query(`BEGIN; ${history}`);
      const errors = [await errorOf(wrong), await errorOf(right)];
      await database.query('ROLLBACK');
      expect(errors).toEqual([expect.any(String), undefined]);
      expect(new Set(failuresIn(history, wrong).map((finding) => finding.rule)), errors[0]).toEqual(new Set([rule]));
      expect(failuresIn(history, right).map(({ message }) => message)).toEqual([]);
    });
  });
});
