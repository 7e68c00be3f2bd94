// What all runners of TypeScript and JavaScript migrations share.
import { readCode, type CodeScript } from '../../builders/read-code';
import type { Statement } from '../../changes/statements';
import { UserError } from '../../errors';
import type { FileChange } from '../../files/file-system';
import { CODE_FILE, type Migration, type Source } from '../../files/folder';
import { applyEdits, lineEnd, slice, type TextEdit } from '../../span';
import { attachedComments } from '../comments';
import { comparing } from '../naming';
import { placeBy } from '../placement';
import type { Block, Draft, Runner, Style } from '../runner';
import { withLineBreaks } from '../sql/text';
import { needsTransaction, withNoteIfEmptied } from '../takeover';
import { CallWriter } from './call-writer';
import { commentsAbove } from './code-text';
import type { CodeFormat, Handles } from './format';
import { unusedImports } from './imports';
import { leavesTransaction, newFile, renewalFor } from './new-file';
import { register } from './registry';
import { reviseCode } from './revision';
import { callsUpItself, findSetting } from './setup';
import { codeStyleOf } from './style';
import { sentOf } from './user-call';

export const isCodeMigration = ({ name, ending }: Migration): boolean => CODE_FILE.test(ending) && name !== 'index';

export function defineCodeRunner(format: CodeFormat): Runner {
  return {
    ...format,
    standalone: 'together',
    looseTimeouts: 'none',
    recognises: (folder) => folder.mentions(format.signs, CODE_FILE),
    list: format.list ?? ((folder) => folder.candidates().filter(isCodeMigration).sort(comparing(format.scheme))),
    isBypassed: callsUpItself,
    read(source, catalog) {
      const { folder, text } = source;
      const script = readCode(source, catalog, {
        ...format,
        builder: format.builder(folder, text),
        respellsNames: format.respelling && findSetting(folder, format.respelling) !== undefined,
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
        className: format.className?.(item.name, after, position, writing),
      }));
      return [
        ...added.map(({ name, className = '', draft }) => newFile(format, writing, after, name, className, draft)),
        ...register(writing, after, added),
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
    revise(source, script, revision, style) {
      const writer = new CallWriter(format, codeStyleOf(source.path, source.text));
      const edits = reviseCode(source, script, withNoteIfEmptied(source, script, revision), writer);
      return completed(writer, source, script, edits, style);
    },
    replace(source, script, draft, moved, style) {
      const writer = new CallWriter(format, codeStyleOf(source.path, source.text));
      try {
        const edits = takeOver(writer, source, script, draft, moved);
        return edits && completed(writer, source, script, edits, style);
      } catch (error) {
        // A new file can still take the steps.
        if (error instanceof UserError) return undefined;
        throw error;
      }
    },
  };
}

function completed(
  { format, style }: CallWriter,
  source: Source,
  script: CodeScript,
  edits: readonly TextEdit[],
  sqlStyle: Style,
): FileChange[] {
  if (!edits.length) return [];
  const all = [
    ...edits,
    ...(source.direction === 'up' ? unusedImports(source, script, edits) : []),
    ...(format.complete?.(source, script, style, edits) ?? []),
  ];
  return [
    {
      kind: 'edit',
      path: source.path,
      edits: all.map((edit) => ({ ...edit, text: withLineBreaks(edit.text, sqlStyle) })),
    },
  ];
}

/** The edits that make a draft the whole of `up`. */
function takeOver(
  writer: CallWriter,
  source: Source,
  script: CodeScript,
  draft: Draft,
  moved: ReadonlySet<Statement>,
): TextEdit[] | undefined {
  const { format, style } = writer;
  const { folder, text } = source;
  const { code, statements, problems } = script;
  const first = statements.find((statement) => moved.has(statement));
  const mayGo = (statement: Statement) => moved.has(statement) || isScaffolding(statement);
  if (!code || !first || problems.length || !statements.every(mayGo)) return undefined;

  const leaves = leavesTransaction(format, folder, draft) && script.transaction !== 'none';
  const escapes = leaves && format.leave?.(folder, format.connection, [], style, 'up') !== undefined;
  const optOut = leaves && !escapes ? checkedOptOut(writer, text, code) : [];
  if (!optOut) return undefined;

  const blocks = withoutCommentsAbove(first, draft.up, text, code);
  const replaced = new Map(statements.map((statement) => [statement, statement === first ? blocks : []]));
  const autocommitted = new Set(
    (leaves && !(escapes && draft.transaction === 'fresh')) || script.transaction === 'none' ? statements : [],
  );
  const frame = ({ connection }: Handles, calls: string[]) =>
    renewalFor(format, folder, draft, connection, style)?.concat(calls) ??
    format.leave?.(folder, connection, calls, style, 'up') ??
    calls;
  return [...optOut, ...reviseCode(source, script, { replaced, autocommitted }, writer, escapes ? { frame } : {})];
}

/** A draft brings its own settings and transactions. */
function isScaffolding(statement: Statement): boolean {
  const { isControl, anchors, guards } = sentOf(statement);
  const kind = statement.parsed.changes[0]?.kind;
  return isControl === true || (guards === 0 && (kind === 'set' || (kind === 'transaction' && anchors.length === 1)));
}

type Code = NonNullable<CodeScript['code']>;

/** Undefined where the file cannot opt out, or where its `down` would lose a transaction that it needs. */
function checkedOptOut({ format, style }: CallWriter, text: string, code: Code): TextEdit[] | undefined {
  const edit = format.optOut?.(text, code, style);
  if (!edit) return undefined;
  const edited = applyEdits(text, [edit]);
  if (code.reread(edited).transaction !== 'none') return undefined;
  const down = code.reread(edited, 'down');
  const loose = down.statements.filter((statement) => sentOf(statement).via?.root !== 'transaction');
  return format.hasStandaloneDown && needsTransaction(loose) ? undefined : [edit];
}

/** The first statement's comments stay in the code, so its steps must not bring them again. */
function withoutCommentsAbove(
  first: Statement,
  blocks: readonly Block[],
  text: string,
  { comments }: Code,
): readonly Block[] {
  const above = commentsAbove(text, comments, first.passage.call?.start ?? 0).map((span) => slice(text, span));
  const isKept = (comment: string) => above.some((own) => own.endsWith(comment.replace(/^--/, '')));
  return blocks.map((block) =>
    block.map((line) => ({ ...line, comments: line.comments?.filter((comment) => !isKept(comment)) })),
  );
}
