// Shares out the user's down migration, so that each of the new migrations undoes just what it did.
import { readSql, type Statement } from '../../engine/changes/statements';
import { groupBy } from '../../engine/collections';
import { UserError } from '../../engine/errors';
import type { FileChange } from '../../engine/files/file-system';
import { simulate } from '../../engine/locks/simulate';
import type { Analysis } from '../../engine/project/history';
import type { Block, Line } from '../../engine/runners/runner';
import { touchesRows } from '../prove/bonds';
import { dependsOn } from '../prove/dependencies';
import { footprintOf } from '../prove/footprint';
import { isScaffolding, quoted, textOf, unitsOf, type Unit } from '../prove/units';
import type { Entry } from '../schedule/schedule';
import type { Planned } from '../schedule/expand';
import { assignmentsOf, isInert, switchSettings, type Assignments } from '../settings';
import { withClauses } from '../written';
import { downOf, undoesLoosely, undoOf, type Drafting } from './drafts';
import { actsOf, pairUp, removalOf } from './subjects';

/** `concurrent` says the user's DROP INDEX or CREATE INDEX again with CONCURRENTLY. `verbatim` moves those as they are. */
export type DownMode = 'concurrent' | 'verbatim';

interface Part {
  readonly lines: readonly Line[];
  readonly settings?: Assignments;
}

const changesSetting = ({ parsed }: Statement) =>
  parsed.changes.some((change) => change.kind === 'set' && !isInert(change.name ?? ''));

