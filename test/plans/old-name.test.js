// Which functions a rename rewrites, which it leaves to the user, and which it has no business with.
import { expect, test } from 'vitest';
import { HISTORY, MIGRATION, sqlProject, TestProject } from '../support/project';

const TABLES = `CREATE TABLE users (id bigint PRIMARY KEY, login text);
CREATE TABLE admins (id bigint PRIMARY KEY, login text);
CREATE TABLE posts (id bigint PRIMARY KEY, user_id bigint);
CREATE TABLE bots (id bigint PRIMARY KEY, handle text);
`;
const COLUMN = ['rename-column', { table: 'users', column: 'login', name: 'handle' }];
const TABLE = ['rename-table', { table: 'users', name: 'accounts' }];

const define = (body, parameters = '') =>
  `CREATE FUNCTION f(${parameters}) RETURNS void LANGUAGE plpgsql AS $$DECLARE r record; BEGIN ${body}; END$$;`;

/** The rewritten code, `listed`, or `unrelated`. */
function fateOf(sql, rename) {
  const project = new TestProject({ [HISTORY]: TABLES + sql }).generate(...rename);
  const held = project.files.read(project.held[0].path);
  const rewritten = /^CREATE OR REPLACE FUNCTION f.*BEGIN (.*); END/m.exec(held)?.[1];
  if (project.caveats.some((caveat) => caveat.startsWith('Function `f` seems to use'))) return rewritten ?? 'listed';
  return rewritten ?? (held.includes("unrelated text[] := ARRAY['public.f']") ? 'unrelated' : 'not found');
}

test.each([
  [
    "UPDATE users SET login = lower(login) WHERE login <> ''",
    "UPDATE users SET handle = lower(handle) WHERE handle <> ''",
  ],
  [
    'PERFORM u.login, a.login FROM users u JOIN admins AS a ON a.id = u.id',
    'PERFORM u.handle, a.login FROM users u JOIN admins AS a ON a.id = u.id',
  ],
  [
    "INSERT INTO users (id, login) VALUES (1, 'a'); DELETE FROM admins WHERE login = 'a'",
    "INSERT INTO users (id, handle) VALUES (1, 'a'); DELETE FROM admins WHERE login = 'a'",
  ],
  ['PERFORM id FROM users; PERFORM login FROM admins', 'unrelated'],
  ['PERFORM id /* not login */ FROM users', 'unrelated'],
  ['PERFORM login FROM admins', 'not found'],
  ['SELECT * INTO r FROM users; PERFORM r.login', 'listed'],
  ['PERFORM 1 FROM users JOIN admins USING (login)', 'listed'],
  ['PERFORM login FROM users, bots', 'listed'],
  ['PERFORM login FROM users JOIN unknown ON true', 'listed'],
  ['PERFORM to_jsonb(t) FROM (SELECT login FROM users) t', 'listed'],
  ["EXECUTE 'SELECT login FROM users'", 'listed'],
])('a column in %s', (body, fate) => {
  expect(fateOf(define(body), COLUMN)).toBe(fate);
});

test.each([
  ['PERFORM users.id FROM public.users', 'PERFORM accounts.id FROM public.accounts'],
  [
    'INSERT INTO users VALUES (1); UPDATE users SET id = 2',
    'INSERT INTO accounts VALUES (1); UPDATE accounts SET id = 2',
  ],
  ['PERFORM 1 FROM auth.users', 'unrelated'],
  ['WITH users AS (SELECT 1) SELECT * INTO r FROM users', 'listed'],
  ["PERFORM 'users'::regclass", 'listed'],
])('a table in %s', (body, fate) => {
  expect(fateOf(define(body), TABLE)).toBe(fate);
});

test.each([
  ['has a parameter of the new name', define('PERFORM login FROM users', 'handle text')],
  ['gets a row of the table', define('PERFORM u.login', 'u users')],
  ['was altered since', `${define('PERFORM login FROM users')} ALTER FUNCTION f SET search_path = public;`],
])('a function that %s is listed', (_, sql) => {
  expect(fateOf(sql, COLUMN)).toBe('listed');
});

test('a trigger that gets the name as an argument is listed', () => {
  const trigger = "CREATE TRIGGER counts AFTER INSERT ON posts FOR EACH ROW EXECUTE FUNCTION count_in('users');";
  const { caveats } = new TestProject({ [HISTORY]: TABLES + trigger }).generate(...TABLE);
  expect(caveats).toContain('Trigger `counts` on `posts` seems to use `users`. Change it before the last step.');
});

test('a quick fix ends where the statement does, so it only lists', () => {
  const project = sqlProject(TABLES + define('PERFORM login FROM users'), 'ALTER TABLE users RENAME login TO handle;');
  expect(project.fixAll(MIGRATION).caveats).toEqual([
    expect.stringMatching(/^Function `f` seems to use `users.login`/),
  ]);
});

test('dual write is declined where a trigger passes its row on by position', () => {
  const trigger = `CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO admins SELECT OLD.*; RETURN NEW; END $$;
    CREATE TRIGGER keep AFTER UPDATE ON users FOR EACH ROW EXECUTE FUNCTION keep();`;
  expect(() => new TestProject({ [HISTORY]: TABLES + trigger }).generate(...COLUMN)).toThrow('by position');
});
