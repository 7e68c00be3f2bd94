// Turns fixes for one migration into changes to files.
import { groupBy } from '../../engine/collections';
import { UserError } from '../../engine/errors';
import type { FileChange } from '../../engine/files/file-system';
import type { Analysis } from '../../engine/project/history';
import type { Migration } from '../../engine/files/folder';
import type { Draft, Writing } from '../../engine/runners/runner';
import { PlanContext, type PlanOptions } from '../context';
import type { Fix } from '../plan';
import { reviseDown } from '../write/down';
import { finish, hazardsIn, isHazard } from '../write/finish';
import { Dependencies, footprintOf } from '../prove/footprint';
import { holdSteps } from '../write/held';
import { reviseInPlace } from '../write/in-place';
import { isScaffolding, schedule, type Entry, type Planned } from '../schedule/schedule';
import { lockTimeoutLine, toDrafts } from '../schedule/slots';

export interface Rewrite {
  readonly changes: readonly FileChange[];
  /** Sentences that the user must see before any file changes. */
  readonly caveats: readonly string[];
}

export interface Outcome extends Rewrite {
  readonly applied: readonly Fix[];
  readonly declined: readonly { readonly fix: Fix; readonly reason: string }[];
}

function contextFor(
  { history, source, simulation }: Analysis,
  fixes: readonly Fix[],
  options: PlanOptions,
): PlanContext {
  const replaced = fixes.flatMap((fix) => fix.replaces);
  const samples = replaced.length ? replaced : simulation.operations.filter(({ blocks }) => blocks.length > 0);
  const sql = [...new Set(samples.map(({ site }) => site.parsed.text))].join('\n');
  return new PlanContext(history, { sql, file: source.text }, simulation, options);
}

function plan(analysis: Analysis, fix: Fix, context: PlanContext): Planned {
  if (analysis.source.direction === 'down') throw new UserError('A down migration cannot be split into later steps.');
  if (analysis.simulation.problems.some(({ kind, message }) => kind === 'syntax' && message.startsWith('unterminated')))
    throw new UserError('A quote or comment is left open, so it is unclear where statements end. Close it first.');
  const covered = new Set(fix.replaces);
  const isPartOfBlock = fix.replaces.some(
    ({ site }) =>
      site.isNested &&
      analysis.simulation.operations.some((other) => other.site.statement === site.statement && !covered.has(other)),
  );
  if (isPartOfBlock)
    throw new UserError(
      'This runs inside a DO block or a function, where its steps cannot commit one by one. Move it out first.',
    );
  return { fix, plan: fix.plan(context) };
}

/** New migrations that cannot sort directly after this one must not overtake anything that depends on them. */
function declineIfOvertaken(
  { history, source }: Analysis,
  after: Migration | undefined,
  moved: readonly Entry[],
): void {
  const [from, to] = [source.migration, after].map((migration) => migration && history.positionOf(migration.path));
  if (from === undefined || to === undefined) return;
  const dependencies = new Dependencies();
  for (const { footprint } of moved) dependencies.record(footprint, 0);
  for (const later of history.migrations.slice(from + 1, to + 1)) {
    const { script, operations } = history.analyse(later).simulation;
    const operationsOf = groupBy(operations, ({ site }) => site.statement);
    const depends = script.statements.some(
      (statement) =>
        !isScaffolding(statement) &&
        dependencies.earliest(footprintOf(statement.parsed, operationsOf.get(statement) ?? [])) >= 0,
    );
    if (depends)
      throw new UserError(
        `No version is free between this migration and \`${later.name}\`, which depends on it. Renumber the later migrations to leave a gap.`,
      );
  }
}

function declineIfSessionBound({ simulation, history }: Analysis, moved: readonly Entry[]): void {
  const temporary = simulation.operations.flatMap(({ change }) =>
    'persistence' in change && change.persistence === 't' ? [change.table.name] : [],
  );
  const lost = temporary.find((name) =>
    moved.some(({ footprint }) => footprint.some(([resource]) => resource === name)),
  );
  if (lost) throw new UserError(`The temporary table \`${lost}\` would be gone by the time the later steps run.`);
  const setting = simulation.operations.find(({ change }) => change.kind === 'set' && change.name === 'search_path');
  const usesPath = moved.some(
    ({ step, planned }) => step.kind === 'standalone' && (!planned || planned.fix.replaces[0]?.change.kind === 'query'),
  );
  if (setting && usesPath && history.runner.standalone === 'alone') {
    throw new UserError(
      'A step has to stand alone in its file, where it would not have this search_path. Qualify the names and remove the SET.',
    );
  }
}

