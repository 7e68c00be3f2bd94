// What the prover turns away, and why. That the rest is right on a server is for test/postgres.
import { describe, expect, test } from 'vitest';
import { applyFix } from '../../plans/fixes/apply';
import { codeProject } from '../support/code-layouts';
import { laidOut } from '../support/layouts';
import { HISTORY, MIGRATION, NOW, sqlProject } from '../support/project';

const SHOP = `
CREATE TABLE shops (id bigint PRIMARY KEY, is_closed boolean);
CREATE TABLE items (id bigint PRIMARY KEY, shop_id bigint, price int, sku text, seen timestamp);
CREATE UNIQUE INDEX one_sku ON items (sku);
CREATE TABLE sold (id bigint PRIMARY KEY, price int);
CREATE FUNCTION stamp() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN NEW.seen := now(); RETURN NEW; END $$;
CREATE TRIGGER stamp BEFORE UPDATE ON items FOR EACH ROW EXECUTE FUNCTION stamp();
CREATE TABLE tags (id int PRIMARY KEY, word text);
`;
const BATCHING = ['unbatched-write', 'scan-under-lock'];

describe('even as a choice, it declines', () => {
  test.each([
    ["DO $$ BEGIN IF current_database() = 'demo' THEN DELETE FROM items; END IF; END $$;", 'under a condition'],
    [
      'ALTER TABLE items DISABLE TRIGGER stamp; UPDATE items SET price = 1; ALTER TABLE items ENABLE TRIGGER stamp;',
      'trigger `stamp` on `items` missing',
    ],
    ['INSERT INTO sold SELECT id, price FROM items; DELETE FROM items;', 'removes or overwrites what the first copies'],
    ['UPDATE items SET price = (SELECT max(price) FROM items);', 'reads `items` while it writes to it'],
    ['INSERT INTO sold SELECT shop_id, sum(price) FROM items GROUP BY 1;', 'depend on one another'],
    ['ALTER TABLE items ADD is_old boolean DEFAULT false; UPDATE items SET is_old = true;', 'SET DEFAULT for the new'],
    ['CREATE INDEX one_sku ON shops (is_closed);', '`one_sku` exists already'],
    [
      "SELECT set_config('timezone', current_setting('app.zone'), true); UPDATE items SET seen = now();",
      'Use a plain SET',
    ],
  ])('%s', (sql, reason) => {
    const project = sqlProject(SHOP, `-- lockstep-ignore-file duplicate-object\n${sql}`);
    expect(project.fixAll(MIGRATION, { choosing: BATCHING }).declined).toContainEqual(expect.stringContaining(reason));
    expect(Object.keys(project.all())).toEqual([HISTORY, MIGRATION]);
  });
});

test('a cascade that comes round to its own table ends', () => {
  const history = `${SHOP} CREATE TABLE nodes (id int PRIMARY KEY, parent int REFERENCES nodes ON DELETE CASCADE);`;
  const project = sqlProject(history, 'DELETE FROM nodes WHERE id = 1;\nCREATE INDEX ON items (price);');
  expect(project.fixAll(MIGRATION).applied).not.toEqual([]);
});

test("a down's statement is not moved out of its condition", () => {
  const { project, file } = codeProject(
    'knex',
    SHOP,
    "await knex.raw('ALTER TABLE items ALTER price SET NOT NULL');",
    "if (process.env.UNDO) await knex.raw('ALTER TABLE items ALTER price DROP NOT NULL');",
  );
  expect(project.fixAll(file).declined).toEqual([expect.stringContaining('under a condition')]);
});

describe('a bug in a plan becomes a decline', () => {
  const without = (pattern) => (steps) => steps.filter(({ sql }) => !pattern.test(sql));
  const swapping = (from, to) => (steps) => steps.map((step) => ({ ...step, sql: step.sql.replace(from, to) }));
  const CHECK = 'ALTER TABLE items ADD CHECK (price > 0);';
  const RETYPE = 'ALTER TABLE items ALTER price TYPE bigint;';

  test.each([
    ['a constraint is never validated', CHECK, without(/VALIDATE/), 'would come out differently'],
    ['a step names the wrong constraint', CHECK, swapping('VALIDATE CONSTRAINT ', '$&no_'), 'does not exist'],
    ['a step still scans', CHECK, swapping(' NOT VALID', ''), 'would still block'],
    ['a helper is left', RETYPE, without(/^DROP FUNCTION/), 'would be left behind'],
    ['a backfill fires triggers', RETYPE, swapping(/.*(?:ABLE TRIGGER stamp|= replica);/g, 'NULL;'), 'trigger `stamp`'],
    ['a block is broken', RETYPE, swapping('WHILE FOUND LOOP', '$& UPDATE SET;'), 'would not run'],
    ['a failed build is not cleared', 'CREATE INDEX ON items (price);', without(/^DROP INDEX/), 'invalid index'],
    [
      'batches skip rows',
      'UPDATE items SET price = 1;',
      swapping('price = 1 WHERE', '$& shop_id = 1 AND'),
      'would leave out rows',
    ],
    [
      'batches forget their progress',
      'UPDATE items SET price = price * 2;',
      swapping(/INSERT INTO items_batch_progress.*/, ''),
      'reach its rows twice',
    ],
  ])('%s', (_, sql, spoil, reason) => {
    const { project, file } = laidOut('goose', SHOP, sql);
    const finding = project.findings(file).find(({ severity }) => severity === 'error');
    const [fix] = finding.fixes();
    const spoilt = { ...fix, plan: (context) => ({ steps: spoil(fix.plan(context).steps) }) };
    expect(applyFix(finding.analysis, fix, { now: NOW }).changes).not.toEqual([]);
    expect(() => applyFix(finding.analysis, spoilt, { now: NOW })).toThrow(reason);
  });
});

