// Writes statements into SQL files.
import type { Statement } from '../../changes/statements';
import type { Script } from '../../locks/operation';
import { indentAt, lineEnd, lineStart, type TextEdit } from '../../span';
import { attachedComments, terminated } from '../comments';
import type { Block, Line, Revision, Style } from '../runner';

export interface Dialect {
  /** Stands between the messages of a file. */
  readonly separator?: string;
  /** Makes one message of text that the runner would cut up. */
  readonly keepWhole?: (text: string) => string;
  /** The runner always sends statements one by one, so only BEGIN and COMMIT hold a block together. */
  readonly splits?: boolean;
  /** Blocks are held together inside a transaction too, as the file may be about to leave it. */
  readonly holdsBlocks?: boolean;
}

function formatLine({ sql, comments = [], trailing }: Line, lineBreak: string): string {
  const statement = sql ? [`${terminated(sql)}${trailing ? ` ${trailing}` : ''}`] : [];
  return [...comments, ...statement].join(lineBreak);
}

export function formatBlocks(
  blocks: readonly Block[],
  dialect: Dialect,
  style: Style,
  inTransaction: boolean,
  indent = '',
): string {
  const lineBreak = `\n${indent}`;
  const keepWhole = dialect.keepWhole ?? String;
  const messages = blocks.flatMap((block) => {
    const texts = block.map((line) => formatLine(line, lineBreak));
    if ((inTransaction && !dialect.holdsBlocks) || block.length === 1)
      return texts.map((text, index) => (block[index]?.sql.includes(';') ? keepWhole(text) : text));
    return dialect.splits
      ? [style.keywords('BEGIN;'), ...texts, style.keywords('COMMIT;')]
      : [keepWhole(texts.join(lineBreak))];
  });
  const text = messages.join(dialect.separator ? `${lineBreak}${dialect.separator}${lineBreak}` : lineBreak);
  return withLineBreaks(text, style);
}

/** The user's own text has them already; a lone `\n` is ours. */
export const withLineBreaks = (text: string, { lineBreak }: Style): string =>
  lineBreak === '\n' ? text : text.replace(/\r?\n/g, lineBreak);

function removal(statement: Statement, previous: Statement | undefined, { separator }: Dialect): TextEdit {
  const { text } = statement.passage;
  const { leading, trailing } = attachedComments(statement, previous);
  let start = leading[0]?.start ?? statement.start;
  let end = Math.max(trailing?.end ?? 0, statement.next);
  const following = /^\s*/.exec(text.slice(end, end + 200))?.[0].length ?? 0;
  if (separator && text.startsWith(separator, end + following)) end += following + separator.length;
  const isAloneOnItsLines =
    !text.slice(lineStart(text, start), start).trim() && !text.slice(end, lineEnd(text, end)).trim();
  if (isAloneOnItsLines) {
    start = lineStart(text, start);
    const isAfterBlankLine = start === 0 || /\n\r?\n$/.test(text.slice(Math.max(0, start - 3), start));
    end +=
      (isAfterBlankLine ? /^[ \t]*(?:\r?\n)*/ : /^[ \t]*(?:\r?\n)?/).exec(text.slice(end, end + 200))?.[0].length ?? 0;
  }
  return { start, end, text: '' };
}

/** A statement that leaves takes its comments along; one that is replaced leaves them in place. */
export function reviseText(
  script: Script,
  revision: Revision,
  dialectAt: (statement: Statement) => Dialect,
  style: Style,
): TextEdit[] {
  const lastKept = script.statements.findLast((statement) => revision.replaced.get(statement)?.length !== 0);
  const edits = script.statements.flatMap((statement, index): TextEdit[] => {
    const blocks = revision.replaced.get(statement);
    if (!blocks) return [];
    const dialect = dialectAt(statement);
    if (!blocks.length) return [removal(statement, script.statements[index - 1], dialect)];

    const { text } = statement.passage;
    const indent = indentAt(text, statement.start);
    const inTransaction = !revision.autocommitted.has(statement);
    const format = (part: readonly Block[]) => formatBlocks(part, dialect, style, inTransaction, indent);
    // What is only put in front goes above the statement's comments, which stay with it.
    const [first = [], ...others] = blocks;
    const [top] = attachedComments(statement, script.statements[index - 1]).leading;
    const lifts =
      top && inTransaction && first.length === 1 && others.length > 0 && /^set\s/i.test(first[0]?.sql ?? '');
    const gap = withLineBreaks(`\n${indent}${dialect.separator ? `${dialect.separator}\n${indent}` : ''}`, style);
    const body = format(lifts ? others : blocks);
    const end =
      text[statement.next - 1] === ';' && !text.slice(statement.end, statement.next - 1).trim()
        ? statement.next
        : statement.end;
    // A comment at the end of the new text must not swallow the rest of the line.
    const isExposed = !body.endsWith(';') && text.slice(end, lineEnd(text, end)).trim() !== '';
    const keepsSemicolon = end === statement.end && statement.next > statement.end && text[statement.next - 1] === ';';
    return [
      ...(lifts ? [{ start: top.start, end: top.start, text: format([first]) + gap }] : []),
      {
        start: statement.start,
        end,
        text: (keepsSemicolon ? body.replace(/;$/, '') : body) + (isExposed ? style.lineBreak : ''),
      },
    ];
  });
  const separator = lastKept && lastKept !== script.statements.at(-1) ? dialectAt(lastKept).separator : undefined;
  const dangling = lastKept && separator ? lastKept.passage.text.indexOf(separator, lastKept.next) : -1;
  const isFree = dangling >= 0 && !edits.some(({ start, end }) => start <= dangling && dangling < end);
  return separator && isFree ? [...edits, { start: dangling, end: dangling + separator.length, text: '' }] : edits;
}
