// Each trap of a migration in code, beside its safe look-alike. The real library runs both, and Lockstep must agree.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { applyEdits } from '../../engine/span';
import { CODE_LAYOUTS, codeProject } from '../support/code-layouts';
import { laidOut } from '../support/layouts';
import { temporaryDirectory } from '../support/on-disk';
import { MIGRATION, sqlProject } from '../support/project';
import { SCHEMA } from '../support/schema';
import { LIBRARIES } from './builders/libraries';
import { EMPTIED, IN_LIBRARIES, IN_RUNNERS, IN_SQL } from './code-trap-cases';
import { CODE_RUNNERS, writeCompiled } from './support/code-runners';
import { createDatabase, openDatabase } from './support/database';
import { REAL_SQL_RUNNERS } from './support/real-runners';

const RULES =
  /^(?:never-run|outside-transaction|bind-parameter|question-mark|swallowed-error|lost-search-path|ignored-enum-label|syntax-error)$/;
const HISTORY = `${SCHEMA} CREATE TYPE enum_users_state AS ENUM ('on'); ALTER TABLE users ADD state enum_users_state;`;
/** A wait that would last for ever becomes an error. */
const IMPATIENT = (database) => `ALTER DATABASE ${database.name} SET lock_timeout = '150ms'`;

const alarms = (project, file) =>
  project.findings(file).filter(({ rule, severity }) => RULES.test(rule) && severity !== 'information');
const verdictOf = (findings) => findings.map(({ rule, severity }) => `${severity} ${rule}`).join();

/** The error of the run, or else of the probe that looks for its effect. */
const outcomeOf = (run, database, probe = 'SELECT') =>
  run().then(
    () =>
      database.query(probe).then(
        () => 'works',
        ({ message }) => `afterwards: ${message}`,
      ),
    ({ message }) => message,
  );

/** Holds Lockstep against what happens, and then does the same for the code that its suggestion gives. */
async function judge(runner, { code, verdict = '', happens = /^works$/, suggests = false }, run) {
  const { project, file } = codeProject(runner, HISTORY, code);
  const findings = alarms(project, file);
  expect.soft(await run(code, project)).toMatch(happens);
  expect(verdictOf(findings)).toBe(verdict);
  const [suggestion] = findings[0]?.suggestions ?? [];
  expect(suggestion !== undefined).toBe(suggests);
  if (!suggestion) return;
  const [before, after] = project.read(file).split(code);
  const mended = applyEdits(project.read(file), suggestion.edits);
  await judge(runner, { code: mended.slice(before.length, -after.length) }, run);
}

describe.each(Object.entries(IN_LIBRARIES))('with %s', (runner, cases) => {
  let database, library;
  beforeAll(async () => {
    database = await openDatabase(15);
    await database.query(IMPATIENT(database));
    library = await LIBRARIES[runner](database.url);
  });
  afterAll(async () => {
    await library.close();
    await database.drop();
  });

  test.each(cases.map((item) => [item.code, item]))('%s', (_, item) =>
    judge(runner, item, async (code) => {
      await database.query(`DROP SCHEMA public CASCADE; CREATE SCHEMA public; ${HISTORY}`);
      return outcomeOf(() => library.run(code), database, item.probe);
    }),
  );
});

describe.each(Object.entries(IN_RUNNERS))('under the runner of %s', (runner, cases) => {
  test.each(cases.map((item) => [item.code, item]))('%s', (_, item) =>
    judge(runner, item, async (code, project) => {
      const database = await createDatabase(15, HISTORY);
      await database.query(IMPATIENT(database));
      const root = temporaryDirectory({}, { seesPackages: true });
      const files = Object.entries(project.all()).filter(([name]) => name !== CODE_LAYOUTS[runner].paths[0]);
      writeCompiled(root, Object.fromEntries(files));
      return outcomeOf(() => CODE_RUNNERS[runner](root, database), database, item.probe);
    }),
  );
});

test('Knex waits on its own transaction only in a migration that has left the runner’s', async () => {
  const [inside, outside] = ['trx', 'knex'].map((name) => `await ${name}.raw('ALTER TABLE users ADD ${name} int');`);
  const code = `await knex.transaction(async (trx) => { ${inside} ${outside} });`;
  const { project, file } = codeProject('knex', HISTORY, code);
  project.write({ [file]: `${project.read(file)}export const config = { transaction: false };` });
  const database = await createDatabase(15, HISTORY);
  await database.query(IMPATIENT(database));
  const knex = await LIBRARIES.knex(database.url);
  expect(await outcomeOf(() => knex.run(code), database)).toMatch(/lock timeout/);
  const findings = alarms(project, file);
  expect(verdictOf(findings)).toBe('error outside-transaction');
  project.write({ [file]: applyEdits(project.read(file), findings[0].suggestions[0].edits) });
  expect(alarms(project, file)).toEqual([]);
  const [mended] = /await knex\.transaction.*/.exec(project.read(file));
  expect(await outcomeOf(() => knex.run(mended), database).finally(knex.close)).toBe('works');
});

test.each(['dbmate', 'drizzle', 'graphile-migrate'])('%s finds its table whatever the search_path', async (runner) => {
  const { project, file } = laidOut(runner, 'SELECT 1;\n', `${EMPTIED};\n`, 'SELECT 1;\n');
  const database = await createDatabase(15);
  const root = temporaryDirectory(project.all(), { seesPackages: true });
  expect(await outcomeOf(() => REAL_SQL_RUNNERS[runner].up(root, database), database)).toBe('works');
  expect(alarms(project, file)).toEqual([]);
});

test('a parameter in a SQL file is reported where the server rejects it', async () => {
  const database = await createDatabase(15, HISTORY);
  for (const sql of IN_SQL) {
    const outcome = await outcomeOf(() => database.query(`BEGIN; ${sql}`), database);
    await database.query('ROLLBACK');
    expect.soft(outcome, sql).toMatch(/^works$|no parameter \$1/);
    expect
      .soft(verdictOf(alarms(sqlProject(HISTORY, sql), MIGRATION)), sql)
      .toBe(outcome === 'works' ? '' : 'error bind-parameter');
  }
});
