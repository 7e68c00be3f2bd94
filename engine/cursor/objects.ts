// The objects of a schema that fit a slot, and the one that a name means.
import type { Catalog } from '../schema/catalog';
import { named, realColumns, type Relation, type UserType } from '../schema/model';
import { baseTypeOf } from '../schema/types';
import type { RowSource, Scopes, Slot, Want } from './slot';

/** Points at an object in any catalog of one history. A rename changes nothing but its `name` or `schema`. */
export interface SchemaObject {
  readonly kind: 'relation' | 'type' | 'function' | 'column' | 'constraint' | 'index' | 'trigger' | 'policy' | 'label';
  readonly name: string;
  /** Set for those whose name can be qualified. */
  readonly schema?: string;
  /** Of the relation or type that it is, or is a part of. Functions have none, nor has a column of a subquery. */
  readonly id?: number;
}

const relationObject = ({ id, schema, name }: Relation): SchemaObject => ({ kind: 'relation', id, schema, name });

const typeObject = ({ id, schema, name }: UserType): SchemaObject => ({ kind: 'type', id, schema, name });

export function isSame(one: SchemaObject, other: SchemaObject): boolean {
  // A key and the index behind it are one thing under one name.
  const [kind, otherKind] = [one, other].map((object) => (object.kind === 'index' ? 'constraint' : object.kind));
  if (kind !== otherKind || one.id !== other.id) return false;
  if (one.kind === 'relation' || one.kind === 'type') return true;
  return one.name === other.name && (one.kind !== 'function' || one.schema === other.schema);
}

function partsOf(table: Relation, kind: SchemaObject['kind']): readonly { readonly name: string }[] {
  if (kind === 'column') return realColumns(table);
  if (kind === 'constraint') return table.constraints;
  return kind === 'index' ? table.indexes : table.attachments.filter((attachment) => attachment.kind === kind);
}

/** The object under the name that it has in a catalog. Undefined if it is not there. */
export function within(catalog: Catalog, object: SchemaObject): SchemaObject | undefined {
  const { kind, id, name } = object;
  const [table, type] = [catalog.relation(id), catalog.type(id)];
  if (kind === 'relation') return table && relationObject(table);
  if (kind === 'type') return type && typeObject(type);
  if (kind === 'function') return catalog.findRoutines(object).length ? object : undefined;
  if (kind === 'label') return type?.values?.includes(name) ? object : undefined;
  return table && named(partsOf(table, kind), name) ? object : undefined;
}

function relationOf(catalog: Catalog, { table, routine }: RowSource): Relation | undefined {
  if (routine === undefined) return table && catalog.find(table);
  const [only, other] = catalog
    .notableRelations()
    .filter(({ attachments }) => attachments.some((trigger) => trigger.routine?.name === routine));
  return other ? undefined : only;
}

function columnsIn(catalog: Catalog, source: RowSource): SchemaObject[] {
  const { written = [] } = source;
  const relation = relationOf(catalog, source);
  const known = relation ? realColumns(relation) : [];
  return [
    ...known.map(({ name }) => ({ kind: 'column' as const, id: relation?.id, name })),
    ...written.filter(({ name }) => !named(known, name)).map(({ name }) => ({ kind: 'column' as const, name })),
  ];
}

function typeOfColumn(catalog: Catalog, scopes: Scopes, column: string | number): UserType | undefined {
  for (const source of scopes.flat()) {
    const columns = relationOf(catalog, source)?.columns ?? [];
    const known = typeof column === 'number' ? columns[column] : named(columns, column);
    if (known) return known.type && catalog.type(baseTypeOf(catalog, known.type).id);
    const own = source.written?.find(({ name }) => name === column);
    if (own) return own.type && catalog.findType(own.type);
  }
  return undefined;
}

function labelsOf(catalog: Catalog, type: UserType | undefined): SchemaObject[] {
  const base = type?.domain ? catalog.type(baseTypeOf(catalog, type.domain.base).id) : type;
  return (base?.values ?? []).map((name) => ({ kind: 'label', id: base?.id, name }));
}

/** Of every schema. Where two have one name, the first hides the second. */
export function candidates(catalog: Catalog, want: Want): SchemaObject[] {
  switch (want.kind) {
    case 'relation':
      return catalog
        .relations()
        .filter(({ kind }) => want.kinds?.includes(kind) ?? true)
        .map(relationObject);
    case 'type':
      return catalog
        .types()
        .filter(({ domain }) => want.only !== 'domain' || domain)
        .map(typeObject);
    case 'function':
      return catalog.routines().map(({ schema, name: { name } }) => ({ kind: 'function', schema, name }));
    case 'column':
      return want.scopes.flat().flatMap((source) => columnsIn(catalog, source));
    case 'label':
      return labelsOf(catalog, catalog.findType(want.type));
    case 'value':
      return labelsOf(catalog, typeOfColumn(catalog, want.scopes, want.column));
    case 'schema':
    case 'alias':
      return [];
    default: {
      const { kind, table } = want;
      const tables = table ? [catalog.find(table) ?? []].flat() : catalog.relations();
      const isQualified = kind === 'index' && !table;
      return tables.flatMap((owner) =>
        partsOf(owner, kind).map(({ name }) => ({
          kind,
          id: owner.id,
          name,
          schema: isQualified ? owner.schema : undefined,
        })),
      );
    }
  }
}

/** Whether its name alone, or after the schema that is written, leads to it. */
export function isInSight(catalog: Catalog, object: SchemaObject, schema: string | undefined): boolean {
  const { kind, name } = object;
  if (object.schema === undefined) return true;
  if (schema !== undefined) return object.schema === schema;
  if (kind === 'relation') return catalog.find({ name })?.id === object.id;
  if (kind === 'type') return catalog.findType({ name })?.id === object.id;
  if (kind === 'index') return catalog.findIndex({ name })?.table.id === object.id;
  return catalog.findRoutines({ name })[0]?.schema === object.schema;
}

/** Only reads the catalog. */
export function resolve(catalog: Catalog, { means, schema }: Slot, name: string): SchemaObject | undefined {
  if (means.kind === 'relation' || means.kind === 'alias') {
    // Any kind will do, as ALTER TABLE takes views and sequences too.
    const written =
      means.kind === 'alias' ? means.scopes.flat().find(({ alias }) => alias === name)?.table : { schema, name };
    const relation = written && catalog.find(written);
    return relation && relationObject(relation);
  }
  const found = candidates(catalog, means).find((object) => object.name === name && isInSight(catalog, object, schema));
  return found?.kind === 'column' && found.id === undefined ? undefined : found;
}
