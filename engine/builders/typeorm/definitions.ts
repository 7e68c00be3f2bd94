// TypeORM's Table, TableColumn and their kin, as SQL.
import { createHash } from 'node:crypto';
import { quoteLiteral } from '../../sql/identifiers';
import { Bag, field, isOn, listOf, optionalText, text, textsOf, type Value } from '../code/values';
import { clause, dotted, identifier, identifiers, inSchema, words } from '../sql-parts';

export const nameOf = (value: Value): string => text(value instanceof Bag ? value.get('name') : value);

export class TableName {
  readonly name: string;
  readonly schema?: string;
  readonly sql: string;

  constructor(table: Value) {
    const [name = '', schema] = nameOf(table)
      .split(/\.(?![^{]*\})/)
      .reverse();
    this.name = name;
    this.schema = schema ?? optionalText(field(table, 'schema'));
    this.sql = inSchema(this.schema, identifier(name));
  }

  /** The name in `definition`, or the hash that the default naming strategy makes. */
  constraintName(
    prefix: 'PK' | 'UQ' | 'FK' | 'IDX' | 'CHK' | 'XCL',
    definition: Value,
    columns = textsOf(field(definition, 'columnNames')),
  ): string {
    const given = definition instanceof Bag ? optionalText(definition.get('name')) : optionalText(definition);
    const subject = optionalText(field(definition, 'expression')) ?? columns.toSorted().join('_');
    const key = [this.name, subject, ...(prefix === 'IDX' ? textsOf(field(definition, 'where')) : [])].join('_');
    return identifier(
      given ??
        `${prefix}_${createHash('sha1')
          .update(key)
          .digest('hex')
          .slice(0, 29 - prefix.length)}`,
    );
  }

  enumName(column: Value): string {
    return inSchema(
      this.schema ?? 'public',
      identifier(optionalText(field(column, 'enumName')) ?? `${this.name}_${nameOf(column).toLowerCase()}_enum`),
    );
  }
}

export const isEnum = (column: Value): boolean => text(field(column, 'type')).endsWith('enum');

export const createEnum = (table: TableName, column: Value): string[] =>
  isEnum(column)
    ? [`CREATE TYPE ${table.enumName(column)} AS ENUM(${textsOf(field(column, 'enum')).map(quoteLiteral).join(', ')})`]
    : [];

export function fullType(column: Value): string {
  const [length, precision, scale] = ['length', 'precision', 'scale'].map((key) => optionalText(field(column, key)));
  const spatial = ['spatialFeatureType', 'srid'].map((key) => optionalText(field(column, key)));
  const size = length ? length : (spatial[0] ? spatial : [precision, scale]).filter(Boolean).join(',');
  const type = text(field(column, 'type'));
  const sized = !size ? type : /^time.* zone$/.test(type) ? type.replace(' ', `(${size}) `) : `${type}(${size})`;
  return words(sized, isOn(field(column, 'isArray')) && 'array');
}

export function columnSql(table: TableName, column: Value): string {
  const get = (key: string) => field(column, key);
  const strategy = isOn(get('isGenerated')) ? text(get('generationStrategy')) : undefined;
  const written = text(get('type'));
  const serial = /^(?:bigint|int8)$/.test(written)
    ? 'BIGSERIAL'
    : /^(?:smallint|int2)$/.test(written)
      ? 'SMALLSERIAL'
      : 'SERIAL';
  const plain = isEnum(column) ? words(table.enumName(column), isOn(get('isArray')) && 'array') : fullType(column);
  const type =
    strategy === 'identity'
      ? `${written} GENERATED ${optionalText(get('generatedIdentity')) ?? 'BY DEFAULT'} AS IDENTITY`
      : strategy && written !== 'uuid'
        ? serial
        : plain;
  return words(
    identifier(nameOf(column)),
    type,
    text(get('generatedType')) === 'STORED' && `GENERATED ALWAYS AS (${text(get('asExpression'))}) STORED`,
    get('collation') !== undefined && `COLLATE ${identifier(get('collation'))}`,
    get('isNullable') !== true && 'NOT NULL',
    defaultOf(column) === undefined
      ? strategy === 'uuid' && 'DEFAULT uuid_generate_v4()'
      : `DEFAULT ${defaultOf(column) ?? ''}`,
  );
}

