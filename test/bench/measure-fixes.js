// npm run measure:fixes -- FOLDER... [--unfixed] [--diffs OUTPUT] [--only PATTERN]
// Takes each migration of a real history that has an error for the newest, fixes it in memory,
// and judges the result on a server that holds the history before it. The tables hold only what the migrations put there,
// which can be random, so rows are not compared.
import fs from 'node:fs';
import path from 'node:path';
import { parseArgs } from 'node:util';
import { createTwoFilesPatch } from 'diff';
import { checkFile } from '../../checker/check';
import { nextToken } from '../../engine/sql/lexer';
import { loadParser } from '../../engine/sql/parser';
import { MAJORS, startPostgres } from '../../scripts/lib/postgres';
import { fixNewest, isError } from '../postgres/differential/fixing';
import { judge } from '../postgres/differential/judge';
import { Lab } from '../postgres/differential/lab';
import { migrate } from '../postgres/differential/migrate';
import { fileOf, workOf } from '../postgres/differential/release';
import { percent } from '../postgres/differential/tally';
import { TestProject } from '../support/project';

const { values: flags, positionals: folders } = parseArgs({
  allowPositionals: true,
  options: { unfixed: { type: 'boolean' }, diffs: { type: 'string' }, only: { type: 'string' } },
});
if (!folders.length) {
  console.error('Usage: npm run measure:fixes -- FOLDER... [--unfixed] [--diffs OUTPUT] [--only PATTERN]');
  process.exit(2);
}

/** Keeps its workspace, as the command line does, so that a long history is replayed once. */
class LongProject extends TestProject {
  get workspace() {
    return (this.kept ??= super.workspace);
  }

  apply(changes) {
    super.apply(changes);
    for (const change of changes) this.workspace.textChanged(change.path);
    this.workspace.refresh();
    return this;
  }
}

function readFolder(folder) {
  const names = fs
    .readdirSync(folder, { recursive: true })
    .filter((name) => fs.statSync(path.join(folder, name)).isFile());
  const read = (name) => [
    `migrations/${name.replaceAll(path.sep, '/')}`,
    fs.readFileSync(path.join(folder, name), 'utf8'),
  ];
  return names.sort().map(read);
}

/** Places the Go migrations among the others. */
const versionOf = (name) => /^migrations\/(\d[\d-]*)/.exec(name)?.[1];

function withoutComments(sql) {
  const words = [];
  for (let token = nextToken(sql, 0); token; token = nextToken(sql, token.end))
    if (token.kind !== 'comment') words.push(sql.slice(token.start, token.end));
  return words.join(' ');
}

const WRITE =
  /\b(?:insert\s+into|update\s+(?:only\s+)?\S+(?:\s+\.\s+\S+)?(?:\s+as)?(?:\s+\w+)?\s+set(?!\s+(?:null|default)\b)|delete\s+from|merge\s+into|truncate|copy\s+\S+[^;]*\bfrom)\b/i;

/** The body of a function does not run with the migration. That of a DO block does. */
const changesData = (file) =>
  workOf(file).some(
    (sql) => /^(?:insert|update|delete|merge|truncate|copy|with|do)\b/i.test(sql) && WRITE.test(withoutComments(sql)),
  );

