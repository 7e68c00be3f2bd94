// The generators' blocks are full of what runners take for placeholders, or for the end of a statement.
import { expect, test } from 'vitest';
import { CODE_LAYOUTS, codeProject } from '../../support/code-layouts';
import { laidOut, LAYOUTS } from '../../support/layouts';
import { temporaryDirectory } from '../../support/on-disk';
import { CODE_RUNNERS, writeCompiled } from '../support/code-runners';
import { createDatabase } from '../support/database';
import { differences, SAME } from '../support/differences';
import { REAL_SQL_RUNNERS } from '../support/real-runners';
import { send } from '../support/senders';
import { definitionsOf, rowsOf } from '../support/snapshot';

const MAJOR = 15;
const HISTORY = `CREATE TABLE users (id serial PRIMARY KEY, login text NOT NULL DEFAULT 'guest');
CREATE TABLE posts (id int PRIMARY KEY, author int REFERENCES users, body text);
CREATE VIEW authors AS SELECT DISTINCT author FROM posts;
INSERT INTO users (login) VALUES ('a'), ('b');
INSERT INTO posts VALUES (1, 2, 'text');
`;
const COMMANDS = [
  ['change-type', { table: 'users', column: 'id', type: 'bigint' }],
  ['rename-column', { table: 'users', column: 'login', name: 'handle' }],
  ['move-table', { table: 'posts', target: 'fresh', 'final-name': 'old' }],
];
const PLAIN = `DROP VIEW authors; ALTER TABLE users ALTER id TYPE bigint; ALTER TABLE posts ALTER author TYPE bigint;
  ALTER SEQUENCE users_id_seq AS bigint; CREATE VIEW authors AS SELECT DISTINCT author FROM posts;
  ALTER TABLE users RENAME login TO handle`;

function generateAll(project) {
  for (const command of COMMANDS) {
    project.generate(...command);
    while (project.held.length) project.promote();
  }
  expect(project.findingsFrom(2)).toEqual([]);
}

async function expectPlainEnd(database) {
  const plain = await createDatabase(MAJOR, HISTORY + PLAIN);
  const stateOf = async (one) =>
    [...(await definitionsOf(one)), ...(await rowsOf(one))].filter((line) => !/migrat|UUID/i.test(line));
  expect(differences(await stateOf(database), await stateOf(plain))).toEqual(SAME);
}

async function runOnDisk(run, project) {
  const database = await createDatabase(MAJOR);
  const root = temporaryDirectory({}, { seesPackages: true });
  writeCompiled(root, project.all());
  await run(root, database);
  await expectPlainEnd(database);
}

test.each(Object.keys(CODE_LAYOUTS))('%s, in code', async (runner) => {
  const { project } = codeProject(runner, HISTORY, CODE_LAYOUTS[runner].raw('SELECT 1'));
  generateAll(project);
  await runOnDisk(CODE_RUNNERS[runner], project);
});

// Nothing can follow graphile-migrate's current.sql.
test.each(Object.keys(LAYOUTS).filter((layout) => !layout.endsWith('current.sql')))('%s, in SQL', async (layout) => {
  const { project } = laidOut(layout, HISTORY, 'SELECT 1;\n');
  generateAll(project);
  const real = REAL_SQL_RUNNERS[project.history.runner.id];
  if (real) return runOnDisk(real.up, project);
  const database = await createDatabase(MAJOR);
  await send(database, project, project.history.migrations);
  await expectPlainEnd(database);
});
