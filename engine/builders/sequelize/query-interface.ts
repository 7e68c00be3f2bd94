// The methods of Sequelize's QueryInterface, each as the messages it sends.
import { quoteLiteral } from '../../sql/identifiers';
import { Text } from '../code/text';
import { Bag, Chain, entriesOf, field, isOn, listOf, optionalText, text, textsOf, type Value } from '../code/values';
import { clause, dotted, identifier, identifiers, UNKNOWN_CONDITION, words } from '../sql-parts';
import { bareName, columnSql, readAttribute, tableName, timingOf, valueOf, whereSql } from './attributes';

type Method = (...args: Value[]) => string | string[];

/** How Sequelize spells the names it makes for indexes. */
const underscore = (name: string) =>
  name.split('::').join('/').replace(/[A-Z]/g, '_$&').replace(/^_/, '').toLowerCase();

const fieldName = (key: Value) => text(key instanceof Bag ? (key.get('name') ?? key.get('attribute')) : key);

const comment = (table: Value, column: string, said: string | undefined) =>
  said === undefined ? [] : [`COMMENT ON COLUMN ${tableName(table)}.${identifier(column)} IS ${quoteLiteral(said)}`];

function createTable(given: Value, attributes: Value, options: Value): string[] {
  const schema = field(options, 'schema');
  const table = schema && !(given instanceof Bag) ? Bag.of({ tableName: given, schema }) : given;
  if (!(attributes instanceof Bag)) return [text(attributes)];
  const columns = entriesOf(attributes).map(([key, definition]) => {
    const name = optionalText(field(definition, 'field')) ?? key;
    return { name, attribute: readAttribute(table, name, definition) };
  });
  const keys = columns.filter(({ attribute }) => attribute.isKey).map(({ name }) => identifier(name));
  // The keys' own names are not sent.
  const uniques = entriesOf(field(options, 'uniqueKeys')).flatMap(([, key]) =>
    field(key, 'customIndex') === false ? [] : `UNIQUE (${identifiers(field(key, 'fields'))})`,
  );
  const elements = [
    ...columns.map(({ name, attribute }) => columnSql(name, attribute)),
    ...uniques,
    ...(keys.length ? [`PRIMARY KEY (${keys.join(', ')})`] : []),
  ];
  return [
    ...columns.flatMap(({ attribute }) => attribute.enumeration?.create ?? []),
    [
      `CREATE TABLE IF NOT EXISTS ${tableName(table)} (${elements.join(', ')})`,
      ...textsOf(field(options, 'comment')).map(
        (said) => `COMMENT ON TABLE ${tableName(table)} IS ${quoteLiteral(said)}`,
      ),
      ...columns.flatMap(({ name, attribute }) => comment(table, name, attribute.comment)),
    ].join(';\n'),
  ];
}

/** Sequelize ignores `primaryKey` here. */
function addColumn(table: Value, column: Value, definition: Value): string {
  const attribute = readAttribute(table, text(column), definition);
  const add = `ALTER TABLE ${tableName(table)} ADD COLUMN ${columnSql(text(column), attribute)}`;
  return [
    ...(attribute.enumeration ? [attribute.enumeration.create] : []),
    add,
    ...comment(table, text(column), attribute.comment),
  ].join(';\n');
}

/** Restates the whole column: NOT NULL and the default go unless they are said again. */
function changeColumn(table: Value, column: Value, definition: Value): string {
  const {
    type,
    enumeration,
    isRequired,
    default: value,
    isUnique,
    references,
    comment: said,
  } = readAttribute(table, text(column), definition);
  const name = identifier(column);
  const alter = (action: string | false | undefined) => (action ? [`ALTER TABLE ${tableName(table)} ${action}`] : []);
  // Sequelize takes everything after DEFAULT for the default.
  const isKeyKept = references !== undefined && value === undefined;
  return [
    ...alter(isRequired ? `ALTER COLUMN ${name} SET NOT NULL` : !references && `ALTER COLUMN ${name} DROP NOT NULL`),
    ...alter(
      value !== undefined
        ? words(`ALTER COLUMN ${name} SET DEFAULT ${value}`, isUnique && 'UNIQUE', references)
        : !references && `ALTER COLUMN ${name} DROP DEFAULT`,
    ),
    ...(enumeration ? [enumeration.create] : []),
    ...alter(isUnique && !references && value === undefined && `ADD UNIQUE (${name})`),
    ...alter(
      isKeyKept
        ? `ADD FOREIGN KEY (${name}) ${references}`
        : words(`ALTER COLUMN ${name} TYPE ${type}`, enumeration && `USING (${name}::${enumeration.name})`),
    ),
    ...comment(table, text(column), said),
  ].join(';\n');
}

