// npm run fuzz:fixes -- COUNT [SEED] [--unfixed] [--each-stop] [--no-prover] [--jobs N]
// Judges the fixes of COUNT random migrations, from SEED on. A COUNT of 1 shows that draw in full.
// To save resets, one run meets a failure at every point in turn. --each-stop adds a run for each point alone.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import os from 'node:os';
import { fileURLToPath } from 'node:url';
import { parseArgs } from 'node:util';
import { loadParser } from '../../engine/sql/parser';
import { startPostgres } from '../../scripts/lib/postgres';
import { draw } from '../postgres/differential/draw';
import { Lab } from '../postgres/differential/lab';
import { describeFaults, describeTally, summarise, tally } from '../postgres/differential/tally';
import { tryOut } from '../postgres/differential/trial';

const flag = { type: 'boolean' };
const { values: flags, positionals } = parseArgs({
  allowPositionals: true,
  options: { unfixed: flag, 'each-stop': flag, 'no-prover': flag, jobs: { type: 'string' } },
});
const [count, firstSeed = 1] = positionals.map(Number);
const jobs = Math.min(count, Number(flags.jobs ?? os.availableParallelism()));
if (![count, firstSeed, jobs].every((number) => Number.isInteger(number) && number > 0)) {
  console.error('Usage: npm run fuzz:fixes -- COUNT [SEED] [--unfixed] [--each-stop] [--no-prover] [--jobs N]');
  process.exit(2);
}
const options = {
  stops: flags['each-stop'] ? 'each' : undefined,
  ...(flags['no-prover'] && { prove: () => ({ caveats: [] }) }),
};

function show({ example, project, declined = [], caveats = [], left = [] }) {
  const { runner, major, choosing, start, moves, history, up, down = '' } = example;
  console.log(`${runner} on ${major} as ${start.role ?? 'superuser'}, choosing [${choosing}]: ${moves.join('; ')}`);
  console.log(`\n=== history\n${history}\n=== original\n${up}\n=== its down\n${down}`);
  for (const [name, text] of Object.entries(project.all()))
    if (!/_base\b|\.json$/.test(name)) console.log(`=== ${name}\n${text}`);
  console.log({ declined, caveats, left });
}

async function work({ seeds, ports }) {
  await loadParser();
  const labs = {};
  for (const seed of seeds) {
    const example = draw(seed);
    labs[example.major] ??= await Lab.open(ports[example.major]);
    const trial = await tryOut(labs[example.major], example, options);
    if (count === 1) show(trial);
    await new Promise((sent) => process.send(summarise(trial), sent));
  }
  for (const lab of Object.values(labs)) await lab.close();
  process.disconnect();
}

function print(summary) {
  const { seed, runner, major, moves, invalid, faults, left, declined } = summary;
  const title = `seed ${seed} (${runner}, ${major})`;
  if (invalid) {
    if (flags.unfixed || count === 1) console.log(`${title} fails as written: ${invalid}`);
    return;
  }
  if (faults.length) console.log(describeFaults(summary));
  if (flags.unfixed && left.length)
    console.log([`${title} keeps ${left}: ${moves.join('; ')}`, ...declined].join('\n  '));
}

async function lead() {
  const began = Date.now();
  const seeds = Array.from({ length: count }, (_, index) => firstSeed + index);
  const [servers, workers, ports, summaries] = [[], [], {}, []];
  try {
    for (const major of new Set(seeds.map((seed) => draw(seed).major))) {
      servers.push(await startPostgres(major));
      ports[major] = servers.at(-1).port;
    }
    const shares = Array.from({ length: jobs }, async (_, job) => {
      const worker = fork(fileURLToPath(import.meta.url), process.argv.slice(2), {
        env: { ...process.env, FUZZ_WORKER: '1' },
      });
      workers.push(worker);
      worker.on('message', (summary) => {
        summaries.push(summary);
        print(summary);
      });
      // In pairs, so that each worker gets both families.
      const isMine = (_, index) => Math.floor(index / 2) % jobs === job;
      worker.send({ ports, seeds: seeds.filter(isMine) });
      const [status] = await once(worker, 'exit');
      if (status !== 0) throw new Error('A worker failed.');
    });
    await Promise.all(shares);
  } finally {
    for (const worker of workers) worker.kill();
    await Promise.all(servers.map((server) => server.stop()));
  }
  const figures = tally(summaries);
  console.log(
    `\n${describeTally(figures)}\n${summaries.length} draws in ${Math.round((Date.now() - began) / 1000)} s.`,
  );
  process.exitCode = figures.wrong.length ? 1 : 0;
}

if (process.env.FUZZ_WORKER) await work((await once(process, 'message'))[0]);
else await lead();
