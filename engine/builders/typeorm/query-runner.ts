// The schema methods of TypeORM's QueryRunner, each as the statements it sends.
import type { Catalog } from '../../schema/catalog';
import { named, primaryKeyOf } from '../../schema/model';
import { quoteLiteral } from '../../sql/identifiers';
import { Text } from '../code/text';
import { Bag, field, isOn, listOf, optionalText, text, textsOf, Unknown, type Value } from '../code/values';
import { identifier, inSchema, losesUnknown, words } from '../sql-parts';
import * as sql from './definitions';
import { nameOf, TableName } from './definitions';
import { loadedTable } from './loaded-table';
import { followingRenames } from './renames';

/**
 * Each statement is sent before the next is asked for, so a generator sees what its earlier ones did.
 * Undefined stands for what depends on a table that history does not show.
 */
type Statements = Iterable<string | undefined>;
type Method = (...args: Value[]) => Statements;

const alter = (table: TableName, action: string) => `ALTER TABLE ${table.sql} ${action}`;

const strategyOf = (column: Value) =>
  isOn(field(column, 'isGenerated')) ? optionalText(field(column, 'generationStrategy')) : undefined;

function changeGeneration(table: TableName, old: Value, next: Value): string[] {
  const [before, after] = [old, next].map(strategyOf);
  if ((before === undefined) === (after === undefined)) return [];
  const column = identifier(nameOf(next));
  const sequence = inSchema(table.schema, identifier(`${table.name}_${nameOf(next)}_seq`));
  const setDefault = (value: string) => alter(table, `ALTER COLUMN ${column} SET DEFAULT ${value}`);
  const dropDefault = alter(table, `ALTER COLUMN ${column} DROP DEFAULT`);
  if (before === 'uuid') return [dropDefault];
  if (before === 'increment') return [dropDefault, `DROP SEQUENCE ${sequence}`];
  if (after === 'uuid') return [setDefault('uuid_generate_v4()')];
  if (after !== 'increment') return [];
  return [
    `CREATE SEQUENCE IF NOT EXISTS ${sequence} OWNED BY ${table.sql}.${column}`,
    setDefault(`nextval(${quoteLiteral(sequence)})`),
  ];
}

function changeEnum(table: TableName, old: Bag, next: Value): string[] {
  const [before = [], after = []] = [old, next].map((column) => textsOf(field(column, 'enum')));
  // A renaming of the column has renamed its type by now.
  const current = table.enumName(Bag.of({ name: field(next, 'name'), enumName: old.get('enumName') }));
  const added = after.filter((value) => !before.includes(value));
  if (before.every((value) => after.includes(value)) && (added.length || current === table.enumName(next)))
    return added.map((value) => `ALTER TYPE ${current} ADD VALUE ${quoteLiteral(value)}`);
  const [column, value] = [identifier(nameOf(next)), sql.defaultOf(next)];
  const type = table.enumName(next) + (isOn(field(next, 'isArray')) ? '[]' : '');
  const retired = `${current.slice(0, -1)}_old"`;
  return [
    `ALTER TYPE ${current} RENAME TO ${retired.replace(/^"[^"]*"\./, '')}`,
    ...sql.createEnum(table, next),
    ...(sql.defaultOf(old) === undefined ? [] : [alter(table, `ALTER COLUMN ${column} DROP DEFAULT`)]),
    alter(table, `ALTER COLUMN ${column} TYPE ${type} USING ${column}::"text"::${type}`),
    ...(value !== undefined && value === sql.defaultOf(old)
      ? [alter(table, `ALTER COLUMN ${column} SET DEFAULT ${value}`)]
      : []),
    `DROP TYPE ${retired}`,
  ];
}

