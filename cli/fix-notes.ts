// What `fix` says of the findings and migrations that it leaves.
import { groupBy } from '../engine/collections';
import { Lines } from '../engine/files/lines';
import type { Outcome } from '../plans/fixes/apply';
import type { CheckedFile, Finding } from '../checker/check';
import { manualWay } from '../checker/documentation';
import { FixTrials, isSolved, trialsFor, whyLeft } from '../checker/fix-trials';
import type { Standing } from '../checker/git/merged';
import { choose, flagsFor, selectedIn, type Choices } from './choices';

const MAX_FILES_LISTED = 10;

/** For each finding of a file that stays: why, and how else to get a fix. */
export function leftIn(name: string, checked: CheckedFile, outcome: Outcome, choices: Choices): string[] {
  const lines = new Lines(checked.text);
  const trials = new FixTrials(checked);
  return selectedIn(checked, choices).flatMap((finding, position) => {
    const notes = notesOn(finding, outcome, choices, position < trialsFor(checked) ? trials : undefined);
    const place = `${name}:${lines.positionAt(finding.span.start).line + 1}`;
    return notes.length ? [`${place}: not fixed [${finding.rule}]`, ...notes.map((note) => `  ${note}`)] : [];
  });
}

function notesOn(finding: Finding, outcome: Outcome, choices: Choices, trials: FixTrials | undefined): string[] {
  const attempted = choose(finding, choices);
  if (attempted && isSolved(attempted, outcome)) return [];
  const refusals = attempted ? [`cannot "${attempted.title}". ${whyLeft(finding, attempted, outcome)}`] : [];
  const suggestions: string[] = [];
  for (const fix of finding.fixes()) {
    const flags = flagsFor(finding, fix);
    const wasChosen = fix === attempted && (choices.rule !== undefined || fix.asksFor !== undefined);
    if (flags === undefined || wasChosen) continue;
    const verdict = trials?.verdictOn(finding, fix);
    if (!verdict) suggestions.push(`by choice, not tried: ${fix.title} (${flags})`);
    else if (verdict.kind === 'works') suggestions.push(`by choice: ${fix.title} (${flags})`);
    else if (fix !== attempted) refusals.push(`cannot "${fix.title}". ${verdict.reason}`);
  }
  return [...refusals, ...suggestions, ...(refusals.length ? [manualWay(finding.rule)] : [])];
}

export const isProtected = ({ kind }: Standing): boolean => kind !== 'doubtful';

/** A long history is all merged alike, so the advice comes once. */
export function mergedNotes(
  standings: ReadonlyMap<string, Standing>,
  options: { readonly force?: boolean; readonly dryRun?: boolean },
): string[] {
  const consequence = (standing: Standing) => {
    if (options.force || !isProtected(standing)) return { label: 'warning', wayOut: [] };
    const wayOut = ['  If no database has run it, --force rewrites it.'];
    return { label: options.dryRun ? 'would be left alone, though the diff shows it' : 'left alone', wayOut };
  };
  return [...groupBy([...standings], ([, { fact }]) => fact).values()].flatMap((group) => {
    const [[, standing] = []] = group;
    if (!standing) return [];
    const { label, wayOut } = consequence(standing);
    const listed = group.slice(-MAX_FILES_LISTED).map(([name]) => `${name}: ${label}: it ${standing.fact}.`);
    const more = group.length - listed.length;
    return [...listed, ...(more ? [`  The same holds for ${more} more.`] : []), `  ${standing.advice}`, ...wayOut];
  });
}
