import { closest, distance } from 'fastest-levenshtein';

/** " Did you mean `x`?" for the nearest candidate, or nothing if none is near. */
export function didYouMean(written: string, candidates: readonly string[]): string {
  const nearest = candidates.length ? closest(written, candidates) : undefined;
  return nearest !== undefined && distance(written, nearest) <= Math.max(3, nearest.length / 2)
    ? ` Did you mean \`${nearest}\`?`
    : '';
}
