// Turns what PostgreSQL would refuse into reports.
import { isSqlFile } from '../../engine/files/folder';
import { contains, slice, type Span } from '../../engine/span';
import type { Rejection, RejectionKind } from '../../engine/validity/rejection';
import type { RuleContext } from './context';
import type { FileRule, Rule, Suggestion } from './rule';

/** SQL as it has to be written at a place in a migration's code. Undefined where that is not plain. */
function inCode({ analysis, simulation }: RuleContext, span: Span, written: string, sql: string): string | undefined {
  const { text } = analysis.source;
  const there = slice(text, span);
  const bare = (name: string) => name.replace(/^["']|["']$/g, '');
  const statement = simulation.script.statements.find(({ passage }) => passage.call && contains(passage.call, span));
  const isArgument =
    /^['"`]$/.test(text.charAt(span.start - 1)) && text.charAt(span.end) === text.charAt(span.start - 1);
  // A builder's argument is the bare name, and the library adds the quotes.
  if (isArgument && there === bare(written)) return /^[\w ]+$/.test(bare(sql)) ? bare(sql) : undefined;
  if (!statement || there.replaceAll('\\', '') !== written || /[\\`$]/.test(sql)) return undefined;
  const opening = text.charAt(statement.passage.locate({ start: 0, end: 1 }).start - 1);
  const delimiters =
    /['"`]/.test(opening) && !slice(text, statement.passage.call ?? span).includes('+') ? opening : `'"`;
  return sql.replace(/['"]/g, (quote) => (delimiters.includes(quote) ? `\\${quote}` : quote));
}

function suggestionsFor(context: RuleContext, { span, respelling }: Rejection): Suggestion[] {
  const { path, text } = context.analysis.source;
  return (respelling?.choices ?? []).flatMap((sql) => {
    const written = respelling?.written ?? '';
    const plain = slice(text, span) === written ? sql : undefined;
    const replacement = isSqlFile(path) ? plain : inCode(context, span, written, sql);
    return replacement === undefined ? [] : [{ title: `Change to ${sql}`, edits: [{ ...span, text: replacement }] }];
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
