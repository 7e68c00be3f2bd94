// Every generator, through each phase and back, beside a database that gets the same writes and the plain DDL.
import { describe, expect, test } from 'vitest';
import { MAJORS } from '../support/database';
import { differences, SAME } from '../support/differences';
import { send } from '../support/senders';
import { definitionsOf, rowsOf } from '../support/snapshot';
import { startTraffic } from '../support/traffic';
import { watchForStalls } from '../support/watch';
import { projectWith } from './phases';
import { BY_HAND, HISTORY, OLD_NAMES, ownedDatabase, shoppers } from './shop';

const CUSTOMER = { table: 'Shop.Customer' };
const RENAMED_COLUMN = {
  names: { nick: '"Handle"' },
  plain: 'ALTER TABLE "Shop"."Customer" RENAME "nickName" TO "Handle"',
};
const RENAMED_TABLE = {
  names: { customers: '"Shop"."Client"' },
  plain: 'ALTER TABLE "Shop"."Customer" RENAME TO "Client"',
};

const around = (statements) => `
  DROP VIEW public.buyer_ids, "Shop"."Buyers", "Shop".report;
  DROP POLICY own_tenant ON "Shop"."Customer"; DROP POLICY for_analysts ON "Shop"."Customer";
  ${statements};
  ${(HISTORY + BY_HAND).match(/^(?:CREATE (?:VIEW|POLICY)|(?:GRANT|REVOKE) .*"Buyers")[^;]*;/gm).join('\n')}
  GRANT SELECT (id, "nickName") ON "Shop"."Customer" TO analyst; GRANT SELECT ("gift note") ON "Shop"."Order" TO analyst`;

const CHANGES = {
  'a dual-write rename': {
    command: ['rename-column', { ...CUSTOMER, column: 'nickName', name: 'Handle' }],
    alsoOn: [12],
    ...RENAMED_COLUMN,
  },
  'a rename by alias view': {
    command: ['rename-column', { ...CUSTOMER, column: 'nickName', name: 'Handle', strategy: 'alias-view' }],
    ...RENAMED_COLUMN,
  },
  'a table rename': { command: ['rename-table', { ...CUSTOMER, name: 'Client' }], ...RENAMED_TABLE, alsoOn: [15] },
  'a serial key that is widened with its references': {
    command: ['change-type', { ...CUSTOMER, column: 'id', type: 'bigint' }],
    alsoOn: [12, 15],
    plain:
      around(`ALTER TABLE "Shop"."Customer" ALTER id TYPE bigint; ALTER TABLE "Shop"."Order" ALTER "customerId" TYPE bigint;
      ALTER SEQUENCE "Shop"."Customer_id_seq" AS bigint; ALTER TABLE "Shop"."Customer" CLUSTER ON "by tenant", REPLICA IDENTITY USING INDEX "by tenant"`),
  },
  'an identity that is widened': {
    command: ['change-type', { table: 'Shop.Order', column: 'id', type: 'bigint' }],
    plain: around('ALTER TABLE "Shop"."Order" ALTER id TYPE bigint'),
  },
  'a move to a new name': {
    command: ['move-table', { ...CUSTOMER, target: 'Client' }],
    ...RENAMED_TABLE,
    isFinal: true,
  },
  'a move that keeps the name': {
    command: ['move-table', { ...CUSTOMER, target: 'Client', 'final-name': 'old' }],
    alsoOn: [12, 15],
    plain: '',
    isFinal: true,
  },
  'a move of the referring table': {
    command: ['move-table', { table: 'Shop.Order', target: 'Purchase', 'final-name': 'old' }],
    plain: '',
    isFinal: true,
  },
  'an extraction': {
    command: ['move-table', { table: 'Shop.Order', target: 'Note', columns: 'gift note' }],
    alsoOn: [12],
    names: { notes: '"Shop"."Note"' },
    plain: `CREATE TABLE "Shop"."Note" (id integer PRIMARY KEY REFERENCES "Shop"."Order" ON UPDATE CASCADE ON DELETE CASCADE,
        "gift note" text CONSTRAINT "note is short" CHECK (length("gift note") < 100));
      INSERT INTO "Shop"."Note" SELECT id, "gift note" FROM "Shop"."Order"; ALTER TABLE "Shop"."Order" DROP "gift note";
      CREATE INDEX "by note" ON "Shop"."Note" ("gift note"); ALTER PUBLICATION feed ADD TABLE "Shop"."Note";
      ALTER TABLE "Shop"."Note" REPLICA IDENTITY FULL, ALTER "gift note" SET STATISTICS 50;
      REVOKE ALL ON "Shop"."Note" FROM analyst; GRANT SELECT ("gift note") ON "Shop"."Note" TO analyst;
      GRANT SELECT, INSERT, UPDATE, DELETE ON "Shop"."Note" TO app`,
    isFinal: true,
    // Once the column has gone, a note no longer touches its order, and an order starts without a row for one.
    counts: (line) => !/"gift note": null/.test(line),
    reduce: (line) => line.replace(/^("Shop"."Order" .*"updatedAt": )"[^"]*"/, '$1'),
  },
};

