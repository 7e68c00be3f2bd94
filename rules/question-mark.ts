import type { StrayMark } from '../engine/changes/sending';
import { defineFileRule } from './support/rule';
import { extentOf, firstLineOf } from './support/statements';

const PLACES = { string: ', even in quotes', comment: ', even in a comment', code: '' };

function adviceFor({ span, escape }: StrayMark, code: string): string {
  if (escape) return `Escape it as \`${escape.text.replace(/\?.*/, '?')}\`.`;
  return span && code[span.start] === '\\'
    ? 'Knex must get exactly one backslash before it: write `\\\\?`, or `\\?` in `String.raw`.'
    : 'Send this part with `knex.raw`, and escape it there as `\\\\?`.';
}

function messageFor(mark: StrayMark, code: string): string {
  const harm = mark.fails ? 'so the statement fails' : 'and silently writes `$1` in its place';
  return `Knex takes this \`?\` for a binding${PLACES[mark.place]}, ${harm}. ${adviceFor(mark, code)}`;
}

export const questionMark = defineFileRule({
  id: 'question-mark',
  category: 'failure',
  severity: 'warning',
  overrules: true,
  checkFile: ({ simulation: { script }, analysis }) =>
    script.statements.flatMap((statement, index, all) => {
      const { strayMarks = [] } = all[index - 1]?.passage === statement.passage ? {} : statement.passage;
      const edits = strayMarks.flatMap(({ escape }) => escape ?? []);
      const first = strayMarks.find(({ fails }) => fails) ?? strayMarks[0];
      if (!first) return [];
      return {
        span: first.span ?? firstLineOf(statement),
        covers: extentOf(statement),
        message: messageFor(first, analysis.source.text),
        severity: first.fails ? 'error' : undefined,
        suggestions: first.escape && [{ title: edits.length > 1 ? 'Escape the question marks' : 'Escape it', edits }],
      };
    }),
});
