import type { Change, ChangeKind } from '../changes/change';
import type { ParsedStatement, Problem } from '../changes/parsed-statement';
import type { Unsent } from '../changes/sending';
import type { Statement } from '../changes/statements';
import type { Catalog } from '../schema/catalog';
import type { Relation } from '../schema/model';
import type { Span } from '../span';
import type { Rejection } from '../validity/rejection';
import type { Effect, Lock } from './effect';
import type { HeldLock, OpenTransaction, Rows, SessionSettings } from './session';

export interface Target {
  readonly version: number;
  readonly isSmall?: (table: Relation) => boolean;
  /** Whether the name is that of something made outside migrations. */
  readonly isExternal?: (name: string) => boolean;
  readonly hasExternalParts?: (table: Relation) => boolean;
}

/** One direction of a migration, as its runner will send it. */
export interface Script {
  readonly statements: readonly Statement[];
  /** The runner's own transaction: around this file, around all pending files, or none. */
  readonly transaction: 'file' | 'shared' | 'none';
  /** What the reader could not turn into statements. Spans are offsets in the file. */
  readonly problems: readonly Problem[];
  /** Why the runner, as it is configured, would abort or hang on this file. */
  readonly conflict?: { readonly span: Span; readonly message: string };
  /** The code that sends nothing, or sends it too late. */
  readonly unsent?: readonly Unsent[];
  /** The comments of a migration written in code, each with the code it stands above. */
  readonly codeComments?: readonly { readonly span: Span; readonly covers?: Span }[];
}

/** Where a piece of SQL runs: as a statement of the file, or inside one. */
export interface Site {
  readonly statement: Statement;
  readonly parsed: ParsedStatement;
  /** From offsets in `parsed` to offsets in the file. */
  locate(span: Span): Span;
  /** In a DO block, or in a function that the statement calls. */
  readonly isNested: boolean;
  /** Written under a condition, even one that history decides. */
  readonly isGuarded: boolean;
  /** On a database that is as history left it, it runs, and what it does stays. */
  readonly isCertain: boolean;
  readonly repeatsUncommitted: boolean;
  readonly inSubtransaction: boolean;
  /** The conditions that the handlers around it name, such as `duplicate_object`. */
  readonly catches: readonly string[];
  /** The PL/pgSQL variables, parameters and labels in scope. */
  readonly variables: ReadonlySet<string>;
}

/** One change as it runs: what it meets and what it does. Rules read these and nothing else. */
export interface Operation<Kind extends ChangeKind = ChangeKind> {
  readonly change: Change<Kind>;
  readonly site: Site;
  /** In the file. */
  readonly span: Span;
  /** The schema just before the change. */
  readonly catalog: Catalog;
  /** The relation it names, or the table of the index it names. */
  readonly table?: Relation;
  /** False for a table that this migration creates. */
  readonly isInUse: boolean;
  readonly rows: Rows;
  readonly effect: Effect;
  /** Its own locks that stop traffic on tables in use. */
  readonly blocks: readonly Lock[];
  /** Those of them that its transaction does not hold yet, and may have to wait for. */
  readonly acquires: readonly Lock[];
  /** The lock of its own that stops traffic for as long as its work takes. */
  readonly stall?: Lock;
  /** Otherwise, the lock of another clause or an earlier statement that does so. */
  heldStall?: HeldLock;
  /** If it takes long: all that stops traffic meanwhile, its own locks and those from earlier in the transaction. */
  held?: readonly HeldLock[];
  readonly transaction: number;
  readonly inTransaction: boolean;
  readonly settings: SessionSettings;
  readonly hasLockTimeout: boolean;
  readonly hasStatementTimeout: boolean;
}

export interface Simulation {
  readonly script: Script;
  readonly operations: readonly Operation[];
  /** For each statement of the script, the transaction and the settings that it starts with. */
  readonly transactions: readonly Pick<Operation, 'transaction' | 'inTransaction' | 'settings'>[];
  /** What the next migration finds set, if it runs on the same connection. */
  readonly settingsLeft: SessionSettings;
  /** The ids of the relations that the migration creates. */
  readonly created: Pick<ReadonlySet<number>, 'has'>;
  /** Syntax errors and unreadable SQL, with spans in the file. */
  readonly problems: readonly Problem[];
  /** What PostgreSQL would refuse, as far as the schema and the statement tell. */
  readonly rejections: readonly Rejection[];
  /** The same for statements that may not run, or whose errors are caught. */
  readonly rejectionsIfReached: readonly Rejection[];
  /** Statements that the target version would reject. */
  readonly unsupported: readonly { readonly span: Span; readonly feature: string; readonly since: number }[];
  /** A BEGIN that nothing commits. */
  readonly uncommitted?: Span;
  /** The schema afterwards. */
  readonly catalog: Catalog;
  readonly open?: OpenTransaction;
}
