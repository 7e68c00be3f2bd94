// What a schema builder's lowering is given, and what it gives back.
import type { Passage } from '../changes/statements';
import type { Catalog } from '../schema/catalog';
import type { Span } from '../span';
import type { Machine } from './code/machine';
import type { Text } from './code/text';
import type { Chain, Link, Value } from './code/values';

export interface SendOptions extends Pick<Passage, 'keepsEnums' | 'parameters' | 'strayMarks' | 'outside'> {
  /** What findings point at where the text has no place of its own. By default, the current call. */
  readonly span?: Span;
  /** The call in the builder's own words, for a call that does more than it seems to. */
  readonly api?: string;
  readonly asksForNull?: boolean;
  /** The chain it was sent through: the connection, or a transaction of the author's. */
  readonly via?: Chain;
  /** The library sends it only after the migration's function has returned. */
  readonly isQueued?: boolean;
}

export interface Lowering {
  readonly machine: Machine;
  /** The schema after what has been sent so far, which some builders ask the database for. */
  schemaNow(): Catalog;
  /** Whether the runner opens a transaction by default. */
  readonly isTransactional: boolean;
  /** One message to the server. */
  send(sql: Text | string, options?: SendOptions): void;
  /** BEGIN, COMMIT and savepoints that the library sends by itself. */
  control(sql: string): void;
  /** What has been sent in the transaction that the migration has opened itself. Undefined if none is open. */
  readonly transaction?: readonly Passage[];
  /** Holds back what an action sends, until the result is called. Its order is open, so it counts as conditional. */
  postpone(action: () => void): () => void;
  /** A call on a builder whose SQL has been sent already. */
  tooLate(link: Link): void;
  /** A call that cannot be lowered. */
  unread(link: Link | string): void;
  /** The migration asks to run outside the runner's transaction. */
  optOut(): void;
  /** Something else that the migration's file exports. */
  exported(name: string): Value;
}

export interface Entry {
  /** What the runner passes to `up`. */
  readonly args: readonly Value[];
  /** What a migration class inherits from the library. */
  readonly inherited?: Value;
  /** What an import of the library gives. */
  readonly library: Value;
}

/** What a fix may take out of a call, besides the statements of its callbacks. */
export interface Separable {
  /** The methods of a chain, each with the later ones that depend on it. */
  readonly links?: Record<string, readonly string[]>;
  /** Whether a link has to stay, given all the methods of its chain. */
  isBound?(link: string, chain: readonly string[]): boolean;
  /** The methods whose objects and arrays may lose members. */
  readonly collections?: RegExp;
  /** The properties that depend on another. */
  readonly options?: Record<string, readonly string[]>;
  /** The methods whose callback may be left out. */
  readonly callbacks?: RegExp;
}

/** Links that nothing depends on. */
export const independent = (names: string): Record<string, string[]> =>
  Object.fromEntries(names.split(' ').map((name) => [name, []]));

export interface Builder {
  readonly separable?: Separable;
  readonly packages: RegExp;
  open(lowering: Lowering): Entry;
}
