import path from 'node:path';
import { disk } from '../engine/files/disk';
import { decode } from '../engine/files/encoding';
import { Overlay, remembering } from '../engine/files/file-system';
import { SEVERITIES, type Severity } from '../engine/project/settings';
import { FORMATS } from './formats';
import type { Reported } from './formats/reported';
import { EXIT, type Host } from './host';
import { NAMELESS_INPUT, report } from './report';
import { changedSince } from './since';
import { findTargets, openWorkspace, type TargetOptions } from './targets';

export interface CheckOptions extends TargetOptions {
  readonly format: keyof typeof FORMATS;
  readonly failOn: Severity | 'never';
  readonly since?: string;
  readonly stdinFilename?: string;
}

/** How many files may have fixes for these to be tried out. Trying those of a whole history would take minutes. */
const TRIAL_LIMITS = { found: 10, named: 50 };
const FORMATS_WITH_FIXES = ['text', 'json'];

export function exitStatus(reported: readonly Reported[], failOn: CheckOptions['failOn']): number {
  if (reported.some(({ isFault }) => isFault)) return EXIT.couldNotRun;
  const fails =
    failOn !== 'never' && reported.some(({ severity }) => SEVERITIES.indexOf(severity) <= SEVERITIES.indexOf(failOn));
  return fails ? EXIT.findings : EXIT.clean;
}

export async function runCheck(host: Host, written: readonly string[], options: CheckOptions): Promise<number> {
  const files = new Overlay(remembering(disk));
  let paths = written;
  if (written.includes('-') || options.stdinFilename !== undefined) {
    const name = options.stdinFilename ?? NAMELESS_INPUT;
    files.texts.set(path.resolve(host.cwd, name), decode(await host.readInput()));
    paths = [...written.filter((item) => item !== '-'), name];
  }
  let targets = findTargets(host, openWorkspace(files, options), paths);
  if (options.since !== undefined) {
    const isChanged = changedSince(host.cwd, options.since);
    targets = targets.filter((target) => files.texts.has(target.path) || isChanged(target.path));
  }
  const named = new Set(paths.map((item) => path.resolve(host.cwd, item)));
  const areNamed = options.since !== undefined || targets.every((target) => named.has(target.path));
  const trialLimit = areNamed ? TRIAL_LIMITS.named : TRIAL_LIMITS.found;
  const reported = await report(host, targets, FORMATS_WITH_FIXES.includes(options.format) ? trialLimit : 0);
  host.out(FORMATS[options.format](reported, { fileCount: targets.length, usesColour: host.usesColour }));
  return exitStatus(reported, options.failOn);
}