function render(
  analysis: Analysis,
  planned: readonly Planned[],
  context: PlanContext,
  now = new Date(),
): readonly FileChange[] {
  const { history, source, simulation } = analysis;
  const { runner, settings, folder, migrations } = history;
  const { style } = context;
  const { script } = simulation;
  const scheduled = schedule(analysis, planned);
  const { entries } = scheduled;
  const moved = entries.filter(({ slot }) => slot > 0);
  declineIfSessionBound(analysis, moved);
  if (moved.some(({ statement }) => statement.isGuarded === true || statement.repeats)) {
    throw new UserError(
      'This runs only under a condition that a later migration could not repeat. Remove the condition, or split it by hand.',
    );
  }

  // The undo of the user's own statements is unknown, so once any of them moves, their down has to do it all.
  const keepsDown = moved.some((entry) => !entry.planned);
  const preamble = script.statements.filter(({ parsed }) =>
    parsed.changes.some((change) => change.kind === 'set' && change.values && change.name !== 'lock_timeout'),
  );
  const drafts = toDrafts(entries, {
    runner,
    style,
    timeout: settings.roleTimeouts.lock ? undefined : lockTimeoutLine(style, settings.steps),
    preamble: preamble.map(({ parsed }) => ({ sql: parsed.text })),
    undoneBy: keepsDown ? source.migration.name : undefined,
  });

  const [first] = drafts;
  const isEmptied = first && entries.every(({ slot, statement }) => slot > 0 || isScaffolding(statement));
  const takenOver = isEmptied
    ? runner.replace(source, script, first, new Set(moved.map(({ statement }) => statement)), style)
    : undefined;
  const setsTimeouts = planned.some(({ plan: { steps } }) => !steps.length || steps.some((step) => !step.isLockFree));
  const own =
    takenOver ?? runner.revise(source, script, reviseInPlace(analysis, scheduled, style, setsTimeouts), style);
  const isInFirst = ({ slot, step }: Entry) =>
    takenOver ? Boolean(first?.up.flat().some(({ sql }) => sql === step.sql)) : slot === 0;

  const later: readonly Draft[] = takenOver ? drafts.slice(1) : drafts;
  if (later.length && history.positionOf(source.path) === undefined) {
    throw new UserError(
      `${runner.title} does not run this file, so no step can follow it. Check its name, and its journal entry if the runner keeps one.`,
    );
  }
  const writing: Writing = { folder, migrations, style, now };
  const placement = later.length ? runner.place(writing, source.migration, later) : undefined;
  declineIfOvertaken(analysis, placement?.after, moved);
  const changes = [
    ...own,
    ...(keepsDown ? [] : reviseDown(analysis, entries, planned, isInFirst, style)),
    ...(placement ? runner.create(writing, placement) : []),
    ...(runner.configure?.(folder, drafts) ?? []),
    ...holdSteps(
      history,
      scheduled.held,
      planned.map((item) => item.plan),
    ),
  ];

  const tolerated = hazardsIn(simulation, source.text);
  const solved = planned
    .filter(({ fix }) => !fix.isOptional || fix.asksFor)
    .flatMap(({ fix }) => fix.replaces)
    .filter(isHazard);
  for (const { site, change } of solved)
    tolerated.splice(tolerated.indexOf(site.parsed.text.slice(change.span.start, change.span.end)), 1);
  return finish(history, writing, changes, history.positionOf(source.path) ?? migrations.length, tolerated).changes;
}

/** Throws a UserError that says why, if the fix cannot be made safely. */
export function applyFix(analysis: Analysis, fix: Fix, options: PlanOptions = {}): Rewrite {
  const context = contextFor(analysis, [fix], options);
  const planned = [plan(analysis, fix, context)];
  const changes = render(analysis, planned, context, options.now);
  if (!changes.length)
    throw new UserError(
      'The runner gives this statement no transaction to set a timeout in. Set lock_timeout on the migration role instead.',
    );
  return { changes, caveats: caveatsOf(planned) };
}

const caveatsOf = (planned: readonly Planned[]) => planned.flatMap((item) => item.plan.caveats ?? []);

/** Applies as many fixes as go together, in shared steps. Of two that overlap, the wider one wins. */
export function applyFixes(analysis: Analysis, fixes: readonly Fix[], options: PlanOptions = {}): Outcome {
  const context = contextFor(analysis, fixes, options);
  const declined: Outcome['declined'][number][] = [];
  const attempt = <Result>(fix: Fix | undefined, action: () => Result): Result | undefined => {
    try {
      return action();
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      if (fix) declined.push({ fix, reason: error.message });
      return undefined;
    }
  };
  const taken = new Set<unknown>();
  let planned = [...new Set(fixes)]
    .sort((a, b) => b.replaces.length - a.replaces.length)
    .flatMap((fix) => {
      const item = fix.replaces.some((operation) => taken.has(operation))
        ? undefined
        : attempt(fix, () => plan(analysis, fix, context));
      if (item) for (const operation of fix.replaces) taken.add(operation);
      return item ?? [];
    });

  let changes = planned.length ? attempt(undefined, () => render(analysis, planned, context, options.now)) : [];
  if (!changes) {
    const accepted: Planned[] = [];
    for (const item of planned) {
      const together = attempt(item.fix, () => render(analysis, [...accepted, item], context, options.now));
      if (together) accepted.push(item);
      changes = together ?? changes;
    }
    planned = accepted;
  }
  return {
    changes: changes ?? [],
    caveats: changes?.length ? caveatsOf(planned) : [],
    applied: changes?.length ? planned.map(({ fix }) => fix) : [],
    declined,
  };
}
