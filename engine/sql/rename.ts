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
