// npm run measure:mistakes -- FOLDER... [--count MUTANTS] [--seed N] [--setup SQL] [--major N]
// Mutates each migration of real SQL histories, and prints where Lockstep and PostgreSQL disagree on whether it fails.
import path from 'node:path';
import { parseArgs } from 'node:util';
import { ruleIds } from '../../checker/check';
import { disk } from '../../engine/files/disk';
import { Workspace } from '../../engine/project/workspace';
import { loadParser } from '../../engine/sql/parser';
import { withPostgres } from '../../scripts/lib/postgres';
import { mutantsOf } from '../postgres/conformance/mutants';
import { diceFor } from '../postgres/differential/dice';

const text = (value) => ({ type: 'string', default: value });
const { values: flags, positionals: folders } = parseArgs({
  allowPositionals: true,
  options: { count: text('2'), seed: text('1'), setup: text(''), major: text('18') },
});
if (!folders.length) {
  console.error('Usage: npm run measure:mistakes -- FOLDER... [--count MUTANTS] [--seed N] [--setup SQL] [--major N]');
  process.exit(2);
}

const brief = (sql) => sql.replace(/\s+/g, ' ').slice(0, 70);

function summary(label, trials) {
  const count = (test) => trials.filter(test).length;
  const [agreed, failed, caught] = [
    count(({ agrees }) => agrees),
    count(({ error }) => error),
    count(({ error, finding }) => error && finding),
  ];
  const alarms = count(({ error, finding }) => finding && !error);
  return `${label}: ${agreed} of ${trials.length} agree (${((100 * agreed) / trials.length).toFixed(1)}%); ${caught} of ${failed} failures caught; ${alarms} false alarms`;
}

await loadParser();
const all = [];
for (const folder of folders) {
  const pgVersion = Number(flags.major);
  const history = new Workspace(disk, ruleIds(), { pgVersion }).history(path.resolve(folder));
  const trials = [];
  await withPostgres(pgVersion, async (client) => {
    await client.query(flags.setup);
    for await (const trial of mutantsOf(client, history, diceFor(Number(flags.seed)), Number(flags.count))) {
      const { migration, kind, was, now, error, finding, agrees } = trial;
      trials.push(trial);
      if (!agrees)
        console.log(
          `  ${error ? 'missed' : 'FALSE'} ${migration.name} ${kind} [${brief(was)}] [${brief(now)}] ${error ?? finding}`,
        );
    }
  }).catch(({ message }) => console.log(`Stopped early. ${message}`));
  console.log(summary(folder, trials));
  all.push(...trials);
}
console.log(summary('In all', all));
