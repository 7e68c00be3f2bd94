// How code sends its SQL, where that decides what becomes of it. Spans are offsets in the file.
import type { Span, TextEdit } from '../span';

/** Values that travel apart from the text. The passage shows them filled in. */
export interface Parameters {
  /** How the library writes a value into the text instead, as a sentence. */
  readonly inlining: string;
  /** One of their marks stands in quotes or in a comment, where the server does not see it. */
  readonly isHidden?: boolean;
}

/** A `?` that is no binding, but that the library takes for one. */
export interface StrayMark {
  readonly span?: Span;
  readonly place: 'string' | 'comment' | 'code';
  readonly fails: boolean;
  readonly escape?: TextEdit;
}

/** A `catch` that swallows the call's error, with no savepoint between the two. */
export interface Handler {
  readonly span?: Span;
  /** A condition, too, decides whether the call is made. */
  readonly isConditional: boolean;
  /** The library sends the SQL only after the code has left the `try`. */
  readonly isTooEarly: boolean;
}

/** A call that takes another connection while the migration's own transaction is open. */
export interface Outside<Passage> {
  /** What that transaction has sent by then. */
  readonly transaction: readonly Passage[];
  /** How to put the call into it, as a phrase and as an edit. */
  readonly advice: string;
  readonly join?: TextEdit;
  /** It starts together with other calls, so their order is open. */
  readonly isRacing?: boolean;
}

/** Code that looks as if it changed the database. */
export interface Unsent {
  /**
   * A builder that lacks its `await` or its `execute`; a call on a table's builder that comes too `late`; or a
   * `floating` function, which the migration does not wait for.
   */
  readonly cause: 'await' | 'execute' | 'late' | 'floating';
  readonly span: Span;
  /** Timing decides whether it runs. */
  readonly isRace?: boolean;
  readonly remedy?: readonly TextEdit[];
}
