// The methods of `pgm` for everything but tables. Each gives one message.
import { dollarQuote } from '../../sql/identifiers';
import { Text } from '../code/text';
import { Bag, entriesOf, field, isOn, listOf, optionalText, text, textsOf, type Value } from '../code/values';
import { clause, identifier, identifiers, inSchema, words } from '../sql-parts';
import { bareName, flag, nameSql, sequenceOptions, timing, typeSql, valueSql } from './definitions';
import { dropSql, type Method } from './table-methods';

const parameters = (list: Value) =>
  `(${listOf(list)
    .map((item) =>
      item instanceof Bag
        ? words(
            optionalText(item.get('mode')),
            optionalText(item.get('name')) && identifier(item.get('name')),
            typeSql(item.get('type')),
            item.get('default') !== undefined && `DEFAULT ${valueSql(item.get('default'))}`,
          )
        : typeSql(item),
    )
    .join(', ')})`;

function setting(option: Value): string {
  const value = text(field(option, 'value'));
  return words('SET', identifier(field(option, 'configurationParameter')), value !== 'FROM CURRENT' && 'TO', value);
}

/** `prefix "name"`, if the option is there. */
const naming = (prefix: string, name: Value) => name !== undefined && `${prefix} ${identifier(name)}`;

function storage(options: Value): string | false {
  const pairs = entriesOf(options).map(([key, value]) => (value === true ? key : `${key} = ${text(value)}`));
  return pairs.length > 0 && `WITH (${pairs.join(', ')})`;
}

const createFunction: Method = (name, list, options, body) => {
  const head = words(
    'CREATE',
    flag(options, 'replace', 'OR REPLACE'),
    `FUNCTION ${nameSql(name)}${parameters(list)}`,
    `RETURNS ${optionalText(field(options, 'returns')) ?? 'void'}`,
  );
  return words(
    head,
    `AS ${dollarQuote(text(body))}`,
    optionalText(field(options, 'behavior')) ?? 'VOLATILE',
    clause('LANGUAGE', field(options, 'language')),
    clause('SECURITY', field(options, 'security')),
    flag(options, 'window'),
    flag(options, 'onNull', 'RETURNS NULL ON NULL INPUT'),
    clause('PARALLEL', field(options, 'parallel')),
    ...listOf(field(options, 'set')).map(setting),
  );
};

const createTrigger: Method = (table, name, options, body) => {
  const routine = field(options, 'function') ?? name;
  const events = textsOf(field(options, 'operation')).join(' OR ');
  const head = words(
    'CREATE',
    flag(options, 'constraint'),
    `TRIGGER ${identifier(name)}`,
    optionalText(field(options, 'when')) ?? 'AFTER',
    events,
    'ON',
    nameSql(table),
    timing(options),
  );
  const condition = field(options, 'condition') !== undefined && `WHEN (${text(field(options, 'condition'))})`;
  const trigger = words(
    head,
    `FOR EACH ${optionalText(field(options, 'level')) ?? 'STATEMENT'}`,
    condition,
    `EXECUTE PROCEDURE ${nameSql(routine)}(${listOf(field(options, 'functionParams')).map(valueSql).join(', ')})`,
  );
  return body === undefined
    ? trigger
    : `${createFunction(routine, [], new Bag(new Map([...entriesOf(options), ['returns', new Text('trigger')]])), body)};\n${trigger}`;
};

const policyClauses = (options: Value) =>
  words(
    clause('TO', textsOf(field(options, 'role')).join(', ')),
    ...['using', 'check'].map(
      (key) =>
        field(options, key) !== undefined &&
        `${key === 'check' ? 'WITH CHECK' : 'USING'} (${text(field(options, key))})`,
    ),
  );

const columnList = (options: Value) =>
  field(options, 'columns') !== undefined && `(${identifiers(field(options, 'columns'))})`;

const withData = (options: Value) =>
  field(options, 'data') !== undefined && (field(options, 'data') ? 'WITH DATA' : 'WITH NO DATA');

const createType: Method = (name, definition) =>
  definition instanceof Bag
    ? `CREATE TYPE ${nameSql(name)} AS (${entriesOf(definition)
        .map(([key, type]) => `${identifier(key)} ${typeSql(field(type, 'type') ?? type)}`)
        .join(', ')})`
    : `CREATE TYPE ${nameSql(name)} AS ENUM (${listOf(definition).map(valueSql).join(', ')})`;

const domainCheck = (options: Value) =>
  field(options, 'check') !== undefined &&
  words(
    field(options, 'constraintName') !== undefined && `CONSTRAINT ${identifier(field(options, 'constraintName'))}`,
    `CHECK (${text(field(options, 'check'))})`,
  );