/** A default is SQL already. */
export const defaultOf = (column: Value): string | undefined =>
  field(column, 'default') === false ? 'false' : optionalText(field(column, 'default'));

const timing = (definition: Value) => clause('DEFERRABLE', field(definition, 'deferrable'));

export const CONSTRAINTS = {
  unique: (table: TableName, unique: Value) =>
    words(
      `CONSTRAINT ${table.constraintName('UQ', unique)} UNIQUE (${identifiers(field(unique, 'columnNames'))})`,
      timing(unique),
    ),
  check: (table: TableName, check: Value) =>
    `CONSTRAINT ${table.constraintName('CHK', check)} CHECK (${text(field(check, 'expression'))})`,
  exclusion: (table: TableName, exclusion: Value) =>
    `CONSTRAINT ${table.constraintName('XCL', exclusion)} EXCLUDE ${text(field(exclusion, 'expression'))}`,
  foreignKey: (table: TableName, key: Value) => {
    const target = inSchema(optionalText(field(key, 'referencedSchema')), dotted(field(key, 'referencedTableName')));
    const head = `CONSTRAINT ${table.constraintName('FK', key)} FOREIGN KEY (${identifiers(field(key, 'columnNames'))}) REFERENCES ${target}(${identifiers(field(key, 'referencedColumnNames'))})`;
    return words(
      head,
      clause('ON DELETE', field(key, 'onDelete')),
      clause('ON UPDATE', field(key, 'onUpdate')),
      timing(key),
    );
  },
};

export const primaryKey = (table: TableName, columns: readonly string[], name?: Value): string =>
  `CONSTRAINT ${table.constraintName('PK', name, [...columns])} PRIMARY KEY (${columns.map(identifier).join(', ')})`;

export function createIndex(table: TableName, index: Value): string {
  const method = isOn(field(index, 'isSpatial')) ? 'gist' : field(index, 'type');
  const head = words(
    'CREATE',
    isOn(field(index, 'isUnique')) && 'UNIQUE',
    'INDEX',
    isOn(field(index, 'isConcurrent')) && 'CONCURRENTLY',
    table.constraintName('IDX', index),
  );
  return words(
    head,
    'ON',
    table.sql,
    clause('USING', method),
    `(${identifiers(field(index, 'columnNames'))})`,
    clause('WHERE', optionalText(field(index, 'where'))),
  );
}

export const uniqueOn = (column: Value): Bag => Bag.of({ columnNames: [field(column, 'name')] });

export const commentOn = (table: TableName, column: Value): string[] =>
  textsOf(field(column, 'comment')).map(
    (comment) => `COMMENT ON COLUMN ${table.sql}.${identifier(nameOf(column))} IS ${quoteLiteral(comment)}`,
  );

export function createTable(definition: Value, ifNotExists: Value): string[] {
  const table = new TableName(definition);
  const all = (key: string) => listOf(field(definition, key));
  const columns = all('columns');
  const keys = columns.filter((column) => isOn(field(column, 'isPrimary')));
  const elements = [
    ...columns.map((column) => columnSql(table, column)),
    ...[...columns.filter((column) => isOn(field(column, 'isUnique'))).map(uniqueOn), ...all('uniques')].map((unique) =>
      CONSTRAINTS.unique(table, unique),
    ),
    ...all('checks').map((check) => CONSTRAINTS.check(table, check)),
    ...all('exclusions').map((exclusion) => CONSTRAINTS.exclusion(table, exclusion)),
    ...all('foreignKeys').map((key) => CONSTRAINTS.foreignKey(table, key)),
    ...(keys.length ? [primaryKey(table, keys.map(nameOf), field(keys[0], 'primaryKeyConstraintName'))] : []),
  ];
  return [
    `CREATE TABLE ${isOn(ifNotExists) ? 'IF NOT EXISTS ' : ''}${table.sql} (${elements.join(', ')})`,
    ...columns.flatMap((column) => commentOn(table, column)),
    ...all('indices').map((index) => createIndex(table, index)),
  ];
}
