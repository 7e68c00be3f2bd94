// SQL as nested lists of items. Unlike a parse tree, it exists for a statement that is half typed.
import { nameFromParts } from '../sql/ast';
import type { QualifiedName } from '../sql/identifiers';
import { Tokens } from '../sql/tokens';

/** A token, a dotted name, or a pair of brackets with all that is in it. */
export interface Item {
  /** A keyword, symbol or plain name in lower case. `@` is any other name, `'` a constant, `()` and `[]` brackets. */
  readonly word: string;
  readonly parts: string[];
  /** The index of its first token. */
  readonly token: number;
  readonly inner?: Item[];
}

/** A list of items, and the one among them that is or holds the place in question. */
export interface Level {
  readonly items: readonly Item[];
  readonly at: number;
}

/** Where a token stands in its statement. */
export interface Path {
  /** From the statement itself to the innermost brackets. */
  readonly levels: readonly Level[];
  readonly top: Level;
  readonly own: Level;
  /** The level around `own`. */
  readonly outer?: Level;
  readonly item: Item;
  /** The parts of a dotted name before the token. */
  readonly qualifiers: readonly string[];
  /** How many parts follow it. */
  readonly partsLeft: number;
  /** In the DECLARE section of a block. */
  readonly isDeclaration: boolean;
}

/** No pattern looks further, so a long list of values costs nothing. */
const REACH = 32;
const KEPT = 200;
const LEADS_STATEMENT = /^(?:begin|then|else|loop)$/;
const STARTS_STATEMENT =
  /^(?:alter|create|drop|comment|grant|revoke|truncate|lock|refresh|reindex|analyze|call|insert|update|delete|merge|select|perform|with|if|for|return)$/;

const DEFINITION = /^(?:create|comment on|(?:alter|drop) (?:table|type|index|view|function|sequence|trigger|policy)) /;
/** The statements in which INSERT, UPDATE or DELETE may start a line of their own. */
const LEADS_TO_WRITE =
  /^(?:with|merge|insert|select|grant|revoke|explain|prepare|alter default|create (?!table |index |unique |type ))/;

export const spell = (items: readonly Item[]): string => items.map(({ word }) => `${word} `).join('');

/** The words just before the place, each followed by a space. */
export const lead = (level: Level | undefined): string =>
  level ? spell(level.items.slice(Math.max(0, level.at - REACH), level.at)) : '';

export const opening = (items: readonly Item[]): string => spell(items.slice(0, REACH));

/** The item that follows a pattern, among the first of a list. */
export function itemAfter(items: readonly Item[], pattern: RegExp): Item | undefined {
  const words = opening(items);
  const match = pattern.exec(words);
  return match ? items[words.slice(0, match.index + match[0].length).split(' ').length - 1] : undefined;
}

export const nameIn = (item: Item | undefined): QualifiedName | undefined =>
  item?.parts.length ? nameFromParts(item.parts) : undefined;

export function splitAtCommas(items: readonly Item[]): Item[][] {
  const entries: Item[][] = [[]];
  for (const item of items) {
    if (item.word === ',') entries.push([]);
    else entries.at(-1)?.push(item);
  }
  return entries;
}

/** The entry of a comma-separated list that holds the place. */
export function entryOf({ items, at }: Level, from = 0): Level {
  let start = at;
  while (start > from && items[start - 1]?.word !== ',') start--;
  return { items: items.slice(start, at + REACH), at: at - start };
}

/** Of thousands of rows, only the ends of the statement and the neighbours matter. */
function abridged(level: Level): Level {
  const { items, at } = level;
  if (items.length < 10 * KEPT) return level;
  const before = at < 2 * KEPT ? items.slice(0, at) : [...items.slice(0, KEPT), ...items.slice(at - KEPT, at)];
  const after = [...items.slice(at, at + KEPT), ...items.slice(Math.max(at + KEPT, items.length - KEPT))];
  return { items: [...before, ...after], at: before.length };
}

export class Phrase {
  readonly tokens: Tokens;
  private readonly statements: { readonly items: Item[]; readonly isDeclaration: boolean }[] = [];

  constructor(text: string) {
    this.tokens = new Tokens(text);
    let open: Item[][] = [];
    for (let index = 0; index < this.tokens.length; index++) {
      const word = this.tokens.word(index);
      if (word === ';') {
        open = [];
        continue;
      }
      if (!open.length || (open.length === 1 && this.startsStatement(index, open[0] ?? []))) open = [this.begin(word)];
      if (word === ')' || word === ']') {
        if (open.length > 1) open.pop();
        continue;
      }
      const item = this.itemAt(index);
      open.at(-1)?.push(item);
      if (item.inner) open.push(item.inner);
      index += Math.max(0, item.parts.length - 1) * 2;
    }
  }

  pathOf(token: number): Path | undefined {
    const statement = this.statements.findLast(({ items }) => (items[0]?.token ?? Infinity) <= token);
    const levels: Level[] = [];
    for (let items = statement?.items; items;) {
      const at = items.findLastIndex((item) => item.token <= token);
      levels.push(abridged({ items, at }));
      items = items[at]?.inner;
    }
    const [top, own] = [levels[0], levels.at(-1)];
    const item = own?.items[own.at];
    if (!statement || !top || !own || !item) return undefined;
    const part = (token - item.token) / 2;
    return {
      levels,
      top,
      own,
      outer: levels.at(-2),
      item,
      qualifiers: item.parts.slice(0, part),
      partsLeft: Math.max(0, item.parts.length - part - 1),
      isDeclaration: statement.isDeclaration,
    };
  }

  private begin(word: string): Item[] {
    const items: Item[] = [];
    const isDeclaration = word === 'declare' || (word !== 'begin' && this.statements.at(-1)?.isDeclaration === true);
    this.statements.push({ items, isDeclaration });
    return items;
  }

  /** Without a semicolon: inside PL/pgSQL, or below a statement that still lacks its own. */
  private startsStatement(index: number, before: readonly Item[]): boolean {
    const { tokens } = this;
    const word = tokens.word(index);
    if (LEADS_STATEMENT.test(before.at(-1)?.word ?? ''))
      return STARTS_STATEMENT.test(word) && !before.some((item) => item.word === 'merge');
    if (tokens.text[tokens.span(index).start - 1] !== '\n') return false;
    if (DEFINITION.test(`${word} ${tokens.word(index + 1)} `)) return true;
    return (
      /^(?:insert|update|delete)$/.test(word) && before.at(-1)?.word !== 'on' && !LEADS_TO_WRITE.test(opening(before))
    );
  }

  private nameAt(index: number): string | undefined {
    const { tokens } = this;
    return tokens.list[index]?.kind === 'placeholder' ? tokens.slice(index, index + 1) : tokens.identifier(index);
  }

  private itemAt(token: number): Item {
    const { tokens } = this;
    const word = tokens.word(token);
    if (word === '(' || word === '[') return { word: word === '(' ? '()' : '[]', parts: [], token, inner: [] };
    const first = this.nameAt(token);
    if (first === undefined) return { word: word || "'", parts: [], token };
    const parts = [first];
    for (let dot = token + 1; tokens.word(dot) === '.'; dot += 2) {
      const next = tokens.word(dot + 1) === '*' ? '*' : this.nameAt(dot + 1);
      if (next === undefined || tokens.list[dot]?.end !== tokens.list[dot + 1]?.start) break;
      parts.push(next);
    }
    return { word: parts.length === 1 && word ? word : '@', parts, token };
  }
}
