// The schema methods of TypeORM's QueryRunner, each as the statements it sends.
import type { Catalog } from '../../schema/catalog';
import { named, primaryKeyOf } from '../../schema/model';
import { quoteLiteral } from '../../sql/identifiers';
import { Text } from '../code/text';
import { Bag, field, isOn, listOf, optionalText, text, textsOf, Unknown, type Value } from '../code/values';
import { identifier, inSchema, words } from '../sql-parts';
import * as sql from './definitions';
import { nameOf, TableName } from './definitions';
import { loadedTable } from './loaded-table';
import { followingRenames } from './renames';

/** Undefined where it depends on a table that history does not show. */
type Method = (...args: Value[]) => readonly string[] | undefined;

const alter = (table: TableName, action: string) => `ALTER TABLE ${table.sql} ${action}`;

export function queryRunnerMethods(catalog: Catalog): Record<string, Method> {
  const keyOf = (table: TableName) => {
    const relation = catalog.find(table);
    return relation && primaryKeyOf(relation);
  };
  const dropKey = (table: TableName, name?: Value) =>
    alter(table, `DROP CONSTRAINT ${identifier(optionalText(name) ?? keyOf(table)?.name ?? '${primaryKey}')}`);
  const replaceKey = (table: TableName, columns: readonly string[]) => [
    ...(keyOf(table) ? [dropKey(table)] : []),
    alter(table, `ADD ${sql.primaryKey(table, columns)}`),
  ];
  /** The enums that this migration has created or dropped, and whether each is there now. */
  const enums = new Map<string, boolean>();

  /** TypeORM creates an enum only if it is missing. */
  function ensureEnum(table: TableName, column: Value): string[] {
    const name = table.enumName(column);
    const [, schema, bare = ''] = /^"(.*)"\."(.*)"$/.exec(name) ?? [];
    if (!sql.isEnum(column) || (enums.get(name) ?? catalog.findType({ schema, name: bare }))) return [];
    enums.set(name, true);
    return sql.createEnum(table, column);
  }

  /** The rest of a primary key is made again, and the column's enum goes with it. */
  function dropColumn(table: TableName, column: Value, ifExists = false): string[] {
    const name = nameOf(column);
    const key = keyOf(table)?.columns ?? [];
    const rest = key.includes(name) ? key.filter((other) => other !== name) : [];
    const type = catalog.type(named(catalog.find(table)?.columns ?? [], name)?.type?.id);
    const dropped = type?.values ? [inSchema(type.schema, identifier(type.name))] : [];
    for (const gone of dropped) enums.set(gone, false);
    return [
      ...(rest.length ? replaceKey(table, rest) : []),
      alter(table, words('DROP COLUMN', ifExists && 'IF EXISTS', identifier(name))),
      ...dropped.map((gone) => `DROP TYPE ${gone}`),
    ];
  }

  function afterRename(table: TableName, next: TableName, from?: string, to?: string): string[] {
    const relation = catalog.find(table);
    const rename = (column: string) => (column === from && to ? to : column);
    return relation ? followingRenames(catalog, relation, next, rename) : [];
  }

  function renameTable(written: Value, to: Value): string[] {
    const table = new TableName(written);
    const next = new TableName(
      Bag.of({
        name: new Text(new TableName(to).name),
        schema: table.schema === undefined ? undefined : new Text(table.schema),
      }),
    );
    return [alter(table, `RENAME TO ${identifier(next.name)}`), ...afterRename(table, next)];
  }

  const renameColumn = (table: TableName, from: string, to: string) => [
    alter(table, `RENAME COLUMN ${identifier(from)} TO ${identifier(to)}`),
    ...afterRename(table, table, from, to),
  ];
  const addColumn = (table: TableName, column: Value) => [
    ...ensureEnum(table, column),
    alter(table, `ADD ${sql.columnSql(table, column)}`),
    ...(isOn(field(column, 'isPrimary'))
      ? replaceKey(table, [...new Set([...(keyOf(table)?.columns ?? []), nameOf(column)])])
      : []),
    ...(isOn(field(column, 'isUnique'))
      ? [alter(table, `ADD ${sql.CONSTRAINTS.unique(table, sql.uniqueOn(column))}`)]
      : []),
    ...sql.commentOn(table, column),
  ];

  function changeEnum(table: TableName, old: Value, next: Value): string[] {
    const [before = [], after = []] = [old, next].map((column) => textsOf(field(column, 'enum')));
    const [type, column] = [table.enumName(next), identifier(nameOf(next))];
    if (before.every((value) => after.includes(value)))
      return after
        .filter((value) => !before.includes(value))
        .map((value) => `ALTER TYPE ${type} ADD VALUE ${quoteLiteral(value)}`);
    const retired = `${table.enumName(old).slice(0, -1)}_old"`;
    return [
      `ALTER TYPE ${table.enumName(old)} RENAME TO ${retired.replace(/^"[^"]*"\./, '')}`,
      ...sql.createEnum(table, next),
      ...(sql.defaultOf(old) === undefined ? [] : [alter(table, `ALTER COLUMN ${column} DROP DEFAULT`)]),
      alter(table, `ALTER COLUMN ${column} TYPE ${type} USING ${column}::"text"::${type}`),
      `DROP TYPE ${retired}`,
    ];
  }

  /** Any change of type or length drops the column and adds it again, empty. */
  function changeColumn(written: Value, given: Value, next: Value): string[] | undefined {
    const table = new TableName(written);
    const known = listOf(field(written, 'columns') ?? field(loadedTable(catalog, written), 'columns'));
    const old =
      given instanceof Bag ? given : known.find((column) => column instanceof Bag && nameOf(column) === text(given));
    if (!(old instanceof Bag) || !(next instanceof Bag) || old.get('type') instanceof Unknown) return undefined;
    const differs = (key: string) => (optionalText(old.get(key)) ?? '') !== (optionalText(next.get(key)) ?? '');
    if (['type', 'length', 'isArray', 'asExpression'].some(differs))
      return [...dropColumn(table, old), ...addColumn(table, next)];
    const column = identifier(nameOf(next));
    const value = sql.defaultOf(next);
    const unique = sql.uniqueOn(next);
    const actions = [
      (differs('precision') || differs('scale')) && `ALTER COLUMN ${column} TYPE ${sql.fullType(next)}`,
      differs('isNullable') && `ALTER COLUMN ${column} ${isOn(next.get('isNullable')) ? 'DROP' : 'SET'} NOT NULL`,
      differs('isUnique') &&
        (isOn(next.get('isUnique'))
          ? `ADD ${sql.CONSTRAINTS.unique(table, unique)}`
          : `DROP CONSTRAINT ${table.constraintName('UQ', unique)}`),
      value !== sql.defaultOf(old) &&
        `ALTER COLUMN ${column} ${value === undefined ? 'DROP DEFAULT' : `SET DEFAULT ${value}`}`,
    ];
    return [
      ...(differs('name') ? renameColumn(table, nameOf(old), nameOf(next)) : []),
      ...(sql.isEnum(next) ? changeEnum(table, old, next) : []),
      ...actions.flatMap((action) => (action ? alter(table, action) : [])),
      ...(differs('isPrimary') && isOn(next.get('isPrimary'))
        ? replaceKey(table, [...(keyOf(table)?.columns ?? []), nameOf(next)])
        : []),
      ...(differs('comment') ? sql.commentOn(table, next) : []),
    ];
  }

  /** Serves both the singular and the plural form of a method. */
  const forEach =
    (lower: (table: TableName, item: Value, ifExists: boolean) => string | string[]): Method =>
    (table, items, ifExists) =>
      items === undefined
        ? undefined
        : listOf(items).flatMap((item) => lower(new TableName(table), item, ifExists === true));
  const constraintMethods = (
    [
      ['UniqueConstraint', 'UQ', sql.CONSTRAINTS.unique],
      ['CheckConstraint', 'CHK', sql.CONSTRAINTS.check],
      ['ExclusionConstraint', 'XCL', sql.CONSTRAINTS.exclusion],
      ['ForeignKey', 'FK', sql.CONSTRAINTS.foreignKey],
    ] as const
  ).flatMap(([noun, prefix, definition]) =>
    ['', 's'].flatMap((plural): [string, Method][] => [
      [`create${noun}${plural}`, forEach((table, item) => alter(table, `ADD ${definition(table, item)}`))],
      [
        `drop${noun}${plural}`,
        forEach((table, item, ifExists) =>
          alter(table, words('DROP CONSTRAINT', ifExists && 'IF EXISTS', table.constraintName(prefix, item))),
        ),
      ],
    ]),
  );
  const dropIndex = forEach((table, index, ifExists) =>
    words(
      'DROP INDEX',
      isOn(field(index, 'isConcurrent')) && 'CONCURRENTLY',
      ifExists && 'IF EXISTS',
      inSchema(table.schema, table.constraintName('IDX', index)),
    ),
  );
  const viewKeyword = (view: Value) =>
    isOn(field(view, 'materialized')) || catalog.find(new TableName(view))?.kind === 'materialized view'
      ? 'MATERIALIZED VIEW'
      : 'VIEW';
  return {
    ...Object.fromEntries(constraintMethods),
    createTable(definition, ifNotExists, withKeys, withIndexes) {
      const table = new TableName(definition);
      const isSkipped = isOn(ifNotExists) && catalog.find(table) !== undefined;
      if (!(definition instanceof Bag) || !Array.isArray(definition.get('columns'))) return undefined;
      const kept = new Bag(new Map(definition.properties));
      if (withKeys === false) kept.properties.delete('foreignKeys');
      if (withIndexes === false || isSkipped) kept.properties.delete('indices');
      const columns = isSkipped ? [] : listOf(kept.get('columns'));
      return [...columns.flatMap((column) => ensureEnum(table, column)), ...sql.createTable(kept, ifNotExists)];
    },
    dropTable: (table, ifExists) => [words('DROP TABLE', isOn(ifExists) && 'IF EXISTS', new TableName(table).sql)],
    renameTable,
    clearTable: (table, options) => [
      words('TRUNCATE TABLE', new TableName(table).sql, isOn(field(options, 'cascade')) && 'CASCADE'),
    ],
    changeTableComment: (table, comment) => [
      `COMMENT ON TABLE ${new TableName(table).sql} IS ${quoteLiteral(text(comment))}`,
    ],
    addColumn: forEach(addColumn),
    addColumns: forEach(addColumn),
    dropColumn: forEach(dropColumn),
    dropColumns: forEach(dropColumn),
    changeColumn,
    changeColumns(table, pairs) {
      const all = listOf(pairs).map((pair) => changeColumn(table, field(pair, 'oldColumn'), field(pair, 'newColumn')));
      return all.every((statements) => statements !== undefined) ? all.flat() : undefined;
    },
    renameColumn: (table, old, next) =>
      next instanceof Bag
        ? changeColumn(table, old, next)
        : renameColumn(new TableName(table), nameOf(old), text(next)),
    createPrimaryKey: (table, columns, name) => [
      alter(new TableName(table), `ADD ${sql.primaryKey(new TableName(table), textsOf(columns), name)}`),
    ],
    updatePrimaryKeys: (table, columns) => replaceKey(new TableName(table), listOf(columns).map(nameOf)),
    dropPrimaryKey: (table, name) => [dropKey(new TableName(table), name)],
    createIndex: forEach(sql.createIndex),
    createIndices: forEach(sql.createIndex),
    dropIndex,
    dropIndices: dropIndex,
    createView: (view) => [
      `CREATE ${viewKeyword(view)} ${new TableName(view).sql} AS ${text(field(view, 'expression'))}`,
    ],
    dropView: (view) => [`DROP ${viewKeyword(view)} ${new TableName(view).sql}`],
    createSchema: (name, ifNotExists) => [
      words('CREATE SCHEMA', isOn(ifNotExists) && 'IF NOT EXISTS', identifier(name)),
    ],
    dropSchema: (name, ifExists, cascade) => [
      words('DROP SCHEMA', isOn(ifExists) && 'IF EXISTS', identifier(name), isOn(cascade) && 'CASCADE'),
    ],
  };
}