function privileges(verb: 'GRANT' | 'REVOKE', options: Value): string {
  const tables =
    field(options, 'schema') === undefined
      ? listOf(field(options, 'tables')).map(nameSql).join(', ')
      : `ALL TABLES IN SCHEMA ${identifier(field(options, 'schema'))}`;
  const roles = textsOf(field(options, 'roles')).map((role) => (role === 'PUBLIC' ? role : identifier(role)));
  const granted = `${textsOf(field(options, 'privileges')).join(', ')} ON ${tables}`;
  const isPassedOn = isOn(field(options, 'withGrantOption'));
  return verb === 'GRANT'
    ? words(verb, granted, 'TO', roles.join(', '), isPassedOn && 'WITH GRANT OPTION')
    : words(verb, isPassedOn && 'GRANT OPTION FOR', granted, 'FROM', roles.join(', '), flag(options, 'cascade'));
}

const KINDS = {
  Type: 'TYPE',
  Domain: 'DOMAIN',
  Schema: 'SCHEMA',
  Sequence: 'SEQUENCE',
  View: 'VIEW',
  MaterializedView: 'MATERIALIZED VIEW',
};

const dropsAndRenames = Object.entries(KINDS).flatMap(([noun, keyword]): [string, Method][] => [
  [`drop${noun}`, (name, options) => dropSql(keyword, nameSql(name), options)],
  [`rename${noun}`, (name, to) => `ALTER ${keyword} ${nameSql(name)} RENAME TO ${identifier(bareName(to))}`],
]);

const onTables = ['Trigger', 'Policy'].flatMap((noun): [string, Method][] => [
  [
    `drop${noun}`,
    (table, name, options) => dropSql(noun.toUpperCase(), `${identifier(name)} ON ${nameSql(table)}`, options),
  ],
  [
    `rename${noun}`,
    (table, name, to) =>
      `ALTER ${noun.toUpperCase()} ${identifier(name)} ON ${nameSql(table)} RENAME TO ${identifier(to)}`,
  ],
]);

const createExtension: Method = (names, options) =>
  textsOf(names)
    .map((name) =>
      words(
        'CREATE EXTENSION',
        flag(options, 'ifNotExists'),
        identifier(name),
        naming('SCHEMA', field(options, 'schema')),
      ),
    )
    .join(';\n');

const createCast: Method = (source, target, options) => {
  const routine = field(options, 'functionName');
  const types = textsOf(field(options, 'argumentTypes') ?? source).join(', ');
  const plain = flag(options, 'inout', 'WITH INOUT') || 'WITHOUT FUNCTION';
  return words(
    `CREATE CAST (${text(source)} AS ${text(target)})`,
    routine ? `WITH FUNCTION ${nameSql(routine)}(${types})` : plain,
    clause('AS', field(options, 'as')),
  );
};

const operatorSql = (name: Value) => inSchema(optionalText(field(name, 'schema')), bareName(name));

const createOperator: Method = (name, options) => {
  const parts = entriesOf(options).flatMap(([key, value]) => {
    if (!value) return [];
    if (value === true) return key;
    const isOperator = key === 'commutator' || key === 'negator';
    return `${key.replace(/^(?:left|right)$/, '$&arg')} = ${isOperator ? operatorSql(value) : nameSql(value)}`;
  });
  return `CREATE OPERATOR ${operatorSql(name)} (${parts.join(', ')})`;
};

/** They lock no table and change nothing that the engine models. */
export const UNMODELLED_METHODS =
  /Role|Operator(?:Class|Family)|^drop(?:Operator|Cast)$|OnSchemas$|^alter(?:Materialized)?View(?:Column)?$/;

