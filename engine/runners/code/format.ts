// How one runner of TypeScript and JavaScript migrations differs from the others.
import type * as t from '@babel/types';
import type { Builder } from '../../builders/builder';
import type { CodeScript, Reading } from '../../builders/read-code';
import type { Change } from '../../changes/change';
import type { Direction, Folder, Migration, Source } from '../../files/folder';
import type { Script } from '../../locks/operation';
import type { TextEdit } from '../../span';
import type { Scheme } from '../naming';
import type { Runner, Writing } from '../runner';
import type { CodeStyle } from './style';

/** The variables through which new calls reach the database. */
export interface Handles {
  readonly connection: string;
  readonly transaction?: string;
}

export interface NewFile {
  readonly style: CodeStyle;
  readonly className: string;
  readonly up: readonly string[];
  readonly down: readonly string[];
  readonly optsOut: boolean;
  /** For runners whose opt-out is a call in each direction. */
  readonly downOptsOut: boolean;
  /** The text of the migration that it follows. */
  readonly model: string;
}

export interface CodeFormat
  extends
    Pick<Runner, 'id' | 'title' | 'package' | 'optOutHint' | 'hasStandaloneDown' | 'configure' | 'unqualifiedRecord'>,
    Partial<Pick<Runner, 'list'>>,
    Pick<Reading, 'declaredOptOut'> {
  /** What tells its migrations from other code. */
  readonly signs: RegExp;
  readonly scheme: Scheme;
  /** The usual name of what `up` is given. */
  readonly connection: string;
  readonly isAsync: boolean;
  builder(folder: Folder, text: string): Builder;
  transaction(folder: Folder, optsOut: boolean): Script['transaction'];
  /** The setting with which a project has the builder respell names, as from camelCase to snake_case. */
  readonly respelling?: RegExp;
  /** Why the runner would abort or hang on a file that opts out. */
  optOutConflict?(folder: Folder): string | undefined;
  /** The call that sends SQL. `sql` is not escaped yet. */
  raw(sql: string, handles: Handles, style: CodeStyle): string;
  escape?(sql: string): string;
  /** The builder's own call for a concurrent index on plain columns. */
  concurrentIndex?(
    change: Change<'create-index'>,
    columns: readonly string[],
    handles: Handles,
    style: CodeStyle,
  ): string;
  /** Code around calls that leaves the runner's transaction. Undefined where the file opts out instead. */
  leave?(
    folder: Folder,
    connection: string,
    calls: readonly string[],
    style: CodeStyle,
    direction: Direction,
  ): string[] | undefined;
  /** How to hold builder calls in one transaction where the runner has opened none. */
  readonly transactionOf?: {
    /** The start of the call, up to its callback's body. */
    readonly open: (connection: string) => string;
    /** The callback's parameter, unless it takes the connection's name. */
    readonly handle?: string;
    /** The edits that put a call into it, if that takes any. Undefined for a call that cannot join. */
    readonly join?: (call: t.CallExpression, handle: string) => TextEdit[] | undefined;
  };
  /** The edit that makes an existing file opt out. */
  optOut?(text: string, code: NonNullable<CodeScript['code']>, style: CodeStyle): TextEdit | undefined;
  /** Its configuration edit already gives each migration a transaction of its own. */
  readonly separatesByConfiguration?: boolean;
  /** Other edits that a file needs once it has raw calls. */
  complete?(source: Source, script: CodeScript, style: CodeStyle, edits: readonly TextEdit[]): TextEdit[];
  className?(name: string, after: Migration | undefined, position: number, writing: Writing): string;
  compose(file: NewFile): string;
}
