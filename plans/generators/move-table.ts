import { UserError } from '../../engine/errors';
import { labelOf } from '../../engine/schema/model';
import { appendPlan } from './append';
import { checkNewName } from '../steps/column-copy';
import { moves } from './cutover';
import { extractColumns } from './extract-columns';
import {
  columnInput,
  findColumn,
  findTable,
  tableInput,
  typedTableName,
  type Generator,
  type Request,
} from './generator';
import { moveRows } from './move-rows';
import { declineIfInProgress } from './one-at-a-time';
import type { TableMove } from './table-copy';

const FINAL_NAMES = [
  { value: 'new', label: 'Its own name', detail: 'A view answers to the old name until the code has moved.' },
  {
    value: 'old',
    label: "The old table's name",
    detail: 'No code has to change. Suits a move into a partitioned table.',
  },
];

function moveOf(request: Request, written = ''): TableMove {
  const { catalog } = request;
  const source = findTable(request);
  const typed = typedTableName(catalog, written, source.schema);
  const existing = catalog.relations().find((table) => labelOf(table) === written) ?? catalog.find(typed);
  const target = existing ?? typed;
  checkNewName(target.name);
  if (
    existing?.id === source.id ||
    (existing?.kind !== 'table' && catalog.hasRelationName(target.schema, target.name))
  ) {
    throw new UserError(`\`${labelOf(target)}\` cannot be the new table: it is the old one, or no table at all.`);
  }
  return { catalog, source, target: { schema: target.schema, name: target.name }, existing };
}

export const moveTableGenerator: Generator = {
  id: 'move-table',
  summary: 'Move a table, or some of its columns, into a new table',
  inputs: [
    tableInput,
    {
      key: 'target',
      prompt: 'The new table: one that a migration has created, or a name for Lockstep to create',
      validate: (answer, request) => moveOf(request, answer),
    },
    {
      key: 'columns',
      prompt: 'The columns to extract (default: the whole table moves)',
      isOptional: true,
      isMultiple: true,
      choices: (request) => columnInput.choices?.(request) ?? [],
    },
    {
      key: 'final-name',
      prompt: 'Which name the new table ends up with: new or old',
      isOptional: true,
      applies: ({ answers }) => !answers.columns,
      choices: () => FINAL_NAMES,
    },
  ],
  generate(request) {
    const { history, context, answers } = request;
    const { columns, 'final-name': finalName = 'new' } = answers;
    if (history.version < 11)
      throw new UserError(
        'Moving data between tables needs PostgreSQL 11, where a migration can commit between batches.',
      );
    if (!FINAL_NAMES.some(({ value }) => value === finalName))
      throw new UserError(`\`${finalName}\` is no choice of final name. Use new or old.`);
    const move = moveOf(request, answers.target);
    const names = columns?.split(',').map((column) => findColumn(request, column.trim()));
    declineIfInProgress(request, move.source, names);
    if (names) {
      const { plan, plain } = extractColumns(context, move, [...new Set(names)]);
      return appendPlan(request, plan, plain);
    }
    const { source, target, existing } = move;
    // The lock only names the table whose guards have to hold throughout.
    const plain = [
      `LOCK TABLE ${context.qualified(source)}`,
      ...moves(context, source, finalName === 'old' ? source : target),
    ];
    return appendPlan(request, moveRows(context, move, finalName === 'old'), existing ? undefined : plain);
  },
};
