import { UserError } from '../engine/errors';
import { disk } from '../engine/files/disk';
import { Overlay } from '../engine/files/file-system';
import { didYouMean } from '../engine/suggest';
import type { Fix } from '../plans/plan';
import { applyFixes } from '../plans/fixes/apply';
import { checkFile, ruleIds, type Finding } from '../checker/check';
import { exitStatus, report, type CheckOptions } from './check';
import { counted, displayPath, printable, type Host } from './host';
import { findTargets, openWorkspace, type TargetOptions } from './targets';
import { deliver } from './write';

export interface FixOptions extends TargetOptions, Pick<CheckOptions, 'failOn'> {
  readonly dryRun?: boolean;
  readonly rule?: readonly string[];
  readonly value?: string;
}

/** A fix can uncover another, as when a statement moves into a new transaction. */
const MAX_VISITS = 4;

function choose(finding: Finding, { rule, value }: FixOptions): Fix | undefined {
  if (rule && !rule.includes(finding.rule)) return undefined;
  const fixes = finding.fixes();
  const withValue = value === undefined ? undefined : fixes.find((fix) => fix.asksFor);
  return withValue ?? fixes.find((fix) => !fix.isOptional) ?? (rule && fixes.find((fix) => !fix.asksFor));
}

export async function runFix(host: Host, paths: readonly string[], options: FixOptions): Promise<number> {
  const unknown = options.rule?.find((rule) => !ruleIds().includes(rule));
  if (unknown) throw new UserError(`There is no rule \`${unknown}\`.${didYouMean(unknown, ruleIds())}`);
  const files = new Overlay(disk);
  const workspace = openWorkspace(files, options);
  const pending = findTargets(host, workspace, paths).map((target) => target.path);
  const visits = new Map<string, number>();
  const refusals = new Map<string, string[]>();
  let fixed = 0;

  for (let file = pending.shift(); file !== undefined; file = pending.shift()) {
    const located = workspace.locate(file, true);
    if (located?.migration.path !== file) continue;
    const visit = (visits.get(file) ?? 0) + 1;
    visits.set(file, visit);
    const {
      findings,
      analyses: [analysis],
    } = checkFile(located);
    const fault = findings.find(({ isFault }) => isFault);
    if (fault) throw new UserError(`Nothing was written. ${displayPath(host, file)}: ${fault.message}`);
    if (!analysis || visit > MAX_VISITS) continue;

    const fixes = findings
      .filter((finding) => finding.analysis === analysis)
      .flatMap((finding) => choose(finding, options) ?? []);
    const { changes, applied, declined } = applyFixes(analysis, fixes, { value: options.value });
    refusals.set(
      file,
      declined.map(({ fix, reason }) => `${displayPath(host, file)}: cannot "${fix.title}". ${reason}`),
    );
    fixed += applied.length;
    if (!changes.length) continue;
    files.apply(changes);
    for (const change of changes) workspace.textChanged(change.path);
    workspace.refresh();
    pending.unshift(
      ...changes.map((change) => change.path).filter((changed) => workspace.locate(changed, changed === file)),
    );
  }

  const remaining = await report(
    host,
    [...visits.keys()].flatMap((file) => {
      const located = workspace.locate(file, true);
      return located ? [{ ...located, path: file }] : [];
    }),
  );
  deliver(host, files, options.dryRun);
  const serious = remaining.filter(({ severity }) => severity !== 'information').length;
  const summary = `${options.dryRun ? 'Would apply' : 'Applied'} ${fixed} ${fixed === 1 ? 'fix' : 'fixes'}.${serious ? ` \`lockstep check\` shows ${counted(serious, 'finding')} left.` : ''}`;
  host.err([...new Set([...refusals.values()].flat()), summary].map((line) => `${printable(line)}\n`).join(''));
  return exitStatus(remaining, options.failOn);
}
