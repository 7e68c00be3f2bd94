// The generators for renames. The quick fixes use the same plans.
import { UserError } from '../../engine/errors';
import { appendPlan } from './append';
import { requireAllRowsReachable } from '../steps/all-rows';
import { checkNewColumn, checkNewName } from '../steps/column-copy';
import { columnInput, findColumn, findTable, tableInput, typedName, type Generator, type Request } from './generator';
import { renameByAliasView, renameTable } from '../steps/rename-by-view';
import { renameByDualWrite, type ColumnRename } from '../steps/rename-dual-write';
import type { RenamePlan } from '../steps/rename-ending';
import type { PlanContext } from '../context';
import { changesInProgress, describeProgress, relationsOf, type InProgress } from '../in-progress';
import { waitingChanges } from '../write/waiting';

const STRATEGIES = [
  {
    value: 'dual-write',
    label: 'Dual write',
    detail: 'Copies the column in batches. The table stays a table, so every client keeps working.',
  },
  {
    value: 'alias-view',
    label: 'Alias view',
    detail: 'Instant, with no copy: for huge tables and keys. The table is a view until the last step.',
  },
];

export const renameColumnGenerator: Generator = {
  id: 'rename-column',
  summary: 'Rename a column while old and new code both run',
  inputs: [
    tableInput,
    columnInput,
    {
      key: 'name',
      prompt: 'The new name',
      validate(answer, request) {
        checkNewColumn(findTable(request), typedName(answer));
      },
    },
    { key: 'strategy', prompt: 'How both names are kept working', isOptional: true, choices: () => STRATEGIES },
  ],
  generate(request) {
    const { catalog, context, answers } = request;
    const { strategy = 'dual-write' } = answers;
    if (!STRATEGIES.some(({ value }) => value === strategy))
      throw new UserError(`There is no strategy \`${strategy}\`. Use dual-write or alias-view.`);
    const from = findColumn(request);
    declineIfInProgress(request, from);
    const rename = {
      catalog,
      table: findTable(request),
      from,
      to: typedName(answers.name),
      mentions: context.mentionsOf(from),
      isGenerated: true,
    };
    const plain = context.alter(rename.table, `RENAME COLUMN ${context.name(from)} TO ${context.name(rename.to)}`);
    const plan = (strategy === 'alias-view' ? renameByAliasView : withOpeningCheck)(context, rename);
    return appendPlan(request, plan, plan.plainFor(plain));
  },
};

export const renameTableGenerator: Generator = {
  id: 'rename-table',
  summary: 'Rename a table, leaving a view under the old name',
  inputs: [
    tableInput,
    {
      key: 'name',
      prompt: 'The new name',
      validate(answer) {
        checkNewName(typedName(answer));
      },
    },
  ],
  generate(request) {
    const { catalog, context, answers } = request;
    declineIfInProgress(request);
    const [table, name] = [findTable(request), typedName(answers.name)];
    const plain = context.alter(table, `RENAME TO ${context.name(name)}`);
    const plan = renameTable(context, catalog, table, { name }, true);
    return appendPlan(request, plan, plan.plainFor(plain));
  },
};

function withOpeningCheck(context: PlanContext, rename: ColumnRename): RenamePlan {
  const plan = renameByDualWrite(context, rename);
  const opening = requireAllRowsReachable(context, [rename.table], true, plan.steps[0]?.label ?? '');
  return { ...plan, steps: [opening, ...plan.steps] };
}

/** The trigger and the held steps of another change would keep the old name. Without `column`, the table is renamed. */
function declineIfInProgress(request: Request, column?: string): void {
  const { catalog, history, answers } = request;
  const table = findTable(request);
  const renamesTable = column === undefined || answers.strategy === 'alias-view';
  const other = changesInProgress(catalog, waitingChanges(history)).find(
    (progress) => relationsOf(progress).includes(table) && (renamesTable || involves(progress, column)),
  );
  if (other) throw new UserError(`Finish ${describeProgress(other)} first: it is still in progress.`);
}

function involves(progress: InProgress, column: string): boolean {
  if (progress.kind === 'dual-write') return [progress.from, progress.to].includes(column);
  if (progress.kind === 'shadow') return [progress.column, progress.shadow].includes(column);
  if (progress.kind === 'mirror') return progress.copies !== 'columns' || progress.columns.includes(column);
  return true;
}
