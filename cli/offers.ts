// What `check` says of each finding's fixes.
import type { Fix } from '../plans/plan';
import type { CheckedFile, Finding } from '../checker/check';
import { FixTrials, trialsFor } from '../checker/fix-trials';
import { flagsFor } from './choices';
import type { Offer } from './formats/reported';

export const untried = (finding: Finding): Offer[] => finding.fixes().map(({ title }) => ({ kind: 'untried', title }));

/** Tries out the fixes of one file's findings, until its allowance is spent. */
export function offersIn(checked: CheckedFile): (finding: Finding) => Offer[] {
  const trials = new FixTrials(checked);
  let allowance = trialsFor(checked);
  const offer = (finding: Finding, fix: Fix): Offer => {
    const { title } = fix;
    if (trials.isAppliedByFixAll(finding, fix)) return { kind: 'works', title };
    if (allowance-- <= 0) return { kind: 'untried', title };
    const verdict = trials.verdictOn(finding, fix);
    switch (verdict.kind) {
      case 'works':
        return { kind: 'works', title, choice: flagsFor(finding, fix) ?? 'in the editor' };
      case 'together':
        return { kind: 'works', title };
      case 'unsure':
        return { kind: 'untried', title };
      case 'declined':
        return { kind: 'declined', title, reason: verdict.reason };
    }
  };
  return (finding) => finding.fixes().map((fix) => offer(finding, fix));
}
