// The methods of `pgm` for tables, columns, constraints and indexes. Each gives one message.
import { Text } from '../code/text';
import { Bag, entriesOf, field, isOn, listOf, optionalText, text, textsOf, type Value } from '../code/values';
import { clause, identifier, identifiers, inSchema, words } from '../sql-parts';
import {
  bareName,
  columnSql,
  constraintsSql,
  flag,
  identitySql,
  nameSql,
  readColumns,
  typeSql,
  valueSql,
} from './definitions';

export type Method = (...args: Value[]) => string;

export const alterTable = (table: Value, ...actions: (string | false | undefined)[]): string =>
  `ALTER TABLE ${nameSql(table)} ${actions.filter(Boolean).join(', ')}`;

export const dropSql = (keyword: string, name: string, options: Value): string =>
  words('DROP', keyword, flag(options, 'ifExists'), name, flag(options, 'cascade'));

const comments = (table: Value, columns: readonly (readonly [string, Value])[]) =>
  columns.flatMap(([name, column]) =>
    field(column, 'comment') === undefined
      ? []
      : `COMMENT ON COLUMN ${nameSql(table)}.${identifier(name)} IS ${valueSql(field(column, 'comment'))}`,
  );

function indexName(table: Value, columns: Value, options: Value): string {
  const made = `${bareName(table)}_${listOf(columns).map(bareName).join('_')}${isOn(field(options, 'unique')) ? '_unique' : ''}_index`;
  return identifier(optionalText(field(options, 'name')) ?? made);
}

const createIndex: Method = (table, columns, options) => {
  const keys = listOf(columns).map((key) => {
    const name = bareName(key);
    const expression = /^[\w${}.]+$/.test(name)
      ? identifier(name)
      : /^\(.*\)$|^\w+\(.*\)$|^"|^\w+ \w/s.test(name)
        ? name
        : `(${name})`;
    return words(
      expression,
      field(key, 'opclass') !== undefined && nameSql(field(key, 'opclass')),
      optionalText(field(key, 'sort')),
    );
  });
  const head = words(
    'CREATE',
    flag(options, 'unique'),
    'INDEX',
    flag(options, 'concurrently'),
    flag(options, 'ifNotExists'),
    indexName(table, columns, options),
    'ON',
    nameSql(table),
  );
  const include = field(options, 'include') !== undefined && `INCLUDE (${identifiers(field(options, 'include'))})`;
  return words(
    head,
    clause('USING', field(options, 'method')),
    `(${keys.join(', ')})`,
    include,
    clause('NULLS', optionalText(field(options, 'nulls'))?.toUpperCase()),
    clause('WHERE', field(options, 'where')),
  );
};

const alterColumn: Method = (table, name, options) => {
  const get = (key: string) => field(options, key);
  const isRequired = get('notNull') ?? (typeof get('allowNull') === 'boolean' && get('allowNull') ? false : undefined);
  const [identity, expression] = [get('sequenceGenerated'), get('expressionGenerated')];
  const actions = [
    get('default') === null
      ? 'DROP DEFAULT'
      : get('default') !== undefined && `SET DEFAULT ${valueSql(get('default'))}`,
    get('type') !== undefined &&
      words('SET DATA TYPE', typeSql(get('type')), clause('COLLATE', get('collation')), clause('USING', get('using'))),
    isRequired !== undefined && `${isRequired ? 'SET' : 'DROP'} NOT NULL`,
    identity !== undefined && (identity ? `ADD ${identitySql(identity)}` : 'DROP IDENTITY'),
    expression !== undefined && (expression ? `SET EXPRESSION AS (${text(expression)})` : 'DROP EXPRESSION'),
  ].flatMap((action) => (action ? `ALTER ${identifier(name)} ${action}` : []));
  return [...(actions.length ? [alterTable(table, ...actions)] : []), ...comments(table, [[text(name), options]])].join(
    ';\n',
  );
};