/** Go is not run. The server gets the DDL that such a migration has in plain strings, and Lockstep does not. */
const ddlInGo = (text) =>
  [...text.matchAll(/\.Exec\(\s*(["`])\s*((?:ALTER|CREATE|DROP)\s[^]*?)\1/gi)].map((match) => match[2]);

function writeDiff(name, before, after) {
  const changed = Object.keys({ ...before, ...after }).filter((file) => before[file] !== after[file]);
  const patches = changed.sort().map((file) => createTwoFilesPatch(file, file, before[file] ?? '', after[file] ?? ''));
  fs.mkdirSync(flags.diffs, { recursive: true });
  if (patches.length) fs.writeFileSync(path.join(flags.diffs, `${name}.diff`), patches.join(''));
}

async function measureOne(lab, template, name, project) {
  const before = project.all();
  const fixing = await fixNewest(project);
  const { original, fixed, left, declined } = fixing;
  if (flags.diffs) writeDiff(name, before, project.all());
  const { faults, tested } = await judge(lab, {
    start: { template },
    stops: 'none',
    ignoresRows: true,
    original,
    fixed,
  });
  for (const { kind, detail } of faults) console.log(`${name} ${kind}: ${detail}`);
  if (flags.unfixed && left.length) {
    const note = changesData(original.files[0]) ? ' (changes data)' : '';
    console.log([`${name}${note} keeps ${left.join(', ')}`, ...declined].join('\n  '));
  }
  return { isFixed: !left.length, hasData: changesData(original.files[0]), faults, hasDown: tested.rollbacks > 0 };
}

async function measureFolder(folder) {
  const files = readFolder(folder);
  const whole = new TestProject(Object.fromEntries(files));
  const { history } = whole;
  const runner = history.runner.id;
  const major = MAJORS.find((candidate) => candidate >= history.version) ?? MAJORS.at(-1);
  console.log(`\n${folder}: ${history.migrations.length} migrations, ${history.runner.title}, PostgreSQL ${major}`);
  const inGo = files.filter(([name]) => name.endsWith('.up.go'));
  const results = [];
  const server = await startPostgres(major);
  try {
    const [base, lab] = [await Lab.open(server.port), await Lab.open(server.port)];
    for (const migration of history.migrations) {
      const version = versionOf(`migrations/${migration.name}`);
      while (inGo.length && versionOf(inGo[0][0]) < version)
        for (const sql of ddlInGo(inGo.shift()[1])) await base.runner.query(sql);
      if (
        new RegExp(flags.only ?? '').test(migration.name) &&
        checkFile({ history, migration }).findings.some(isError)
      ) {
        const later = history.migrations.slice(history.migrations.indexOf(migration) + 1);
        const hidden = [
          ...later.map(({ name }) => `migrations/${name}`),
          ...inGo.map(([name]) => name.replace('.up.go', '')),
        ];
        const sofar = files.filter(
          ([name]) => !hidden.some((stem) => name.startsWith(`${stem}/`) || name.startsWith(`${stem}.`)),
        );
        const project = new LongProject(Object.fromEntries(sofar), { runner, pgVersion: history.version });
        if (project.history.migrations.at(-1).name !== migration.name)
          throw new Error(`${migration.name} is not the newest once the later ones are hidden.`);
        results.push(await base.asTemplate((template) => measureOne(lab, template, migration.name, project)));
      }
      await migrate(base, { runner, deploys: [[await fileOf(whole, history, migration)]] });
    }
    await Promise.all([base.close(), lab.close()]);
  } finally {
    await server.stop();
  }
  return results;
}

function printFigures(results) {
  const share = (all, isCounted) => percent({ count: all.filter(isCounted).length, of: all.length });
  const isFixed = (result) => result.isFixed;
  const has =
    (...kinds) =>
    ({ faults }) =>
      faults.some(({ kind }) => kinds.includes(kind));
  console.log(`Wholly fixed: ${share(results, isFixed)}
  without a data change: ${share(
    results.filter(({ hasData }) => !hasData),
    isFixed,
  )}
  with one: ${share(
    results.filter(({ hasData }) => hasData),
    isFixed,
  )}
Fail on PostgreSQL: ${share(results, has('fails'))}
End in another schema: ${share(results, has('schema'))}
Let a guard lapse: ${share(results, has('guard'))}
Leave an empty migration: ${share(results, has('empty'))}
Cannot be rolled back and run again, of those whose own down works: ${share(
    results.filter(({ hasDown }) => hasDown),
    has('down'),
  )}`);
}

await loadParser();
const all = [];
for (const folder of folders) {
  const results = await measureFolder(folder);
  printFigures(results);
  all.push(...results);
}
if (folders.length > 1) {
  console.log('\nIn all');
  printFigures(all);
}
process.exitCode = all.some(({ faults }) => faults.length) ? 1 : 0;
