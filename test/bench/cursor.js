// Times completion, definition and references at the names in the last migrations of each folder given.
import path from 'node:path';
import { completionsAt } from '../../engine/cursor/completion';
import { focusAt } from '../../engine/cursor/focus';
import { definitionOf, referencesTo } from '../../engine/cursor/lineage';
import { disk } from '../../engine/files/disk';
import { Workspace } from '../../engine/project/workspace';
import { loadParser } from '../../engine/sql/parser';

const MIGRATIONS = 30;
const NAMES_IN_EACH = 10;
const SEARCHES = 3;

/** Processor time, which other work on the machine changes less than it does the clock's. */
function timed(action) {
  const before = process.cpuUsage();
  action();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

const quantile = (times, share) => times.toSorted((a, b) => a - b)[Math.floor(times.length * share)]?.toFixed(1);

await loadParser();
for (const folder of process.argv.slice(2)) {
  const history = new Workspace(disk, []).history(path.resolve(folder));
  const [completions, focuses] = [[], []];
  for (const migration of history.migrations.slice(-MIGRATIONS)) {
    const { source, before } = history.analyse(migration);
    const names = new Set(before.relations().flatMap((table) => [table, ...table.columns].map(({ name }) => name)));
    const words = [...source.text.matchAll(/\w+/g)].filter(([word]) => names.has(word));
    for (const { index } of words.slice(0, NAMES_IN_EACH)) {
      const cursor = { history, migration, file: migration.path, offset: index + 1 };
      let answer;
      const time = timed(() => (answer = completionsAt(cursor)));
      if (!answer) continue;
      completions.push(time);
      focuses.push(focusAt(cursor));
    }
  }
  const sample = focuses.filter(Boolean).filter((_, index, all) => index % Math.ceil(all.length / SEARCHES) === 0);
  const search = (work) => sample.map((focus) => timed(() => [...work(focus, true)]).toFixed(0)).join(', ');
  console.log(
    `${folder}: ${history.migrations.length} migrations; ${completions.length} completions, median ${quantile(completions, 0.5)} ms, ` +
      `95th percentile ${quantile(completions, 0.95)} ms; definition ${search(definitionOf)} ms; references ${search(referencesTo)} ms`,
  );
}