function addIndex(table: Value, second: Value, third: Value): string {
  const [fields, options] = second instanceof Bag ? [second.get('fields'), second] : [second, third];
  const keys = listOf(fields).map((key) =>
    key instanceof Chain
      ? valueOf(key)
      : words(
          identifier(fieldName(key)),
          field(key, 'collate') !== undefined && `COLLATE ${identifier(field(key, 'collate'))}`,
          optionalText(field(key, 'operator') ?? field(options, 'operator')),
          optionalText(field(key, 'order')),
        ),
  );
  const prefix = optionalText(field(options, 'prefix')) ?? bareName(table);
  const name =
    optionalText(field(options, 'name')) ??
    underscore(`${prefix.replaceAll('.', '_')}_${listOf(fields).map(fieldName).join('_')}`);
  const isUnique = isOn(field(options, 'unique')) || /^unique$/i.test(text(field(options, 'type')));
  const head = words(
    'CREATE',
    isUnique && 'UNIQUE',
    'INDEX',
    isOn(field(options, 'concurrently')) && 'CONCURRENTLY',
    identifier(name),
    'ON',
    table instanceof Text ? dotted(table) : tableName(table),
  );
  return words(
    head,
    clause('USING', field(options, 'using')),
    `(${keys.join(', ')})`,
    clause('WHERE', whereSql(field(options, 'where'))),
  );
}

function addConstraint(table: Value, second: Value, third: Value): string {
  const [fields, options] = second instanceof Bag ? [second.get('fields'), second] : [second, third];
  const columns = listOf(fields).map(fieldName);
  const list = `(${columns.map(identifier).join(', ')})`;
  const references = field(options, 'references');
  const action = (key: string) => optionalText(field(options, key))?.toUpperCase();
  const kinds: Partial<Record<string, [label: string, body: string]>> = {
    UNIQUE: ['uk', `UNIQUE ${list}`],
    'PRIMARY KEY': ['pk', `PRIMARY KEY ${list}`],
    CHECK: ['ck', `CHECK (${whereSql(field(options, 'where'))})`],
    'FOREIGN KEY': [
      `${bareName(field(references, 'table'))}_fk`,
      words(
        `FOREIGN KEY ${list} REFERENCES ${tableName(field(references, 'table'))} (${identifiers(field(references, 'field') ?? field(references, 'fields'))})`,
        clause('ON UPDATE', action('onUpdate')),
        clause('ON DELETE', action('onDelete')),
      ),
    ],
  };
  const [label = '', body = '${constraint}'] = kinds[text(field(options, 'type')).toUpperCase()] ?? [];
  const name = optionalText(field(options, 'name')) ?? `${bareName(table)}_${columns.join('_')}_${label}`;
  return words(`ALTER TABLE ${tableName(table)} ADD CONSTRAINT ${identifier(name)} ${body}`, timingOf(options));
}

function onConflict(options: Value): string | false {
  const updated = textsOf(field(options, 'updateOnDuplicate')).map(identifier);
  if (!updated.length) return isOn(field(options, 'ignoreDuplicates')) && 'ON CONFLICT DO NOTHING';
  return words(
    `ON CONFLICT (${identifiers(field(options, 'upsertKeys')) || '${key}'})`,
    clause('WHERE', whereSql(field(options, 'conflictWhere'))),
    `DO UPDATE SET ${updated.map((name) => `${name}=EXCLUDED.${name}`).join(',')}`,
  );
}

function bulkInsert(table: Value, rows: Value, options?: Value): string {
  const columns = [...new Set(listOf(rows).flatMap((row) => entriesOf(row).map(([name]) => name)))];
  const values = listOf(rows).map(
    (row) => `(${columns.map((name) => valueOf(field(row, name))).join(',') || text(row)})`,
  );
  return words(
    'INSERT INTO',
    tableName(table),
    columns.length > 0 && `(${columns.map(identifier).join(',')})`,
    'VALUES',
    values.join(',') || '(${row})',
    onConflict(options),
  );
}

