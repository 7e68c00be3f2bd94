import type { StrayMark } from '../engine/changes/sending';
import { defineFileRule } from './support/rule';
import { extentOf, firstLineOf } from './support/statements';

const PLACES = { string: ', even in quotes', comment: ', even in a comment', code: '' };

function messageFor({ place, fails, escape }: StrayMark): string {
  const harm = fails ? 'so the statement fails' : 'and silently writes `$1` in its place';
  const advice = escape ? 'Escape it as `\\\\?`.' : 'Send this part with `knex.raw`, and escape it there as `\\\\?`.';
  return `Knex takes this \`?\` for a binding${PLACES[place]}, ${harm}. ${advice}`;
}

export const questionMark = defineFileRule({
  id: 'question-mark',
  category: 'failure',
  severity: 'warning',
  overrules: true,
  checkFile: ({ simulation: { script } }) =>
    script.statements.flatMap((statement, index, all) => {
      const { strayMarks = [] } = all[index - 1]?.passage === statement.passage ? {} : statement.passage;
      const edits = strayMarks.flatMap(({ escape }) => escape ?? []);
      const first = strayMarks.find(({ fails }) => fails) ?? strayMarks[0];
      if (!first) return [];
      return {
        span: first.span ?? firstLineOf(statement),
        covers: extentOf(statement),
        message: messageFor(first),
        severity: first.fails ? 'error' : undefined,
        suggestions: first.escape && [{ title: edits.length > 1 ? 'Escape the question marks' : 'Escape it', edits }],
      };
    }),
});
