// What else uses a name that a rename takes away: functions, views and policies, and queries that a view cannot serve.
import { describe, expect, test } from 'vitest';
import { generated, rollBackFromEachPhase } from './phases';

const TABLES = `CREATE TABLE users (id bigserial PRIMARY KEY, login text UNIQUE DEFAULT 'guest');
CREATE TABLE posts (id bigint PRIMARY KEY, user_id bigint, author text);
`;
const SET_AUTHOR = `CREATE FUNCTION set_author() RETURNS trigger LANGUAGE plpgsql SECURITY DEFINER SET search_path = public AS $$
BEGIN
  SELECT login INTO NEW.author FROM users WHERE id = NEW.user_id;
  RETURN NEW;
END $$;
CREATE TRIGGER set_author BEFORE INSERT ON posts FOR EACH ROW EXECUTE FUNCTION set_author();
CREATE FUNCTION first_login() RETURNS text LANGUAGE sql AS 'SELECT min(u.login) FROM users u';
CREATE VIEW logins AS SELECT login FROM users;
`;
const DATA = "INSERT INTO users (login) VALUES ('ann');";
const COLUMN = { table: 'users', column: 'login', name: 'handle' };
const RENAMES = {
  'dual write': ['rename-column', COLUMN],
  'alias view': ['rename-column', { ...COLUMN, strategy: 'alias-view' }],
  table: ['rename-table', { table: 'users', name: 'accounts' }],
};

const checklistOf = ({ project }) => Object.entries(project.all()).find(([name]) => name.endsWith('.md'))[1];

function editLastMigration({ project }, edit) {
  const { path } = project.history.migrations.at(-1);
  project.files.texts.set(path, edit(project.files.read(path)));
}

describe.each(Object.entries(RENAMES))('%s', (kind, rename) => {
  test('the last step rewrites the functions of history, and its down puts them back', async () => {
    const run = await generated(12, TABLES + SET_AUTHOR, DATA, ...rename);
    expect(checklistOf(run)).toContain('Function `set_author`: the last step rewrites it');
    expect(checklistOf(run)).toContain('View `logins` follows by itself');
    await rollBackFromEachPhase(run, 0);
    await run.migrate();
    expect(await run.database.value('INSERT INTO posts VALUES (1, 1) RETURNING author')).toBe('ann');
    expect(await run.database.rows('SELECT first_login(), login FROM logins')).toEqual([['ann', 'ann']]);
  });

  test('the last step stops at what history does not show, and says how to go on', async () => {
    const run = await generated(18, TABLES + SET_AUTHOR, DATA, ...rename);
    const { database, project, migrate } = run;
    await migrate();
    project.promote();

    await database.query('ALTER FUNCTION first_login SECURITY DEFINER');
    await expect(migrate()).rejects.toThrow('it would overwrite them: public.first_login.');
    await database.query('ALTER FUNCTION first_login SECURITY INVOKER');

    await database.query(`CREATE VIEW meanwhile AS SELECT * FROM users`);
    await expect(migrate()).rejects.toThrow(/^\w+: .*view meanwhile.* this migration/);
    await database.query('DROP VIEW meanwhile');

    await database.query(`CREATE FUNCTION by_hand() RETURNS text LANGUAGE sql AS 'SELECT max(LOGIN) FROM users';
      CREATE FUNCTION hint() RETURNS text LANGUAGE sql AS $$ SELECT 'users need a login' $$;
      CREATE FUNCTION other() RETURNS text LANGUAGE sql AS $$ SELECT 'last_login of superusers' $$`);
    await expect(migrate()).rejects.toThrow('takes away: public.by_hand, public.hint. Change them to use');
    await database.query('DROP FUNCTION by_hand');
    editLastMigration(run, (text) => text.replace('unrelated text[] := ARRAY[', "$&'public.hint'"));
    await migrate();
    const query = kind === 'table' ? 'SELECT login FROM accounts' : 'SELECT handle FROM users';
    expect(await database.value(query)).toBe('ann');
  });
});

const ON_A_VIEW = [
  ['`GROUP BY id`', 'SELECT users.*, count(posts.id) FROM users, posts GROUP BY users.id'],
  ['`RETURNING (xmax = 0)`', "INSERT INTO users (login) VALUES ('b') RETURNING (xmax = 0)"],
  ['`ctid`', 'SELECT count(ctid) FROM users'],
  ['TRUNCATE', 'TRUNCATE users'],
  ['COPY', 'COPY users TO STDOUT'],
  ['TABLESAMPLE', 'SELECT id FROM users TABLESAMPLE SYSTEM (100)'],
  ['CURRENT OF', 'DECLARE c CURSOR FOR SELECT id FROM users FOR UPDATE; FETCH c; DELETE FROM users WHERE CURRENT OF c'],
  ['ON CONSTRAINT', 'INSERT INTO users DEFAULT VALUES ON CONFLICT ON CONSTRAINT users_login_key DO NOTHING'],
  ['MERGE', 'MERGE INTO users USING posts ON false WHEN NOT MATCHED THEN DO NOTHING'],
  ['SET column = DEFAULT', 'UPDATE users SET login = DEFAULT RETURNING login'],
  ['takes such a row', 'SELECT key_of(users) FROM users'],
  ['pg_get_serial_sequence', "SELECT pg_get_serial_sequence('users', 'id')"],
  ['foreign key', 'ALTER TABLE posts ADD FOREIGN KEY (user_id) REFERENCES users (id)'],
];
const ON_AN_ALIAS = [["returns it as the table's rows", 'SELECT id FROM everyone()']];
const ROW_FUNCTIONS = `CREATE FUNCTION key_of(u users) RETURNS bigint LANGUAGE sql AS 'SELECT u.id';
CREATE FUNCTION everyone() RETURNS SETOF users LANGUAGE sql AS 'SELECT * FROM users';`;

test.each([
  ['table', ON_A_VIEW],
  ['alias view', [...ON_A_VIEW, ...ON_AN_ALIAS]],
])('%s: the checklist names what works on the table and not on its stand-in', async (kind, cases) => {
  const run = await generated(15, TABLES, ROW_FUNCTIONS + DATA, ...RENAMES[kind]);
  async function outcomeOf(sql) {
    await run.database.query('BEGIN');
    const outcome = await run.database.query(sql).then(
      (results) => JSON.stringify([results].flat().at(-1).rows),
      () => 'fails',
    );
    await run.database.query('ROLLBACK');
    return outcome;
  }
  const before = new Map();
  for (const [, sql] of cases) before.set(sql, await outcomeOf(sql));
  expect([...before.values()]).not.toContain('fails');
  await run.migrate();
  for (const [words, sql] of cases) {
    expect(await outcomeOf(sql), sql).not.toBe(before.get(sql));
    expect(checklistOf(run)).toContain(words);
  }
  expect(run.project.caveats).toEqual([expect.stringContaining('GROUP BY')]);
});
