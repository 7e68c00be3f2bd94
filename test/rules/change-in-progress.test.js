import { describe, expect, test } from 'vitest';
import { TestProject } from '../support/project';

const RULE = 'change-in-progress';
const SCHEMA = `CREATE TABLE users (id bigserial PRIMARY KEY, login text NOT NULL DEFAULT 'guest', bio text, age integer);
CREATE UNIQUE INDEX users_login_key ON users (login);
CREATE TABLE posts (id bigint PRIMARY KEY, user_id bigint CONSTRAINT by_user REFERENCES users);
CREATE INDEX ON posts (user_id);
CREATE VIEW recent AS SELECT * FROM posts;`;
const [UP, DOWN] = ['migrations/900_next.up.sql', 'migrations/900_next.down.sql'];
const TIMEOUT = "SET LOCAL lock_timeout = '5s';\n";

const COLUMN = { table: 'users', column: 'login', name: 'handle' };
const MOVE = ['move-table', { table: 'users', target: 'members' }];
const CHANGES = {
  'dual write': (project) => project.generate('rename-column', COLUMN),
  'alias view': (project) => project.generate('rename-column', { ...COLUMN, strategy: 'alias-view' }),
  table: (project) => project.generate('rename-table', { table: 'users', name: 'accounts' }),
  shadow(project) {
    project.generate('change-type', { table: 'users', column: 'age', type: 'bigint' });
    const swap = project.history.migrations.find(({ path }) => project.files.read(path).includes('DROP TRIGGER'));
    for (const { path } of project.history.migrations.filter(({ name }) => name >= swap?.name))
      project.files.texts.set(path, null);
    return project;
  },
  move: (project) => project.generate(...MOVE),
  'move, cut over': (project) => project.generate(MOVE[0], { ...MOVE[1], 'final-name': 'old' }).promote(),
  extraction: (project) => project.generate('move-table', { table: 'users', target: 'profiles', columns: 'bio' }),
};

const fresh = () =>
  new TestProject({ 'migrations/001_init.up.sql': SCHEMA, 'migrations/001_init.down.sql': '' }, { checkDown: true });
const started = new Map();

function during(change, up, down = 'SELECT 1;\n') {
  if (!started.has(change)) started.set(change, CHANGES[change](fresh()).all());
  return new TestProject({ ...started.get(change), [UP]: up, [DOWN]: down });
}

const alter = (...clauses) => clauses.map((clause) => `ALTER TABLE users ${clause}`);