describe('"Fix all"', () => {
  const fixAll = (sql, options) => sqlProject(SHOP, sql).fixAll(MIGRATION, options);

  test('batches a fill, but no write to a column that the application knows', () => {
    expect(fixAll('UPDATE items SET price = 1;').changes).toEqual([]);
    const { changes, caveats } = fixAll('ALTER TABLE items ADD code text; UPDATE items SET code = lower(sku);');
    expect(changes.at(-1).text).toContain('UPDATE items SET code = lower(sku) WHERE items.code IS NULL AND items.id');
    expect(caveats).toEqual([]);
  });

  test('batches a count of the rows of another table, but no value that is drawn once for all rows', () => {
    const fill = (value) => fixAll(`ALTER TABLE shops ADD size float; UPDATE shops SET size = (${value});`).declined;
    expect(fill('SELECT count(*) FROM items WHERE shop_id = shops.id')).toEqual([]);
    expect(fill('SELECT random()')).toEqual([expect.stringContaining('draw the values')]);
  });

  test('a chosen batching says what it gives up', () => {
    expect(fixAll('UPDATE items SET price = 1;', { choosing: BATCHING }).caveats).toEqual([
      expect.stringContaining('see it half done'),
    ]);
  });

  test('says that a column moves, unless it is the last already', () => {
    expect(fixAll('ALTER TABLE items ALTER price TYPE bigint;').caveats).toEqual([
      expect.stringContaining("`items.price` becomes the table's last column"),
    ]);
    expect(fixAll('ALTER TABLE sold ALTER price TYPE bigint;')).toMatchObject({ caveats: [], declined: [] });
  });

  test('leaves it to the user to move a key among columns of its kind', () => {
    const sql = 'ALTER TABLE tags ALTER id TYPE text;';
    expect(fixAll(sql).declined).toEqual([expect.stringContaining('wrong key without an error')]);
    expect(fixAll(sql, { isChosen: true }).caveats).toEqual([expect.stringContaining('wrong key without an error')]);
  });
});

describe('the diff', () => {
  const filesFor = (runner, up, down) => {
    const { project, file } = laidOut(runner, SHOP, up, down);
    expect(project.fixAll(file).declined).toEqual([]);
    return project.history.migrations.slice(1).map(({ name, path, downPath }) => ({
      name: name.replace(/^\d+_/, ''),
      up: project.files.read(path),
      down: downPath && project.files.read(downPath),
    }));
  };

  test.each([
    [
      "ALTER TABLE items ADD state text; UPDATE items SET state = 'old'; ALTER TABLE items ALTER state SET DEFAULT 'new'; ALTER TABLE items ALTER state SET NOT NULL;",
      ['backfill_items_state', 'require_items_state'],
    ],
    [
      'ALTER TABLE items ADD token uuid NOT NULL UNIQUE DEFAULT gen_random_uuid(), ADD FOREIGN KEY (shop_id) REFERENCES shops;',
      ['backfill_items_token', 'require_items_token'],
    ],
    [
      'DROP INDEX one_sku; ALTER TABLE items ALTER price TYPE bigint, ALTER shop_id TYPE numeric; CREATE UNIQUE INDEX one_sku ON items (shop_id, sku);',
      ['backfill_items_price_new_shop_id_new', 'swap_items_price_shop_id'],
    ],
  ])('has two new migrations, each named after its weightiest step: %s', (sql, names) => {
    expect(filesFor('goose', sql).map(({ name }) => name)).toEqual(['change', ...names]);
  });

  test("keeps the layout of the user's statements", () => {
    const key = 'ALTER TABLE items\n  ADD CONSTRAINT "in_shop" -- every item\n  FOREIGN KEY (shop_id) REFERENCES shops';
    const rest = 'by_price\n  ON items (price) -- for the list\n  WHERE price > 0;';
    const [own, build] = filesFor('golang-migrate', `${key};\nCREATE INDEX ${rest}\n`);
    expect(own.up).toContain(`${key} NOT VALID;`);
    expect(build.up).toContain(`CREATE INDEX CONCURRENTLY IF NOT EXISTS ${rest}`);
  });

  test("moves the user's own conversion to the down of the swap", () => {
    const back = 'ALTER TABLE items ALTER price TYPE int USING price / 100;';
    const files = filesFor('golang-migrate', 'ALTER TABLE items ALTER price TYPE bigint USING price * 100;', back);
    expect(files.map(({ down }) => down.includes(back))).toEqual([false, false, true]);
  });

  test('shares out one DROP INDEX of several names', () => {
    const up = 'CREATE TABLE logs (n int); CREATE INDEX a ON logs (n); CREATE INDEX b ON items (price);';
    const [own, build] = filesFor('golang-migrate', up, 'DROP INDEX a, b; DROP TABLE logs;');
    expect([own.down, build.down]).toEqual([
      expect.stringContaining('DROP INDEX a;'),
      expect.stringContaining('DROP INDEX CONCURRENTLY IF EXISTS b;'),
    ]);
  });
});
