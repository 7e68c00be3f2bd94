// The longest wait of any client while a statement runs, beside the same for its fix.
import { setTimeout as sleep } from 'node:timers/promises';
import { loadParser } from '../../engine/sql/parser';
import { connect, startPostgres } from '../../scripts/lib/postgres';
import { send } from '../postgres/support/senders';
import { startTraffic, usersTraffic } from '../postgres/support/traffic';
import { MIGRATION, sqlProject } from '../support/project';
import { rows, SCHEMA } from '../support/schema';

const ROWS = 2_000_000;
const VERSION = 15;
const STATEMENTS = [
  'ALTER TABLE users ALTER name SET NOT NULL',
  'CREATE INDEX ON users (email)',
  'ALTER TABLE users ADD FOREIGN KEY (team_id) REFERENCES teams',
  'ALTER TABLE users ADD CHECK (age > 0)',
  'ALTER TABLE users ADD UNIQUE (email)',
  'ALTER TABLE users ADD token uuid DEFAULT gen_random_uuid()',
  'UPDATE users SET age = age + 1',
];

async function longestStallMs(port, admin, project) {
  await admin.query('CREATE DATABASE busy TEMPLATE postgres');
  await admin.query('CHECKPOINT');
  const clients = [];
  const open = async () => clients[clients.push(await connect(port, 'busy')) - 1];
  const [migrator, ledger] = [await open(), usersTraffic()];
  await migrator.query('SELECT count(name) FROM users');
  let longest = 0;
  const timed = (step) => async (client, turn) => {
    const before = performance.now();
    // The inserter's ids start at a million, so it is moved past the rows.
    await step(client, turn + (step === ledger.steps.at(-1) ? ROWS : 0));
    longest = Math.max(longest, performance.now() - before);
  };
  const traffic = await startTraffic({ connect: open }, ledger.steps.map(timed));
  await sleep(300);
  longest = 0;
  await send(migrator, project, project.history.migrations.slice(1));
  const errors = await traffic.stop();
  await Promise.all(clients.map((client) => client.end()));
  await admin.query('DROP DATABASE busy');
  if (errors.length) throw new Error(`A client failed: ${errors.join('; ')}`);
  return longest;
}

await loadParser();
const server = await startPostgres(VERSION);
try {
  const admin = await connect(server.port);
  await admin.query(SCHEMA + rows(ROWS));
  await admin.query('VACUUM ANALYZE');
  console.log('| Statement | As written | Fixed | Shorter by |\n| --- | --- | --- | --- |');
  for (const statement of STATEMENTS) {
    const project = sqlProject(SCHEMA, `${statement};\n`, { pgVersion: VERSION });
    const original = await longestStallMs(server.port, admin, project);
    project.fixAll(MIGRATION, { choosing: ['unbatched-write'] });
    const fixed = await longestStallMs(server.port, admin, project);
    console.log(
      `| \`${statement}\` | ${original.toFixed(0)} ms | ${fixed.toFixed(0)} ms | ${(original / fixed).toFixed(0)}× |`,
    );
  }
  await admin.end();
} finally {
  await server.stop();
}
