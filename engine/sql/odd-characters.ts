// Characters that come with text pasted from a document or a chat, and look like something that SQL knows.
import { applyEdits, type TextEdit } from '../span';
import { dollarBody, tokenize } from './lexer';

const KINDS: readonly (readonly [characters: RegExp, name: string, meant: string])[] = [
  [/[\u00a0\u2007\u202f]/, 'a no-break space', ' '],
  [/[\u1680\u2000-\u200a\u205f\u3000]/, 'a typographic space', ' '],
  [/[\u0085\u2028\u2029]/, 'an invisible line separator', ' '],
  [/[\u200b-\u200d\u2060\ufeff]/, 'a zero-width character', ''],
  [/(?![\t-\r])[\p{Cf}\p{Cc}]/u, 'an invisible character', ''],
  [/[‘’‚‛]/, 'a curly quote', "'"],
  [/[“”„‟]/, 'a curly quote', '"'],
  [/[´′]/, 'an accent in place of a quote', "'"],
  [/`/, 'a backtick', '"'],
  [/–/, 'an en dash', '--'],
  [/—/, 'an em dash', '--'],
  [/−/, 'a typographic minus', '-'],
  [/，/, 'a full-width comma', ','],
  [/；/, 'a full-width semicolon', ';'],
  [/\u037e/, 'a Greek question mark', ';'],
  [/（/, 'a full-width bracket', '('],
  [/）/, 'a full-width bracket', ')'],
  [/＝/, 'a full-width equals sign', '='],
];

const CANDIDATE = /[^\t-\r -_a-~]/gu;

/** Its span is the character's, and its text is what was probably meant. */
export interface OddCharacter extends TextEdit {
  /** Such as "a no-break space (U+00A0)". */
  readonly name: string;
}

function oddCharactersIn(text: string, offset = 0): OddCharacter[] {
  return [...text.matchAll(CANDIDATE)].flatMap(({ 0: character, index }) => {
    const kind = KINDS.find(([characters]) => characters.test(character));
    if (!kind) return [];
    const code = (character.codePointAt(0) ?? 0).toString(16).toUpperCase().padStart(4, '0');
    const start = offset + index;
    return [{ start, end: start + character.length, text: kind[2], name: `${kind[1]} (U+${code})` }];
  });
}

/** Names the first such character in a text. PostgreSQL takes most of them for a part of a name. */
export const oddCharacterIn = (text: string): string | undefined => oddCharactersIn(text)[0]?.name;

/** Those that are not data: outside comments, and outside quotes unless they were meant to close one. */
function inCode(text: string, offset: number, entersBodies: boolean): OddCharacter[] {
  return [...tokenize(text)].flatMap((token) => {
    const body = token.kind === 'dollar' && entersBodies ? dollarBody(text, token) : undefined;
    if (body) return inCode(text.slice(body.start, body.end), offset + body.start, false);
    const written = text.slice(token.start, token.end);
    const found = oddCharactersIn(written, offset + token.start);
    if (token.kind === 'word' || token.kind === 'symbol') return found;
    const isLeftOpen =
      (token.kind === 'string' || token.kind === 'quoted') && token.end === text.length && !/['"]$/.test(written);
    return isLeftOpen ? found.filter((odd) => odd.text === written[0]).slice(0, 1) : [];
  });
}

/** The characters to replace, if that does away with the error. `errorIn` gives the offset of a text's first error. */
export function causeOfError(
  text: string,
  errorIn: (text: string) => number | undefined,
  entersBodies = false,
): OddCharacter[] {
  const found = inCode(text, 0, entersBodies);
  const before = found.length ? errorIn(text) : undefined;
  if (before === undefined) return [];
  const asMinus = found.map((odd) => (odd.text === '--' ? { ...odd, text: '-' } : odd));
  // A dash between two operands would parse as a comment too, and hide the rest of its line.
  const startsLine = ({ start }: OddCharacter) => /(?:^|[\n,;(])\s*$/.test(text.slice(Math.max(0, start - 80), start));
  const attempts = found.some((odd) => odd.text === '--' && !startsLine(odd)) ? [asMinus, found] : [found];
  const cure = attempts.find((edits) => errorIn(applyEdits(text, edits)) === undefined);
  if (cure) return cure;
  // With a second mistake further on, the error only moves.
  const growth = found.reduce((sum, odd) => sum + Math.max(0, odd.text.length - 1), 0);
  return (errorIn(applyEdits(text, found)) ?? 0) > before + growth + 1 && (found[0]?.start ?? 0) <= before ? found : [];
}
