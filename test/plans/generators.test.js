// What cannot work is declined before a file is written.
import { expect, test } from 'vitest';
import { HISTORY, TestProject } from '../support/project';

const ITEMS = 'CREATE TABLE items (id integer PRIMARY KEY, code text, at timestamptz NOT NULL DEFAULT now());';
const WIDEN = ['change-type', { table: 'items', column: 'id', type: 'bigint' }];
const TO_NUMBER = ['change-type', { table: 'items', column: 'code', type: 'int', using: 'code::int' }];
const RENAME = ['rename-column', { table: 'items', column: 'code', name: 'sku' }];
const MOVE = ['move-table', { table: 'items', target: 'goods' }];
const EXTRACT = ['move-table', { table: 'items', target: 'codes', columns: 'code' }];

const POSITIONAL = `CREATE TABLE past (LIKE items);
  CREATE FUNCTION keep() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN INSERT INTO past SELECT NEW.*; RETURN NULL; END $$;
  CREATE TRIGGER keep AFTER INSERT ON items FOR EACH ROW EXECUTE FUNCTION keep();`;
const UNPROVED = "ALTER TABLE items ADD CONSTRAINT filled CHECK (code <> '') NOT VALID;";
const FORCED = 'ALTER TABLE items ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY;';

const generate = (more, command) => new TestProject({ [HISTORY]: ITEMS + more }).generate(...command);

test.each([
  [POSITIONAL, WIDEN, /`keep` takes the columns of `items` by position/],
  [POSITIONAL, RENAME, /`keep` takes the columns of `items` by position/],
  [POSITIONAL, EXTRACT, /`keep` takes the columns .*by position/],
  [UNPROVED, MOVE, /`filled` is NOT VALID/],
  [UNPROVED, EXTRACT, /`filled` is NOT VALID/],
  [
    'ALTER TABLE items ADD CONSTRAINT short CHECK (length(code) < 9);',
    TO_NUMBER,
    /`short` was written for the old type/,
  ],
  ["CREATE INDEX fresh ON items (id) WHERE code = 'new';", TO_NUMBER, /`fresh` was written for the old type/],
  ['CREATE PUBLICATION feed FOR TABLE items (id, code);', WIDEN, /publication `feed` lists it/],
  ['CREATE PUBLICATION feed FOR TABLE items (id, code);', EXTRACT, /publication `feed` lists `code`/],
  ['CREATE MATERIALIZED VIEW ids AS SELECT id FROM items;', WIDEN, /`ids` uses it/],
  [
    'CREATE TABLE stock (id int PRIMARY KEY, item int REFERENCES items);',
    ['change-type', { table: 'items', column: 'id', type: 'text', references: 'keep' }],
    /`stock_item_fkey` could not compare/,
  ],
  [
    'CREATE TABLE goods (id int PRIMARY KEY, code text, at timestamptz NOT NULL);',
    MOVE,
    /`goods.at` lacks the default `now\(\)`/,
  ],
  [FORCED, EXTRACT, /row security would not guard/],
])('after %s, %j is declined', (more, command, reason) => {
  expect(() => generate(more, command)).toThrow(reason);
});

test.each([[WIDEN], [RENAME], [MOVE]])('%j says beforehand that forced row security needs BYPASSRLS', (command) => {
  expect(generate(FORCED, command).caveats).toContainEqual(expect.stringContaining('BYPASSRLS'));
  expect(generate('', command).caveats).not.toContainEqual(expect.stringContaining('BYPASSRLS'));
});

test.each([[WIDEN], [RENAME]])('%j says beforehand that an old row may break a NOT VALID check', (command) => {
  expect(generate(UNPROVED, command).caveats).toContainEqual(expect.stringContaining('`filled` is NOT VALID'));
});

