import path from 'node:path';
import { UserError } from '../../engine/errors';
import { hasUpdateTriggers, labelOf, named, type Relation } from '../../engine/schema/model';
import { as, each } from '../../engine/sql/ast';
import { quoteLiteral, quoteName } from '../../engine/sql/identifiers';
import { parse } from '../../engine/sql/parser';
import { Tokens } from '../../engine/sql/tokens';
import { batchKey } from '../steps/batches';
import { parseValue } from '../value';
import { code, formatChecklist } from '../checklist';
import { holdingFolder } from '../write/held';
import { findColumn, findTable, tableInput, type Generator, type Request } from './generator';
import { freeStem, scriptWithChecklist } from './script';

/** The columns that `a = 1, b = 2` assigns. */
function assignedColumns(set: string, request: Request): string[] {
  const table = findTable(request);
  const tokens = new Tokens(set);
  const parsed = parse(`UPDATE t SET ${set}`);
  const isContained = tokens.find([';', 'where', 'returning']) === tokens.length && tokens.slice(0) === set.trim();
  const { targetList, fromClause } = ('node' in parsed ? as(parsed.node, 'UpdateStmt') : undefined) ?? {};
  if (!targetList || fromClause || !isContained)
    throw new UserError(`\`${set}\` is not a list of assignments, such as \`status = 'new'\`.`);
  const columns = each(targetList, 'ResTarget').map(({ name = '' }) => name);
  const unknown = columns.find((column) => !table.isAssumed && !named(table.columns, column));
  if (unknown) throw new UserError(`\`${labelOf(table)}\` has no column \`${unknown}\`.`);
  return columns;
}

const timeColumns = (table: Relation) =>
  table.columns
    .filter(
      ({ name, type, notNull }) =>
        notNull &&
        /^(?:date|timestamp(?:tz)?)$/.test(type?.name ?? '') &&
        table.indexes.some((index) => index.keys[0] === name && !index.isPartial),
    )
    .map(({ name }) => name);

function keyOf(request: Request, changes: readonly string[]): readonly string[] {
  const table = findTable(request);
  const written = request.answers['time-column'];
  if (written === undefined) return batchKey(table, changes);
  const column = findColumn(request, written);
  if (!timeColumns(table).includes(column) || changes.includes(column)) {
    throw new UserError(
      `Time ranges need an indexed NOT NULL date or timestamp column that the backfill leaves alone, and \`${column}\` is not one.`,
    );
  }
  return [column];
}

/** The names of the jobs in the holding folder that do this very update. Reformatted scripts are not recognized. */
function twinsOf({ history }: Request, update: object): string[] {
  const { files } = history.folder;
  const folder = holdingFolder(history);
  const fields = JSON.stringify(update, null, 2).slice(1, -2) + ',';
  return files
    .list(folder)
    .filter(({ name }) => name.endsWith('.ts'))
    .map(({ name }) => (files.read(path.join(folder, name)) ?? '').replaceAll('\r\n', '\n'))
    .filter((script) => script.includes(fields))
    .flatMap((script) => /^ {2}"name": "([^"]+)",$/m.exec(script)?.[1] ?? []);
}

export const backfillGenerator: Generator = {
  id: 'backfill',
  summary: 'Write a resumable script for an update that is too large for a migration',
  inputs: [
    tableInput,
    { key: 'set', prompt: "What to set, such as: status = 'new'", validate: assignedColumns },
    { key: 'where', prompt: 'The condition that rows must meet, if any', isOptional: true, validate: parseValue },
    {
      key: 'time-column',
      prompt: 'A column to cut batches by time, instead of by key',
      isOptional: true,
      applies: (request) => timeColumns(findTable(request)).length > 0,
      choices: (request) => [
        { value: '', label: 'Batches by key' },
        ...timeColumns(findTable(request)).map((value) => ({ value, label: `Time ranges of ${value}` })),
      ],
    },
  ],
  generate(request) {
    const { answers, context, now } = request;
    const table = findTable(request);
    const set = answers.set?.trim() ?? '';
    const changes = assignedColumns(set, request);
    const where = answers.where ? parseValue(answers.where).text : 'true';
    const byTime = answers['time-column'] !== undefined;
    const stem = freeStem(request, `backfill ${table.name} ${changes.join(' ')}`);
    const { batchSize, batchPauseMs: pauseMs, lockTimeout } = context.settings;
    const name = `${stem}_${now.toISOString().replace(/\D/g, '').slice(0, 14)}`;
    const update = {
      table: `${quoteName(table.schema)}.${quoteName(table.name)}`,
      key: keyOf(request, changes).map(quoteName),
      byTime,
      set,
      where,
    };
    const twins = twinsOf(request, update);
    const job = { name, twins, ...update, batchSize, pauseMs, lockTimeout };
    const run = (command = '') => code(`npx tsx ${stem}.ts ${command}`.trim());
    const checklist = formatChecklist({
      title: `Backfill ${code(labelOf(table))}`,
      order: [
        'Deploy code that writes new rows correctly. The script covers the rows that exist when it first starts.',
        `With DATABASE_URL set, run ${run()}. Run it again to resume.`,
        `Adjust it while it runs, with ${run('set workers 4')} or ${run('stop')}.`,
        'When all backfills are done, drop the tables `lockstep_backfill_batches` and `lockstep_backfills`.',
      ],
      verify: [
        [
          'When it is done, this counts no batches:',
          `SELECT count(*) FROM lockstep_backfill_batches WHERE name IN (${[name, ...twins].map(quoteLiteral).join(', ')})`,
        ],
      ],
      rollback: ['Batches that have committed stay. Keep the old values elsewhere first if you may need them.'],
      cautions: [
        'To see replication lag, the role needs `pg_monitor`.',
        byTime &&
          'A row whose time the application changes meanwhile can be missed or changed twice. Use a column that never changes.',
        hasUpdateTriggers(table) &&
          `The table's update triggers fire for every row. If one skips a row, the script stops and names it; ${run('run --allow-skips')} goes on.`,
        table.hasRowSecurity &&
          'The table has row security. The script stops if policies apply to its role, so use one with `BYPASSRLS`.',
        'A publication of all tables also carries the two tables of the script. Its subscribers stall until they have them too.',
      ],
    });
    return scriptWithChecklist(request, 'backfill.ts', stem, job, checklist);
  },
};
