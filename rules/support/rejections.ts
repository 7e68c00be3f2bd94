// Turns what PostgreSQL would refuse into reports.
import { isSqlFile } from '../../engine/files/folder';
import { contains, slice, type Span, type TextEdit } from '../../engine/span';
import type { Rejection, RejectionKind } from '../../engine/validity/rejection';
import type { RuleContext } from './context';
import type { FileRule, Rule, Suggestion } from './rule';

const bare = (sql: string) => sql.replace(/^["']|["']$/g, '');

/** A builder takes the bare name as an argument, and adds the quotes itself. */
function inArgument(text: string, places: readonly Span[], written: string, sql: string): TextEdit | undefined {
  const name = bare(written);
  if (![name, bare(sql)].every((part) => /^[\w ]+$/.test(part))) return undefined;
  const pattern = new RegExp(`(?<=[(,:[]\\s*['"\`](?:\\w+\\.)?)${name}(?=(?:\\.\\w+)?['"\`]\\s*[,)}\\]])`, 'g');
  for (const place of places) {
    const [match, other] = slice(text, place).matchAll(pattern);
    if (match)
      return other
        ? undefined
        : { start: place.start + match.index, end: place.start + match.index + name.length, text: bare(sql) };
  }
  return undefined;
}

/** Undefined where it is not plain how to write the SQL at that place in the code. */
function inCode({ analysis, simulation }: RuleContext, span: Span, written: string, sql: string): TextEdit | undefined {
  const { text } = analysis.source;
  const statement = simulation.script.statements.find(({ passage }) => passage.call && contains(passage.call, span));
  const call = statement?.passage.call;
  if (!statement || !call) return undefined;
  const first = statement.passage.locate({ start: 0, end: 1 });
  if (first.end - first.start !== 1) return inArgument(text, [span, call], written, sql);
  if (slice(text, span).replaceAll('\\', '') !== written || /[\\`$]/.test(sql)) return undefined;
  const opening = text.charAt(first.start - 1);
  const delimiters = /['"`]/.test(opening) && !slice(text, call).includes('+') ? opening : `'"`;
  return { ...span, text: sql.replace(/['"]/g, (quote) => (delimiters.includes(quote) ? `\\${quote}` : quote)) };
}

function suggestionsFor(context: RuleContext, { span, respelling }: Rejection): Suggestion[] {
  const { path, text } = context.analysis.source;
  const { written = '', choices = [] } = respelling ?? {};
  return choices.flatMap((sql) => {
    const plain = slice(text, span) === written ? { ...span, text: sql } : undefined;
    const edit = isSqlFile(path) ? plain : inCode(context, span, written, sql);
    return edit ? [{ title: `Change to ${sql}`, edits: [edit] }] : [];
  });
}

export const rejected =
  (kind: RejectionKind): FileRule['checkFile'] =>
  (context) =>
    context.simulation.rejections
      .filter((rejection) => rejection.kind === kind)
      .map((rejection) => ({
        message: rejection.message,
        span: rejection.span,
        covers: rejection.covers,
        suggestions: suggestionsFor(context, rejection),
        severity: rejection.isConditional ? 'warning' : undefined,
      }));

/** The statement fails on any database, so other rules' advice on how to run it is left out. */
export const rejectionRule = (id: string, kind: RejectionKind): Rule => ({
  id,
  category: 'failure',
  overrules: true,
  checkFile: rejected(kind),
});
