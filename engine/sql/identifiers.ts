import builtins from './builtins.json';

export const MAX_NAME_BYTES = 63;

export interface QualifiedName {
  readonly schema?: string;
  readonly name: string;
}

const RESERVED = new Set(builtins.reservedWords);

/** PostgreSQL folds only ASCII letters in unquoted names. */
export const foldCase = (word: string): string =>
  /[^\0-\x7f]/.test(word) ? word.replace(/[A-Z]+/g, (letters) => letters.toLowerCase()) : word.toLowerCase();

/** Cuts on a character boundary, as the server does. */
export function truncateName(name: string, maxBytes = MAX_NAME_BYTES): string {
  if (name.length * 3 <= maxBytes || Buffer.byteLength(name) <= maxBytes) return name;
  let kept = '';
  for (const character of name) {
    if (Buffer.byteLength(kept + character) > maxBytes) break;
    kept += character;
  }
  return kept;
}

export const isReserved = (word: string): boolean => RESERVED.has(word);

export const forceQuote = (name: string): string => `"${name.replaceAll('"', '""')}"`;

export const quoteName = (name: string): string =>
  /^[a-z_][a-z0-9_]*$/.test(name) && !RESERVED.has(name) ? name : forceQuote(name);

export function quoteLiteral(value: string): string {
  const quoted = `'${value.replaceAll("'", "''")}'`;
  return value.includes('\\') ? `E${quoted.replaceAll('\\', '\\\\')}` : quoted;
}

/** Picks a tag that the body does not contain, so no name inside can end the string. */
export function dollarQuote(body: string): string {
  let tag = '$$';
  for (let attempt = 1; (body + '$').includes(tag); attempt++) tag = `$body${attempt}$`;
  return tag + body + tag;
}

function joinWithinLimit(first: string, second: string, label: string): string {
  const room = MAX_NAME_BYTES - (second ? 1 : 0) - Buffer.byteLength(label) - 1;
  let [firstBytes, secondBytes] = [Buffer.byteLength(first), Buffer.byteLength(second)];
  while (firstBytes + secondBytes > room) {
    if (firstBytes > secondBytes) firstBytes--;
    else secondBytes--;
  }
  return [truncateName(first, firstBytes), truncateName(second, secondBytes), label].filter(Boolean).join('_');
}

/** The name PostgreSQL gives an unnamed object: `table_columns_label`, shortened to fit and numbered if taken. */
export function chooseName(
  table: string,
  columns: readonly string[],
  label: string,
  isTaken: (name: string) => boolean,
): string {
  for (let attempt = 0; ; attempt++) {
    const name = joinWithinLimit(table, columns.join('_'), attempt ? `${label}${attempt}` : label);
    if (!isTaken(name)) return name;
  }
}
