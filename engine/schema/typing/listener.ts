// What typing a query or an expression can bring to light. Offsets count from the statement's start.
import type { Node } from '@pgsql/types';
import type { ColumnType } from '../../changes/change';
import type { QualifiedName } from '../../sql/identifiers';
import type { Relation, Routine, UserType } from '../model';

export interface Listener {
  /** The relation, if the catalog has it. */
  relation?(name: QualifiedName, at?: number): void;
  type?(type: ColumnType, at?: number): void;
  /** No source in reach has it. `tables` are the relations among them, and `others` the names that they do have. */
  missingColumn?(name: string, tables: readonly Relation[], others: readonly string[], at?: number): void;
  missingAlias?(name: string, others: readonly string[], at?: number): void;
  missingRoutine?(name: QualifiedName, at?: number): void;
  /** Only this extension, which history does not install, would supply it. */
  needsExtension?(extension: string, what: string, at?: number): void;
  label?(type: UserType, value: string, at?: number): void;
  /** A text that a type for single values rejects, however it is sent. */
  invalidInput?(reason: string, at?: number): void;
  /** Types that do not go together, or any other value that does not suit its type. */
  mismatch?(reason: string, at?: number): void;
  /** A form that PostgreSQL rejects whatever the types. */
  malformed?(reason: string, at?: number): void;
  mutable?(culprit: string, at?: number): void;
  aggregate?(name: string, at?: number): void;
  calls?(routine: Routine): void;
  /** PostgreSQL would store the operand with a cast to this type. */
  coerced?(operand: Node, type: ColumnType): void;
  /** Whether the name is a variable or a parameter. */
  isVariable?(name: string): boolean;
}
