// The names that a piece of SQL may mean, where nothing better tells.
import { foldCase, isReserved } from '../../engine/sql/identifiers';

const COMMON_WORDS = new Set(
  'alter add drop set update insert delete index view type function trigger key if exists replace returns language begin by cascade comment public text plpgsql rename execute each row'.split(
    ' ',
  ),
);

/** Strings count, as they hold bodies, sequence names and enum labels. */
export function wordsIn(text: string): string[] {
  const words = [...text.matchAll(/"((?:[^"]|"")+)"|[\p{L}_][\p{L}\d_$]*/gu)].flatMap(([word, quoted]) => {
    if (quoted !== undefined) return quoted === 'public' ? [] : [quoted.replaceAll('""', '"')];
    const folded = foldCase(word);
    return isReserved(folded) || COMMON_WORDS.has(folded) ? [] : [folded];
  });
  return [...new Set(words)];
}
