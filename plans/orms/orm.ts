// What a rename has to know of an ORM: its model's syntax, its diffing, and the names that it makes up.
import type { ConstraintKind } from '../../engine/changes/change';
import type { RunnerId } from '../../engine/runners/runner';
import type { Catalog } from '../../engine/schema/catalog';
import type { Column, Relation } from '../../engine/schema/model';
import { code } from '../checklist';

export interface Orm {
  readonly id: RunnerId;
  readonly title: string;
  readonly packages: readonly string[];
  /** The model's line for a field that is stored in the named column. `…` stands for what it has now. */
  field(field: string, stored: string, subject: Subject): string;
  /** The same for a model and its table. */
  model(model: string, stored: string): string;
  /** What makes the database match the model without a migration. */
  readonly pushing: string;
  /** What to do about the migrations that it writes. */
  diffing?(subject: Subject): Diffing;
  /** The names that it may give a part which the model leaves unnamed. */
  namesOf?(part: Part): readonly string[];
}

/** A rename of the table or, with `column`, of that. */
export interface Subject {
  readonly catalog: Catalog;
  readonly table: Relation;
  readonly column?: Column;
  readonly to: string;
}

/** Items of the checklist: before the first migration, after the model has changed, and after the last step. */
export interface Diffing {
  readonly before?: string;
  readonly withModel?: string;
  readonly after: string;
}

export interface Part {
  readonly kind: ConstraintKind | 'index' | 'sequence';
  readonly table: string;
  readonly columns: readonly string[];
  readonly references?: { readonly table: string; readonly columns: readonly string[] };
  readonly expression?: string;
}

export const literal = (text: string): string => JSON.stringify(text);

export const DROP_REPEATS = `${code('lockstep fix FILE --rule change-in-progress')} on the migration that it writes`;

/** `table_columns_suffix`, for each suffix of the part's kind. */
export const suffixed = (part: Part, suffixes: Partial<Record<Part['kind'], readonly string[]>>): string[] =>
  (suffixes[part.kind] ?? []).map((suffix) => [part.table, ...part.columns, suffix].join('_'));