const bulkUpdate: Method = (table, values, where) =>
  words(
    'UPDATE',
    tableName(table),
    'SET',
    entriesOf(values)
      .map(([name, value]) => `${identifier(name)}=${valueOf(value)}`)
      .join(',') || `\${column} = ${text(values)}`,
    clause('WHERE', whereSql(where)),
  );

/** With a limit, Sequelize picks the rows by a model's key. */
const limited = (where: Value, options: Value) =>
  [whereSql(where), isOn(field(options, 'limit')) && UNKNOWN_CONDITION].filter(Boolean).join(' AND ');

const parameters = (list: Value) =>
  listOf(list)
    .map((parameter) => words(...['direction', 'name', 'type'].map((key) => optionalText(field(parameter, key)))))
    .join(', ');

const declarations = (options: Value) =>
  listOf(field(options, 'variables'))
    .map((variable) => {
      const [name, type, value] = ['name', 'type', 'default'].map((key) => field(variable, key));
      return `${words('DECLARE', text(name), text(type), clause(':=', value))}; `;
    })
    .join('');

export const QUERY_INTERFACE: Record<string, Method> = {
  createTable,
  addColumn,
  changeColumn,
  addIndex,
  addConstraint,
  bulkInsert,
  bulkUpdate,
  dropTable: (table, options) =>
    words('DROP TABLE IF EXISTS', tableName(table), isOn(field(options, 'cascade')) && 'CASCADE'),
  renameTable: (table, to) => `ALTER TABLE ${tableName(table)} RENAME TO ${identifier(bareName(to))}`,
  removeColumn: (table, column) => `ALTER TABLE ${tableName(table)} DROP COLUMN ${identifier(column)}`,
  renameColumn: (table, from, to) =>
    `ALTER TABLE ${tableName(table)} RENAME COLUMN ${identifier(from)} TO ${identifier(to)}`,
  removeIndex: (table, index, options) =>
    words(
      'DROP INDEX',
      isOn(field(options, 'concurrently')) && 'CONCURRENTLY',
      'IF EXISTS',
      dotted(Array.isArray(index) ? underscore(`${bareName(table)}_${textsOf(index).join('_')}`) : index),
    ),
  removeConstraint: (table, name) => `ALTER TABLE ${tableName(table)} DROP CONSTRAINT ${identifier(name)}`,
  bulkDelete: (table, where, options) =>
    isOn(field(options, 'truncate'))
      ? words(
          'TRUNCATE',
          tableName(table),
          isOn(field(options, 'restartIdentity')) && 'RESTART IDENTITY',
          isOn(field(options, 'cascade')) && 'CASCADE',
        )
      : words('DELETE FROM', tableName(table), clause('WHERE', limited(where, options))),
  insert: (_, table, values, options) => bulkInsert(table, values, options),
  upsert: (table, values) => `${bulkInsert(table, values)} ON CONFLICT (\${key}) DO NOTHING`,
  createSchema: (name) => `CREATE SCHEMA IF NOT EXISTS ${identifier(name)}`,
  dropSchema: (name) => `DROP SCHEMA IF EXISTS ${identifier(name)} CASCADE`,
  dropEnum: (name) => `DROP TYPE IF EXISTS ${identifier(name)}`,
  createFunction: (name, list, returns, language, body, more, options) =>
    `CREATE OR REPLACE FUNCTION ${text(name)}(${parameters(list)}) RETURNS ${text(returns)} AS $func$ ${declarations(options)}BEGIN ${text(body)} END; $func$ language '${text(language)}' ${textsOf(more).join(' ')}`,
  dropFunction: (name, list) => `DROP FUNCTION ${text(name)}(${parameters(list)}) RESTRICT`,
  renameFunction: (name, list, to) => `ALTER FUNCTION ${text(name)}(${parameters(list)}) RENAME TO ${text(to)}`,
  createTrigger: (table, name, timing, events, routine, list, more) =>
    words(
      `CREATE TRIGGER ${identifier(name)}`,
      text(timing).replace('_', ' '),
      (Array.isArray(events) ? events : entriesOf(events).map(([, event]) => event)).map(text).join(' OR '),
      'ON',
      tableName(table),
      ...textsOf(more),
      `EXECUTE PROCEDURE ${text(routine)}(${parameters(list)})`,
    ),
  dropTrigger: (table, name) => `DROP TRIGGER ${identifier(name)} ON ${tableName(table)} RESTRICT`,
  renameTrigger: (table, name, to) =>
    `ALTER TRIGGER ${identifier(name)} ON ${tableName(table)} RENAME TO ${identifier(to)}`,
};
