// From migrations to findings as they are printed.
import path from 'node:path';
import { Lines } from '../engine/files/lines';
import type { History } from '../engine/project/history';
import { loadParser } from '../engine/sql/parser';
import { checkFile, type CheckedFile, type Finding } from '../checker/check';
import type { Offer, Reported } from './formats/reported';
import { displayPath, type Host } from './host';
import { offersIn, untried } from './offers';
import type { Target } from './targets';

/** A folder that no project has, so that nameless input meets no history. */
export const NAMELESS_INPUT = path.join('.stdin', 'stdin.sql');

/**
 * Fixes are tried out only if at most `trialLimit` files have any.
 * Beyond those it keeps only plain data, so that each file's analysis can be freed.
 */
export async function report(host: Host, targets: readonly Target[], trialLimit = 0): Promise<Reported[]> {
  const byFile: Reported[][] = [];
  const noticed = new Set<History>();
  const awaitingTrial = new Map<number, CheckedFile>();
  let fixableFiles = 0;
  for (const target of targets) {
    await loadParser();
    const whole = checkFile(target, target.path);
    const findings = whole.findings.filter(({ isAboutFolder }) => !isAboutFolder || !noticed.has(target.history));
    if (findings.some(({ isAboutFolder }) => isAboutFolder)) noticed.add(target.history);
    const checked = { ...whole, findings };
    const isFixable = findings.some((finding) => finding.fixes().length > 0);
    if (isFixable && ++fixableFiles <= trialLimit) awaitingTrial.set(byFile.length, checked);
    byFile.push(describe(host, checked, untried));
  }
  if (fixableFiles > trialLimit) return byFile.flat();
  for (const [position, checked] of awaitingTrial) {
    await loadParser();
    byFile[position] = describe(host, checked, offersIn(checked));
  }
  return byFile.flat();
}

function describe(host: Host, checked: CheckedFile, offersOf: (finding: Finding) => Offer[]): Reported[] {
  if (!checked.findings.length) return [];
  const lines = new Lines(checked.text);
  const file = checked.path.endsWith(NAMELESS_INPUT) ? '<stdin>' : displayPath(host, checked.path);
  return checked.findings.map((finding) => {
    const { rule, category, severity, message, span, related, isFault = false } = finding;
    const [start, end] = [lines.positionAt(span.start), lines.positionAt(span.end)];
    const cause = related && lines.positionAt(related.span.start);
    return {
      file,
      line: start.line + 1,
      column: start.character + 1,
      endLine: end.line + 1,
      endColumn: end.character + 1,
      rule,
      category,
      severity,
      message,
      offers: offersOf(finding),
      related: cause && { line: cause.line + 1, column: cause.character + 1, message: related.message },
      excerpt: lines.line(start.line),
      isFault,
    };
  });
}
