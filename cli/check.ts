import path from 'node:path';
import { disk } from '../engine/files/disk';
import { decode } from '../engine/files/encoding';
import { Overlay, remembering } from '../engine/files/file-system';
import type { History } from '../engine/project/history';
import { Lines } from '../engine/files/lines';
import { SEVERITIES, type Severity } from '../engine/project/settings';
import { loadParser } from '../engine/sql/parser';
import { checkFile } from '../checker/check';
import { FORMATS } from './formats';
import type { Reported } from './formats/reported';
import { displayPath, EXIT, type Host } from './host';
import { changedSince } from './since';
import { findTargets, openWorkspace, type Target, type TargetOptions } from './targets';

export interface CheckOptions extends TargetOptions {
  readonly format: keyof typeof FORMATS;
  readonly failOn: Severity | 'never';
  readonly since?: string;
  readonly stdinFilename?: string;
}

/** A folder that no project has, so that nameless input meets no history. */
const NAMELESS_INPUT = path.join('.stdin', 'stdin.sql');

/** Keeps only plain data, so that each file's analysis can be freed. */
export async function report(host: Host, targets: readonly Target[]): Promise<Reported[]> {
  const reported: Reported[] = [];
  const noticed = new Set<History>();
  for (const target of targets) {
    await loadParser();
    const { text, findings } = checkFile(target, target.path);
    const lines = findings.length ? new Lines(text) : undefined;
    const file = target.path.endsWith(NAMELESS_INPUT) ? '<stdin>' : displayPath(host, target.path);
    for (const finding of findings) {
      if (!lines || (finding.isAboutFolder && noticed.has(target.history))) continue;
      if (finding.isAboutFolder) noticed.add(target.history);
      const { rule, category, severity, message, span, related, isFault = false } = finding;
      const [start, end] = [lines.positionAt(span.start), lines.positionAt(span.end)];
      const cause = related && lines.positionAt(related.span.start);
      reported.push({
        file,
        line: start.line + 1,
        column: start.character + 1,
        endLine: end.line + 1,
        endColumn: end.character + 1,
        rule,
        category,
        severity,
        message,
        fixes: finding.fixes().map(({ title }) => title),
        related: cause && { line: cause.line + 1, column: cause.character + 1, message: related.message },
        excerpt: lines.line(start.line),
        isFault,
      });
    }
  }
  return reported;
}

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
  const reported = await report(host, targets);
  host.out(FORMATS[options.format](reported, { fileCount: targets.length, usesColour: host.usesColour }));
  return exitStatus(reported, options.failOn);
}
