// A migration that applies and then breaks the application is reported, and its look-alike is not.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { applyEdits } from '../../engine/span';
import { MIGRATION, sqlProject } from '../support/project';
import { AFTERMATH, ROLE } from './aftermath-cases';
import { createDatabase, MAJORS, openDatabase } from './support/database';

const MENDED_BY_SUGGESTION = ['recreated-view', 'sequence-behind', 'narrow-sequence'];

const findingsOf = (rule, history, migration, overrides) =>
  sqlProject(history, migration, overrides)
    .findings(MIGRATION)
    .filter((finding) => finding.rule === rule || finding.isFault);

describe.each([MAJORS[0], MAJORS.at(-1)])('PostgreSQL %i', (pgVersion) => {
  let database;
  beforeAll(async () => {
    database = await openDatabase(pgVersion);
  });
  afterAll(() => database.drop());

  /** The error that the application meets after the migration, if any. As in its sessions, no function is compiled yet. */
  async function harmOf(history, migration, probe) {
    try {
      await database.query(
        `BEGIN; SET LOCAL check_function_bodies = off; CREATE ROLE ${ROLE}; ${history}; ${migration}`,
      );
      return await database.query(probe).then(
        () => undefined,
        ({ message }) => message,
      );
    } finally {
      await database.query('ROLLBACK');
    }
  }

  describe.each(Object.entries(AFTERMATH))('%s', (rule, cases) => {
    const runnable = cases.filter(({ since = 0 }) => since <= pgVersion).map((item) => [item.title, item]);
    test.each(runnable)('%s', async (_, { history, migration, probe }) => {
      const harm = await harmOf(history, migration, probe);
      const findings = findingsOf(rule, history, migration, { pgVersion });
      expect(
        findings.map(({ severity }) => severity),
        harm,
      ).toEqual(harm ? [rule === 'broken-function' ? 'error' : 'warning'] : []);
      if (!harm || !MENDED_BY_SUGGESTION.includes(rule)) return;

      const mended = applyEdits(migration, findings[0].suggestions[0].edits);
      expect(await harmOf(history, mended, probe), mended).toBeUndefined();
      expect(findingsOf(rule, history, mended, { pgVersion })).toEqual([]);
    });
  });
});

test.each(['CREATE INDEX CONCURRENTLY ON parts (id)', 'REINDEX TABLE CONCURRENTLY parts'])(
  'a short lock_timeout cancels %s, and the suggestion lets it wait',
  async (build) => {
    const history = 'CREATE TABLE parts (id int PRIMARY KEY); CREATE TABLE unrelated (id int);';
    const migration = `SET lock_timeout = '50ms';\n${build};\n`;
    const found = (sql) => findingsOf('concurrent-lock-timeout', history, sql, { runner: 'psql' });
    const mended = applyEdits(migration, found(migration)[0].suggestions[0].edits);
    expect(found(mended)).toEqual([]);

    async function run(sql, readerSeconds) {
      const database = await createDatabase(MAJORS.at(-1), history);
      const reader = await database.connect();
      await reader.query('BEGIN ISOLATION LEVEL REPEATABLE READ; SELECT FROM unrelated');
      const reading = readerSeconds && reader.query(`SELECT pg_sleep(${readerSeconds}); COMMIT`);
      const errors = [];
      for (const line of sql.trim().split('\n')) await database.query(line).catch(({ code }) => errors.push(code));
      await reading;
      const invalid = await database.value('SELECT count(*)::int FROM pg_index WHERE NOT indisvalid');
      return { errors, invalid, timeout: await database.value('SHOW lock_timeout') };
    }
    expect(await run(migration)).toEqual({ errors: ['55P03'], invalid: 1, timeout: '50ms' });
    expect(await run(mended, 0.3)).toEqual({ errors: [], invalid: 0, timeout: '50ms' });
  },
);
