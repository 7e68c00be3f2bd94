// What the first release generated and held, promoted by today's code and run on a real server.
import path from 'node:path';
import { expect, test } from 'vitest';
import { readFiles } from '../../support/on-disk';
import { TestProject } from '../../support/project';
import { createDatabase } from '../support/database';
import { send } from '../support/senders';

const ROWS = "INSERT INTO users (login, bio, age) SELECT 'user' || n, 'bio', n FROM generate_series(1, 1500) n";

test.each([
  ['dual-write', 1, 'SELECT handle FROM users', ['posts', 'users']],
  ['alias-view', 1, 'SELECT handle FROM users', ['posts', 'users']],
  ['rename-table', 1, 'SELECT login FROM accounts', ['accounts', 'posts']],
  ['move-table', 2, 'SELECT login FROM members', ['members', 'posts']],
  ['move-table-same-name', 2, 'SELECT login FROM users', ['posts', 'users']],
  ['extract-columns', 2, 'SELECT login FROM users JOIN profiles USING (id)', ['posts', 'profiles', 'users']],
])('%s', async (name, heldCount, query, relations) => {
  const project = new TestProject(
    readFiles(path.join(import.meta.dirname, '../../fixtures/formats-1/generated', name)),
  );
  const database = await createDatabase(15);
  let applied = 0;
  const migrate = async (count) => {
    const pending = project.history.migrations.slice(applied, count);
    await send(database, project, pending);
    applied += pending.length;
  };
  await migrate(1);
  await database.query(ROWS);
  await migrate();

  expect(project.held).toHaveLength(heldCount);
  while (project.held.length) {
    await database.query("INSERT INTO users (login, bio) VALUES ('late', 'bio')");
    project.promote();
    await migrate();
  }
  const logins = (await database.rows(query)).flat();
  expect(logins).toHaveLength(1500 + heldCount);
  expect(logins.filter((login) => login === 'late')).toHaveLength(heldCount);
  const left = await database.rows(
    `SELECT relname FROM pg_class WHERE relnamespace = 'public'::regnamespace AND relkind IN ('r', 'v')
     UNION ALL SELECT proname FROM pg_proc WHERE pronamespace = 'public'::regnamespace ORDER BY 1`,
  );
  expect(left.flat()).toEqual(relations);
});