describe.each([
  {
    change: 'dual write',
    reported: [
      ...alter('DROP login', 'DROP handle', 'RENAME login TO handle', 'RENAME handle TO nick', 'RENAME TO people'),
      ...alter('ALTER login TYPE varchar(9)', 'ADD handle text', 'ALTER handle SET NOT NULL'),
      ...alter('ALTER handle DROP NOT NULL', "ALTER login SET DEFAULT 'x'", 'ALTER handle DROP DEFAULT'),
      'CREATE VIEW everyone AS SELECT * FROM users',
      'CREATE TRIGGER renamed AFTER UPDATE OF login ON users FOR EACH ROW EXECUTE FUNCTION audit()',
      "CREATE POLICY own ON posts USING (user_id IN (SELECT id FROM users WHERE handle = 'a'))",
    ],
    harmless: [
      ...alter('ADD city text', 'DROP bio', 'ADD IF NOT EXISTS handle text', "ALTER login SET DEFAULT 'guest'"),
      ...alter('ALTER login DROP NOT NULL', 'ALTER handle SET STATISTICS 500'),
      "COMMENT ON COLUMN users.login IS 'x'",
      "UPDATE users SET handle = 'a' WHERE id = 1",
      'CREATE VIEW logins AS SELECT login FROM users',
      'CREATE TABLE app.users (login text); SET search_path = app; ALTER TABLE users DROP login',
      'DROP TRIGGER zz_users_handle_sync ON users; ALTER TABLE users DROP handle',
    ],
  },
  {
    change: 'alias view',
    reported: [
      ...alter('ADD city text', 'RENAME login TO handle'),
      'ALTER TABLE users_base RENAME login TO nick',
      'REVOKE DELETE ON users FROM app',
      'DROP TRIGGER IF EXISTS audit ON users',
    ],
    harmless: [
      'CREATE INDEX ON users_base (age)',
      'GRANT SELECT ON users, users_base TO PUBLIC',
      'DELETE FROM users WHERE id = 1',
    ],
  },
  {
    change: 'table',
    reported: [
      ...alter('ADD city text', 'RENAME TO accounts'),
      'CREATE INDEX ON users (age)',
      'DROP TABLE users',
      'DROP POLICY IF EXISTS open ON users',
      'GRANT SELECT ON users TO app',
      "COMMENT ON TABLE users IS 'x'",
      'CREATE TABLE accounts (id bigint)',
      'CREATE TABLE likes (user_id bigint REFERENCES users)',
      'CREATE VIEW everyone AS SELECT id FROM users',
    ],
    harmless: [
      'ALTER TABLE accounts ADD city text',
      'ALTER TABLE users OWNER TO app',
      'GRANT SELECT ON accounts TO app; GRANT SELECT ON users TO app',
      'GRANT SELECT ON ALL TABLES IN SCHEMA public TO app',
      'ALTER TABLE recent RENAME id TO post_id',
      'CREATE TABLE snapshot AS SELECT * FROM users',
      'DROP VIEW users',
    ],
  },
  {
    change: 'shadow',
    reported: alter('DROP age_new', 'DROP age', 'ALTER age TYPE bigint', 'ALTER age SET DEFAULT 1'),
    harmless: alter('ADD city text', 'ALTER bio SET NOT NULL', 'ALTER age DROP NOT NULL'),
  },
  {
    change: 'move',
    reported: [...alter('ADD city text', 'DROP bio', 'ALTER login DROP NOT NULL'), 'DROP TABLE members'],
    harmless: ['ALTER TABLE posts ADD title text', 'CREATE INDEX ON members (age)'],
  },
  {
    change: 'move, cut over',
    reported: [...alter('RENAME bio TO about', 'ALTER login DROP NOT NULL'), 'DROP TABLE users_old'],
    harmless: alter('ADD city text', 'ALTER age SET DEFAULT 1'),
  },
  {
    change: 'extraction',
    reported: [...alter('DROP bio'), 'ALTER TABLE profiles RENAME bio TO about'],
    harmless: [...alter('ADD city text', 'DROP age'), 'ALTER TABLE profiles ADD avatar text'],
  },
])('$change', ({ change, reported, harmless }) => {
  const isReported = (sql) => during(change, `${sql};`).rules(UP).includes(RULE);

  test('reports what gets in its way, and nothing else', () => {
    expect(reported.filter((sql) => !isReported(sql))).toEqual([]);
    expect(harmless.filter(isReported)).toEqual([]);
  });

  test('is silent on its own steps and their downs', () => {
    const project = CHANGES[change](fresh());
    while (project.held.length) project.promote();
    const files = project.history.migrations.flatMap(({ path, downPath }) => [path, downPath]);
    expect(files.length).toBeGreaterThan(4);
    expect(files.filter((file) => project.rules(file).includes(RULE))).toEqual([]);
  });
});

test.each([
  [
    'dual write',
    `DROP INDEX users_login_key;
ALTER TABLE users DROP COLUMN login, ADD COLUMN city text, ADD COLUMN handle text NOT NULL DEFAULT 'guest';
CREATE UNIQUE INDEX users_handle_key ON users (handle);\n`,
    'ALTER TABLE users DROP COLUMN handle, DROP COLUMN city, ADD COLUMN login text;\n',
    'ALTER TABLE users ADD COLUMN city text;\nALTER INDEX users_login_key RENAME TO users_handle_key;\n',
    'ALTER INDEX users_handle_key RENAME TO users_login_key;\nALTER TABLE users DROP COLUMN city;\n',
  ],
  [
    'alias view',
    'ALTER TABLE users RENAME login TO handle;\n',
    'ALTER TABLE users RENAME handle TO login;\n',
    "-- Lockstep's own steps carry out the rename of users.login to handle.\nSELECT 1;\n",
    'SELECT 1;\n',
  ],
  [
    'table',
    `ALTER TABLE posts DROP CONSTRAINT by_user;
DROP TABLE users;
CREATE TABLE accounts (id bigserial PRIMARY KEY, login text NOT NULL DEFAULT 'guest', bio text, age integer);
CREATE UNIQUE INDEX users_login_key ON accounts (login);
ALTER TABLE posts ADD CONSTRAINT by_user FOREIGN KEY (user_id) REFERENCES accounts (id);
ALTER TABLE posts ADD title text;\n`,
    'ALTER TABLE posts DROP title;\n',
    'ALTER TABLE posts ADD title text;\n',
    'ALTER TABLE posts DROP title;\n',
  ],
  [
    'table',
    'ALTER TABLE users ADD city text;\nALTER TABLE users ALTER city SET DEFAULT 1;\n',
    'ALTER TABLE users DROP city;\n',
    'ALTER TABLE accounts ADD city text;\nALTER TABLE accounts ALTER city SET DEFAULT 1;\n',
    'ALTER TABLE accounts DROP city;\n',
  ],
])('"Fix all" during %s: %s', (change, up, down, fixedUp, fixedDown) => {
  const project = during(change, TIMEOUT + up, down);
  expect(project.fixAll(UP).declined).toEqual([]);
  expect([project.read(UP), project.read(DOWN)]).toEqual([TIMEOUT + fixedUp, fixedDown]);
  expect(project.rules(UP)).toEqual([]);
});

