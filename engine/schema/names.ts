// The names PostgreSQL gives to what the user leaves unnamed.
import type { ConstraintSpec, IndexShape } from '../changes/change';
import { chooseName } from '../sql/identifiers';
import type { Catalog } from './catalog';
import type { Relation } from './model';

const LABELS = {
  check: 'check',
  'foreign-key': 'fkey',
  unique: 'key',
  'primary-key': 'pkey',
  exclusion: 'excl',
  'not-null': 'not_null',
};

export const indexName = (catalog: Catalog, table: Relation, shape: IndexShape): string =>
  chooseName(table.name, shape.nameParts, 'idx', (name) => catalog.hasRelationName(table.schema, name));

export const sequenceName = (catalog: Catalog, table: Relation, column: string): string =>
  chooseName(table.name, [column], 'seq', (name) => catalog.hasRelationName(table.schema, name));

export function constraintName(
  catalog: Catalog,
  table: Relation,
  {
    name,
    usingIndex,
    kind,
    columns,
    index,
  }: Pick<ConstraintSpec, 'name' | 'usingIndex' | 'kind' | 'columns' | 'index'>,
): string {
  const isNamedAfterColumns = kind !== 'primary-key' && (kind !== 'check' || columns.length === 1);
  const isTaken = (candidate: string) =>
    catalog.hasConstraintName(table.schema, candidate) ||
    (index !== undefined && catalog.hasRelationName(table.schema, candidate));
  return (
    name ??
    usingIndex ??
    chooseName(table.name, isNamedAfterColumns ? (index?.nameParts ?? columns) : [], LABELS[kind], isTaken)
  );
}
