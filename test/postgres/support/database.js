import { randomBytes } from 'node:crypto';
import { inject, onTestFinished } from 'vitest';
import { connect, connectionUrl } from '../../../scripts/lib/postgres';

export { CONFORMANCE_MAJORS, MAJORS } from '../../../scripts/lib/postgres';

async function administer(port, sql) {
  const client = await connect(port);
  await client.query(sql).finally(() => client.end());
}

/** A database that lives until `drop`. */
export async function openDatabase(major, setup = '', port = inject('ports')[major]) {
  const name = `test_${randomBytes(6).toString('hex')}`;
  await administer(port, `CREATE DATABASE ${name}`);
  const clients = [];
  const another = async () => {
    const client = await connect(port, name);
    client.on('error', () => {});
    clients.push(client);
    return client;
  };
  const client = await another();
  if (setup) await client.query(setup);
  return {
    name,
    port,
    client,
    url: connectionUrl(port, name),
    connect: another,
    query: (text, values) => client.query(text, values),
    rows: async (text, values) => (await client.query({ text, values, rowMode: 'array' })).rows,
    value: async (text, values) => (await client.query({ text, values, rowMode: 'array' })).rows[0]?.[0],
    async drop() {
      await Promise.all(clients.map((open) => open.end()));
      await administer(port, `SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE datname = '${name}'`);
      await administer(port, `DROP DATABASE ${name}`);
    },
  };
}

/** A database for the current test. */
export async function createDatabase(major, setup, port) {
  const database = await openDatabase(major, setup, port);
  onTestFinished(database.drop);
  return database;
}
