// What all runners of TypeScript and JavaScript migrations share.
import path from 'node:path';
import type { Builder } from '../../builders/builder';
import { spanOf } from '../../builders/code/parse-code';
import { readCode, type CodeScript, type Reading } from '../../builders/read-code';
import type { Change } from '../../changes/change';
import { parseStatement } from '../../changes/parsed-statement';
import type { Statement } from '../../changes/statements';
import { UserError } from '../../errors';
import type { Script } from '../../locks/operation';
import type { FileChange } from '../../files/file-system';
import { lineEnd, slice, type TextEdit } from '../../span';
import { register } from './registry';
import { commentsAbove, reviseCode, sentOf, type CallWriter, type Handles } from './revision';
import { codeComments, codeStyleOf, type CodeStyle } from './style';
import { attachedComments } from '../comments';
import { CODE_FILE, type Folder, type Migration, type Source } from '../../files/folder';
import { placeBy, type Scheme } from '../naming';
import type { Block, Draft, Revision, Runner, Style, Writing } from '../runner';
import { withLineBreaks } from '../sql/text';

export interface NewFile {
  readonly style: CodeStyle;
  readonly className: string;
  readonly up: readonly string[];
  readonly down: readonly string[];
  readonly optsOut: boolean;
  /** The text of the migration that it follows. */
  readonly model: string;
}

export interface CodeFormat
  extends
    Pick<Runner, 'id' | 'title' | 'package' | 'optOutHint' | 'hasStandaloneDown' | 'configure'>,
    Partial<Pick<Runner, 'list'>>,
    Pick<Reading, 'declaredOptOut'> {
  /** What tells its migrations from other code. */
  readonly signs: RegExp;
  readonly scheme: Scheme;
  /** The usual name of what `up` is given. */
  readonly connection: string;
  readonly isAsync: boolean;
  builder(folder: Folder): Builder;
  transaction(folder: Folder, optsOut: boolean): Script['transaction'];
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
  leave?(folder: Folder, connection: string, calls: readonly string[], style: CodeStyle): string[] | undefined;
  /** The edit that makes an existing file opt out. */
  optOut?(text: string, code: NonNullable<CodeScript['code']>, style: CodeStyle): TextEdit | undefined;
  /** Its configuration edit already gives each migration a transaction of its own. */
  readonly separatesByConfiguration?: boolean;
  /** Other edits that a file needs once it has raw calls. */
  complete?(source: Source, script: CodeScript, style: CodeStyle): TextEdit[];
  className?(name: string, after: Migration | undefined, position: number, folder: Folder): string;
  compose(file: NewFile): string;
}

const PLAIN_COLUMNS = /^\((?:\s*(?:\w+|"\w+")\s*,?)+\)$/;

export const isCodeMigration = ({ name, ending }: Migration): boolean => CODE_FILE.test(ending) && name !== 'index';

