// Writes a schedule: the migration itself, the new ones after it, their downs, and the held steps.
import { UserError } from '../../engine/errors';
import type { Migration } from '../../engine/files/folder';
import type { Analysis } from '../../engine/project/history';
import type { Draft, Style, Writing } from '../../engine/runners/runner';
import { Dependencies } from '../prove/dependencies';
import { footprintOf } from '../prove/footprint';
import { isScaffolding, unitsOf } from '../prove/units';
import type { Planned } from '../schedule/expand';
import { pack } from '../schedule/pack';
import { schedule, type Entry, type Schedule } from '../schedule/schedule';
import { Downs, type DownMode } from './down';
import { draftingFor, toDrafts, type Drafting } from './drafts';
import { finish, type Finished } from './finish';
import { holdSteps } from './held';
import { reviseInPlace } from './in-place';

/** What a reviewer will accept beside the migration itself, where the runner leaves a choice. */
const MAX_NEW_MIGRATIONS = 2;

/** `isEmptied`: nothing stays in the migration itself, which can therefore hold the first of the files. */
function fewestFiles(analysis: Analysis, planned: readonly Planned[], staysPut: boolean) {
  const packed = (finishesLate: boolean) => {
    const scheduled = schedule(analysis, planned, { staysPut, finishesLate });
    const isEmptied = scheduled.entries.every(
      (entry) => entry.slot > 0 || (!entry.planned && isScaffolding(entry.statement)),
    );
    const limit = MAX_NEW_MIGRATIONS + Number(isEmptied);
    const files = pack(analysis, scheduled.entries, limit);
    return { ...scheduled, isEmptied, files, excess: files.length - limit };
  };
  const early = packed(false);
  if (early.excess <= 0) return early;
  const late = packed(true);
  return late.excess < early.excess ? late : early;
}

export interface Written extends Finished {
  /** The migration that the new ones follow. */
  readonly after?: Migration;
}

export class Rendering {
  readonly down: Analysis;
  private readonly schedule: Schedule;
  private readonly drafting: Drafting;
  /** The entries of each migration, the fixed one first. */
  private readonly files: readonly (readonly Entry[])[];
  private readonly drafts: readonly Draft[];
  private readonly own: Finished['changes'];

  constructor(
    private readonly analysis: Analysis,
    private readonly planned: readonly Planned[],
    style: Style,
    private readonly now: Date,
    staysPut: boolean,
  ) {
    const { history, source, simulation } = analysis;
    const { runner } = history;
    this.down = history.analyse(source.migration, 'down');
    const { isEmptied, files, ...scheduled } = fewestFiles(analysis, planned, staysPut);
    this.schedule = scheduled;
    this.drafting = draftingFor(history, style);

    const staying = scheduled.entries.filter(({ slot }) => slot === 0);
    this.drafts = toDrafts(files, this.drafting, () => []);
    const [first] = this.drafts;
    const moved = new Set(simulation.script.statements.filter((statement) => !isScaffolding(statement)));
    const takenOver = isEmptied && first ? runner.replace(source, simulation.script, first, moved, style) : undefined;
    const setsTimeouts = planned.some(({ plan: { steps } }) => !steps.length || steps.some((step) => !step.isLockFree));
    this.own =
      takenOver ??
      runner.revise(source, simulation.script, reviseInPlace(analysis, this.schedule, style, setsTimeouts), style);
    this.files = takenOver ? files : [staying, ...files];
  }

  write(mode: DownMode): Written {
    const { analysis, planned, drafting, drafts } = this;
    const { history, source } = analysis;
    const { runner, folder, migrations } = history;
    const downs = new Downs(analysis, this.down, this.files, planned, drafting, mode);
    const later = drafts
      .slice(drafts.length - this.files.length + 1)
      .map((draft, position) => ({ ...draft, down: downs.blocksOf(position + 1) }));
    const position = history.positionOf(source.path);
    if (later.length && position === undefined)
      throw new UserError(
        `${runner.title} does not run this file, so no step can follow it. Check its name, and its journal entry if the runner keeps one.`,
      );
    const writing: Writing = { folder, migrations, style: drafting.style, now: this.now };
    const placement = later.length ? runner.place(writing, source.migration, later) : undefined;
    const changes = [
      ...this.own,
      ...downs.revision(),
      ...(placement ? runner.create(writing, placement) : []),
      ...(runner.configure?.(folder, drafts) ?? []),
      ...holdSteps(
        history,
        this.schedule.held,
        planned.map(({ plan }) => plan),
      ),
    ];
    return { ...finish(history, writing, changes, position ?? migrations.length), after: placement?.after };
  }

  /** New migrations that cannot sort directly after this one must not overtake anything that depends on them. */
  declineIfOvertaken({ after }: Written): void {
    const { history, source } = this.analysis;
    const [from, to] = [source.migration, after].map((migration) => migration && history.positionOf(migration.path));
    if (from === undefined || to === undefined) return;
    const dependencies = new Dependencies();
    // A later migration may be deployed by itself, so it cannot count on going first either.
    for (const { footprint } of this.files.slice(1).flat())
      dependencies.record(
        footprint.map(([resource, mode]) => [resource, mode === 'follow' ? 'read' : mode]),
        0,
      );
    const dependent = history.migrations
      .slice(from + 1, to + 1)
      .find((later) =>
        unitsOf(history.analyse(later).simulation).some((unit) => dependencies.earliest(footprintOf(unit)) >= 0),
      );
    if (dependent)
      throw new UserError(
        `No version is free between this migration and \`${dependent.name}\`, which depends on it. Renumber the later migrations to leave a gap. If another fix created them, you can also undo that one and apply this one first.`,
      );
  }
}
