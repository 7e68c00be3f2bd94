import type { Expression } from '../engine/changes/change';
import { UserError } from '../engine/errors';
import { as, each } from '../engine/sql/ast';
import { tokenize } from '../engine/sql/lexer';
import { parse } from '../engine/sql/parser';
import { Tokens } from '../engine/sql/tokens';

/** Accepts one SQL expression typed by the user, and nothing that could reach past it. */
export function parseValue(written: string): Expression {
  const text = written.trim();
  const tokens = new Tokens(text);
  const parsed = parse(`SELECT (${text})`);
  const [target] = 'node' in parsed ? each(as(parsed.node, 'SelectStmt')?.targetList, 'ResTarget') : [];
  const isContained =
    tokens.find([',', ';']) === tokens.length && ![...tokenize(text)].some(({ kind }) => kind === 'comment');
  if (!target?.val || !isContained || /^select\b/i.test(text))
    throw new UserError(`\`${text}\` is not a SQL expression. Put text in single quotes.`);
  return { node: target.val, text };
}
