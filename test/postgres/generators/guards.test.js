// Production has more than history shows. What a step cannot carry over stops it, and its message leads on.
import { describe, expect, test } from 'vitest';
import { send } from '../support/senders';
import { definitionsOf, rowsOf } from '../support/snapshot';
import { startTraffic } from '../support/traffic';
import { projectWith } from './phases';
import { ownedDatabase } from './shop';

const ITEMS = `CREATE TABLE items (id integer PRIMARY KEY, tenant int, size integer);`;
const ROWS = 'INSERT INTO items SELECT n, n % 2, n FROM generate_series(1, 500) n;';
const WIDEN = ['change-type', { table: 'items', column: 'size', type: 'bigint' }];
const WIDEN_KEY = ['change-type', { table: 'items', column: 'id', type: 'bigint' }];
const RENAME = ['rename-column', { table: 'items', column: 'size', name: 'bulk' }];
const ALIAS = ['rename-column', { ...RENAME[1], strategy: 'alias-view' }];
const MOVE = ['move-table', { table: 'items', target: 'goods', 'final-name': 'old' }];
const EXTRACT = ['move-table', { table: 'items', target: 'sizes', columns: 'size' }];
const COPYING = { 'a type change': WIDEN, 'a rename': RENAME, 'a move': MOVE, 'an extraction': EXTRACT };

/** All of a plan's migrations, to be run as an owner that is no superuser and does not bypass row security. */
async function planned(command, { history = ITEMS, byHand = ROWS, major = 18 } = {}) {
  const project = projectWith(major, history).generate(...command);
  while (project.held.length) project.promote();
  const { database, migrator } = await ownedDatabase(major, 'plain_owner');
  await migrator.query(history + byHand);
  const pending = project.history.migrations.slice(1);
  return {
    project,
    database,
    migrator,
    pending,
    /** Runs the migrations before the first whose name matches, or else all. */
    async migrate(until = /^$/) {
      while (pending.length && !until.test(pending[0].name)) {
        await send(migrator, project, pending.slice(0, 1));
        pending.shift();
      }
    },
    /** The next migration fails with the message, and changes nothing. */
    async expectStop(message) {
      const before = [await definitionsOf(database), await rowsOf(database)];
      await expect(send(migrator, project, pending.slice(0, 1))).rejects.toMatchObject({
        cause: { message: expect.stringMatching(message) },
      });
      expect([await definitionsOf(database), await rowsOf(database)]).toEqual(before);
    },
  };
}

const DESTRUCTIVE = /swap|cut_over/;
const SECURE = `ALTER TABLE items ENABLE ROW LEVEL SECURITY, FORCE ROW LEVEL SECURITY; CREATE POLICY one ON items USING (tenant = 1);`;
const trigger = (events, body) => `CREATE FUNCTION fire() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body}; END $$;
  CREATE TRIGGER fire ${events} ON items FOR EACH ROW EXECUTE FUNCTION fire();`;
const POSITIONAL = `CREATE TABLE past (LIKE items); ${trigger('AFTER UPDATE', 'INSERT INTO past SELECT OLD.*; RETURN NULL')}`;

describe('the first step stops', () => {
  test.each(Object.entries(COPYING))('%s, where row security would hide rows', async (_, command) => {
    await (await planned(command, { byHand: ROWS + SECURE })).expectStop(/BYPASSRLS|would not guard/);
  });

  test.each([[WIDEN], [RENAME], [EXTRACT]])('at a trigger that takes columns by position (%#)', async (command) => {
    await (await planned(command, { byHand: POSITIONAL })).expectStop(/Trigger fire .* by position/);
  });

  test.each([
    ['REFERENCING NEW TABLE AS changed', 'changed'],
    ['', 'public.items WHERE id = NEW.id'],
  ])('at a trigger that copies SELECT * (%#)', async (referencing, source) => {
    const made = trigger('AFTER UPDATE', `INSERT INTO past SELECT * FROM ${source}; RETURN NULL`);
    const byHand = `CREATE TABLE past (LIKE items); ${made.replace('FOR EACH', `${referencing} FOR EACH`)}`;
    await (await planned(WIDEN, { byHand })).expectStop(/Trigger fire .* by position/);
  });

  test.each([[WIDEN], [MOVE]])('at a table that was made to inherit (%#)', async (command) => {
    await (await planned(command, { byHand: 'CREATE TABLE heir () INHERITS (items)' })).expectStop(/inheritance/);
  });

  test('at a view that cannot follow the new type', async () => {
    const history = `${ITEMS} CREATE VIEW doubled AS SELECT size * 2 AS twice FROM items;`;
    const run = await planned(['change-type', { table: 'items', column: 'size', type: 'text' }], { history });
    await run.expectStop(/could not be made again: operator does not exist/);
  });

  test.each([[WIDEN], [MOVE]])('at a materialized view that was made by hand (%#)', async (command) => {
    const run = await planned(command, { byHand: 'CREATE MATERIALIZED VIEW totals AS SELECT sum(size) FROM items' });
    await run.expectStop(/materialized view public.totals cannot be made again/);
  });

  test("before a trigger would read another table's name", async () => {
    const run = await planned(ALIAS, {
      byHand: trigger('AFTER INSERT', "PERFORM pg_notify(TG_TABLE_NAME, ''); RETURN NULL"),
    });
    await run.expectStop(/reads TG_TABLE_NAME/);
  });

  test('before a view could bypass row security', async () => {
    const run = await planned(['rename-table', { table: 'items', name: 'goods' }], { byHand: SECURE, major: 12 });
    await run.expectStop(/a view would bypass/);
  });
});

