// Nothing lapses: what the original never lets another session find missing is there at every commit.
import { UserError } from '../../engine/errors';
import { bondsIn } from './bonds';
import type { Comparison } from './comparison';
import { lapsesIn } from './pledges';
import { commitsOf, quoted } from './units';

export function proveNothingLapses(comparison: Comparison): undefined {
  const { original, fixed, watches, batched, heldFrom } = comparison;
  const lapse = lapsesIn(watches, commitsOf(fixed)).find(({ pledge }) => !pledge.isForSpeed);
  if (lapse)
    throw new UserError(
      `Between the steps, other sessions would find ${lapse.pledge.subject} missing, which they never do as written. Put its successor in place under another name in an earlier migration, or run the original at a quiet time.`,
    );

  for (const { first, second, harm, isGivenUpByBatches } of bondsIn(original.units, ({ transaction }) => transaction)) {
    const isBatched = batched.has(first) || batched.has(second);
    const [from, to] = [comparison.placeOf(first), comparison.placeOf(second)];
    if ((isBatched && isGivenUpByBatches) || !from || !to) continue;
    // A stand-in that is made early, or goes late, leaves no gap.
    const isCovered =
      !comparison.kept.has(to === comparison.kept.get(second) ? first : second) && from.transaction > to.transaction;
    if (isBatched || (from.transaction !== to.transaction && !isCovered && from.file < heldFrom))
      throw new UserError(`${quoted(first)} and ${quoted(second)} would no longer commit together. ${harm}.`);
  }
  return undefined;
}
