// The generators for renames and type changes. The quick fixes use the same plans.
import { parseStatement } from '../../engine/changes/parsed-statement';
import { UserError } from '../../engine/errors';
import { typeToSql } from '../../engine/schema/types';
import { nextPiece } from '../../engine/sql/split';
import { slice } from '../../engine/span';
import { appendPlan } from './append';
import { parseValue } from '../value';
import { changeColumnType } from '../steps/change-type';
import { checkNewColumn, checkNewName } from '../steps/column-copy';
import { findColumn, findTable, tableInput, typedName, type Generator, type Input } from './generator';
import { renameByAliasView, renameTable } from '../steps/rename-by-view';
import { renameByDualWrite } from '../steps/rename-dual-write';

export const columnInput: Input = {
  key: 'column',
  prompt: 'The column',
  choices: (request) =>
    findTable(request).columns.map(({ name, type }) => ({
      value: name,
      detail: type && typeToSql(request.catalog, type),
    })),
};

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
    const { history, catalog, context, answers, now } = request;
    const { strategy = 'dual-write' } = answers;
    if (!STRATEGIES.some(({ value }) => value === strategy))
      throw new UserError(`There is no strategy \`${strategy}\`. Use dual-write or alias-view.`);
    const from = findColumn(request);
    const rename = {
      catalog,
      table: findTable(request),
      from,
      to: typedName(answers.name),
      mentions: context.mentionsOf(from),
    };
    return appendPlan(
      history,
      (strategy === 'alias-view' ? renameByAliasView : renameByDualWrite)(context, rename),
      context,
      now,
    );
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
    const { history, catalog, context, answers, now } = request;
    return appendPlan(
      history,
      renameTable(context, catalog, findTable(request), { name: typedName(answers.name) }),
      context,
      now,
    );
  },
};

function parseType(written = '') {
  const text = `ALTER TABLE t ALTER c TYPE ${written.trim()}`;
  const [change, ...others] = nextPiece(text, 0)?.end === text.length ? parseStatement(text).changes : [];
  if (change?.kind !== 'alter-type' || others.length || change.using)
    throw new UserError(`\`${written}\` is not a type.`);
  return { type: change.type, typeSql: slice(text, change.typeSpan), collation: change.collation };
}

export const changeTypeGenerator: Generator = {
  id: 'change-type',
  summary: "Change a column's type through a shadow column",
  inputs: [
    tableInput,
    columnInput,
    { key: 'type', prompt: 'The new type', validate: parseType },
    {
      key: 'using',
      prompt: 'The expression that converts a value, if a cast will not do',
      isOptional: true,
      validate: parseValue,
    },
  ],
  generate(request) {
    const { history, catalog, context, answers, now } = request;
    const using = answers.using ? parseValue(answers.using) : undefined;
    const change = {
      catalog,
      table: findTable(request),
      column: findColumn(request),
      using,
      ...parseType(answers.type),
    };
    return appendPlan(history, changeColumnType(context, change), context, now);
  },
};
