// What the grammar asks for at one place of a statement, before any schema is consulted.
import type { RelationKind } from '../changes/change';
import type { QualifiedName } from '../sql/identifiers';

/** Something with columns that a statement can name: a table, a subquery, or a table that it is defining. */
export interface RowSource {
  readonly alias: string;
  readonly table?: QualifiedName;
  /** For NEW and OLD in a function, whose table is the one with a trigger that runs it. */
  readonly routine?: string;
  /** The columns that the statement itself gives it. */
  readonly written?: readonly { readonly name: string; readonly type?: QualifiedName }[];
  /** NEW and OLD, and `excluded`, whose columns are never meant without the alias. */
  readonly needsAlias?: boolean;
}

/** The sources of each level of a query, innermost first. */
export type Scopes = readonly (readonly RowSource[])[];

export type Want =
  | { readonly kind: 'relation'; readonly kinds?: readonly RelationKind[] }
  | { readonly kind: 'type'; readonly only?: 'own' | 'domain' }
  | { readonly kind: 'function' | 'schema' }
  /** Without a table, those of all tables. */
  | { readonly kind: 'index' | 'constraint' | 'trigger' | 'policy'; readonly table?: QualifiedName }
  | { readonly kind: 'column'; readonly scopes: Scopes }
  /** A table under the name that the query gives it. */
  | { readonly kind: 'alias'; readonly scopes: Scopes }
  | { readonly kind: 'label'; readonly type: QualifiedName }
  /** A label of the type of a column, which is given by name or by position. */
  | { readonly kind: 'value'; readonly scopes: Scopes; readonly column: string | number };

export interface Slot {
  /** What a name that stands here means. */
  readonly means: Want;
  /** What else may be typed here. */
  readonly also?: readonly Want[];
  /** The statement gives something this name. */
  readonly isNew?: boolean;
  /** The schema that is written before it. */
  readonly schema?: string;
}

export const TABLES: Want = { kind: 'relation', kinds: ['table', 'foreign table'] };
export const READABLE: Want = { kind: 'relation', kinds: ['table', 'foreign table', 'view', 'materialized view'] };

export const sourceFor = (table: QualifiedName): RowSource => ({ alias: table.name, table });

export const triggerRows = (owner: Pick<RowSource, 'table' | 'routine'>): RowSource[] =>
  ['new', 'old'].map((alias) => ({ ...owner, alias, needsAlias: true }));

export const columnsOf = (source: RowSource | undefined): Want => ({
  kind: 'column',
  scopes: [source ? [source] : []],
});

/** The scopes that a column is looked for in, given what is written before its dot. */
export function narrowed(scopes: Scopes, alias: string | undefined): Scopes {
  if (alias === undefined) return scopes.map((sources) => sources.filter(({ needsAlias }) => !needsAlias));
  const matching = scopes.map((sources) => sources.filter((source) => source.alias === alias));
  return matching.filter((sources) => sources.length).slice(0, 1);
}
