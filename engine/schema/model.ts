// What the catalog holds. Everything is immutable, so a snapshot costs nothing.
import type {
  Attachment,
  ColumnType,
  ConstraintKind,
  Expression,
  Generated,
  Grant,
  Identity,
  IndexShape,
  PartitionBound,
  PartitionKey,
  RelationKind,
  RoutineSpec,
  ViewOptions,
} from '../changes/change';

/** What no rule judges, but a rewrite must keep: see `Property`. */
export type Properties = Readonly<Partial<Record<string, string>>>;

export interface Column {
  readonly name: string;
  /** A migration names it, but none adds it. */
  readonly isUnseen?: boolean;
  /** Undefined where history does not tell. */
  readonly type?: ColumnType;
  readonly collation?: string;
  readonly notNull: boolean;
  readonly default?: Expression;
  readonly identity?: Identity;
  readonly generated?: Generated;
  readonly comment?: string;
  readonly properties?: Properties;
}

export interface Constraint {
  readonly kind: ConstraintKind;
  readonly name: string;
  readonly columns: readonly string[];
  readonly isValid: boolean;
  readonly definition: string;
  readonly timing: string;
  readonly expression?: Expression;
  readonly references?: { readonly table: number; readonly columns: readonly string[]; readonly actions: string };
  /** The position in history of the migration that added it. */
  readonly addedIn: number;
  readonly properties?: Properties;
}

export interface Index extends IndexShape {
  readonly name: string;
  /** The partitioned index it belongs to. */
  readonly parent?: string;
  readonly properties?: Properties;
}

/** A relation that a view reads, with the columns it uses. */
export interface Use {
  readonly table: number;
  readonly columns: readonly string[];
}

export interface Relation {
  /** Stays the same through renames. */
  readonly id: number;
  readonly schema: string;
  readonly name: string;
  /** The labels that it had before it was renamed or moved. */
  readonly formerLabels?: readonly string[];
  readonly kind: RelationKind;
  /** History uses it but never creates it, so its columns and constraints are known only in part. */
  readonly isAssumed: boolean;
  /** It is assumed only because a statement names it. */
  readonly isUnseen?: boolean;
  readonly columns: readonly Column[];
  readonly constraints: readonly Constraint[];
  /** One that backs a constraint has the constraint's name. */
  readonly indexes: readonly Index[];
  /** A policy uses the other tables that its subqueries read. */
  readonly attachments: readonly (Attachment & { readonly uses?: readonly Use[] })[];
  readonly grants: readonly Grant[];
  readonly uses: readonly Use[];
  /** The functions a view calls. */
  readonly calls: readonly string[];
  readonly viewOptions?: ViewOptions;
  readonly parents: readonly number[];
  readonly bound?: PartitionBound;
  readonly partitionKey?: PartitionKey;
  readonly persistence: string;
  readonly tablespace: string;
  readonly accessMethod: string;
  readonly hasRowSecurity: boolean;
  readonly comment?: string;
  /** The column that owns a sequence. */
  readonly owner?: { readonly table: number; readonly column: string };
  readonly sequenceType?: string;
  readonly properties?: Properties;
  /** Those that name it, each with the columns that it lists or filters by. */
  readonly publications?: readonly { readonly name: string; readonly columns: readonly string[] }[];
}

export interface UserType {
  readonly id: number;
  readonly schema: string;
  readonly name: string;
  readonly values?: readonly string[];
  /** History adds labels to it but never creates it. */
  readonly isAssumed?: boolean;
  /** The types of a composite's attributes. */
  readonly attributes?: readonly ColumnType[];
  readonly domain?: {
    readonly base: ColumnType;
    readonly notNull: boolean;
    readonly default?: Expression;
    readonly checks: readonly { readonly name: string; readonly isValid: boolean }[];
  };
}

export interface Routine extends RoutineSpec {
  readonly schema: string;
  /** The relations whose row type it takes or returns, and what a body in standard SQL reads. */
  readonly uses: readonly Use[];
}

/** Each value as text. A column that is left out is not known. */
export type Row = Readonly<Partial<Record<string, string | null>>>;

export const named = <Item extends { readonly name: string }>(items: readonly Item[], name: string): Item | undefined =>
  items.find((item) => item.name === name);

export const without = <Item extends { readonly name: string }>(items: readonly Item[], name: string): Item[] =>
  items.filter((item) => item.name !== name);

/** Without those that a statement only names although the table is known to lack them, as a typo does. */
export const realColumns = ({ columns, isAssumed }: Relation): readonly Column[] =>
  isAssumed ? columns : columns.filter(({ isUnseen }) => !isUnseen);

export const hasUpdateTriggers = ({ attachments }: Relation): boolean =>
  attachments.some(({ events }) => events?.includes('update'));

/** A trigger of Lockstep's, which keeps a copy in step. A backfill has to let it fire. */
export const isSyncTrigger = (name: string): boolean => /^zz_.*_sync\d*$/s.test(name);

export const primaryKeyOf = (table: Relation): Constraint | undefined =>
  table.constraints.find((constraint) => constraint.kind === 'primary-key');

/** How a message names a relation. */
export const labelOf = ({ schema, name }: { readonly schema?: string; readonly name: string }): string =>
  !schema || schema === 'public' ? name : `${schema}.${name}`;
