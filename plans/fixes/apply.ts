// Turns fixes for one migration into changes to files.
import { UserError } from '../../engine/errors';
import type { Analysis } from '../../engine/project/history';
import type { Fix } from '../plan';
import { objectionToPlan, rewrite, type FixOptions, type Rewrite } from './rewrite';

export type { Rewrite };

export interface Outcome extends Rewrite {
  readonly applied: readonly Fix[];
  readonly declined: readonly { readonly fix: Fix; readonly reason: string }[];
}

/** The user has chosen it. Throws a UserError that says why, if it cannot be made safely. */
export function applyFix(analysis: Analysis, fix: Fix, options: FixOptions = {}): Rewrite {
  const result = rewrite(analysis, [fix], { isChosen: true, ...options });
  if (!result.changes.length)
    throw new UserError(
      'The runner gives this statement no transaction to set a timeout in. Set lock_timeout on the migration role instead.',
    );
  return result;
}

/** Applies as many fixes as go together, in shared steps. Of two that overlap, the wider one wins. */
export function applyFixes(analysis: Analysis, fixes: readonly Fix[], options: FixOptions = {}): Outcome {
  const asked = [...new Set(fixes)];
  const candidates = [...asked, ...asked.flatMap(({ companions = [] }) => companions)].sort(
    (a, b) => b.replaces.length - a.replaces.length,
  );
  const reasons = new Map<Fix, string>();
  let accepted: Fix[] = [];
  let result: Rewrite = { changes: [], caveats: [] };

  /** All of a group if they go together, else what each half allows. */
  const admit = (group: readonly Fix[]): void => {
    const together = disjoint([...accepted, ...group]);
    const [only, ...others] = together.slice(accepted.length);
    if (!only) return;
    try {
      result = rewrite(analysis, inWrittenOrder(together), options);
      accepted = together;
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      if (!others.length) {
        reasons.set(only, error.message);
        admit(group.slice(group.indexOf(only) + 1));
        return;
      }
      admit(group.slice(0, group.length >> 1));
      admit(group.slice(group.length >> 1));
    }
  };
  // Each failure costs the search several rewrites of the whole file.
  const isHopeless = (fix: Fix) => {
    const reason = candidates.length > 1 ? objectionToPlan(analysis, fix, options) : undefined;
    if (reason !== undefined) reasons.set(fix, reason);
    return reason !== undefined;
  };
  const hopeful = candidates.filter((fix) => !isHopeless(fix));
  admit(hopeful);
  // A fix may have failed only for want of one that came after it.
  if (accepted.length) admit(hopeful.filter((fix) => reasons.has(fix)));

  const covered = new Set(accepted.flatMap(({ replaces }) => replaces));
  const isCovered = (fix: Fix) =>
    accepted.includes(fix) || (fix.replaces.length > 0 && fix.replaces.every((own) => covered.has(own)));
  const declined = asked.flatMap((fix) => {
    const reason = reasons.get(fix);
    return reason === undefined || isCovered(fix) ? [] : [{ fix, reason }];
  });
  return { ...result, applied: result.changes.length ? asked.filter(isCovered) : [], declined };
}

function disjoint(fixes: readonly Fix[]): Fix[] {
  const taken = new Set<unknown>();
  return fixes.filter((fix) => {
    if (taken.has(fix) || fix.replaces.some((operation) => taken.has(operation))) return false;
    for (const key of [fix, ...fix.replaces]) taken.add(key);
    return true;
  });
}

const inWrittenOrder = (fixes: readonly Fix[]) =>
  fixes.toSorted((a, b) => (a.replaces[0]?.span.start ?? 0) - (b.replaces[0]?.span.start ?? 0));
