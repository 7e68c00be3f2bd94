import { quoteName } from './identifiers';
import { applyEdits, type TextEdit } from '../span';
import { Tokens } from './tokens';

const NOT_BEFORE_COLUMN = ['::', 'as', 'collate', 'using', 'tablespace'];

/** Renames a column in an expression or an index definition, leaving functions and types of that name alone. */
export function renameColumnIn(sql: string, from: string, to: string, quote = quoteName): string {
  const tokens = new Tokens(sql);
  const edits: TextEdit[] = [];
  tokens.list.forEach((token, index) => {
    if (tokens.identifier(index) !== from || NOT_BEFORE_COLUMN.includes(tokens.word(index - 1))) return;
    const isCallOrQualifier = ['(', '.'].includes(tokens.word(index + 1));
    const isTypedLiteral = tokens.list[index + 1]?.kind === 'string';
    const isExtractedField = tokens.word(index - 2) === 'extract' && tokens.word(index + 1) === 'from';
    const isKeyword =
      token.kind === 'word' && from === 'key' && ['primary', 'foreign'].includes(tokens.word(index - 1));
    if (!isCallOrQualifier && !isTypedLiteral && !isExtractedField && !isKeyword)
      edits.push({ ...token, text: quote(to) });
  });
  return applyEdits(sql, edits);
}

/** Renames a column in a foreign key's actions, where only `SET NULL (…)` and `SET DEFAULT (…)` name one. */
export const renameInActions = (actions: string, from: string, to: string, quote = quoteName): string =>
  actions.replace(/\(.*\)/s, (list) => renameColumnIn(list, from, to, quote));

/** Puts other SQL in place of a type's name: in casts, after CREATE TYPE, or where the text is only that type. */
export function renameTypeIn(sql: string, from: string, to: string): string {
  const tokens = new Tokens(sql);
  const edits = tokens.list.flatMap((token, index): TextEdit[] => {
    const start = tokens.word(index - 1) === '.' ? index - 2 : index;
    const isType = start === 0 || ['::', 'as', 'type'].includes(tokens.word(start - 1));
    const isWholeText = ['', '['].includes(tokens.word(index + 1)) && tokens.length <= index + 3;
    return tokens.identifier(index) === from && isType && (start > 0 || isWholeText) && tokens.word(index + 1) !== '.'
      ? [{ ...token, text: to }]
      : [];
  });
  return applyEdits(sql, edits);
}