export const OBJECT_METHODS: Record<string, Method> = {
  ...Object.fromEntries([...dropsAndRenames, ...onTables]),
  createExtension,
  addExtension: createExtension,
  dropExtension: (names, options) =>
    textsOf(names)
      .map((name) => dropSql('EXTENSION', identifier(name), options))
      .join(';\n'),
  createSchema: (name, options) =>
    words(
      'CREATE SCHEMA',
      flag(options, 'ifNotExists'),
      identifier(name),
      naming('AUTHORIZATION', field(options, 'authorization')),
    ),
  createType,
  addType: createType,
  addTypeValue: (name, value, options) =>
    words(
      `ALTER TYPE ${nameSql(name)} ADD VALUE`,
      flag(options, 'ifNotExists'),
      valueSql(value),
      ...['before', 'after'].map(
        (key) => field(options, key) !== undefined && `${key.toUpperCase()} ${valueSql(field(options, key))}`,
      ),
    ),
  addTypeAttribute: (name, key, type) =>
    `ALTER TYPE ${nameSql(name)} ADD ATTRIBUTE ${identifier(key)} ${typeSql(field(type, 'type') ?? type)}`,
  setTypeAttribute: (name, key, type) =>
    `ALTER TYPE ${nameSql(name)} ALTER ATTRIBUTE ${identifier(key)} TYPE ${typeSql(field(type, 'type') ?? type)}`,
  dropTypeAttribute: (name, key, options) =>
    `ALTER TYPE ${nameSql(name)} ${dropSql('ATTRIBUTE', identifier(key), options)}`,
  renameTypeAttribute: (name, from, to) =>
    `ALTER TYPE ${nameSql(name)} RENAME ATTRIBUTE ${identifier(from)} TO ${identifier(to)}`,
  renameTypeValue: (name, from, to) => `ALTER TYPE ${nameSql(name)} RENAME VALUE ${valueSql(from)} TO ${valueSql(to)}`,
  createDomain: (name, type, options) =>
    words(
      `CREATE DOMAIN ${nameSql(name)} AS ${typeSql(type)}`,
      clause('COLLATE', field(options, 'collation')),
      field(options, 'default') !== undefined && `DEFAULT ${valueSql(field(options, 'default'))}`,
      flag(options, 'notNull'),
      domainCheck(options),
    ),
  alterDomain: (name, options) =>
    [
      field(options, 'default') !== undefined && `SET DEFAULT ${valueSql(field(options, 'default'))}`,
      flag(options, 'notNull', 'SET NOT NULL'),
      flag(options, 'allowNull', 'DROP NOT NULL'),
      clause('ADD', domainCheck(options)),
    ]
      .flatMap((action) => (action ? `ALTER DOMAIN ${nameSql(name)} ${action}` : []))
      .join(';\n'),
  createSequence: (name, options) =>
    words(
      'CREATE',
      flag(options, 'temporary'),
      'SEQUENCE',
      flag(options, 'ifNotExists'),
      nameSql(name),
      sequenceOptions(options),
    ),
  alterSequence: (name, options) =>
    words(
      `ALTER SEQUENCE ${nameSql(name)}`,
      sequenceOptions(options),
      field(options, 'restart') === true ? 'RESTART' : clause('RESTART WITH', field(options, 'restart')),
    ),
  createCast,
  createOperator,
  createFunction,
  dropFunction: (name, list, options) => dropSql('FUNCTION', nameSql(name) + parameters(list), options),
  renameFunction: (name, list, to) =>
    `ALTER FUNCTION ${nameSql(name)}${parameters(list)} RENAME TO ${identifier(bareName(to))}`,
  createTrigger,
  createPolicy: (table, name, options) =>
    words(
      `CREATE POLICY ${identifier(name)} ON ${nameSql(table)} FOR ${optionalText(field(options, 'command')) ?? 'ALL'}`,
      policyClauses(options),
    ),
  alterPolicy: (table, name, options) =>
    words(`ALTER POLICY ${identifier(name)} ON ${nameSql(table)}`, policyClauses(options)),
  createView: (name, options, query) =>
    words(
      'CREATE',
      flag(options, 'replace', 'OR REPLACE'),
      flag(options, 'temporary'),
      flag(options, 'recursive'),
      'VIEW',
      nameSql(name),
      columnList(options),
      storage(field(options, 'options')),
      'AS',
      text(query),
      field(options, 'checkOption') !== undefined && `WITH ${text(field(options, 'checkOption'))} CHECK OPTION`,
    ),
  createMaterializedView: (name, options, query) =>
    words(
      'CREATE MATERIALIZED VIEW',
      flag(options, 'ifNotExists'),
      nameSql(name),
      columnList(options),
      storage(field(options, 'storageParameters')),
      naming('TABLESPACE', field(options, 'tablespace')),
      'AS',
      text(query),
      withData(options),
    ),
  refreshMaterializedView: (name, options) =>
    words('REFRESH MATERIALIZED VIEW', flag(options, 'concurrently'), nameSql(name), withData(options)),
  renameMaterializedViewColumn: (name, from, to) =>
    `ALTER MATERIALIZED VIEW ${nameSql(name)} RENAME COLUMN ${identifier(from)} TO ${identifier(to)}`,
  renameIndex: (name, to) => `ALTER INDEX ${nameSql(name)} RENAME TO ${identifier(bareName(to))}`,
  grantOnTables: (options) => privileges('GRANT', options),
  revokeOnTables: (options) => privileges('REVOKE', options),
};
