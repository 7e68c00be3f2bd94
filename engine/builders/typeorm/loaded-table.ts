// What TypeORM reads from the database about a table, taken from the replayed schema instead.
import type { Catalog } from '../../schema/catalog';
import { primaryKeyOf, type Column, type Relation } from '../../schema/model';
import { STANDARD_NAMES } from '../../schema/types';
import { Text } from '../code/text';
import { Bag, field, Native, text, Unknown, type Value } from '../code/values';
import { TableName } from './definitions';

/** As information_schema spells them, which is what `changeColumn` compares with. */
const LOADED_TYPES: Partial<Record<string, string>> = {
  ...STANDARD_NAMES,
  varchar: 'character varying',
  bpchar: 'character',
  timestamp: 'timestamp without time zone',
  timestamptz: 'timestamp with time zone',
  time: 'time without time zone',
  timetz: 'time with time zone',
};

const texts = (names: readonly string[]) => names.map((name) => new Text(name));

/** An object of the library's: its fields, and `clone`. */
export function cloneable(properties: ReadonlyMap<string, Value>): Bag {
  const bag: Bag = new Bag(new Map(properties), (name) =>
    name === 'clone' ? new Native(() => cloneable(bag.properties)) : undefined,
  );
  return bag;
}

/** TypeORM reads these defaults as its own ways to generate a value. */
function generationOf(value: string): Text | undefined {
  if (value.startsWith('nextval(')) return new Text('increment');
  return /^(?:gen_random_uuid|uuid_generate_v\d)\(\)$/.test(value) ? new Text('uuid') : undefined;
}

function loadedColumn(catalog: Catalog, table: Relation, column: Column): Bag {
  const { name, type, notNull, collation, default: value } = column;
  const values = catalog.type(type?.id)?.values;
  const hasLength = type?.name === 'varchar' || type?.name === 'bpchar';
  const [first, second] = type?.modifiers ?? [];
  const isKeyOf = (kind: string) =>
    table.constraints.some((constraint) => constraint.kind === kind && constraint.columns.join() === name);
  const strategy = generationOf(value?.text ?? '');
  const typeName = catalog.type(type?.id)?.name;
  const properties = {
    name: new Text(name),
    type: type ? new Text(values ? 'enum' : (LOADED_TYPES[type.name] ?? type.name)) : new Unknown('type'),
    length: hasLength && first ? new Text(first) : undefined,
    precision: !hasLength && first ? Number(first) : undefined,
    scale: second === undefined ? undefined : Number(second),
    enum: values && texts(values),
    enumName:
      values && typeName && typeName !== `${table.name}_${name.toLowerCase()}_enum` ? new Text(typeName) : undefined,
    collation: collation === undefined ? undefined : new Text(collation),
    isArray: type?.isArray,
    isNullable: !notNull,
    isUnique: isKeyOf('unique'),
    isPrimary: primaryKeyOf(table)?.columns.includes(name) ?? false,
    isGenerated: strategy !== undefined,
    generationStrategy: strategy,
    default: value && !strategy ? new Text(value.text) : undefined,
  };
  return cloneable(new Map(Object.entries(properties)));
}

export function loadedTable(catalog: Catalog, written: Value): Value {
  const table = catalog.find(new TableName(written));
  if (!table || table.isAssumed)
    return new Bag(new Map([['name', field(written, 'name') ?? written]]), (name) => new Unknown(name));
  const describe = ({ name, columns }: { name: string; columns: readonly string[] }) =>
    Bag.of({ name: new Text(name), columnNames: texts(columns) });
  const ofKind = (kind: string) => table.constraints.filter((constraint) => constraint.kind === kind).map(describe);
  const columns = table.columns.map((column) => loadedColumn(catalog, table, column));
  return Bag.of({
    name: field(written, 'name') ?? written,
    columns,
    foreignKeys: ofKind('foreign-key'),
    uniques: ofKind('unique'),
    checks: ofKind('check'),
    indices: table.indexes
      .filter(({ name }) => !table.constraints.some((constraint) => constraint.name === name))
      .map(describe),
    findColumnByName: new Native(
      ([name]) => columns.find((column) => text(column.get('name')) === text(name)) ?? new Unknown('column'),
    ),
  });
}