test('what MikroORM restates is removed, and a key that the last step renames has to stay', () => {
  const rename = 'ALTER INDEX users_login_key RENAME TO users_handle_key;\n';
  const retype = 'ALTER TABLE users ALTER handle TYPE text USING (handle::text);\n';
  const project = during('dual write', 'DROP INDEX users_login_key;\n');
  const [{ path }] = project.held;
  project.files.texts.set(path, project.files.read(path) + rename);
  expect(project.problems(UP)).toEqual([RULE]);
  project.write({ [UP]: `${retype + rename}SELECT 2;\n` }).fixAll(UP);
  expect(project.read(UP)).toBe('SELECT 2;\n');
});

test('it goes together with the fix of another statement, and hides advice on its own', () => {
  const project = during(
    'dual write',
    `${TIMEOUT}ALTER TABLE users DROP login;\nCREATE INDEX by_age ON users (age);\n`,
  );
  expect(project.rules(UP)).toEqual([RULE, 'create-index']);
  expect(project.fixAll(UP).declined).toEqual([]);
  expect(project.findingsFrom(1)).toEqual([]);
  expect(Object.values(project.all()).join()).toContain('CONCURRENTLY IF NOT EXISTS by_age');
});

test.each([
  ['dual write', "ALTER login SET DEFAULT 'x'", "ALTER TABLE users ALTER handle SET DEFAULT 'x';"],
  ['alias view', 'ADD city text', 'ALTER TABLE users ADD city text;'],
])('during %s, %s can be held behind the last step', (change, clause, promoted) => {
  const project = during(change, `ALTER TABLE users ${clause};\n`).fix(UP, RULE, { title: /^Hold/ });
  while (project.held.length) project.promote();
  expect(project.files.read(project.history.migrations.at(-1).path)).toContain(promoted);
  expect(project.findingsFrom(1)).toEqual([]);
});

test.each([
  ['dual write', 'ALTER TABLE users ALTER handle TYPE integer USING 1;', 'would block or fail'],
  ['move', 'ALTER TABLE users ADD city text;\nCREATE INDEX ON users (city);', /./],
])('during %s, holding is declined for %s', (change, sql, reason) => {
  expect(() => during(change, sql).fix(UP, RULE, { title: /^Hold/ })).toThrow(reason);
});

test("a view of the user's is no stand-in, whether its drop is held or it has a table's former name", () => {
  const held = fresh().write({ 'migrations.held/001_drop.sql': '-- lockstep-held: 1\nDROP VIEW recent;' });
  expect(held.write({ [UP]: 'ALTER TABLE recent ALTER id SET DEFAULT 1;' }).rules(UP)).not.toContain(RULE);
  const kept = fresh().write({
    'migrations/002_hide.up.sql': 'ALTER TABLE users RENAME TO everyone; CREATE VIEW users AS SELECT * FROM everyone;',
    [UP]: 'ALTER TABLE users ALTER age SET DEFAULT 1;',
  });
  expect(kept.rules(UP)).not.toContain(RULE);
});

test('a second rename of what is being changed is declined', () => {
  const renaming = (change, column) => () =>
    during(change, '').generate('rename-column', { table: 'users', column, name: 'other' });
  expect(renaming('dual write', 'handle')).toThrow('Finish the rename of `users.login` to `handle` first');
  expect(renaming('move', 'bio')).toThrow('Finish the move from `users` to `members` first');
  expect(renaming('dual write', 'bio')).not.toThrow();
});
