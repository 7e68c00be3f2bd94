// Times Lockstep beside Squawk. Usage: npm run bench [-- FOLDER_OF_SQL_MIGRATIONS]
import { execFileSync, spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { openSession } from './session';
import { knexMigration, sqlMigration, writeProject } from './workloads';

const CLI = [process.execPath, path.resolve('dist/cli.cjs')];
const SQUAWK = createRequire(import.meta.url)('squawk-cli/js/index.js').getBinaryPath();
const SERVERS = { lockstep: [...CLI, 'lsp', '--stdio'], squawk: [SQUAWK, 'server'] };
const RUNS = 5;

async function median(count, measure) {
  const values = [];
  while (values.length < count) values.push(await measure());
  return values.sort((a, b) => a - b)[count >> 1];
}

async function inSession(server, { root, next }, text, use) {
  const session = await openSession(SERVERS[server], root, next, text);
  try {
    return await use(session);
  } finally {
    session.close();
  }
}

const editMs = (server, project, text, edits) =>
  inSession(server, project, text, async ({ edit }) => {
    await median(edits, edit);
    return median(edits, edit);
  });

const startMs = (server, project) =>
  median(RUNS, () => inSession(server, project, sqlMigration(50), (session) => session.startMs));

const residentMegabytes = ({ pid }) => Number(execFileSync('ps', ['-o', 'rss=', '-p', String(pid)])) / 1024;

const commandMs = ([command, ...args]) =>
  median(RUNS, () => {
    const before = performance.now();
    const { status } = spawnSync(command, args, { maxBuffer: Infinity });
    if (status !== 0 && status !== 1) throw new Error(`${command} ended with status ${status}.`);
    return performance.now() - before;
  });

const figure = (value, unit) => `${value.toFixed(value < 10 ? 1 : 0)} ${unit}`;
const row = (work, ours, theirs, unit = 'ms') =>
  console.log(
    `| ${work} | ${figure(ours, unit)} | ${theirs ? `${figure(theirs, unit)} | ${(ours / theirs).toFixed(2)}×` : ' | '} |`,
  );
const beside = async (work, measure) => row(work, await measure('lockstep'), await measure('squawk'));

function checkCommand(server, folder) {
  if (server === 'lockstep') return [...CLI, 'check', folder];
  const files = fs.readdirSync(folder, { recursive: true }).filter((name) => name.endsWith('.sql'));
  return [SQUAWK, ...files.map((name) => path.join(folder, name))];
}

const [thousand, tenThousand] = [writeProject(1000), writeProject(10_000)];
console.log('| Work | Lockstep | Squawk | Ratio |\n| --- | --- | --- | --- |');
await beside('Edit, 50 statements', (server) => editMs(server, thousand, sqlMigration(50), 300));
await beside('Edit, 2,000 statements', (server) => editMs(server, thousand, sqlMigration(2000), 30));
row('Edit, 200 lines of Knex', await editMs('lockstep', writeProject(1000, 'ts'), knexMigration(200), 100));
await beside('Start, 1,000 earlier migrations', (server) => startMs(server, thousand));
row('Start, 10,000 earlier migrations', await startMs('lockstep', tenThousand));
const [folder] = process.argv.slice(2);
if (folder) await beside('Check the given folder', (server) => commandMs(checkCommand(server, folder)));
for (const [count, project] of Object.entries({ '1,000': thousand, '10,000': tenThousand })) {
  row(`Check ${count} migrations`, await commandMs(checkCommand('lockstep', project.root)));
  row(
    `Memory, ${count} migrations`,
    await inSession('lockstep', project, sqlMigration(50), residentMegabytes),
    0,
    'MB',
  );
}
await inSession('lockstep', thousand, sqlMigration(50), async (session) => {
  for (const edits of ['2,500', '5,000', '7,500', '10,000']) {
    await median(2500, session.edit);
    row(`Memory after ${edits} edits`, residentMegabytes(session), 0, 'MB');
  }
});