function droppedIndexes(text: string): { head: string; names: string[]; tail: string } | undefined {
  const [, head, list = '', tail = ''] =
    /^(drop\s+index\s+(?:if\s+exists\s+)?)([\w\s.,"]+?)(\s+(?:cascade|restrict))?$/i.exec(text) ?? [];
  return head === undefined ? undefined : { head, names: list.split(',').map((name) => name.trim()), tail };
}

export class Downs {
  private readonly units: readonly Unit[];
  /** The entry whose place in the order of undoing each unit takes. Without one, it stays where it is. */
  private readonly places = new Map<Unit, Entry>();
  /** Units that a step's own undo says just as well. */
  private readonly superseded = new Set<Unit>();
  /** Entries whose own undo the user's down says instead. */
  private readonly spokenFor = new Set<Entry>();
  /** The units of the up that the user's down names. */
  private readonly undone: ReadonlySet<Unit>;
  private readonly indexNames = new Map<Unit, string>();

  /** `files[0]` is what the fixed migration itself holds. */
  constructor(
    private readonly up: Analysis,
    private readonly down: Analysis,
    private readonly files: readonly (readonly Entry[])[],
    planned: readonly Planned[],
    private readonly drafting: Drafting,
    private readonly mode: DownMode,
  ) {
    this.units = unitsOf(down.simulation)
      .filter(({ statement }) => !isScaffolding(statement))
      .flatMap((unit) => this.oneByOne(unit));
    const pairs = pairUp(unitsOf(up.simulation), this.units);
    this.undone = new Set(pairs.values());
    for (const [unit, undone] of pairs) {
      const plan = planned.find(({ fix }) => fix.replaces.some((operation) => undone.operations.includes(operation)));
      if (plan) this.placeInPlan(unit, plan);
      else
        this.place(
          unit,
          files.flat().find((entry) => !entry.planned && entry.units.includes(undone)),
        );
    }
    for (const unit of this.units)
      if (planned.some(({ fix }) => fix.isUndoneBy?.(textOf(unit)))) this.superseded.add(unit);
    this.keepLocks();
    this.keepOrder((unit) => !pairs.has(unit) || touchesRows(unit));
    const conditional = this.units.find(
      (unit) => (unit.statement.isGuarded === true || unit.statement.repeats) && this.isLeaving(unit),
    );
    if (conditional)
      throw new UserError(
        `The down runs ${quoted(conditional)} under a condition or in a loop, which another migration could not repeat. Take it out of that first.`,
      );
  }

  blocksOf(file: number): Block[] {
    const entries = this.files[file] ?? [];
    // The user's statements keep their order, so they all go where the last of the entries they undo would.
    const moved = this.units.filter((unit) => this.fileOf(unit) === file && !this.superseded.has(unit));
    const last = entries.findLast((entry) => moved.some((unit) => this.places.get(unit) === entry));
    const isLoosely = undoesLoosely(entries, this.drafting.runner);
    const parts = entries.toReversed().flatMap((entry): Part[] => [
      ...(entry === last ? this.partsOf(moved) : []),
      // Only a conversion, and setting up its steps again, depend on settings.
      { lines: this.ownUndo(entry, isLoosely), settings: entry.step.takesDown ? entry.settings : undefined },
    ]);
    const lines = this.underSettings(parts, isLoosely);
    return downOf(entries, lines, this.drafting);
  }

  /** The changes to the down of the fixed migration itself. */
  revision(): FileChange[] {
    const { history, source, simulation } = this.down;
    const { style } = this.drafting;
    const replaced = new Map<Statement, Block[]>();
    for (const [statement, units] of groupBy(this.units, (unit) => unit.statement)) {
      const staying = units.filter((unit) => !this.isLeaving(unit));
      if (staying.length < units.length)
        replaced.set(
          statement,
          this.statementsOf(staying).map((line) => [line]),
        );
    }
    const entries = this.files[0] ?? [];
    const undos = entries
      .toReversed()
      .flatMap((entry) => this.ownUndo(entry, false))
      .map((line) => [line]);
    const first = this.units[0]?.statement;
    if (!first) return [];
    // Lockstep's own objects go before the down takes on another role or path.
    const top =
      simulation.script.statements.find((statement) => statement === first || changesSetting(statement)) ?? first;
    const origin = { statement: top, source, script: simulation.script };
    if (undos.length) replaced.set(top, [...undos, ...(replaced.get(top) ?? [[{ sql: top.parsed.text, origin }]])]);
    // Some runners reject a down migration without a statement.
    if (!undos.length && this.units.every(({ statement }) => replaced.get(statement)?.length === 0))
      replaced.set(first, [[{ sql: style.keywords('SELECT 1') }]]);
    return replaced.size
      ? history.runner.revise(source, simulation.script, { replaced, autocommitted: new Set() }, style)
      : [];
  }

  /** The indexes of one DROP INDEX may each go to another migration. */
  private oneByOne(unit: Unit): Unit[] {
    const { operations, statement } = unit;
    const names = operations.length > 1 ? droppedIndexes(statement.parsed.text)?.names : undefined;
    if (names?.length !== operations.length) return [unit];
    return operations.map((operation, position) => {
      const own = { ...unit, operations: [operation] };
      this.indexNames.set(own, names[position] ?? '');
      return own;
    });
  }

  /** The statement with only these of its units. */
  private partOf({ parsed }: Statement, units: readonly Unit[]): string {
    const names = units.flatMap((unit) => this.indexNames.get(unit) ?? []);
    const drop = names.length ? droppedIndexes(parsed.text) : undefined;
    return drop
      ? drop.head + names.join(', ') + drop.tail
      : withClauses(
          parsed,
          units.flatMap(({ clause }) => clause ?? []),
        );
  }

  private place(unit: Unit, entry: Entry | undefined): void {
    if (entry) this.places.set(unit, entry);
  }

  private isLeaving(unit: Unit): boolean {
    return this.fileOf(unit) > 0 || this.superseded.has(unit);
  }

  private fileOf(unit: Unit): number {
    const entry = this.places.get(unit);
    return entry ? this.files.findIndex((entries) => entries.includes(entry)) : 0;
  }

  private placeInPlan(unit: Unit, planned: Planned): void {
    const entries = this.files.flat().filter((entry) => entry.planned === planned);
    if (planned.fix.isCorrection) {
      this.superseded.add(unit);
      return;
    }
    const [act] = actsOf(unit);
    const saysSame = ({ step }: Entry) =>
      this.actsIn(step.undo, unit).some(({ subject, verb }) => subject === act?.subject && verb === act.verb);
    const standIn = entries.find(
      ({ step }) => act?.verb === 'removes' && act.subject === `part ${step.buildsFor ?? ''}`,
    );
    if (standIn) {
      this.superseded.add(unit);
      this.place(unit, standIn);
      return;
    }
    const twin = entries.find(({ step }) => step.takesDown) ?? entries.findLast(saysSame);
    const isConcurrent =
      twin?.step.undoConcurrently !== undefined && this.mode === 'concurrent' && unit.operations.length === 1;
    // A held step brings its own undo when it is promoted.
    const isHeld = !twin && planned.plan.steps.some(({ waitsFor }) => waitsFor);
    if (isHeld || (isConcurrent && !this.files[0]?.includes(twin))) this.superseded.add(unit);
    else if (twin) this.spokenFor.add(twin);
    this.place(unit, twin ?? (act?.subject.startsWith('rows ') || entries.length === 1 ? entries[0] : undefined));
  }

  private actsIn(sql: string | undefined, { before }: Unit) {
    if (!sql) return [];
    const statements = readSql(sql);
    return unitsOf(simulate({ statements, transaction: 'file', problems: [] }, before, this.up.history.target)).flatMap(
      actsOf,
    );
  }

  /** A LOCK goes wherever the statement after it does. */
  private keepLocks(): void {
    for (const [position, unit] of [...this.units.entries()].reverse()) {
      const next = this.units[position + 1];
      if (unit.operations[0]?.change.kind !== 'lock' || !next) continue;
      this.places.delete(unit);
      this.place(unit, this.places.get(next));
      if (this.superseded.has(next)) this.superseded.add(unit);
    }
  }

  /** Later migrations are undone first, so what a moved statement depends on moves with it, if it is free to. */
  private keepOrder(isFree: (unit: Unit) => boolean): void {
    for (const [position, unit] of [...this.units.entries()].reverse()) {
      if (!isFree(unit)) continue;
      for (const later of this.units.slice(position + 1)) {
        const isNeeded = this.fileOf(later) > this.fileOf(unit) && dependsOn(footprintOf(later), footprintOf(unit));
        if (isNeeded && !this.superseded.has(unit) && !this.superseded.has(later))
          this.place(unit, this.places.get(later));
      }
    }
  }

  private ownUndo(entry: Entry, isLoosely: boolean): Line[] {
    const { step, planned } = entry;
    const own = this.files.find((entries) => entries.includes(entry));
    if (!planned) return own === this.files[0] ? [] : this.removalsOf(entry);
    const isWhole = this.files.every(
      (entries) => entries === own || !entries.some((other) => other.planned === planned),
    );
    const rest = this.spokenFor.has(entry) ? { ...step, undo: undefined, undoConcurrently: undefined } : step;
    return undoOf(rest, isLoosely, !isWhole);
  }

  /** The user's down may drop an index only along with its column, which is too late once it has a migration of its own. */
  private removalsOf({ units }: Entry): Line[] {
    const unpaired = this.units.length ? units.filter((unit) => !this.undone.has(unit)) : [];
    return unpaired
      .flatMap((unit) => removalOf(unit, this.drafting.style) ?? [])
      .map((sql) => ({ sql }))
      .reverse();
  }

  private partsOf(units: readonly Unit[]): Part[] {
    return [...groupBy(units, ({ statement }) => statement).values()].map((own) => ({
      lines: this.statementsOf(own, true),
      settings: assignmentsOf(this.down.simulation, own[0]?.settings ?? new Map()),
    }));
  }

  private underSettings(parts: readonly Part[], isLoosely: boolean): Line[] {
    let current: Assignments = new Map();
    const switchTo = (wanted: Assignments = new Map()) => {
      const statements = switchSettings(this.drafting.style, current, wanted, isLoosely ? '' : 'LOCAL ');
      current = wanted;
      return statements.map((sql) => ({ sql }));
    };
    const lines = parts.flatMap((part) => (part.lines.length ? [...switchTo(part.settings), ...part.lines] : []));
    return isLoosely ? [...lines, ...switchTo()] : lines;
  }

  private statementsOf(units: readonly Unit[], takesComments = false): Line[] {
    const { history, source, simulation } = this.down;
    const { script } = simulation;
    return [...groupBy(units, ({ statement }) => statement)].map(([statement, own]) => {
      const { parsed } = statement;
      const isWhole = this.units.every((unit) => unit.statement !== statement || own.includes(unit));
      const previous = script.statements[script.statements.indexOf(statement) - 1];
      return {
        ...(takesComments && isWhole && history.runner.commentsOf(statement, previous, source, script)),
        sql: isWhole ? parsed.text : this.partOf(statement, own),
        origin: { statement, source, script },
      };
    });
  }
}