export function queryRunnerMethods(schemaNow: () => Catalog): Record<string, Method> {
  const keyOf = (table: TableName) => {
    const relation = schemaNow().find(table);
    return relation && primaryKeyOf(relation);
  };
  const dropKey = (table: TableName, name?: Value) =>
    alter(table, `DROP CONSTRAINT ${identifier(optionalText(name) ?? keyOf(table)?.name ?? '${primaryKey}')}`);

  /** A name of the author's is kept, and a hashed one is made anew. `name` is for a table that has no key. */
  function replaceKey(table: TableName, columns: readonly string[], name?: Value): string[] {
    const key = keyOf(table);
    const add = (given: Value) =>
      columns.length ? [alter(table, `ADD ${sql.primaryKey(table, columns, given)}`)] : [];
    if (!key) return add(name);
    const isHashed = table.constraintName('PK', undefined, [...key.columns]) === identifier(key.name);
    return [dropKey(table), ...add(isHashed ? undefined : new Text(key.name))];
  }

  const keyWithout = (table: TableName, column: Value) =>
    (keyOf(table)?.columns ?? []).filter((name) => name !== nameOf(column));
  const addToKey = (table: TableName, column: Value) =>
    replaceKey(table, [...keyWithout(table, column), nameOf(column)], field(column, 'primaryKeyConstraintName'));

  /** TypeORM creates an enum only if it is missing. */
  function ensureEnum(table: TableName, column: Value): string[] {
    const [, schema, name = ''] = /^"(.*)"\."(.*)"$/.exec(table.enumName(column)) ?? [];
    return sql.isEnum(column) && !schemaNow().findType({ schema, name }) ? sql.createEnum(table, column) : [];
  }

  /** The rest of a primary key is made again, and the column's enum goes with it. */
  function dropColumn(table: TableName, column: Value, ifExists = false): string[] {
    const [catalog, name] = [schemaNow(), nameOf(column)];
    const rest = keyOf(table)?.columns.includes(name) ? keyWithout(table, column) : [];
    const type = catalog.type(named(catalog.find(table)?.columns ?? [], name)?.type?.id);
    return [
      ...(rest.length ? replaceKey(table, rest) : []),
      alter(table, words('DROP COLUMN', ifExists && 'IF EXISTS', identifier(name))),
      ...(type?.values ? [`DROP TYPE ${inSchema(type.schema, identifier(type.name))}`] : []),
    ];
  }

  function afterRename(table: TableName, next: TableName, from?: string, to?: string): string[] {
    const relation = schemaNow().find(table);
    const rename = (column: string) => (column === from && to ? to : column);
    return relation ? followingRenames(schemaNow(), relation, next, rename) : [];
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
  const addUnique = (table: TableName, column: Value) =>
    alter(table, `ADD ${sql.CONSTRAINTS.unique(table, sql.uniqueOn(column))}`);
  const addColumn = (table: TableName, column: Value) => [
    ...ensureEnum(table, column),
    alter(table, `ADD ${sql.columnSql(table, column)}`),
    ...(isOn(field(column, 'isPrimary')) ? addToKey(table, column) : []),
    ...(isOn(field(column, 'isUnique')) ? [addUnique(table, column)] : []),
    ...sql.commentOn(table, column),
  ];

  function dropUnique(table: TableName, column: Value): string {
    const known = schemaNow()
      .find(table)
      ?.constraints.find(({ kind, columns }) => kind === 'unique' && columns.join() === nameOf(column));
    const name = known ? identifier(known.name) : table.constraintName('UQ', sql.uniqueOn(column));
    return alter(table, `DROP CONSTRAINT ${name}`);
  }

  /** Any change of type or length drops the column and adds it again, empty. */
  function* changeColumn(written: Value, given: Value, next: Value): Statements {
    const table = new TableName(written);
    const known = listOf(field(written, 'columns') ?? field(loadedTable(schemaNow(), written), 'columns'));
    const old =
      given instanceof Bag ? given : known.find((column) => column instanceof Bag && nameOf(column) === text(given));
    if (!(old instanceof Bag) || !(next instanceof Bag) || old.get('type') instanceof Unknown) {
      yield undefined;
      return;
    }
    const differs = (key: string) => (optionalText(old.get(key)) ?? '') !== (optionalText(next.get(key)) ?? '');
    if (['type', 'length', 'isArray', 'asExpression'].some(differs)) {
      yield* dropColumn(table, old);
      yield* addColumn(table, next);
      return;
    }
    const alterColumn = (action: string) => alter(table, `ALTER COLUMN ${identifier(nameOf(next))} ${action}`);
    const value = sql.defaultOf(next);
    if (differs('name')) yield* renameColumn(table, nameOf(old), nameOf(next));
    if (['precision', 'scale', 'spatialFeatureType', 'srid'].some(differs))
      yield alterColumn(`TYPE ${sql.fullType(next)}`);
    if (sql.isEnum(next)) yield* changeEnum(table, old, next);
    if (differs('isNullable')) yield alterColumn(`${isOn(next.get('isNullable')) ? 'DROP' : 'SET'} NOT NULL`);
    if (differs('comment')) yield* sql.commentOn(table, next);
    if (differs('isPrimary'))
      yield* isOn(next.get('isPrimary')) ? addToKey(table, next) : replaceKey(table, keyWithout(table, next));
    if (differs('isUnique')) yield isOn(next.get('isUnique')) ? addUnique(table, next) : dropUnique(table, next);
    yield* changeGeneration(table, old, next);
    if (value !== sql.defaultOf(old)) yield alterColumn(value === undefined ? 'DROP DEFAULT' : `SET DEFAULT ${value}`);
    if (differs('collation') && next.get('collation'))
      yield alterColumn(`TYPE ${text(next.get('type'))} COLLATE ${identifier(next.get('collation'))}`);
    if (differs('generatedType')) yield undefined;
  }

  /** Serves both the singular and the plural form of a method. */
  const forEach = (lower: (table: TableName, item: Value, ifExists: boolean) => string | string[]): Method =>
    function* (table, items, ifExists) {
      if (items === undefined) yield undefined;
      for (const item of listOf(items)) yield* [lower(new TableName(table), item, ifExists === true)].flat();
    };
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
    isOn(field(view, 'materialized')) || schemaNow().find(new TableName(view))?.kind === 'materialized view'
      ? 'MATERIALIZED VIEW'
      : 'VIEW';
  return {
    ...Object.fromEntries(constraintMethods),
    *createTable(definition, ifNotExists, withKeys, withIndexes) {
      const table = new TableName(definition);
      const isSkipped = isOn(ifNotExists) && schemaNow().find(table) !== undefined;
      if (!(definition instanceof Bag) || !Array.isArray(definition.get('columns'))) {
        yield undefined;
        return;
      }
      const kept = new Bag(new Map(definition.properties));
      if (withKeys === false) kept.properties.delete('foreignKeys');
      if (withIndexes === false || isSkipped) kept.properties.delete('indices');
      const columns = isSkipped ? [] : listOf(kept.get('columns'));
      for (const column of columns) yield* ensureEnum(table, column);
      const statements = sql.createTable(kept, ifNotExists);
      yield* statements;
      if (!isSkipped && losesUnknown(kept, statements.join())) yield undefined;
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
    *changeColumns(table, pairs) {
      for (const pair of listOf(pairs)) yield* changeColumn(table, field(pair, 'oldColumn'), field(pair, 'newColumn'));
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
