import type { Statement } from '../changes/statements';
import type { Script } from '../locks/operation';
import type { FileChange } from '../files/file-system';
import type { Catalog } from '../schema/catalog';
import type { Folder, Migration, Source } from '../files/folder';
import type { Scheme } from './naming';

export const RUNNER_IDS = [
  'generic',
  'psql',
  'flyway',
  'golang-migrate',
  'goose',
  'dbmate',
  'sqlx',
  'diesel',
  'supabase',
  'graphile-migrate',
  'prisma',
  'drizzle',
  'knex',
  'kysely',
  'typeorm',
  'sequelize',
  'node-pg-migrate',
  'mikro-orm',
] as const;

export type RunnerId = (typeof RUNNER_IDS)[number];

/** SQL to write, without its last semicolon. Comments are in SQL's syntax. */
export interface Line {
  readonly sql: string;
  readonly comments?: readonly string[];
  readonly trailing?: string;
  /** The user's statement that this is, or some clauses of, so that a builder's call can stay one. */
  readonly origin?: { readonly statement: Statement; readonly source: Source; readonly script: Script };
}

/** Statements that must share one connection and one transaction. */
export type Block = readonly Line[];

/** A migration to write, in no runner's format yet. */
export interface Draft {
  /** Words for its name, such as `validate users_email`. */
  readonly label: string;
  readonly up: readonly Block[];
  readonly down: readonly Block[];
  /** `fresh` must also not inherit the locks of the migration before it. */
  readonly transaction: 'none' | 'any' | 'fresh';
}

/** What takes the place of statements in an existing migration. */
export interface Revision {
  readonly replaced: ReadonlyMap<Statement, readonly Block[]>;
  /** The statements that run outside a transaction, where a block needs holding together. */
  readonly autocommitted: ReadonlySet<Statement>;
}

/** How the user writes, for new text to match. */
export interface Style {
  readonly lineBreak: string;
  readonly keywords: (sql: string) => string;
}

export interface Writing {
  readonly folder: Folder;
  readonly migrations: readonly Migration[];
  readonly style: Style;
  readonly now: Date;
  /** The new migrations get down files even if the one that they are modelled on has none. */
  readonly needsDowns?: boolean;
}

export interface Runner {
  /** How it orders names, and which migrations it runs that Lockstep does not read. */
  readonly scheme?: Pick<Scheme, 'order' | 'unread'>;
  readonly id: RunnerId;
  readonly title: string;
  /** The npm package whose presence suggests it, where a folder's code says nothing. */
  readonly package?: string;
  recognises(folder: Folder): boolean;
  /** In the order they run. */
  list(folder: Folder): Migration[];
  /** `catalog` is the schema that it meets. */
  read(source: Source, catalog: Catalog): Script;
  /** How to get a statement out of the runner's transaction, as a sentence. */
  readonly optOutHint: string;
  /** Whether a migration without a transaction may hold several statements, or each must be alone in one. */
  readonly standalone: 'together' | 'alone';
  /** Whether a down migration, too, can leave the transaction. */
  readonly hasStandaloneDown: boolean;
  /**
   * How a statement outside any transaction gets a lock_timeout: a `session` setting once, a `block`
   * around each, or `none` where that would mean rewriting the user's code.
   */
  readonly looseTimeouts: 'session' | 'block' | 'none';
  /** Nothing notes that a file has run, so nothing runs it again after its last commit. */
  readonly keepsNoRecord?: boolean;
  /** The project calls its migrations from code of its own, which may open no transaction. */
  isBypassed?(folder: Folder): boolean;
  /** The table in which it notes a migration, if it names no schema for it and uses the migration's connection. */
  unqualifiedRecord?(folder: Folder): { readonly table: string; readonly isInTransaction: boolean } | undefined;
  /** Names for new migrations: directly after `after` if there is room, otherwise at the end. */
  place(writing: Writing, after: Migration | undefined, drafts: readonly Draft[]): Placement;
  /** Writes new migrations, with whatever else the runner needs to find and run them. */
  create(writing: Writing, placement: Placement): FileChange[];
  /** The comments that go wherever a statement goes, in SQL's syntax. */
  commentsOf(
    statement: Statement,
    previous: Statement | undefined,
    source: Source,
    script: Script,
  ): Pick<Line, 'comments' | 'trailing'>;
  revise(source: Source, script: Script, revision: Revision, style: Style): FileChange[];
  /** Makes a draft the whole of an existing migration. Undefined where that file cannot hold it. */
  replace(
    source: Source,
    script: Script,
    draft: Draft,
    moved: ReadonlySet<Statement>,
    style: Style,
  ): FileChange[] | undefined;
  /** The change of configuration that the drafts need. Throws a UserError if the user has to make it. */
  configure?(folder: Folder, drafts: readonly Draft[]): FileChange[];
  /** A last pass over all changes, for runners that chain their files together. */
  seal?(writing: Writing, changes: readonly FileChange[]): FileChange[];
}

export interface Placement {
  /** The migration that the new ones follow. */
  readonly after?: Migration;
  readonly named: readonly { readonly name: string; readonly draft: Draft }[];
}
