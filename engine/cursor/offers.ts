// The names that fit a slot, likeliest first.
import type { RelationKind } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import { summaryOf } from './describe';
import { candidates, isInSight, type SchemaObject } from './objects';
import type { Want } from './slot';

export interface Offer {
  readonly kind: Exclude<SchemaObject['kind'], 'relation'> | RelationKind | 'schema' | 'alias';
  readonly name: string;
  /** Set if it has to be written, as the search path does not lead there. */
  readonly schema?: string;
  readonly detail?: string;
  /** It is SQL's own word, and takes no quotes. */
  readonly isKeyword?: boolean;
}

const COMMON_TYPES = [
  ...'text varchar int integer bigint smallint numeric real boolean uuid timestamptz timestamp date time'.split(' '),
  ...'interval jsonb json bytea inet cidr tsvector tstzrange daterange'.split(' '),
  'double precision',
];

/** `schema` is what is written before the dot, if anything. */
export function offersFor(catalog: Catalog, wants: readonly Want[], schema: string | undefined): Offer[] {
  const offers = new Map<string, Offer>();
  for (const offer of wants.flatMap((want) => offersOf(catalog, want, schema))) {
    const key = JSON.stringify([offer.kind, offer.schema, offer.name]);
    if (!offers.has(key)) offers.set(key, offer);
  }
  return [...offers.values()];
}

const schemaOffers = (schemas: readonly (string | undefined)[]): Offer[] =>
  schemas.flatMap((name) => (name === undefined || name === 'pg_temp' ? [] : [{ kind: 'schema', name }]));

function offersOf(catalog: Catalog, want: Want, schema: string | undefined): Offer[] {
  if (want.kind === 'schema') {
    const objects = [...catalog.relations(), ...catalog.types(), ...catalog.routines()];
    return schemaOffers(['public', ...objects.map((object) => object.schema)]);
  }
  if (want.kind === 'alias') {
    const sources = want.scopes
      .flat()
      .filter(({ alias, table, routine }) => alias && alias !== table?.name && !routine);
    return sources.map(({ alias, table }) => ({ kind: 'alias', name: alias, detail: table?.name }));
  }
  const offerOf = (object: SchemaObject): Offer => ({
    kind: object.kind === 'relation' ? (catalog.relation(object.id)?.kind ?? 'table') : object.kind,
    name: object.name,
    detail: summaryOf(catalog, object),
  });
  const objects = candidates(catalog, want);
  const inSight = new Set(objects.filter((object) => isInSight(catalog, object, schema)));
  const near = [...inSight].map(offerOf);
  if (schema !== undefined) return near;
  const far = objects.filter((object) => !inSight.has(object));
  const builtIn = want.kind === 'type' && !want.only ? COMMON_TYPES : [];
  return [
    ...near,
    ...builtIn.map((name): Offer => ({ kind: 'type', name, isKeyword: true })),
    ...schemaOffers(far.map((object) => object.schema)),
    ...far.map((object) => ({ ...offerOf(object), schema: object.schema })),
  ];
}
