// A hand-over works from the live catalog, with SQL that is built at run time. Its constant says what it amounts to.
import { as, descendants, literalOf } from '../sql/ast';
import type { QualifiedName } from '../sql/identifiers';
import { parse } from '../sql/parser';
import { Tokens } from '../sql/tokens';
import type { ChangeBody } from './change';

/** An array of `[table, column, heir]` or of `[table, heir]`. Stored migrations have this name. */
export const HEIRS = 'lockstep_heirs';

export function readHandOvers(body: string): ChangeBody[] {
  if (!body.includes(HEIRS)) return [];
  const tokens = new Tokens(body);
  const declarations = tokens.find(['begin']);
  const start = tokens.find(['array'], tokens.find([HEIRS], 0, declarations), declarations);
  if (start === declarations) return [];
  const parsed = parse(`SELECT ${tokens.slice(start, tokens.find([';'], start))}`);
  const [outer] = 'node' in parsed ? descendants(parsed.node, 'A_ArrayExpr') : [];
  return (outer?.elements ?? []).flatMap((row): ChangeBody[] => {
    const [table, second, third] = (as(row, 'A_ArrayExpr')?.elements ?? []).map(literalOf);
    if (table === undefined || second === undefined) return [];
    const handed = third === undefined ? { heir: relationIn(second) } : { column: second, heir: { name: third } };
    return [{ kind: 'hand-over', table: relationIn(table), ...handed }];
  });
}

function relationIn(text: string): QualifiedName {
  const tokens = new Tokens(text);
  const name = tokens.identifier(tokens.length - 1) ?? '';
  return tokens.length > 1 ? { schema: tokens.identifier(0), name } : { name };
}