describe('the step that destroys', () => {
  test.each(Object.entries(COPYING))('finds a write that %s missed, before it asks for a lock', async (_, command) => {
    const run = await planned(command);
    await run.migrate(DESTRUCTIVE);
    const name = await run.database.value("SELECT tgname FROM pg_trigger WHERE tgname ~ '^zz_'");
    await run.migrator.query(`ALTER TABLE items DISABLE TRIGGER ${name}; UPDATE items SET size = -1 WHERE id < 3;
      ALTER TABLE items ENABLE ALWAYS TRIGGER ${name}`);
    await (await run.database.connect()).query('BEGIN; LOCK items IN ROW EXCLUSIVE MODE');
    await run.expectStop(/^2 rows differ/);
  });

  test.each([[WIDEN], [RENAME], [MOVE]])('stops while the trigger is off (%#)', async (command) => {
    const run = await planned(command);
    await run.migrate(DESTRUCTIVE);
    await run.migrator.query('ALTER TABLE items DISABLE TRIGGER USER');
    await run.expectStop(/its trigger is off/);
  });

  const HAND_MADE = {
    'an index on the old column': [
      WIDEN,
      'CREATE INDEX hotfix ON items (tenant, size)',
      /index hotfix would be lost .* on items.size_new under the name copy_of_hotfix/,
      'CREATE INDEX copy_of_hotfix ON items (tenant, size_new)',
      'CREATE INDEX hotfix ON public.items USING btree (tenant, size)',
    ],
    'a check on the old column': [
      WIDEN,
      'ALTER TABLE items ADD CONSTRAINT positive CHECK (size > 0)',
      /constraint positive .* would be lost/,
      'ALTER TABLE items ADD CONSTRAINT copy_of_positive CHECK (size_new > 0)',
      'constraint public.items.positive CHECK ((size > 0))',
    ],
    'NOT NULL on the old column': [
      WIDEN,
      'ALTER TABLE items ALTER size SET NOT NULL',
      /items.size is NOT NULL/,
      'ALTER TABLE items ALTER size_new SET NOT NULL',
      'column public.items.size bigint collation:0 required:t',
    ],
    'a foreign key to the old key': [
      WIDEN_KEY,
      'CREATE TABLE stock (item int CONSTRAINT stocked REFERENCES items)',
      /constraint stocked .* would be lost/,
      'ALTER TABLE stock ADD CONSTRAINT copy_of_stocked FOREIGN KEY (item) REFERENCES items (id_new)',
      'constraint public.stock.stocked FOREIGN KEY (item) REFERENCES items(id)',
    ],
    'an index on a stand-in': [
      RENAME,
      'CREATE INDEX hotfix ON items (bulk)',
      /index hotfix would be lost .* on items.size under the name copy_of_hotfix/,
      'CREATE INDEX copy_of_hotfix ON items (size)',
      'CREATE INDEX hotfix ON public.items USING btree (bulk)',
    ],
    'a grant on a stand-in': [
      RENAME,
      'GRANT SELECT (bulk) ON items TO app',
      /items.bulk has privileges that items.size lacks: app=r/,
      'GRANT SELECT (size) ON items TO app',
      'column public.items.bulk integer collation:0 required:f default: identity: generated: grants:{app=r/plain_owner}',
    ],
    'an index on the old table': [
      MOVE,
      'CREATE INDEX hotfix ON items (size)',
      /index hotfix of items would be lost. Create the same on goods/,
      'CREATE INDEX ON goods (size)',
      'CREATE INDEX hotfix ON public.items USING btree (size)',
    ],
    'a default on the old table': [
      MOVE,
      'ALTER TABLE items ALTER size SET DEFAULT 7',
      /changed in only one of items and goods: size/,
      'ALTER TABLE goods ALTER size SET DEFAULT 7',
      'column public.items.size integer collation:0 required:f default:7',
    ],
    'a generated column': [
      WIDEN,
      'ALTER TABLE items ADD twice int GENERATED ALWAYS AS (size * 2) STORED',
      /column twice of table items depends on items.size/,
      'ALTER TABLE items ALTER twice DROP EXPRESSION',
      'column public.items.twice integer',
    ],
    'an index on an extracted column': [
      EXTRACT,
      'CREATE INDEX hotfix ON items (size)',
      /index hotfix would be lost .* on sizes.size under the name copy_of_hotfix/,
      'CREATE INDEX copy_of_hotfix ON sizes (size)',
      'CREATE INDEX hotfix ON public.sizes USING btree (size)',
    ],
  };

  test.each(Object.entries(HAND_MADE))(
    'stops at %s, and then keeps it',
    async (_, [command, made, message, remedy, kept]) => {
      const run = await planned(command);
      await run.migrate(command === EXTRACT ? /drop_moved/ : DESTRUCTIVE);
      await run.migrator.query(made);
      await run.expectStop(message);
      await run.migrator.query(remedy);
      await run.migrate();
      expect((await definitionsOf(run.database)).filter((line) => line.startsWith(kept))).toHaveLength(1);
    },
  );

  test.each([
    ['ALTER TABLE items ADD colour text', /do not copy: colour/],
    [
      'CREATE TABLE stock (item int CONSTRAINT stocked REFERENCES items)',
      /stay with the old table: constraint stocked/,
    ],
    [
      'CREATE MATERIALIZED VIEW totals AS SELECT sum(size) FROM items',
      /materialized view public.totals cannot be made again/,
    ],
  ])('of a move stops after %s', async (made, message) => {
    const run = await planned(MOVE);
    await run.migrate(DESTRUCTIVE);
    await run.migrator.query(made);
    await run.expectStop(message);
  });

  test.each([
    [EXTRACT, trigger('BEFORE INSERT', 'NEW.size := abs(NEW.size); RETURN NEW')],
    [
      ['move-table', { table: 'items', target: 'goods' }],
      "CREATE FUNCTION fire() RETURNS bigint LANGUAGE sql AS 'SELECT count(*) FROM items'",
    ],
  ])('stops at a function that uses the name it takes away (%#)', async (command, byHand) => {
    const run = await planned(command, { byHand });
    await run.migrate(/_drop_/);
    await run.expectStop(/These functions seem to use .*: public.fire/);
  });

  test('stops at a privilege that was revoked on an alias view alone', async () => {
    const run = await planned(ALIAS, { byHand: 'GRANT SELECT, DELETE ON items TO app' });
    await run.migrate(/rename/);
    await run.migrator.query('REVOKE DELETE ON items FROM app');
    await run.expectStop(/privileges of the view items and of its table items_base differ/);
    await run.migrator.query('REVOKE DELETE ON items_base FROM app');
    await run.migrate();
  });

  test.each(Object.entries(COPYING))('of %s has a file of its own, named for it', (_, command) => {
    const project = projectWith(18, ITEMS).generate(...command);
    while (project.held.length) project.promote();
    const destroying = Object.entries(project.all()).filter(
      ([name, text]) => name.endsWith('.up.sql') && /^(?:ALTER TABLE \w+ DROP COLUMN|DROP TABLE)/m.test(text),
    );
    expect(destroying.map(([name]) => name)).toEqual([expect.stringMatching(/\d_(?:swap|cut_over|drop)_/)]);
    expect(destroying[0][1]).not.toMatch(/VALIDATE CONSTRAINT|COMMIT;/);
  });
});

