// Starts Debian's pgbouncer in transaction mode, in front of a local PostgreSQL.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { findOnPath, freePort, installFromDebian, unprivileged } from './machine';
import type { PostgresServer } from './postgres';

/** Not on the PATH of an ordinary user. */
const DEBIAN_BINARY = '/usr/sbin/pgbouncer';

function installPgbouncer(): string {
  const found = findOnPath('pgbouncer');
  if (found) return found;
  if (!fs.existsSync(DEBIAN_BINARY)) installFromDebian(['pgbouncer']);
  return DEBIAN_BINARY;
}

async function isListening(port: number): Promise<boolean> {
  const socket = net.connect(port, '127.0.0.1');
  try {
    await once(socket, 'connect');
    return true;
  } catch {
    return false;
  } finally {
    socket.destroy();
  }
}

/** Lets these roles reach every database of the server, over `poolSize` connections for each role and database. */
export async function startPgbouncer(
  serverPort: number,
  roles: readonly string[],
  poolSize: number,
): Promise<PostgresServer> {
  const binary = installPgbouncer();
  const home = fs.mkdtempSync(path.join(os.tmpdir(), 'lockstep-pgbouncer-'));
  const port = await freePort();
  const settings = [
    '[databases]',
    `* = host=127.0.0.1 port=${serverPort}`,
    '[pgbouncer]',
    'listen_addr = 127.0.0.1',
    `listen_port = ${port}`,
    'unix_socket_dir =',
    'auth_type = trust',
    'auth_file = users',
    'pool_mode = transaction',
    `default_pool_size = ${poolSize}`,
  ];
  const files = { 'pgbouncer.ini': settings, users: roles.map((role) => `"${role}" ""`), log: [] };
  for (const [name, lines] of Object.entries(files)) fs.writeFileSync(path.join(home, name), `${lines.join('\n')}\n`);
  if (unprivileged) {
    for (const name of ['.', ...Object.keys(files)])
      fs.chownSync(path.join(home, name), unprivileged.uid, unprivileged.gid);
  }

  const log = path.join(home, 'log');
  const pooler = spawn(binary, ['pgbouncer.ini'], {
    ...unprivileged,
    cwd: home,
    stdio: ['ignore', 'ignore', fs.openSync(log, 'w')],
  });
  const stop = async () => {
    if (pooler.exitCode === null && pooler.kill('SIGKILL')) await once(pooler, 'exit');
    fs.rmSync(home, { recursive: true, force: true });
  };
  for (let attempt = 0; attempt < 500 && pooler.exitCode === null; attempt++) {
    if (await isListening(port)) return { port, stop };
    await sleep(20);
  }
  const output = fs.readFileSync(log, 'utf8');
  await stop();
  throw new Error(`pgbouncer did not start:\n${output}`);
}
