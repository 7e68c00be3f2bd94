// The tokens of a statement that may name something, down into the bodies of blocks and functions.
import { shift, slice, type Span } from '../span';
import { foldCase } from '../sql/identifiers';
import { dollarBody } from '../sql/lexer';
import { itemAfter, nameIn, Phrase } from './phrase';
import type { Slot } from './slot';
import { slotAt } from './slot-at';

/** Its span counts from the start of the statement, and includes its quotes. */
export interface Name extends Span {
  readonly name: string;
  readonly quote?: '"' | "'";
  /** It is in SQL that is itself a string, where quotes are doubled. */
  readonly isInString: boolean;
  slot(): Slot | undefined;
}

/** The SQL that a string holds, with every offset kept. */
function bodyOf({ tokens }: Phrase, index: number): { text: string; start: number; isString: boolean } | undefined {
  const token = tokens.list[index];
  if (token?.kind !== 'dollar' && token?.kind !== 'string') return undefined;
  const before = `${tokens.word(index - 2)} ${tokens.word(index - 1)}`;
  if (!/ (?:do|as|execute)$|^language plpgsql$|^format \($/.test(before)) return undefined;
  const written = slice(tokens.text, token);
  if (token.kind === 'string') {
    const text = written.slice(1).replace(/'$/, '');
    return { text: text.replace(/''(.*?)''/g, " '$1' "), start: token.start + 1, isString: true };
  }
  const { start, end } = dollarBody(tokens.text, token);
  const isClosed = written.endsWith(tokens.text.slice(token.start, start));
  return { text: tokens.text.slice(start, isClosed ? end : token.end), start, isString: false };
}

/** Those that contain a piece of text, in any case. */
export function namesIn(text: string, piece: string, isInString = false, routine?: string): Name[] {
  // A quote in a name is written twice.
  const needle = foldCase(piece.split(/['"]/, 1)[0] ?? '');
  const folded = foldCase(text);
  if (!folded.includes(needle)) return [];
  const phrase = new Phrase(text);
  return phrase.tokens.list.flatMap((token, index): Name[] => {
    if (!slice(folded, token).includes(needle)) return [];
    const body = bodyOf(phrase, index);
    if (body) {
      const defined = itemAfter(phrase.pathOf(index)?.top.items ?? [], /^create (?:or replace )?function /);
      const inner = namesIn(body.text, piece, isInString || body.isString, nameIn(defined)?.name ?? routine);
      return inner.map((name) => ({ ...name, ...shift(name, body.start) }));
    }
    const slot = () => {
      const path = phrase.pathOf(index);
      return path && slotAt(path, routine);
    };
    const { kind, start, end } = token;
    const name = phrase.tokens.identifier(index);
    if (name !== undefined) return [{ start, end, name, quote: kind === 'quoted' ? '"' : undefined, isInString, slot }];
    if (kind !== 'string' || text[start] !== "'") return [];
    return [{ start, end, name: text.slice(start + 1, end - 1).replaceAll("''", "'"), quote: "'", isInString, slot }];
  });
}

/** What a name is asked for as. A string such as `'app."Users"'::regclass` holds a name in SQL's own spelling. */
export function meaningOf(written: Name): { slot: Slot; name: string } | undefined {
  const slot = written.slot();
  if (!slot) return undefined;
  const { kind } = slot.means;
  if (written.quote !== "'") return kind === 'label' || kind === 'value' ? undefined : { slot, name: written.name };
  if (kind === 'label' || kind === 'value') return { slot, name: written.name };
  const parts = kind === 'relation' ? new Phrase(written.name).pathOf(0)?.item.parts : undefined;
  return parts && { slot: { ...slot, schema: parts.at(-2) }, name: parts.at(-1) ?? '' };
}
