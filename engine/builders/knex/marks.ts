// Knex takes every `?` for a binding, wherever it stands.
import type { StrayMark } from '../../changes/sending';
import { contains, type Span } from '../../span';
import { dollarBody, tokenize } from '../../sql/lexer';
import type { Text } from '../code/text';

export const MARK = /\\*\?\??/g;

/** Knex removes all backslashes before a mark, and only an odd number of them escapes it. */
export const isEscaped = (mark: string): boolean => mark.indexOf('?') % 2 === 1;

export const withoutBackslashes = (mark: string): string => mark.slice(mark.indexOf('?'));

export interface Mark extends Span {
  readonly place: StrayMark['place'];
  /** `??`, which stands for a name. */
  readonly isName: boolean;
}

/** The quoted and commented stretches. A comment in a function's body comes before that body. */
function enclosures(sql: string, from = 0): (Span & Pick<Mark, 'place'>)[] {
  return [...tokenize(sql, from)].flatMap((token) => {
    if (token.kind === 'comment') return [{ ...token, place: 'comment' as const }];
    if (token.kind === 'string' || token.kind === 'quoted') return [{ ...token, place: 'string' as const }];
    if (token.kind !== 'dollar') return [];
    const body = dollarBody(sql, token);
    return [...enclosures(sql.slice(0, body.end), body.start), { ...token, place: 'string' as const }];
  });
}

/** Those that are not escaped. */
export function marksIn(sql: string): Mark[] {
  if (!sql.includes('?')) return [];
  const around = enclosures(sql).filter(({ start, end }) => sql.slice(start, end).includes('?'));
  return [...sql.matchAll(MARK)].flatMap(({ 0: mark, index }) => {
    const span = { start: index, end: index + mark.length };
    const place = around.find((enclosure) => contains(enclosure, span))?.place ?? 'code';
    return isEscaped(mark) ? [] : [{ ...span, place, isName: mark === '??' }];
  });
}

/** jsonb's `?`, `?|`, `?&` and `@?`. */
const isOperator = (sql: string, { start, end }: Span) =>
  sql[start - 1] === '@' || /^(?:\|(?!\|)|&|\s*['?])/.test(sql.slice(end, end + 20));

/** The marks that were not meant as bindings. `given` is the number of positional bindings, if there is a list. */
export function strayMarks(sql: Text, marks: readonly Mark[], given: number | undefined): StrayMark[] {
  const strays = marks.filter((mark) => given === undefined || mark.place !== 'code' || isOperator(sql.value, mark));
  // With a list, Knex throws unless it has one binding for each mark.
  if (given !== undefined && marks.length - strays.length !== given) return [];
  return strays.flatMap((mark) => {
    // One behind backslashes is not counted against the list, and they are lost however it is written.
    const isBare = sql.value[mark.start] === '?';
    const fails = (given !== undefined && isBare) || mark.place === 'code';
    if (!fails && mark.place === 'comment') return [];
    const [span, literal] = [sql.locate(mark), sql.literalOf(mark)];
    const isEditable = isBare && span && literal && span.end - span.start === mark.end - mark.start;
    const escaped = literal?.isRaw ? '\\?' : '\\\\?';
    const escape = isEditable ? { ...span, text: escaped.repeat(mark.end - mark.start) } : undefined;
    return [{ span, place: mark.place, fails, escape }];
  });
}
