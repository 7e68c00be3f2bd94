// TypeORM makes its names from those of the table and its columns, and makes them anew when one is renamed.
import type { Catalog } from '../../schema/catalog';
import type { Relation } from '../../schema/model';
import { Text } from '../code/text';
import { Bag } from '../code/values';
import { identifier, inSchema } from '../sql-parts';
import { TableName } from './definitions';

const PREFIXES: Partial<Record<string, 'PK' | 'UQ' | 'FK'>> = {
  'primary-key': 'PK',
  unique: 'UQ',
  'foreign-key': 'FK',
};

/** What follows the renaming of `relation` to `table`, with each column called as `rename` says. */
export function followingRenames(
  catalog: Catalog,
  relation: Relation,
  table: TableName,
  rename: (column: string) => string = String,
): string[] {
  const old = new TableName(new Text(relation.name));
  const qualified = (name: string) => inSchema(relation.schema, identifier(name));
  const renewed = (prefix: 'PK' | 'UQ' | 'FK' | 'IDX', name: string, columns: readonly string[]) => {
    const next = table.constraintName(prefix, undefined, columns.map(rename));
    const isDefault = old.constraintName(prefix, undefined, [...columns]) === identifier(name);
    return isDefault && next !== identifier(name) ? [next] : [];
  };
  const constraints = relation.constraints.flatMap(({ kind, name, columns }) => {
    const prefix = PREFIXES[kind];
    return (prefix ? renewed(prefix, name, columns) : []).map(
      (next) => `ALTER TABLE ${table.sql} RENAME CONSTRAINT ${identifier(name)} TO ${next}`,
    );
  });
  const indexes = relation.indexes.flatMap(({ name, columns }) =>
    renewed('IDX', name, columns).map((next) => `ALTER INDEX ${qualified(name)} RENAME TO ${next}`),
  );
  const owned = relation.columns.flatMap(({ name, type, default: value }) => {
    if (table.name === relation.name && rename(name) === name) return [];
    const sequence = `${relation.name}_${name}_seq`;
    if (value?.text.includes(sequence))
      return [`ALTER SEQUENCE ${qualified(sequence)} RENAME TO ${identifier(`${table.name}_${rename(name)}_seq`)}`];
    const own = catalog.type(type?.id);
    if (!own?.values || own.name !== `${relation.name}_${name.toLowerCase()}_enum`) return [];
    const next = table.enumName(Bag.of({ name: new Text(rename(name)) })).replace(/^"[^"]*"\./, '');
    return [`ALTER TYPE ${qualified(own.name)} RENAME TO ${next}`];
  });
  return [...constraints, ...indexes, ...owned];
}