describe('nothing is lost or gained', () => {
  test.each([[WIDEN], [RENAME]])('to a trigger that skips rows (%#)', async (command) => {
    const run = await planned(command, { byHand: ROWS + trigger('BEFORE UPDATE', 'RETURN NULL') });
    await run.migrate();
    const column = command === WIDEN ? 'size' : 'bulk';
    expect(await run.database.value(`SELECT count(*)::int FROM items WHERE ${column} = id`)).toBe(500);
  });

  test.each([
    [MOVE, 'goods'],
    [EXTRACT, 'sizes'],
    [['rename-table', { table: 'items', name: 'goods' }], 'items'],
  ])('by a role that default privileges favour (%#)', async (command, made) => {
    const byHand = 'ALTER DEFAULT PRIVILEGES IN SCHEMA public GRANT SELECT ON TABLES TO analyst';
    const run = await planned(command, { byHand, major: 12 });
    await send(run.migrator, run.project, run.pending.slice(0, 1));
    expect(await run.database.value("SELECT has_table_privilege('analyst', $1, 'SELECT')", [made])).toBe(false);
  });

  test.each([[WIDEN], [MOVE]])('by functions that depend on the table (%#)', async (command) => {
    const byHand = `${ROWS} ALTER DEFAULT PRIVILEGES GRANT EXECUTE ON FUNCTIONS TO analyst;
      CREATE VIEW large AS SELECT id, size FROM items WHERE size > 498;
      CREATE FUNCTION smallest() RETURNS SETOF items LANGUAGE sql AS 'SELECT * FROM items ORDER BY size LIMIT 1';
      CREATE FUNCTION largest() RETURNS SETOF large LANGUAGE sql AS 'SELECT * FROM large';
      CREATE FUNCTION total() RETURNS numeric SECURITY DEFINER RETURN (SELECT sum(size) FROM items);
      REVOKE ALL ON FUNCTION total FROM PUBLIC, analyst; GRANT EXECUTE ON FUNCTION total TO app; COMMENT ON FUNCTION total IS 'of all'`;
    const run = await planned(command, { byHand });
    const functions = () =>
      run.database.rows(`SELECT proname, prosecdef, obj_description(oid), ARRAY(SELECT unnest(proacl)::text ORDER BY 1)
        FROM pg_proc WHERE pronamespace = 'public'::regnamespace ORDER BY 1`);
    const before = await functions();
    await run.migrate();
    expect(await functions()).toEqual(before);
    expect(
      await run.database.rows('SELECT id, total()::int, (SELECT count(*)::int FROM largest()) FROM smallest()'),
    ).toEqual([[1, 125_250, 2]]);
  });

  test.each(['DISABLE', 'ENABLE ALWAYS', 'ENABLE REPLICA'])('after %s TRIGGER by hand', async (verb) => {
    const history = ITEMS + trigger('BEFORE UPDATE', 'NEW.tenant := -1; RETURN NEW');
    for (const role of ['plain_owner', 'NONE']) {
      const run = await planned(WIDEN, {
        history,
        byHand: `${ROWS} ALTER TABLE items ${verb} TRIGGER fire; SET ROLE ${role}`,
      });
      const state = () =>
        run.database.rows("SELECT tgenabled, (SELECT sum(tenant) FROM items) FROM pg_trigger WHERE tgname = 'fire'");
      const before = await state();
      await run.migrate();
      expect(await state()).toEqual(before);
    }
  });

  test.each([[WIDEN_KEY], [MOVE]])('of rare settings (%#)', async (command) => {
    const history = `CREATE TABLE items (id int GENERATED ALWAYS AS IDENTITY (SEQUENCE NAME counter START 1000 CACHE 20) PRIMARY KEY,
        tenant int, note text, UNIQUE (tenant, id)) WITH (toast.autovacuum_enabled = false);
      CREATE TABLE stock (id int PRIMARY KEY, tenant int, item int, FOREIGN KEY (tenant, item) REFERENCES items (tenant, id) ON DELETE SET NULL (item));
      CREATE INDEX opposite ON items ((-id));`;
    const byHand = "ALTER INDEX opposite ALTER 1 SET STATISTICS 77; COMMENT ON SEQUENCE counter IS 'counts'";
    const run = await planned(command, { history, byHand });
    const settings = () =>
      run.database.rows(`SELECT seqstart, seqcache, obj_description(seqrelid, 'pg_class'),
        (SELECT attstattarget FROM pg_attribute WHERE attrelid = 'opposite'::regclass),
        (SELECT toast.reloptions FROM pg_class own JOIN pg_class toast ON toast.oid = own.reltoastrelid WHERE own.relname = 'items'),
        (SELECT pg_get_constraintdef(oid) FROM pg_constraint WHERE conname = 'stock_tenant_item_fkey')
        FROM pg_sequence WHERE seqrelid = 'counter'::regclass`);
    const before = await settings();
    await run.migrate();
    expect(await settings()).toEqual(before);
  });

  test.each([[{}], [{ columns: 'size' }]])('on the way to another schema (%#)', async (answers) => {
    const history = `CREATE SCHEMA "Attic"; ${ITEMS.replace('integer PRIMARY', 'serial PRIMARY')} CREATE INDEX by_size ON items (size);`;
    const run = await planned(['move-table', { table: 'items', target: '"Attic".Goods', ...answers }], { history });
    await run.migrate();
    expect(await run.database.value('SELECT count(size)::int FROM "Attic"."Goods"')).toBe(500);
    expect(await run.database.value("SELECT schemaname FROM pg_indexes WHERE indexname = 'by_size'")).toBe('Attic');
  });

  test('where another role owns the table', async () => {
    const history = 'CREATE TABLE items (id serial PRIMARY KEY);';
    const run = await planned(MOVE, { history, byHand: 'RESET ROLE; ALTER TABLE items OWNER TO app' });
    const before = await definitionsOf(run.database);
    await run.migrate();
    expect(await definitionsOf(run.database)).toEqual(before);
  });

  test('when a text key and its references become uuid, and text again', async () => {
    const history = `CREATE TABLE users (id text PRIMARY KEY); CREATE TABLE posts (id int PRIMARY KEY, author text REFERENCES users);`;
    const byHand = 'INSERT INTO users VALUES (gen_random_uuid()); INSERT INTO posts SELECT 1, id FROM users';
    const run = await planned(['change-type', { table: 'users', column: 'id', type: 'uuid', using: 'id::uuid' }], {
      history,
      byHand,
    });
    const [all, before] = [[...run.pending], await definitionsOf(run.database)];
    await run.migrate();
    expect(
      await run.database.rows('SELECT pg_typeof(author)::text FROM posts JOIN users ON users.id = author'),
    ).toEqual([['uuid']]);
    await expect(run.database.query('DELETE FROM users')).rejects.toThrow('posts_author_fkey');
    await send(run.migrator, run.project, all, 'down');
    expect(await definitionsOf(run.database)).toEqual(before);
  });

  test.each([
    [RENAME, 1, /bulk is no longer a stand-in/, 'SELECT count(bulk)::int FROM items'],
    [MOVE, undefined, /cannot be undone/, 'SELECT count(size)::int FROM items'],
    [EXTRACT, undefined, /cannot be undone/, 'SELECT count(size)::int FROM sizes'],
  ])('by downs that reach behind the last step (%#)', async (command, count, message, query) => {
    const run = await planned(command);
    const undone = run.pending.slice(0, count);
    await run.migrate();
    await expect(send(run.migrator, run.project, undone, 'down')).rejects.toMatchObject({
      cause: { message: expect.stringMatching(message) },
    });
    expect(await run.database.value(query)).toBe(500);
  });

  test('by a down that would have to guess the inverse of USING', async () => {
    const run = await planned(['change-type', { ...WIDEN[1], using: 'size * 100' }]);
    const swap = run.pending.at(-1);
    await run.migrate();
    await expect(send(run.migrator, run.project, [swap], 'down')).rejects.toThrow('Write how items.size goes back');
    expect(await run.database.value('SELECT max(size)::int FROM items')).toBe(50_000);
  });
});

