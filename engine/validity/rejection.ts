import type { Node } from '@pgsql/types';
import type { Change, ChangeKind } from '../changes/change';
import type { ParsedStatement } from '../changes/parsed-statement';
import type { Catalog } from '../schema/catalog';
import type { Relation, UserType } from '../schema/model';
import type { Span } from '../span';
import type { Inquiry } from './inquiry';

export type RejectionKind =
  | 'missing'
  | 'duplicate'
  | 'name-taken'
  | 'slip'
  | 'dependents'
  | 'foreign-key'
  | 'mismatch'
  | 'mutable'
  | 'replacement'
  | 'partition'
  | 'type-change'
  | 'malformed'
  | 'write'
  | 'rows'
  | 'null-values'
  | 'dropped-label'
  | 'uncommitted-label'
  | 'pending-triggers'
  | 'replica-identity';

/** Otherwise the statement does nothing, or may well be right. */
export const isRefusal = ({ kind }: Rejection): boolean => kind !== 'name-taken' && kind !== 'slip';

/** Why PostgreSQL would refuse a statement. */
export interface Rejection {
  readonly kind: RejectionKind;
  readonly message: string;
  /** What is underlined. */
  readonly span: Span;
  /** The clause or statement that fails. */
  readonly covers: Span;
  /** The SQL of the name or value at `span`, with what may be meant in its place. */
  readonly respelling?: { readonly written: string; readonly choices: readonly string[] };
  /** PostgreSQL's name for the error, where a handler commonly catches it. */
  readonly condition?: string;
  /** Whether it fails depends on rows that history does not show. */
  readonly isConditional?: boolean;
}

/** What the connection and the configuration add to the catalog. */
export interface Circumstances {
  readonly version: number;
  /** Whether the name is that of something made outside migrations. */
  isExternal(name: string): boolean;
  hasExternalParts(table: Relation): boolean;
  rowsIn(table: Relation): 'none' | 'few' | 'many';
  /** The column is new, and all rows still hold what it was added with. */
  isUniform(table: Relation, column: string): boolean;
  isUncommitted(type: UserType, label: string): boolean;
  setting(name: string): string | undefined;
}

/** A statement where it runs. */
export interface Place {
  readonly parsed: ParsedStatement;
  /** It runs whenever the migration does. */
  readonly isCertain: boolean;
  /** Code supplies its values. The driver sends them without the types that they have in this text. */
  readonly hasBoundValues?: boolean;
  readonly catches: readonly string[];
  readonly variables?: ReadonlySet<string>;
  locate(span: Span): Span;
}

/** A change with the schema on either side of it. */
export interface Step<Kind extends ChangeKind = ChangeKind> {
  readonly change: Change<Kind>;
  readonly before: Catalog;
  /** As the whole statement leaves it. */
  readonly after: Catalog;
  /** The statement's tree. */
  readonly node: Node;
  /** IF EXISTS or IF NOT EXISTS has cancelled it. */
  readonly isSkipped?: boolean;
}

export type Check<Kind extends ChangeKind> = (inquiry: Inquiry, step: Step<Kind>) => void;

export type Checks = { readonly [Kind in ChangeKind]?: Check<Kind> };
