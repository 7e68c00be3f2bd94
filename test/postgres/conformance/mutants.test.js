import { expect, test } from 'vitest';
import { TestProject } from '../../support/project';
import { SCHEMA } from '../../support/schema';
import { diceFor } from '../differential/dice';
import { CONFORMANCE_MAJORS, createDatabase } from '../support/database';
import { mutantsOf } from './mutants';

const HISTORY = [
  'CREATE TABLE settings (name text PRIMARY KEY);',
  SCHEMA,
  `ALTER TABLE users ADD CONSTRAINT member FOREIGN KEY (team_id) REFERENCES teams (id);
   CREATE UNIQUE INDEX by_login ON users (lower(login)) WHERE plan = 'paid';
   CREATE VIEW staff AS SELECT u.id, t.title FROM users u JOIN teams t ON t.id = u.team_id;`,
  `INSERT INTO teams (id, title) VALUES (1, 'staff');
   ALTER TABLE users RENAME name TO full_name;
   UPDATE users SET full_name = coalesce(full_name, login) WHERE team_id IN (SELECT id FROM teams);
   DROP VIEW staff;
   ALTER TABLE teams DROP title;`,
];

test('Lockstep and PostgreSQL agree on whether a mutated migration fails', async () => {
  const pgVersion = CONFORMANCE_MAJORS.at(-1);
  const files = Object.fromEntries(HISTORY.map((sql, position) => [`migrations/00${position}_step.sql`, sql]));
  const { client } = await createDatabase(pgVersion);
  const trials = [];
  for await (const trial of mutantsOf(client, new TestProject(files, { pgVersion }).history, diceFor(1), 15))
    trials.push(trial);
  expect(trials.filter(({ error }) => error).length).toBeGreaterThan(80);
  expect(trials.filter(({ agrees }) => !agrees)).toEqual([]);
});
