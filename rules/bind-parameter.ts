import type { ParsedStatement } from '../engine/changes/parsed-statement';
import { locateIn, type Statement } from '../engine/changes/statements';
import { shift, type Span } from '../engine/span';
import { as, descendants, tagOf, type NodeTag } from '../engine/sql/ast';
import { tokenize } from '../engine/sql/lexer';
import { defineFileRule } from './support/rule';
import { extentOf, firstLineOf } from './support/statements';

const TAKE_PARAMETERS: readonly NodeTag[] = [
  'SelectStmt',
  'InsertStmt',
  'UpdateStmt',
  'DeleteStmt',
  'MergeStmt',
  'CallStmt',
  'ExplainStmt',
  'DeclareCursorStmt',
];
/** In these, `$1` can be a parameter of their own. */
const DECLARE_PARAMETERS: readonly NodeTag[] = ['PrepareStmt', 'CreateFunctionStmt', 'ExplainStmt'];

const takesParameters = ({ node }: ParsedStatement) =>
  !node || TAKE_PARAMETERS.includes(tagOf(node)) || as(node, 'CreateTableAsStmt')?.objtype === 'OBJECT_TABLE';

/** The first `$1` that the statement would need a value for. */
function markIn({ text, node }: ParsedStatement): Span | undefined {
  if (!node || !/\$\d/.test(text) || DECLARE_PARAMETERS.includes(tagOf(node))) return undefined;
  if (!descendants(node, 'ParamRef').length) return undefined;
  for (const { kind, start } of tokenize(text)) {
    const [mark] = (kind === 'symbol' && /^\$\d+/.exec(text.slice(start, start + 8))) || [];
    if (mark) return { start, end: start + mark.length };
  }
  return undefined;
}

function withValues(statement: Statement, next: Statement | undefined): string | undefined {
  const { passage, parsed } = statement;
  const { inlining, isHidden } = passage.parameters ?? {};
  if (next?.passage === passage)
    return 'A call with bind parameters can hold only one statement, so this fails. Send each in a call of its own.';
  if (!takesParameters(parsed)) return `This statement cannot take bind parameters, so it fails. ${inlining ?? ''}`;
  if (!isHidden) return undefined;
  return 'A binding in quotes or in a comment is only text to PostgreSQL, so this fails. Move it out of them.';
}

function withoutValues(statement: Statement, canBind: boolean) {
  const { parsed } = statement;
  const own = canBind && takesParameters(parsed) ? undefined : markIn(parsed);
  const inner = (parsed.body ?? []).flatMap(({ parsed: nested, offset, span }) => {
    const mark = takesParameters(nested) ? undefined : markIn(nested);
    if (!mark) return [];
    return offset === undefined ? span : shift(mark, offset);
  });
  const unfilled = (span: Span, message: string) => ({
    span: locateIn(statement, span),
    covers: locateIn(statement, span),
    message,
  });
  const message = (isQuery: boolean) =>
    `${isQuery ? 'Nothing gives this bind parameter a value, so the statement fails' : 'This statement cannot take bind parameters, so it fails'}. Write the value into the SQL.`;
  return [
    ...(own ? [unfilled(own, message(takesParameters(parsed)))] : []),
    ...inner.map((span) => unfilled(span, message(false))),
  ];
}

export const bindParameter = defineFileRule({
  id: 'bind-parameter',
  category: 'failure',
  overrules: true,
  checkFile({ simulation: { script }, analysis }) {
    const canBind = analysis.source.text.includes('\\bind');
    return script.statements.flatMap((statement, index, all) => {
      const { passage } = statement;
      if (passage.strayMarks?.some(({ fails }) => fails)) return [];
      if (!passage.parameters) return withoutValues(statement, canBind);
      const message = all[index - 1]?.passage === passage ? undefined : withValues(statement, all[index + 1]);
      return message ? { message, span: firstLineOf(statement), covers: extentOf(statement) } : [];
    });
  },
});