const addConstraint: Method = (table, name, definition) =>
  definition instanceof Bag
    ? alterTable(
        table,
        ...constraintsSql(table, definition, optionalText(name)).map((constraint) => `ADD ${constraint}`),
      )
    : alterTable(table, words('ADD', optionalText(name) && `CONSTRAINT ${identifier(name)}`, text(definition)));

export function tableMethods(shorthands: Value): Record<string, Method> {
  const addColumns: Method = (table, definitions, options) => {
    const columns = readColumns(definitions, shorthands);
    return [
      alterTable(
        table,
        ...columns.map(([name, column]) => words('ADD', flag(options, 'ifNotExists'), columnSql(name, column))),
      ),
      ...comments(table, columns),
    ].join(';\n');
  };
  const dropColumns: Method = (table, columns, options) =>
    alterTable(
      table,
      ...(columns instanceof Bag ? entriesOf(columns).map(([name]) => name) : textsOf(columns)).map((name) =>
        dropSql('COLUMN', identifier(name), options),
      ),
    );
  return {
    createTable(table, definitions, options) {
      const columns = readColumns(definitions, shorthands);
      const keys = columns.filter(([, column]) => isOn(column.get('primaryKey'))).map(([name]) => new Text(name));
      const constraints = new Bag(
        new Map([
          ...entriesOf(field(options, 'constraints')),
          ...(keys.length > 1 ? [['primaryKey', keys] as const] : []),
        ]),
      );
      const [like, parent, partition] = ['like', 'inherits', 'partition'].map((key) => field(options, key));
      const including = ['including', 'excluding'].flatMap((key) =>
        textsOf(field(field(like, 'options'), key)).map((part) => `${key.toUpperCase()} ${part}`),
      );
      const elements = [
        ...columns.map(([name, column]) => columnSql(name, column, keys.length === 1)),
        ...constraintsSql(table, constraints),
        ...(like === undefined ? [] : [words('LIKE', nameSql(field(like, 'table') ?? like), ...including)]),
      ];
      const head = words(
        'CREATE',
        flag(options, 'temporary'),
        flag(options, 'unlogged'),
        'TABLE',
        flag(options, 'ifNotExists'),
        nameSql(table),
      );
      const key =
        partition !== undefined &&
        `PARTITION BY ${text(field(partition, 'strategy'))} (${listOf(field(partition, 'columns')).map(nameSql).join(', ')})`;
      return [
        words(head, `(${elements.join(', ')})`, parent !== undefined && `INHERITS (${nameSql(parent)})`, key),
        ...listOf(field(options, 'comment')).map((said) => `COMMENT ON TABLE ${nameSql(table)} IS ${valueSql(said)}`),
        ...comments(table, columns),
      ].join(';\n');
    },
    dropTable: (table, options) => dropSql('TABLE', nameSql(table), options),
    renameTable: (table, to) => alterTable(table, `RENAME TO ${identifier(bareName(to))}`),
    alterTable: (table, options) =>
      alterTable(
        table,
        field(options, 'levelSecurity') !== undefined && `${text(field(options, 'levelSecurity'))} ROW LEVEL SECURITY`,
        field(options, 'unlogged') !== undefined && `SET ${flag(options, 'unlogged') || 'LOGGED'}`,
      ),
    addColumns,
    addColumn: addColumns,
    dropColumns,
    dropColumn: dropColumns,
    alterColumn,
    renameColumn: (table, from, to) => alterTable(table, `RENAME ${identifier(from)} TO ${identifier(to)}`),
    addConstraint,
    createConstraint: addConstraint,
    dropConstraint: (table, name, options) => alterTable(table, dropSql('CONSTRAINT', identifier(name), options)),
    renameConstraint: (table, from, to) =>
      alterTable(table, `RENAME CONSTRAINT ${identifier(from)} TO ${identifier(to)}`),
    createIndex,
    addIndex: createIndex,
    dropIndex: (table, columns, options) =>
      dropSql(
        words('INDEX', flag(options, 'concurrently')),
        inSchema(optionalText(field(table, 'schema')), indexName(table, columns, options)),
        options,
      ),
  };
}