export function defineCodeRunner(format: CodeFormat): Runner {
  function writerFor(style: CodeStyle): CallWriter {
    return {
      style,
      isAsync: format.isAsync,
      escape: (sql) => format.escape?.(sql) ?? sql,
      send(block, handles) {
        const sql = block.flatMap((line) => line.sql || []).join(';\n');
        const [change] = block.length === 1 && /^create\b/i.test(sql) ? parseStatement(sql).changes : [];
        const isPlainIndex =
          change?.kind === 'create-index' &&
          change.concurrently &&
          !change.ifNotExists &&
          !change.table.schema &&
          PLAIN_COLUMNS.test(change.shape.definition);
        const own = isPlainIndex ? format.concurrentIndex?.(change, change.shape.columns, handles, style) : undefined;
        const call = sql
          ? [`${format.isAsync ? 'await ' : ''}${own ?? format.raw(sql, handles, style)}${style.semicolon}`]
          : [];
        return [...block.flatMap(codeComments), ...call];
      },
    };
  }

  const leavesTransaction = (folder: Folder, { transaction }: Draft) =>
    transaction === 'none' ||
    (transaction === 'fresh' && !format.separatesByConfiguration && format.transaction(folder, false) === 'shared');

  function revise(
    source: Source,
    script: CodeScript,
    revision: Revision,
    { lineBreak }: Style,
    writer: CallWriter,
    more: readonly TextEdit[] = [],
  ): FileChange[] {
    const edits = reviseCode(source.text, script, revision, writer);
    const all = edits.length ? [...more, ...edits, ...(format.complete?.(source, script, writer.style) ?? [])] : [];
    return [
      {
        kind: 'edit',
        path: source.path,
        edits: all.map((edit) => ({ ...edit, text: withLineBreaks(edit.text, { lineBreak, keywords: String }) })),
      },
    ];
  }

  function file(
    { folder, style: sqlStyle }: Writing,
    model: Migration | undefined,
    name: string,
    className: string,
    draft: Draft,
  ): FileChange {
    const [ending, text] =
      model && CODE_FILE.test(model.ending) ? [model.ending, folder.peek(model.path)] : ['.cjs', ''];
    const style = codeStyleOf(ending, text);
    const calls = (blocks: readonly Block[]) =>
      blocks.flatMap((block) => writerFor(style).send(block, { connection: format.connection }));
    const leaves = leavesTransaction(folder, draft);
    const escaped = leaves ? format.leave?.(folder, format.connection, calls(draft.up), style) : undefined;
    const composed = format.compose({
      style,
      className,
      model: text,
      up: escaped ?? calls(draft.up),
      down: calls(draft.down),
      optsOut: leaves && !escaped,
    });
    return {
      kind: 'create',
      path: path.join(folder.path, name + ending),
      text: withLineBreaks(`${composed}\n`, sqlStyle),
    };
  }

  return {
    ...format,
    standalone: 'together',
    looseTimeouts: 'none',
    recognises: (folder) => folder.mentions(format.signs, CODE_FILE),
    list:
      format.list ??
      ((folder) =>
        folder
          .candidates()
          .filter(isCodeMigration)
          .sort((a, b) => format.scheme.order(a.name, b.name))),
    read(source, catalog) {
      const { folder, text } = source;
      const script = readCode(source, catalog, {
        ...format,
        builder: format.builder(folder),
        transaction: (optsOut) => format.transaction(folder, optsOut),
      });
      const message = script.code?.optsOut && source.direction === 'up' ? format.optOutConflict?.(folder) : undefined;
      const start = Math.max(0, text.search(/\b(?:transaction\s*[:=]|isTransactional)/));
      return message ? { ...script, conflict: { message, span: { start, end: lineEnd(text, start) } } } : script;
    },
    place: (writing, after, drafts) => placeBy(format.scheme, writing, after, drafts),
    create(writing, { after, named }) {
      const added = named.map((item, position) => ({
        ...item,
        className: format.className?.(item.name, after, position, writing.folder),
      }));
      return [
        ...added.map(({ name, className = '', draft }) => file(writing, after, name, className, draft)),
        ...register(writing.folder, after, added),
      ];
    },
    commentsOf(statement, previous, source, script: CodeScript) {
      const { call, text } = sentOf(statement);
      const above =
        call && previous?.passage.call?.start !== call.start
          ? commentsAbove(source.text, script.code?.comments ?? [], call.start)
          : [];
      const { leading, trailing } = attachedComments(statement, previous);
      const inCode = above.map((comment) => slice(source.text, comment).replace(/^\/\//, '--'));
      return {
        comments: [...inCode, ...leading.map((comment) => slice(text, comment))],
        trailing: trailing && slice(text, trailing),
      };
    },
    revise: (source, script, revision, style) =>
      revise(source, script, revision, style, writerFor(codeStyleOf(source.path, source.text))),
    replace(source, script: CodeScript, draft, moved, sqlStyle) {
      const { folder, text } = source;
      const { code, statements, problems } = script;
      const [first] = statements;
      if (!code || !first || problems.length || statements.some((statement) => !moved.has(statement))) return undefined;
      const style = codeStyleOf(source.path, text);
      const leaves = leavesTransaction(folder, draft) && !code.optsOut;
      const escapes = leaves && format.leave?.(folder, format.connection, [], style) !== undefined;
      const optOut = leaves && !escapes ? format.optOut?.(text, code, style) : undefined;
      if (leaves && !escapes && !optOut && format.transaction(folder, false) !== 'none') return undefined;

      // The first statement's comments stay in the code, so its steps must not bring them again.
      const isKept = (comment: string) =>
        code.comments.some(
          (own) =>
            slice(text, spanOf(own)).endsWith(comment.replace(/^--/, '')) &&
            (own.end ?? 0) <= (first.passage.call?.start ?? 0),
        );
      const blocks = draft.up.map((block) =>
        block.map((line) => ({ ...line, comments: line.comments?.filter((comment) => !isKept(comment)) })),
      );
      const replaced = new Map(
        statements.map((statement): [Statement, readonly Block[]] => [statement, statement === first ? blocks : []]),
      );
      const frame = ({ connection }: Handles, calls: string[]) =>
        (escapes ? format.leave?.(folder, connection, calls, style) : undefined) ?? calls;
      try {
        return revise(
          source,
          script,
          { replaced, autocommitted: new Set(statements) },
          sqlStyle,
          { ...writerFor(style), frame },
          optOut ? [optOut] : [],
        );
      } catch (error) {
        // A new file can still take the steps.
        if (error instanceof UserError) return undefined;
        throw error;
      }
    },
  };
}

/** An insertion at the start of a function's or class's body. */
export function atStartOf(
  text: string,
  node: { body: { start?: number | null } } | undefined,
  style: CodeStyle,
  code: string,
): TextEdit | undefined {
  const open = node?.body.start ?? -1;
  if (text[open] !== '{') return undefined;
  const indent = /\n([ \t]*)\S/.exec(text.slice(open))?.[1] ?? style.indent;
  return { start: open + 1, end: open + 1, text: `\n${indent}${code}` };
}

export const atEnd = (text: string, code: string): TextEdit => ({
  start: text.length,
  end: text.length,
  text: `${text.endsWith('\n') ? '' : '\n'}\n${code}\n`,
});
