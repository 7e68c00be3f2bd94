// Each known way for a fix to do harm, judged on a real server against the migration as written.
import { afterAll, beforeAll, describe, expect, inject, test } from 'vitest';
import { codeProject } from '../support/code-layouts';
import { laidOut } from '../support/layouts';
import { temporaryDirectory } from '../support/on-disk';
import { contrastStates, stateOf } from './differential/contrast';
import { CHOICES } from './differential/draw';
import { errorsFrom, fixRepeatedly } from './differential/fixing';
import { Lab } from './differential/lab';
import { isScaffolding } from './differential/messages';
import { configFor, tryOut } from './differential/trial';
import { CODE_HAZARDS, HAZARDS } from './hazard-cases';
import { CODE_RUNNERS, writeCompiled } from './support/code-runners';
import { createDatabase } from './support/database';
import { REAL_SQL_RUNNERS } from './support/real-runners';

const MAJOR = 15;
const MODES = { plain: [], chosen: CHOICES };
const outcomeOf = (errors) => (errors.length ? 'declined' : 'fixed');

describe('in SQL', () => {
  let lab;
  beforeAll(async () => {
    lab = await Lab.open(inject('ports')[MAJOR]);
  });
  afterAll(() => lab.close());

  describe.each(Object.entries(HAZARDS))('%s', (_, cases) => {
    const rows = Object.entries(cases).flatMap(([title, one]) => Object.keys(MODES).map((mode) => [title, mode, one]));
    test.each(rows)('%s (%s)', async (_, mode, hazard) => {
      const { history, rows, role, up, fails, keeps } = hazard;
      const example = { runner: 'golang-migrate', ...hazard, major: MAJOR, up: `${up}\n`, choosing: MODES[mode] };
      const trial = await tryOut(lab, { ...example, start: { setup: history + rows, role } });

      expect(trial.refusal?.message, 'the original').toEqual(fails && expect.stringContaining(fails));
      expect(trial.errors, 'the errors of the original').not.toEqual([]);
      expect(trial.faults).toEqual([]);
      if (fails) expect(trial.isRewritten, 'rewritten').toBe(false);
      if (hazard[mode]) expect(outcomeOf(trial.left), [...trial.left, ...trial.declined].join('\n')).toBe(hazard[mode]);
      if (keeps) expect(Object.values(trial.project.all()).join('\n')).toMatch(keeps);
    });
  });
});

/** Runs a project whose first migration is empty on a database that already has the history and its rows. */
async function runFor(run, { history, rows }, files) {
  const database = await createDatabase(MAJOR, history + rows);
  const root = temporaryDirectory({}, { seesPackages: true });
  writeCompiled(root, files);
  const failure = await run(root, database).then(
    () => undefined,
    ({ message }) => message,
  );
  return { database, root, failure, state: await stateOf(database) };
}

/** The statements of the migrations from the second on, as Lockstep reads them. */
function workIn(project) {
  const { history } = project;
  return history.migrations.slice(1).map((migration) =>
    history
      .analyse(migration)
      .simulation.script.statements.map(({ parsed }) => parsed.text)
      .filter((sql) => !isScaffolding(sql)),
  );
}

describe("with the library's own runner", () => {
  test.each(Object.entries(CODE_HAZARDS))('%s', async (_, hazard) => {
    const { runner, history, rows, up, choosing, meant, fails, outcome } = hazard;
    const { project, file } = codeProject(runner, history, up, '', configFor(MAJOR));
    const withoutHistory = codeProject(runner, 'SELECT 1', up).project.all();
    delete withoutHistory[file];
    const run = () => runFor(CODE_RUNNERS[runner], hazard, { ...project.all(), ...withoutHistory });
    const original = meant
      ? { state: await stateOf(await createDatabase(MAJOR, history + rows + meant)) }
      : await run();
    expect(original.failure).toEqual(fails && expect.stringContaining(fails));

    const written = workIn(project);
    const { declined } = fixRepeatedly(project, project.history.migrations[1].path, { choosing });
    if (outcome) expect(outcomeOf(errorsFrom(project, 1)), declined.join('\n')).toBe(outcome);
    while (project.held.length) project.promote();
    if (fails) expect(workIn(project)).toEqual(written);
    expect(workIn(project)).not.toContainEqual([]);

    const fixed = await run();
    expect(fixed.failure).toEqual(fails && expect.stringContaining(fails));
    expect(contrastStates(fixed.state, original.state)).toBe('');
  });

  test('Drizzle does not repeat a write when it fails to record it, and runs again', async () => {
    const history = 'CREATE TABLE fees (id integer PRIMARY KEY, cents integer, title text);\n';
    const rows = `INSERT INTO fees SELECT n, 3, 'fee' FROM generate_series(1, 8) n;
      CREATE SCHEMA drizzle;
      CREATE FUNCTION drizzle.is_unwritten() RETURNS boolean LANGUAGE sql AS 'SELECT max(cents) = 3 FROM fees';
      CREATE TABLE drizzle.__drizzle_migrations (id serial, hash text, created_at bigint, CONSTRAINT trap CHECK (drizzle.is_unwritten()));`;
    const up = 'UPDATE fees SET cents = cents * 100;\nALTER TABLE fees ALTER title SET NOT NULL;\n';
    const { project, file } = laidOut('drizzle', history, up, undefined, configFor(MAJOR));
    fixRepeatedly(project, file, { choosing: CHOICES });
    const files = { ...project.all(), 'drizzle/0000_base.sql': 'SELECT 1;' };
    const { database, root, failure } = await runFor(REAL_SQL_RUNNERS.drizzle.up, { history, rows }, files);
    expect(failure).toContain('trap');

    await database.query('ALTER TABLE drizzle.__drizzle_migrations DROP CONSTRAINT trap');
    await REAL_SQL_RUNNERS.drizzle.up(root, database);
    expect(await database.rows('SELECT DISTINCT cents FROM fees')).toEqual([[300]]);
  });
});
