// Walks a generated plan through its migrations on a real server.
import { expect } from 'vitest';
import { TestProject } from '../../support/project';
import { createDatabase } from '../support/database';
import { differences, SAME } from '../support/differences';
import { send } from '../support/senders';
import { schemaOf } from '../support/snapshot';
import { watchForStalls } from '../support/watch';
import { rolesFor } from './shop';

/** A project whose only migration is `schema`, with small batches. */
export const projectWith = (major, schema) =>
  new TestProject(
    {
      'migrations/001_base.up.sql': schema,
      'migrations/001_base.down.sql': '',
      'lockstep.config.json': '{ "steps": { "batchSize": 300, "batchPauseMs": 2 } }',
    },
    { pgVersion: major },
  );

export async function generated(major, schema, data, id, answers) {
  const project = projectWith(major, schema).generate(id, answers);
  const database = await createDatabase(major, rolesFor({ app: '' }));
  await database.query(schema + data);
  const original = await schemaOf(database);
  const stalls = await watchForStalls(database);
  let applied = 1;
  const pending = () => project.history.migrations.slice(applied);
  return {
    project,
    database,
    pending,
    /** Applies the next migrations one by one, letting the traffic act after each. */
    async migrate(traffic, count = Infinity) {
      expect(project.findingsFrom(1)).toEqual([]);
      await database.query('TRUNCATE watch.stalls');
      for (const migration of pending().slice(0, count)) {
        await send(database, project, [migration]);
        applied++;
        await traffic?.everyoneActs();
      }
      expect(await stalls()).toEqual([]);
    },
    async rollBack() {
      await send(database, project, project.history.migrations.slice(1, applied), 'down');
      applied = 1;
      expect(differences(await schemaOf(database), original)).toEqual(SAME);
    },
    async expectSchemaOf(statements, relevant = () => true) {
      const plain = await createDatabase(major, schema + statements);
      expect(
        differences((await schemaOf(database)).filter(relevant), (await schemaOf(plain)).filter(relevant)),
      ).toEqual(SAME);
    },
    /** The query of the checklist. */
    verification: () =>
      /```sql\n([^]*?)\n```/.exec(Object.entries(project.all()).find(([name]) => name.endsWith('.md'))[1])[1],
  };
}

/** Rolls back from after each migration but the last `unless` ones, each time from a fresh start of the plan. */
export async function rollBackFromEachPhase(run, unless = 1) {
  while (run.project.held.length) run.project.promote();
  const total = run.pending().length;
  expect(total).toBeGreaterThan(unless);
  for (let count = 1; count <= total - unless; count++) {
    await run.migrate(undefined, count);
    await run.rollBack();
  }
}

/** A client that inserts, updates and deletes rows in a range of ids of its own, and remembers what each should hold. */
export function ledgerClient(ledger, lane, statements) {
  return async (client, turn) => {
    const value = `${lane}-${turn}`;
    const existing = 1 + lane + 10 * ((turn * 7) % 300);
    const [action, id] =
      turn % 3 === 0 ? ['insert', 100_000 * (lane + 1) + turn] : [turn % 12 === 1 ? 'remove' : 'update', existing];
    if (ledger.get(id) === undefined && ledger.has(id)) return;
    if (!client.isApp) client.isApp = await client.query('SET ROLE app');
    const { rowCount } = await client.query(statements[action], action === 'remove' ? [id] : [id, value]);
    if (rowCount !== 1) throw new Error(`${action} of ${id} reached ${rowCount} rows`);
    ledger.set(id, action === 'remove' ? undefined : value);
  };
}

export async function lostWrites(database, ledger, query) {
  const actual = new Map(await database.rows(query));
  expect(ledger.size).toBeGreaterThan(5);
  return [...ledger].filter(([id, value]) => actual.get(id) !== value);
}

export const writing = (table, column) => ({
  insert: `INSERT INTO ${table} (id, ${column}) VALUES ($1, $2)`,
  update: `UPDATE ${table} SET ${column} = $2 WHERE id = $1`,
  remove: `DELETE FROM ${table} WHERE id = $1`,
});