test('a move into a partitioned table says what that does not keep', () => {
  const { caveats } = generate(
    `CREATE UNIQUE INDEX by_code ON items (code);
    CREATE TABLE goods (id int, code text, at timestamptz DEFAULT now(), PRIMARY KEY (id, at)) PARTITION BY RANGE (at);`,
    MOVE,
  );
  expect(caveats).toEqual([
    expect.stringContaining('nothing in place of `by_code`'),
    expect.stringContaining('`ON CONFLICT (id)` fails'),
  ]);
});

test('a function that selects * is named', () => {
  const made = (list) =>
    `CREATE FUNCTION every() RETURNS TABLE (i int, c text, a timestamptz) LANGUAGE sql AS 'SELECT ${list} FROM items';`;
  expect(generate(made('*'), WIDEN).caveats).toContainEqual(expect.stringContaining('Function `every` selects `*`'));
  expect(generate(made('id * 2, code, at'), WIDEN).caveats).not.toContainEqual(expect.stringContaining('`every`'));
});

test.each([[TO_NUMBER], [MOVE], [EXTRACT]])('%j waits for a rename that is in progress', (command) => {
  expect(() => generate('', RENAME).generate(...command)).toThrow('Finish the rename of `items.code` to `sku` first');
});

test.each([[MOVE], [EXTRACT]])('%j names a function that uses what goes', (command) => {
  const project = generate(
    "CREATE FUNCTION top() RETURNS text LANGUAGE sql AS 'SELECT max(code) FROM items';",
    command,
  );
  expect(project.caveats).toContainEqual(expect.stringContaining('Function `top` seems to use'));
  expect(Object.entries(project.all()).find(([name]) => name.endsWith('.md'))[1]).toContain('Function `top`');
});

test("a table's new name may repeat its schema, but not name another", () => {
  const renaming = (name) => generate('', ['rename-table', { table: 'items', name }]);
  expect(Object.values(renaming('public.goods').all()).join()).toContain('RENAME TO goods;');
  expect(() => renaming('attic.goods')).toThrow('A rename stays within schema `public`');
});

test('a trigger that reads the name of its table rules out an alias view, and is named for a new name', () => {
  const audit = `CREATE FUNCTION audit() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN PERFORM pg_notify(TG_TABLE_NAME, ''); RETURN NULL; END $$;
    CREATE TRIGGER audit AFTER INSERT ON items FOR EACH ROW EXECUTE FUNCTION audit();`;
  expect(() => generate(audit, [RENAME[0], { ...RENAME[1], strategy: 'alias-view' }])).toThrow(
    '`audit` reads TG_TABLE_NAME',
  );
  for (const command of [MOVE, ['rename-table', { table: 'items', name: 'goods' }]])
    expect(generate(audit, command).caveats).toContainEqual(expect.stringContaining('`audit` reads TG_TABLE_NAME'));
});

test('a promoted step gets its down, although the newest migration has none', () => {
  const project = new TestProject({ 'migrations/001_a.up.sql': ITEMS, 'migrations/001_a.down.sql': '' }).generate(
    ...RENAME,
  );
  project.write({ 'migrations/010_b.up.sql': 'SELECT 1;' }).promote();
  expect(project.read('migrations/011_cut_over_items_code_to_sku.down.sql')).toContain('RENAME COLUMN sku TO code');
});

test('a step that renames a key which has gone since is not promoted', () => {
  const project = new TestProject({ 'migrations/20200101000000_a/migration.sql': ITEMS }, { runner: 'prisma' });
  project.generate('rename-table', { table: 'items', name: 'goods' });
  project.write({ 'migrations/20310101000000_b/migration.sql': 'ALTER TABLE goods DROP CONSTRAINT items_pkey;' });
  expect(() => project.promote()).toThrow(/would fail. `goods` has no constraint `items_pkey`/);
});

test('a referring column that cannot follow its key stays behind, with a caveat', () => {
  const project = generate('CREATE TABLE tags (item int REFERENCES items);', WIDEN);
  expect(project.caveats).toContainEqual(expect.stringMatching(/^`tags.item` keeps its type.*primary key/));
});
