// Adds steps at the end of a history: a generator's plan, or a step that has been held.
import type { Declaration } from '../../engine/changes/declarations';
import { isRefusal } from '../../engine/validity/rejection';
import { declare } from '../../engine/schema/declare';
import { readSql } from '../../engine/changes/statements';
import { UserError } from '../../engine/errors';
import type { FileChange } from '../../engine/files/file-system';
import type { Simulation } from '../../engine/locks/operation';
import { simulate } from '../../engine/locks/simulate';
import type { History } from '../../engine/project/history';
import type { Style } from '../../engine/runners/runner';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf } from '../../engine/schema/model';
import { lineEnd, slice } from '../../engine/span';
import { PlanContext } from '../context';
import type { Rewrite } from '../fixes/apply';
import type { Plan } from '../plan';
import { finish, type Finished } from '../write/finish';
import { heldTexts, holdSteps, listHeld, readHeld } from '../write/held';
import { prove } from '../prove';
import { isHazard } from '../prove/it-runs';
import { inFiles, inSequence, stepsFor, type Scheduled } from '../schedule/slots';
import { draftingFor, toDrafts } from '../write/drafts';
import type { Request } from './generator';

/** Follows the style of the newest migration. */
export function contextAtEnd(history: History): PlanContext {
  const newest = history.migrations.at(-1);
  const analysis = newest && history.analyse(newest);
  const sample = analysis?.simulation.operations.find(({ change, site }) => 'table' in change && !site.isNested);
  return new PlanContext(history, { sql: sample?.site.parsed.text ?? '', file: analysis?.source.text ?? '' });
}

function append(
  history: History,
  scheduled: readonly Scheduled[],
  style: Style,
  others: readonly FileChange[],
  now: Date,
): Finished {
  const { runner, folder, migrations } = history;
  // Without its own down, a last step would be passed over, and the first step's down would drop what is now real.
  const needsDowns = migrations.some(({ downPath }) => downPath !== undefined);
  const writing = { folder, migrations, style, now, needsDowns };
  const drafts = toDrafts(inFiles(scheduled, runner), draftingFor(history, style));
  const created = drafts.length
    ? [
        ...runner.create(writing, runner.place(writing, undefined, drafts)),
        ...(runner.configure?.(folder, drafts) ?? []),
      ]
    : [];
  const position = migrations.findLastIndex(({ name }) => /\d/.test(name)) + 1;
  const finished = finish(history, writing, [...created, ...others], position);
  const [hazard] = finished.analyses.flatMap(({ simulation, source }) => hazardsIn(simulation, source.text));
  if (hazard !== undefined)
    throw new UserError(
      `The new migrations would block or fail at \`${hazard.replace(/\s+/g, ' ').slice(0, 100)}\`. If an earlier one is in the way, \`lockstep check\` names it.`,
    );
  return finished;
}

/** The SQL that would block, fail or not parse. */
function hazardsIn({ operations, problems, unsupported }: Simulation, text: string): string[] {
  const broken = [...problems.filter(({ kind }) => kind === 'syntax'), ...unsupported];
  return [
    ...operations.filter(isHazard).map(({ site, change }) => slice(site.parsed.text, change.span)),
    ...broken.map(({ span }) => text.slice(span.start, lineEnd(text, span.start))),
  ];
}

/**
 * `plain` are the statements that would do the same under a lock, if there are any. The plan is proved against them,
 * and against the `extras` that it is meant to do beyond them.
 */
export function appendPlan(
  { history, catalog, context, now }: Request,
  plan: Plan,
  plain?: readonly string[],
  extras: readonly Declaration[] = [],
): Rewrite {
  const steps = stepsFor(history.runner, plan.steps);
  const gate = steps.findIndex((step) => step.waitsFor);
  const held = holdSteps(history, gate < 0 ? [] : [steps.slice(gate)], [plan]);
  const { changes, analyses } = append(
    history,
    inSequence(gate < 0 ? steps : steps.slice(0, gate)),
    context.style,
    held,
    now,
  );

  const script = { statements: readSql((plain ?? []).join(';\n')), transaction: 'file', problems: [] } as const;
  const simulation = simulate(script, withoutFaultsOfDependents(catalog), history.target);
  for (const extra of extras) declare(simulation.catalog, extra);
  const { doubts = [], caveats = [] } = prove({
    original: { history, simulation, before: catalog },
    hasNoEqual: plain === undefined,
    fixes: [{ title: '', replaces: simulation.operations, plan: () => plan }],
    rewritten: analyses.map((analysis) => analysis.simulation),
    held: heldTexts(history, changes),
  });
  return { changes, caveats: [...new Set([...doubts, ...caveats, ...(plan.caveats ?? [])])] };
}

/** A plain change of type fails under a view. The plan makes the view again, and has to be proved all the same. */
function withoutFaultsOfDependents(catalog: Catalog): Catalog {
  const lenient = catalog.snapshot();
  lenient.doubtEverything();
  return lenient;
}

/** Moves a held step into the migrations under a fresh name. Without `file`, the next one. */
export function promote(history: History, file = listHeld(history)[0]?.path, now = new Date()): readonly FileChange[] {
  const text = file === undefined ? undefined : history.folder.files.read(file);
  if (file === undefined || text === undefined) throw new UserError(`No step is waiting for ${history.folder.path}.`);
  const steps = readHeld(file, text);
  const scheduled = inSequence(steps).map((item, position) => ({
    ...item,
    attached: { comments: steps[position]?.comments },
  }));
  const { changes, analyses } = append(
    history,
    scheduled,
    contextAtEnd(history).style,
    [{ kind: 'delete', path: file }],
    now,
  );

  requireNoFailure(file, analyses);

  // A plan drops its own indexes by name first. Any other was added since, and would vanish with the column.
  const isSwap = steps.some((step) => step.accepts?.includes('rename-column'));
  for (const { change, table } of isSwap ? analyses.flatMap(({ simulation }) => simulation.operations) : []) {
    const added =
      change.kind === 'drop-column' &&
      [...(table?.indexes ?? []), ...(table?.constraints ?? [])].find(({ columns }) => columns.includes(change.column));
    if (added && table) {
      throw new UserError(
        `\`${added.name}\` was added to the temporary column \`${labelOf(table)}.${change.column}\` and would be lost. Create it on the old column too, and drop it at the top of ${file}.`,
      );
    }
  }
  return changes;
}

/** A migration that came in between may have taken away what the step works on. */
function requireNoFailure(file: string, analyses: Finished['analyses']): void {
  for (const { simulation, source } of analyses) {
    const refusal = simulation.rejections.find((rejection) => isRefusal(rejection) && !rejection.isConditional);
    if (!refusal) continue;
    const sql = slice(source.text, refusal.covers).replace(/\s+/g, ' ').slice(0, 100);
    throw new UserError(
      `\`${sql}\` would fail. ${refusal.message} Mend it in ${file}, or take it and its comment out.`,
    );
  }
}
