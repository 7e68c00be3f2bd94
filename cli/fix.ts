import { UserError } from '../engine/errors';
import { disk } from '../engine/files/disk';
import { Overlay, type FileChange } from '../engine/files/file-system';
import type { Analysis } from '../engine/project/history';
import type { Located, Workspace } from '../engine/project/workspace';
import { didYouMean } from '../engine/suggest';
import { applyFixes, type Outcome } from '../plans/fixes/apply';
import type { Fix } from '../plans/plan';
import { checkFile, ruleIds } from '../checker/check';
import { MergedMigrations, migrationsRewritten, type Standing } from '../checker/git/merged';
import { exitStatus, type CheckOptions } from './check';
import { choose, selectedIn, type Choices } from './choices';
import { isProtected, leftIn, mergedNotes } from './fix-notes';
import { counted, displayPath, printable, type Host } from './host';
import { report } from './report';
import { findTargets, openWorkspace, type Target, type TargetOptions } from './targets';
import { deliver } from './write';

export interface FixOptions extends TargetOptions, Choices, Pick<CheckOptions, 'failOn'> {
  readonly dryRun?: boolean;
  readonly force?: boolean;
}

/** A fix can uncover another, as when a statement moves into a new transaction. */
const MAX_VISITS = 4;

/** `--rule` takes every word after it, so a path that follows is told from a rule here. */
function withPathsApart(given: readonly string[], options: FixOptions): [readonly string[], FixOptions] {
  const words = options.rule ?? [];
  const count = given.length ? words.length : Math.max(1, words.findLastIndex((word) => ruleIds().includes(word)) + 1);
  const paths = [...given, ...words.slice(count)];
  if (!paths.length) throw new UserError('Name the migrations to fix, as files or folders.');
  return [paths, { ...options, rule: options.rule?.slice(0, count) }];
}

export async function runFix(host: Host, given: readonly string[], flags: FixOptions): Promise<number> {
  const [paths, options] = withPathsApart(given, flags);
  const unknown = options.rule?.find((rule) => !ruleIds().includes(rule));
  if (unknown) throw new UserError(`There is no rule \`${unknown}\`.${didYouMean(unknown, ruleIds())}`);
  const tell = (lines: readonly string[]) => host.err(lines.map((line) => `${printable(line)}\n`).join(''));
  const run = new FixRun(host, options);
  run.fix(paths);
  const remaining = await report(host, run.visited());

  tell([...mergedNotes(run.standings, options), ...run.caveats]);
  deliver(host, run.files, options.dryRun);

  const serious = remaining.filter(({ severity }) => severity !== 'information').length;
  const applied = `${options.dryRun ? 'Would apply' : 'Applied'} ${run.fixed} ${run.fixed === 1 ? 'fix' : 'fixes'}.`;
  const summary = serious ? `${applied} \`lockstep check\` shows ${counted(serious, 'finding')} left.` : applied;
  tell([...[...run.left.values()].flat(), summary]);
  return exitStatus(remaining, options.failOn);
}

/** Works out every change in memory, with what the user must be told of it. */
class FixRun {
  readonly files = new Overlay(disk);
  readonly caveats = new Set<string>();
  /** By the name that the user sees. */
  readonly standings = new Map<string, Standing>();
  readonly left = new Map<string, string[]>();
  fixed = 0;
  private readonly workspace: Workspace;
  private readonly merged = new MergedMigrations();
  private readonly visits = new Map<string, number>();

  constructor(
    private readonly host: Host,
    private readonly options: FixOptions,
  ) {
    this.workspace = openWorkspace(this.files, options);
  }

  fix(paths: readonly string[]): void {
    const { workspace } = this;
    const pending = findTargets(this.host, workspace, paths).map((target) => target.path);
    for (let file = pending.shift(); file !== undefined; file = pending.shift()) {
      const located = workspace.locate(file, true);
      const changes = located?.migration.path === file ? this.visit(located) : [];
      if (!changes.length) continue;
      this.files.apply(changes);
      const changed = changes.map((change) => change.path);
      for (const path of changed) workspace.textChanged(path);
      workspace.refresh();
      pending.unshift(...changed.filter((path) => workspace.locate(path, path === file)));
    }
  }

  visited(): Target[] {
    return [...this.visits.keys()].flatMap((file) => {
      const located = this.workspace.locate(file, true);
      return located ? [{ ...located, path: file }] : [];
    });
  }

  private visit(located: Located): readonly FileChange[] {
    const { path } = located.migration;
    const name = displayPath(this.host, path);
    const visit = (this.visits.get(path) ?? 0) + 1;
    this.visits.set(path, visit);
    this.left.delete(path);
    const checked = checkFile(located);
    const fault = checked.findings.find(({ isFault }) => isFault);
    if (fault) throw new UserError(`Nothing was written. ${name}: ${fault.message}`);
    const [analysis] = checked.analyses;
    if (!analysis || visit > MAX_VISITS) return [];

    const findings = selectedIn(checked, this.options);
    // Asking git first spares planning the fixes of a whole merged history.
    if (!findings.length || this.isBarred(located)) return [];
    const fixes = findings.flatMap((finding) => choose(finding, this.options) ?? []);
    const outcome = applyChosen(analysis, fixes, this.options);
    if (!outcome.changes.length) {
      // Only now are the line numbers final.
      this.left.set(path, leftIn(name, checked, outcome, this.options));
      return [];
    }
    const rewritten = migrationsRewritten(located, outcome.changes);
    if (rewritten.some((migration) => this.isBarred(migration))) return [];
    for (const migration of rewritten) this.noteStanding(migration);
    for (const caveat of outcome.caveats) this.caveats.add(`${name}: caveat: ${caveat}`);
    this.fixed += outcome.applied.length;
    return outcome.changes;
  }

  private isBarred(located: Located): boolean {
    const standing = this.merged.standingOf(located);
    if (!standing || !isProtected(standing) || this.options.force || this.options.dryRun) return false;
    this.noteStanding(located);
    return true;
  }

  private noteStanding(located: Located): void {
    const standing = this.merged.standingOf(located);
    if (standing) this.standings.set(displayPath(this.host, located.migration.path), standing);
  }
}

/** Without --rule, a value chooses only the fixes that take it. The others join them if they pass unchosen. */
function applyChosen(analysis: Analysis, fixes: readonly Fix[], { rule, value }: Choices): Outcome {
  if (rule) return applyFixes(analysis, fixes, { value, isChosen: true });
  const valued = fixes.filter((fix) => fix.asksFor);
  const others = fixes.filter((fix) => !fix.asksFor);
  const unchosen = applyFixes(analysis, others, { isChosen: false });
  if (!valued.length) return unchosen;
  const chosen = applyFixes(analysis, [...valued, ...unchosen.applied], { value, isChosen: true });
  return { ...chosen, declined: [...chosen.declined, ...unchosen.declined] };
}
