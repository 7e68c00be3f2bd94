// One column of Knex's table builder: `table.string('name', 50).notNullable()`.
import { quoteLiteral } from '../../sql/identifiers';
import { Text } from '../code/text';
import { Bag, field, isOn, listOf, optionalText, text, textsOf, type Call, type Value } from '../code/values';
import { clause, dotted, identifier, inSchema, lookUp, words } from '../sql-parts';
import type { KnexQueries } from './query';

const PLAIN_TYPES: Partial<Record<string, string>> = Object.fromEntries(
  Object.entries({
    integer: 'integer mediumint',
    smallint: 'smallint tinyint',
    bigint: 'bigint bigInteger',
    text: 'text mediumtext longtext',
    real: 'float floating real',
    'double precision': 'double',
    boolean: 'boolean bool',
    bytea: 'binary',
    ...Object.fromEntries(
      ['date', 'time', 'json', 'jsonb', 'geometry', 'geography', 'point'].map((name) => [name, name]),
    ),
  }).flatMap(([type, methods]) => methods.split(' ').map((method) => [method, type])),
);

export interface ColumnContext {
  readonly queries: KnexQueries;
  readonly schema?: string;
  /** The table declares its primary key itself. */
  readonly hasPrimaryKey: boolean;
}

function timestamp([, first, second]: readonly Value[]): string {
  const hasZone = first instanceof Bag ? first.get('useTz') !== false : !isOn(first);
  const precision = optionalText(first instanceof Bag ? first.get('precision') : second);
  return `${hasZone ? 'timestamptz' : 'timestamp'}${precision ? `(${precision})` : ''}`;
}

export const enumName = (options: Value, schema: string | undefined): string =>
  inSchema(optionalText(field(options, 'schemaName')) ?? schema, identifier(field(options, 'enumName')));

/** The type, with what Knex writes as part of it. Undefined for a call that defines no column. */
export function typeOf({ name, args }: Call, { schema, hasPrimaryKey }: ColumnContext): string | undefined {
  const [column, first, second] = args;
  const keyed = (type: string, isKey: boolean) => words(type, isKey && !hasPrimaryKey && 'PRIMARY KEY');
  const numberOr = (value: Value, fallback: number) => (/^(?:\d+$|\$\{)/.test(text(value)) ? text(value) : fallback);
  switch (name.toLowerCase()) {
    case 'increments':
    case 'bigincrements':
      return keyed(
        name === 'increments' ? 'serial' : 'bigserial',
        first === undefined || isOn(field(first, 'primaryKey')),
      );
    case 'uuid':
      return keyed('uuid', isOn(field(first, 'primaryKey')));
    case 'string':
    case 'varchar':
      return `varchar(${numberOr(first, 255)})`;
    case 'decimal':
      return first === null ? 'decimal' : `decimal(${numberOr(first, 8)}, ${numberOr(second, 2)})`;
    case 'datetime':
    case 'timestamp':
      return timestamp(args);
    case 'specifictype':
      return text(first);
    case 'enu':
    case 'enum':
      return isOn(field(second, 'useNative'))
        ? enumName(second, schema)
        : `text CHECK (${dotted(column)} IN (${textsOf(first).map(quoteLiteral).join(', ')}))`;
    default:
      return lookUp(PLAIN_TYPES, name);
  }
}

export function defaultOf(type: string, value: Value, queries: KnexQueries): string {
  if (type === 'boolean' && (typeof value === 'boolean' || typeof value === 'number')) return value ? "'1'" : "'0'";
  return queries.value(typeof value === 'number' || typeof value === 'boolean' ? new Text(String(value)) : value);
}

/** `CHECK (…)` for a modifier such as `checkPositive`. */
export function checkOf(column: string, { name, args }: Call, { value }: KnexQueries): string | undefined {
  const [first, second] = args;
  const intervals = () =>
    (Array.isArray(listOf(first)[0]) ? listOf(first) : [first])
      .map((interval) => `${column} BETWEEN ${listOf(interval).map(value).join(' AND ')}`)
      .join(' OR ');
  const checks: Record<string, () => [test: string, namePosition: number]> = {
    checkPositive: () => [`${column} > 0`, 0],
    checkNegative: () => [`${column} < 0`, 0],
    checkIn: () => [`${column} IN (${listOf(first).map(value).join(', ')})`, 1],
    checkNotIn: () => [`${column} NOT IN (${listOf(first).map(value).join(', ')})`, 1],
    checkBetween: () => [intervals(), 1],
    checkRegex: () => [`${column} ~ ${value(first)}`, 1],
    checkLength: () => [`length(${column}) ${text(first)} ${text(second)}`, 2],
  };
  const [test, namePosition = 0] = lookUp(checks, name)?.() ?? [];
  return test && words(clause('CONSTRAINT', args[namePosition]), `CHECK (${test})`);
}
