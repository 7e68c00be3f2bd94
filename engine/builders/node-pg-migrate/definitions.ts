// node-pg-migrate's names, values, columns and constraints.
import { dollarQuote } from '../../sql/identifiers';
import { Text } from '../code/text';
import { Bag, Chain, entriesOf, field, isOn, listOf, optionalText, text, textsOf, type Value } from '../code/values';
import { clause, identifier, identifiers, inSchema, literal, lookUp, words } from '../sql-parts';

const TYPES = {
  int: 'integer',
  string: 'text',
  float: 'real',
  double: 'double precision',
  datetime: 'timestamp',
  bool: 'boolean',
};

export const bareName = (name: Value): string => text(name instanceof Bag ? name.get('name') : name);

export const nameSql = (name: Value): string =>
  inSchema(optionalText(field(name, 'schema')), identifier(bareName(name)));

/** A keyword, if the option is on. */
export const flag = (options: Value, key: string, sql = key.replace(/\B[A-Z]/g, ' $&').toUpperCase()): string | false =>
  isOn(field(options, key)) && sql;

export function valueSql(value: Value): string {
  if (Array.isArray(value)) return `ARRAY[${value.map(valueSql).join(',').replaceAll('ARRAY', '')}]`;
  if (value instanceof Text) return dollarQuote(value.value);
  return literal(value, (chain: Chain) => (chain.calls.length ? text(chain.calls.at(-1)?.args[0]) : undefined));
}

export const typeSql = (type: Value): string => lookUp(TYPES, text(type)) ?? text(type);

export function sequenceOptions(options: Value): string {
  const get = (key: string) => field(options, key);
  const limit = (key: string) =>
    get(key) === null || get(key) === false ? `NO ${key.toUpperCase()}` : clause(key.toUpperCase(), get(key));
  const owner = get('owner') === null || get('owner') === false ? 'OWNED BY NONE' : clause('OWNED BY', get('owner'));
  return words(
    get('type') !== undefined && `AS ${typeSql(get('type'))}`,
    clause('INCREMENT BY', get('increment')),
    limit('minvalue'),
    limit('maxvalue'),
    clause('START WITH', get('start')),
    clause('CACHE', get('cache')),
    flag(options, 'cycle'),
    owner,
  );
}

export function identitySql(options: Value): string {
  const sequence = sequenceOptions(options);
  return words(`GENERATED ${text(field(options, 'precedence'))} AS IDENTITY`, sequence && `(${sequence})`);
}

export const timing = (options: Value): string | false =>
  flag(options, 'deferrable', `DEFERRABLE INITIALLY ${isOn(field(options, 'deferred')) ? 'DEFERRED' : 'IMMEDIATE'}`);

function referenceSql(options: Value): string {
  const target = field(options, 'references');
  const isSql = target instanceof Text && (target.value.startsWith('"') || target.value.endsWith(')'));
  return words(
    'REFERENCES',
    isSql ? target.value : nameSql(target),
    clause('MATCH', field(options, 'match')),
    clause('ON DELETE', field(options, 'onDelete')),
    clause('ON UPDATE', field(options, 'onUpdate')),
  );
}

/** Columns with their shorthands, such as `id`, spelt out. */
export function readColumns(columns: Value, shorthands: Value): [string, Bag][] {
  const expand = (definition: Value, depth: number): Bag => {
    const own = definition instanceof Bag ? definition : Bag.of({ type: definition });
    const type = text(own.get('type'));
    const shorthand =
      field(shorthands, type) ?? (type === 'id' ? Bag.of({ type: new Text('serial'), primaryKey: true }) : undefined);
    if (!shorthand || depth > 10) return own;
    const base = expand(shorthand, depth + 1);
    return new Bag(new Map([...base.properties, ...own.properties, ['type', base.get('type')]]));
  };
  return columns instanceof Bag
    ? entriesOf(columns).map(([name, definition]) => [name, expand(definition, 0)])
    : [[text(columns), Bag.of({ type: columns })]];
}

export function columnSql(name: string, column: Bag, isSoleKey = true): string {
  const get = (key: string) => column.get(key);
  const array = get('array') === true ? 'ARRAY' : typeof get('array') === 'number' && `ARRAY[${text(get('array'))}]`;
  return words(
    identifier(name),
    typeSql(get('type')),
    array,
    clause('COLLATE', get('collation')),
    get('default') !== undefined && `DEFAULT ${valueSql(get('default'))}`,
    flag(column, 'unique'),
    isSoleKey && flag(column, 'primaryKey'),
    flag(column, 'notNull'),
    get('check') !== undefined && `CHECK (${text(get('check'))})`,
    get('references') !== undefined &&
      words(
        get('referencesConstraintName') !== undefined && `CONSTRAINT ${identifier(get('referencesConstraintName'))}`,
        referenceSql(column),
      ),
    timing(column),
    get('sequenceGenerated') !== undefined && identitySql(get('sequenceGenerated')),
    get('expressionGenerated') !== undefined && `GENERATED ALWAYS AS (${text(get('expressionGenerated'))}) STORED`,
  );
}

export function constraintsSql(table: Value, options: Value, name?: string): string[] {
  const named = (label: string, body: string) =>
    words(`CONSTRAINT ${identifier(name ?? `${bareName(table)}_${label}`)}`, body, timing(options));
  const [check, unique, key, exclude] = ['check', 'unique', 'primaryKey', 'exclude'].map((kind) =>
    field(options, kind),
  );
  const uniques = listOf(unique).some(Array.isArray) ? listOf(unique) : unique === undefined ? [] : [unique];
  return [
    ...textsOf(check).map((test, position) =>
      named(Array.isArray(check) ? `chck_${position + 1}` : 'chck', `CHECK (${test})`),
    ),
    ...uniques.map((columns) => named(`uniq_${textsOf(columns).join('_')}`, `UNIQUE (${identifiers(columns)})`)),
    ...(key === undefined ? [] : [named('pkey', `PRIMARY KEY (${identifiers(key)})`)]),
    ...listOf(field(options, 'foreignKeys')).map((foreign) => {
      const columns = field(foreign, 'columns');
      const own =
        optionalText(field(foreign, 'referencesConstraintName')) ??
        name ??
        `${bareName(table)}_fk_${textsOf(columns).join('_')}`;
      return words(
        `CONSTRAINT ${identifier(own)} FOREIGN KEY (${identifiers(columns)})`,
        referenceSql(foreign),
        timing(options),
      );
    }),
    ...textsOf(exclude).map((definition) => named('excl', `EXCLUDE ${definition}`)),
  ];
}
