// Edits that put statements beside one of the user's.
import { locateIn } from '../../engine/changes/statements';
import type { Operation } from '../../engine/locks/operation';
import { indentAt, lineBreakOf, type TextEdit } from '../../engine/span';
import { quoteName } from '../../engine/sql/identifiers';
import type { RuleContext } from './context';

const REST_OF_LINE = /^\s*;[ \t]*(?:--.*)?(?=[\r\n]|$)/;

/** Always with its schema, as the migration may have changed search_path. */
export const sqlName = ({ schema, name }: { readonly schema: string; readonly name: string }): string =>
  `${quoteName(schema)}.${quoteName(name)}`;

/** Whether it is plain SQL that always runs, so that more can stand beside it. */
export const isEditable = ({ site }: Operation): boolean =>
  !site.statement.passage.call && !site.isGuarded && !site.statement.parsed.placeholders;

export function insertAfter(operation: Operation, context: RuleContext, statements: readonly string[]): TextEdit {
  const { end, gap, text } = placeOf(operation, context);
  // A comment behind the statement stays with it.
  const rest = REST_OF_LINE.exec(text.slice(end))?.[0];
  if (rest === undefined) return { start: end, end, text: statements.map((sql) => `;${gap}${sql}`).join('') };
  const at = end + rest.length;
  return { start: at, end: at, text: statements.map((sql) => `${gap}${sql};`).join('') };
}

export function insertBefore(operation: Operation, context: RuleContext, sql: string): TextEdit {
  const { start, gap } = placeOf(operation, context);
  return { start, end: start, text: `${sql};${gap}` };
}

function placeOf({ site: { statement } }: Operation, { analysis }: RuleContext) {
  const { text } = analysis.source;
  const span = locateIn(statement, { start: 0, end: statement.end - statement.start });
  return { ...span, text, gap: lineBreakOf(text) + indentAt(text, span.start) };
}
