// Two databases on servers of their own, and the script that moves between them.
import fs from 'node:fs';
import { afterAll, beforeAll, expect, onTestFinished } from 'vitest';
import { startPostgres } from '../../../scripts/lib/postgres';
import { createDatabase } from '../support/database';
import { generatedScript } from './scripts';

/** By default a worker starts up to 5 s late, and a commit is reported up to 600 ms late. */
const PROMPT = { wal_retrieve_retry_interval: '50ms', wal_writer_delay: '20ms', synchronous_commit: 'local' };

/** On shared servers, making a slot would wait for other tests' transactions. */
export function useMoves() {
  const servers = {};
  beforeAll(async () => {
    for (const major of [15, 18]) servers[major] = await startPostgres(major, PROMPT);
  });
  afterAll(() => Promise.all(Object.values(servers).map((server) => server.stop())));

  return async function prepareMove({
    migration,
    source: onSource,
    target: onTarget,
    answers = {},
    majors = [15, 18],
  }) {
    const source = await createDatabase(majors[0], onSource, servers[majors[0]].port);
    const target = await createDatabase(majors[1], onTarget, servers[majors[1]].port);
    // A database with a subscription cannot be dropped.
    onTestFinished(async () => {
      for (const side of [source, target]) {
        for (const [name] of await side.rows(
          'SELECT subname FROM pg_subscription JOIN pg_database d ON d.oid = subdbid WHERE datname = current_database()',
        ))
          await side.query(`DROP SUBSCRIPTION ${name}`);
      }
    });
    const env = { SOURCE_URL: source.url, TARGET_URL: target.url };
    const script = generatedScript(migration, 'move-database', answers, env);
    const attempt = (command, more) => script.with(more)(command).ended;
    const run = async (command, more) => {
      const { status, output } = await attempt(command, more);
      expect(status, output).toBe(0);
      return output;
    };
    return { source, target, script, attempt, run };
  };
}

/** What a move has made in a database, apart from the fence. */
export const feedsOf = async (database) =>
  (
    await database.rows(`
      SELECT 'slot' FROM pg_replication_slots WHERE database = current_database()
      UNION ALL SELECT 'publication' FROM pg_publication WHERE pubname LIKE 'lockstep%'
      UNION ALL SELECT 'subscription' FROM pg_subscription JOIN pg_database d ON d.oid = subdbid WHERE datname = current_database()`)
  ).flat();

/** Makes a role that may replicate all of the shop, and that the server asks for its password. */
export async function requirePassword(database, role) {
  await database.query(`CREATE ROLE ${role} LOGIN BYPASSRLS REPLICATION PASSWORD 'secret' IN ROLE shop_owner`);
  const rules = await database.value('SHOW hba_file');
  fs.writeFileSync(rules, `host all ${role} 127.0.0.1/32 scram-sha-256\n${fs.readFileSync(rules, 'utf8')}`);
  await database.query('SELECT pg_reload_conf()');
}
