// Tries fixes out, so that none is advertised that would be declined.
import { messageOf, UserError } from '../engine/errors';
import type { PlanOptions } from '../plans/context';
import { applyFix, applyFixes, type Outcome } from '../plans/fixes/apply';
import type { Fix } from '../plans/plan';
import { preferredFixes, type CheckedFile, type Finding } from './check';

/** `together`: declined alone, but "Fix all" applies it. `unsure`: declined alone, and "Fix all" was not tried. */
export type Verdict =
  | { readonly kind: 'works'; readonly caveats: readonly string[] }
  | { readonly kind: 'together' | 'unsure' | 'declined'; readonly reason: string };

export interface FixAll extends Outcome {
  /** Findings that have a fix, and keep their problem. Without a reason, it has only fixes by choice. */
  readonly left: readonly { readonly finding: Finding; readonly reason?: string }[];
}

/** When one of its fixes is declined, "Fix all" analyses the file again for each of them. */
const MAX_FIXES_TOGETHER = 40;

/** A trial holds the file several times over, which a seed file of megabytes has no room for. */
const MAX_LENGTH = 500_000;
const TOO_LONG = 'This file is too long to try a fix in passing. Run `lockstep fix` on it.';

/** Stands in for the user's answer. A quoted literal takes on the column's type. */
const SAMPLE_VALUE = "'0'";

/** The trials of one version of one file. Each is made once. */
export class FixTrials {
  private readonly alone = new Map<Fix, Verdict>();
  private all?: FixAll;

  constructor(private readonly checked: CheckedFile) {}

  /** What choosing this fix would come to. */
  verdictOn(finding: Finding, fix: Fix): Verdict {
    if (this.checked.text.length > MAX_LENGTH) return { kind: 'unsure', reason: TOO_LONG };
    const verdict = this.alone.get(fix) ?? tryAlone(finding, fix);
    this.alone.set(fix, verdict);
    if (verdict.kind === 'works' || !this.belongsToFixAll(finding, fix)) return verdict;
    const all = this.fixAll();
    if (!all) return { kind: 'unsure', reason: verdict.reason };
    return isSolved(fix, all) ? { kind: 'together', reason: verdict.reason } : verdict;
  }

  /** One trial answers this for most fixes of a file, so it is the cheaper question. */
  isAppliedByFixAll(finding: Finding, fix: Fix): boolean {
    const all = this.belongsToFixAll(finding, fix) ? this.fixAll() : undefined;
    return all?.applied.includes(fix) ?? false;
  }

  /** Undefined where the file is too long, or has too many fixes, to try in passing. */
  fixAll(): FixAll | undefined {
    if (this.checked.text.length > MAX_LENGTH) return undefined;
    if (this.all || new Set(preferredFixes(this.checked.findings)).size > MAX_FIXES_TOGETHER) return this.all;
    try {
      this.all = fixAll(this.checked, { isProbe: true });
    } catch (error) {
      const left = fixableIn(this.checked).map((finding) => ({ finding, reason: reasonOf(error) }));
      this.all = { ...NOTHING, left };
    }
    return this.all;
  }

  private belongsToFixAll(finding: Finding, fix: Fix): boolean {
    return finding.analysis === this.checked.analyses[0] && preferredFixes([finding]).includes(fix);
  }
}

/** How many single fixes are worth trying in a file. Each trial analyses all of it again, so a long one gets fewer. */
export const trialsFor = ({ findings, text }: CheckedFile): number =>
  text.length > MAX_LENGTH ? 0 : Math.min(60, Math.ceil(2000 / findings.length));

const NOTHING: Outcome = { changes: [], caveats: [], applied: [], declined: [] };

/** Applies the fixes that need no choice, and accounts for the rest. */
export function fixAll(checked: CheckedFile, options: PlanOptions = {}): FixAll {
  const [analysis] = checked.analyses;
  const findings = fixableIn(checked);
  const outcome = analysis ? applyFixes(analysis, preferredFixes(findings), { ...options, isChosen: false }) : NOTHING;
  const left = findings.flatMap((finding): FixAll['left'] => {
    const [fix] = preferredFixes([finding]);
    if (fix) return isSolved(fix, outcome) ? [] : [{ finding, reason: whyLeft(finding, fix, outcome) }];
    return finding.severity === 'information' ? [] : [{ finding }];
  });
  return { ...outcome, left };
}

/** The findings that have a fix, in the file's first direction. */
export const fixableIn = ({ findings, analyses: [first] }: CheckedFile): Finding[] =>
  findings.filter((finding) => finding.analysis === first && finding.fixes().length > 0);

/** Of two fixes that overlap, the wider one stands for both. */
export function isSolved(fix: Fix, { applied, declined }: Outcome): boolean {
  if (applied.includes(fix)) return true;
  return !declined.some((item) => item.fix === fix) && applied.some((other) => overlap(fix, other));
}

/** A fix that gave way to a declined one, or that changed nothing, has no reason of its own in the outcome. */
export function whyLeft(finding: Finding, fix: Fix, { declined }: Outcome): string {
  const refusal = declined.find((item) => item.fix === fix) ?? declined.find((item) => overlap(item.fix, fix));
  if (refusal) return refusal.reason;
  const alone = tryAlone(finding, fix);
  return alone.kind === 'works' ? 'It does not go together with the other fixes. Choose it alone.' : alone.reason;
}

const overlap = (a: Fix, b: Fix) => a.replaces.some((operation) => b.replaces.includes(operation));

function tryAlone({ analysis }: Finding, fix: Fix): Verdict {
  if (!analysis) return { kind: 'declined', reason: 'There is nothing to fix.' };
  try {
    const value = fix.asksFor === undefined ? undefined : SAMPLE_VALUE;
    return { kind: 'works', caveats: applyFix(analysis, fix, { isChosen: true, isProbe: true, value }).caveats };
  } catch (error) {
    return { kind: 'declined', reason: reasonOf(error) };
  }
}

/** A fault in a plan must not cost the user the findings. */
const reasonOf = (error: unknown) =>
  error instanceof UserError ? error.message : `Lockstep failed on this fix: ${messageOf(error)}`;
