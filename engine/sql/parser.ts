import type { Node } from '@pgsql/types';
import { hasSqlDetails, loadModule, parsePlPgSQLSync, parseSync } from 'libpg-query';

export type ParseResult =
  | { readonly node: Node }
  /** PostgreSQL would reject the text. */
  | { readonly syntaxError: string; readonly offset: number }
  /** The parser gave up, which says nothing about the text. */
  | { readonly aborted: string };

/** Must have resolved before anything is parsed. After an abort it waits for a fresh instance. */
export const loadParser = (): Promise<void> => loadModule();

/** The tree counts UTF-8 bytes; everything else here counts UTF-16 units. */
function convertLocations(tree: unknown, text: string): void {
  const offsets = new Uint32Array(Buffer.byteLength(text) + 1);
  let [byte, unit] = [0, 0];
  for (const character of text) {
    offsets[byte] = unit;
    const code = character.codePointAt(0) ?? 0;
    byte += code < 0x80 ? 1 : code < 0x800 ? 2 : code < 0x10000 ? 3 : 4;
    unit += character.length;
  }
  const pending = [tree];
  while (pending.length) {
    const value = pending.pop();
    if (typeof value !== 'object' || value === null) continue;
    if ('location' in value && typeof value.location === 'number' && value.location > 0) {
      value.location = offsets[value.location];
    }
    for (const child of Object.values(value)) pending.push(child);
  }
}

/** Error positions count characters. */
function characterToOffset(text: string, characters: number): number {
  let offset = 0;
  for (let seen = 0; seen < characters && offset < text.length; seen++) {
    offset += (text.codePointAt(offset) ?? 0) > 0xffff ? 2 : 1;
  }
  return offset;
}

/** Parses the text of one statement. */
export function parse(text: string): ParseResult {
  const nul = text.indexOf('\0');
  if (nul >= 0) return { syntaxError: 'a NUL character is not allowed in SQL', offset: nul };
  try {
    const node = parseSync(text).stmts?.[0]?.stmt;
    if (!node) return { syntaxError: 'empty statement', offset: 0 };
    if (/[^\0-\x7f]/.test(text)) convertLocations(node, text);
    return { node };
  } catch (error) {
    if (hasSqlDetails(error) && !/memory exhausted|stack depth/.test(error.message)) {
      return { syntaxError: error.message, offset: characterToOffset(text, error.sqlDetails?.cursorPosition ?? 0) };
    }
    return { aborted: error instanceof Error ? error.message : String(error) };
  }
}

/** What the PL/pgSQL parser has against a DO block or a CREATE FUNCTION. It knows no types, so not all of it is true. */
export function plpgsqlError(statement: string): string | undefined {
  try {
    parsePlPgSQLSync(statement);
    return undefined;
  } catch (error) {
    return error instanceof Error ? error.message : undefined;
  }
}