async function shop(major) {
  const { database, migrator } = await ownedDatabase(major);
  await migrator.query(HISTORY + BY_HAND);
  return { database, migrator };
}

describe.each(MAJORS)('PostgreSQL %i', (major) => {
  test.each(Object.entries(CHANGES).filter(([, { alsoOn = [] }]) => major === MAJORS.at(-1) || alsoOn.includes(major)))(
    '%s',
    async (_, change) => {
      const { command, names, plain, isFinal, counts = () => true, reduce = String } = change;
      const project = projectWith(major, HISTORY).generate(...command);
      while (project.held.length > 1) project.promote();
      const early = project.history.migrations.slice(1);
      if (project.held.length) project.promote();
      const last = project.history.migrations.slice(1 + early.length);
      expect(project.findingsFrom(1)).toEqual([]);

      const [{ database, migrator }, model] = [await shop(major), await shop(major)];
      const original = await definitionsOf(database);
      const stalls = await watchForStalls(database);
      const journal = { turns: {}, statements: [] };
      const oldCode = () => startTraffic(database, shoppers(journal, OLD_NAMES, [1, 2]));
      const newCode = () => startTraffic(database, shoppers(journal, { ...OLD_NAMES, ...names }, [3, 4]));
      const run = async (traffic, migrations, direction = 'up') => {
        await database.query('TRUNCATE watch.stalls');
        for (const migration of direction === 'up' ? migrations : migrations.toReversed()) {
          await send(migrator, project, [migration], direction);
          await traffic.everyoneActs();
        }
        if (direction === 'up') expect(await stalls()).toEqual([]);
      };
      const expectLikeModel = async (statements) => {
        await model.database.query(`SET ROLE app; ${journal.statements.splice(0).join(';')}; RESET ROLE`);
        await model.database.query(`BEGIN; SET LOCAL ROLE bypassing_owner; ${statements}; RESET ROLE`);
        expect(differences(await definitionsOf(database), await definitionsOf(model.database))).toEqual(SAME);
        const [rows, expected] = [await rowsOf(database), await rowsOf(model.database)];
        expect(differences(rows.filter(counts).map(reduce), expected.filter(counts).map(reduce))).toEqual(SAME);
        await model.database.query('ROLLBACK');
      };

      const old = await oldCode();
      for (let count = 1; count <= early.length; count++) {
        await run(old, early.slice(0, count));
        for (const direction of ['down', 'up']) await run(old, early.slice(count - 1, count), direction);
        await run(old, early.slice(0, count), 'down');
        expect(differences(await definitionsOf(database), original)).toEqual(SAME);
      }
      await run(old, early);
      const current = await newCode();
      expect(await old.stop()).toEqual([]);
      await run(current, last);
      expect(await current.stop()).toEqual([]);
      await expectLikeModel(plain);
      if (isFinal) return;

      const stillNew = await newCode();
      for (const direction of ['down', 'up', 'down']) await run(stillNew, last, direction);
      const oldAgain = await oldCode();
      expect(await stillNew.stop()).toEqual([]);
      await run(oldAgain, early, 'down');
      expect(await oldAgain.stop()).toEqual([]);
      await expectLikeModel('');
    },
  );
});
