// Starts Debian's pgbouncer in transaction mode, in front of a local PostgreSQL.
import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import net from 'node:net';
import os from 'node:os';
import path from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { findOnPath } from '../editor/install';
import type { PostgresServer } from './postgres';

const NOBODY = 65534;
/** Not on the PATH of an ordinary user. */
const DEBIAN_BINARY = '/usr/sbin/pgbouncer';
const isRoot = process.getuid?.() === 0;

function installPgbouncer(): string {
  const found = findOnPath('pgbouncer');
  if (found) return found;
  if (fs.existsSync(DEBIAN_BINARY)) return DEBIAN_BINARY;
  if (!isRoot || !findOnPath('apt-get')) throw new Error('The tests need pgbouncer. Install it and run them again.');
  for (const command of [['update'], ['install', '-y', '--no-install-recommends', 'pgbouncer']]) {
    execFileSync('apt-get', ['-qq', '-o', 'DPkg::Lock::Timeout=300', ...command], {
      stdio: 'pipe',
      env: { ...process.env, DEBIAN_FRONTEND: 'noninteractive' },
    });
  }
  return DEBIAN_BINARY;
}

async function freePort(): Promise<number> {
  const probe = net.createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as net.AddressInfo;
  await once(probe.close(), 'close');
  return port;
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
  // pgbouncer refuses to run as root.
  if (isRoot) for (const name of ['.', ...Object.keys(files)]) fs.chownSync(path.join(home, name), NOBODY, NOBODY);

  const log = path.join(home, 'log');
  const pooler = spawn(binary, ['pgbouncer.ini'], {
    ...(isRoot && { uid: NOBODY, gid: NOBODY }),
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