describe('copying rows cancels no query of the application', () => {
  const history = `CREATE TABLE tenants (id int PRIMARY KEY);
    CREATE TABLE items (id integer PRIMARY KEY, tenant int REFERENCES tenants ON DELETE CASCADE, size integer);
    CREATE INDEX ON items (tenant);`;
  const byHand = `INSERT INTO tenants SELECT generate_series(0, 999); INSERT INTO items SELECT n, n % 1000, n FROM generate_series(1, 3000) n;`;
  const removeParent = (client, turn) => client.query('DELETE FROM tenants WHERE id = $1', [10 * (turn % 100) + 9]);

  test.each(Object.entries(COPYING))('in %s', async (_, command) => {
    const run = await planned(command, { history, byHand });
    await run.migrate(/backfill|copy/);
    const writer = await run.database.connect();
    await writer.query('BEGIN; UPDATE items SET size = size - 1 WHERE id = 250');
    const traffic = await startTraffic(run.database, [removeParent]);
    const copying = run.migrate(DESTRUCTIVE);
    // A batch that still waited would be past its one look for a deadlock, which leaves the writer as the victim.
    await writer.query('SELECT pg_sleep(1.2); UPDATE items SET size = size + 1 WHERE id = 1; COMMIT');
    await copying;
    expect(await traffic.stop()).toEqual([]);
    await run.migrate();
  });
});
