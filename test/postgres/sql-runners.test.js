// The fixes in each SQL runner's format, all pending at once: through the real runner where npm has it.
import { describe, expect, test } from 'vitest';
import { laidOut, LAYOUTS } from '../support/layouts';
import { temporaryDirectory, writeFiles } from '../support/on-disk';
import { rows, SCHEMA } from '../support/schema';
import { createDatabase } from './support/database';
import { differences, SAME } from './support/differences';
import { REAL_SQL_RUNNERS } from './support/real-runners';
import { send } from './support/senders';
import { dataOf, schemaOf } from './support/snapshot';
import { watchForStalls } from './support/watch';

const CHANGES = {
  'not null': ['ALTER TABLE users ALTER name SET NOT NULL;\n', 'ALTER TABLE users ALTER name DROP NOT NULL;\n'],
  'a lone index': ['-- For the search page.\nCREATE INDEX by_name ON users (name);\n', 'DROP INDEX by_name;\n'],
  'several kinds': [
    `ALTER TABLE users ADD score float8 NOT NULL DEFAULT random() * 0 + 1;
ALTER TABLE users ADD FOREIGN KEY (team_id) REFERENCES teams;
CREATE INDEX by_team ON users (team_id);
ALTER TABLE users ADD UNIQUE (email);
UPDATE teams SET title = upper(title);
`,
    'ALTER TABLE users DROP score, DROP CONSTRAINT users_team_id_fkey, DROP CONSTRAINT users_email_key;\nDROP INDEX by_team;\n',
  ],
  'a rename, promoted': [
    'ALTER TABLE users RENAME name TO full_name;\n',
    'ALTER TABLE users RENAME full_name TO name;\n',
  ],
};

function driverFor(project, database) {
  const real = REAL_SQL_RUNNERS[project.history.runner.id];
  const pending = () => project.history.migrations.slice(1);
  if (!real)
    return {
      base: () => database.query(SCHEMA),
      up: () => send(database, project, pending()),
      down: () => send(database, project, pending(), 'down'),
    };
  const root = temporaryDirectory({}, { seesPackages: true });
  const run = (files) => {
    writeFiles(root, files);
    return real.up(root, database);
  };
  const base = Object.entries(project.all()).filter(([name]) => !/change|current/.test(name));
  const withoutChange = ([name, text]) => [
    name,
    name.endsWith('_journal.json') ? JSON.stringify({ entries: JSON.parse(text).entries.slice(0, 1) }) : text,
  ];
  return {
    base: () => run(Object.fromEntries(base.map(withoutChange))),
    up: () => run(project.all()),
    down: () => real.down(root, database, pending().length),
  };
}

describe.each(Object.entries(LAYOUTS))('%s', (name, { runner = name, hasDown }) => {
  test.each(Object.entries(CHANGES))('%s', async (_, [up, down]) => {
    const { project, file } = laidOut(name, SCHEMA, up, down, {
      'lockstep.config.json': '{ "steps": { "batchPauseMs": 0 } }',
    });
    expect(project.history.runner.id).toBe(runner);
    const [plain, database] = [await createDatabase(15, SCHEMA + rows() + up), await createDatabase(15)];
    const driver = driverFor(project, database);
    await driver.base();
    await database.query(rows());
    const before = await schemaOf(database);
    const stalls = await watchForStalls(database);

    expect(project.fixAll(file, { choosing: ['unbatched-write', 'scan-under-lock'] }).declined).toEqual([]);
    if (project.held.length && name.includes('current.sql'))
      expect(() => project.promote()).toThrow('graphile-migrate commit');
    else while (project.held.length) project.promote();
    expect(project.findingsFrom(1)).toEqual([]);
    await driver.up();
    expect(await stalls()).toEqual([]);
    if (project.held.length) return;
    expect(differences(await schemaOf(database), await schemaOf(plain))).toEqual(SAME);
    expect(await dataOf(database)).toEqual(await dataOf(plain));

    if (!hasDown) return;
    await driver.down();
    expect(differences(await schemaOf(database), before)).toEqual(SAME);
  });
});

test('the witness sees the stall when Drizzle runs VALIDATE in the file after its NOT VALID', async () => {
  const { project } = laidOut('drizzle', SCHEMA, 'ALTER TABLE users ADD CONSTRAINT c CHECK (age > 0) NOT VALID;');
  const database = await createDatabase(15);
  const driver = driverFor(project, database);
  await driver.base();
  await database.query(rows());
  const stalls = await watchForStalls(database);
  const journal = JSON.parse(project.read('drizzle/meta/_journal.json'));
  journal.entries.push({ ...journal.entries[1], idx: 2, when: 1800000000000, tag: '0002_validate' });
  project.write({
    'drizzle/meta/_journal.json': JSON.stringify(journal),
    'drizzle/0002_validate.sql': 'ALTER TABLE users VALIDATE CONSTRAINT c;',
  });
  expect(project.problems('drizzle/0002_validate.sql')).toEqual(['scan-under-lock']);
  await driver.up();
  expect(await stalls()).toEqual(['ALTER TABLE users VALIDATE CONSTRAINT c;']);
});
