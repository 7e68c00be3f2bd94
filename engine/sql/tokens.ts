import { foldCase, truncateName } from './identifiers';
import { tokenize, type Token } from './lexer';
import { slice, type Span } from '../span';

/** A statement's tokens without its comments. The syntax tree says where things start; these say where they end. */
export class Tokens {
  readonly list: Token[] = [];

  constructor(readonly text: string) {
    for (const token of tokenize(text)) if (token.kind !== 'comment') this.list.push(token);
  }

  get length(): number {
    return this.list.length;
  }

  /** A keyword or symbol in lower case; empty for anything else. */
  word(index: number): string {
    const token = this.list[index];
    return token?.kind === 'word' || token?.kind === 'symbol' ? foldCase(slice(this.text, token)) : '';
  }

  /** The name that a word or quoted identifier stands for. */
  identifier(index: number): string | undefined {
    const token = this.list[index];
    if (token?.kind === 'word') return truncateName(this.word(index));
    if (token?.kind !== 'quoted') return undefined;
    return truncateName(this.text.slice(token.start + 1, token.end - 1).replaceAll('""', '"'));
  }

  /** The text without what does not count: comments, spacing, case and needless quotes. */
  spelling(from = 0, to = this.length): string {
    return this.list
      .slice(from, to)
      .map((token, offset) => this.identifier(from + offset) ?? slice(this.text, token).replaceAll('\r\n', '\n'))
      .join(' ');
  }

  /** The first token that ends after the offset. */
  indexAt(offset: number): number {
    let [low, high] = [0, this.list.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if ((this.list[middle]?.end ?? 0) <= offset) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  /** The span of the tokens from `from` up to, but without, `to`. */
  span(from: number, to = this.length): Span {
    const start = this.list[from]?.start ?? this.text.length;
    return { start, end: Math.max(start, this.list[to - 1]?.end ?? start) };
  }

  slice(from: number, to = this.length): string {
    return slice(this.text, this.span(from, to));
  }

  /** The first of the words outside brackets, or an unmatched closing bracket, or `to`. */
  find(words: readonly string[], from = 0, to = this.length): number {
    let depth = 0;
    for (let index = from; index < to; index++) {
      const word = this.word(index);
      if (depth === 0 && words.includes(word) && this.word(index - 1) !== '.') return index;
      if (word === '(' || word === '[') depth++;
      else if ((word === ')' || word === ']') && --depth < 0) return index;
    }
    return to;
  }

  /** The bracket that closes the one at `open`. */
  closing(open: number): number {
    return this.find([], open + 1);
  }

  /** The index after the possibly qualified name at `from`. */
  afterName(from: number): number {
    let index = from + 1;
    while (this.word(index) === '.') index += 2;
    return index;
  }

  /** Comma-separated items, as pairs of token indexes. */
  items(from: number, to = this.length): [from: number, to: number][] {
    const items: [number, number][] = [];
    for (let start = from; start < to;) {
      const end = this.find([','], start, to);
      items.push([start, end]);
      start = end + 1;
    }
    return items;
  }
}
