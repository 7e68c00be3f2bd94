// The generators for renames. The quick fixes use the same plans.
import { UserError } from '../../engine/errors';
import { appendPlan } from './append';
import { requireAllRowsReachable } from '../steps/all-rows';
import { checkNewColumn, checkNewName } from '../steps/column-copy';
import { columnInput, findColumn, findTable, tableInput, typedName, typedTableName, type Generator } from './generator';
import { renameByAliasView, renameTable } from '../steps/rename-by-view';
import { renameByDualWrite, type ColumnRename } from '../steps/rename-dual-write';
import type { RenamePlan } from '../steps/rename-ending';
import type { PlanContext } from '../context';
import { declineIfInProgress } from './one-at-a-time';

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
    declineIfInProgress(request, findTable(request), strategy === 'alias-view' ? undefined : [from]);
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
    const table = findTable(request);
    declineIfInProgress(request, table);
    const { schema, name } = typedTableName(catalog, answers.name ?? '', table.schema);
    if (schema !== table.schema)
      throw new UserError(`A rename stays within schema \`${table.schema}\`. Use move-table to reach \`${schema}\`.`);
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
