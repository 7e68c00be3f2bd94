// Gives every statement of a migration, and every step that replaces one, the earliest slot that keeps order.
import type { Statement } from '../../engine/changes/statements';
import { groupBy } from '../../engine/collections';
import { UserError } from '../../engine/errors';
import type { Operation } from '../../engine/locks/operation';
import type { Analysis } from '../../engine/project/history';
import type { Step } from '../plan';
import { bondsIn, touchesRows } from '../prove/bonds';
import { Dependencies, type Footprint } from '../prove/dependencies';
import { footprintOf } from '../prove/footprint';
import { lapsesIn, watchesOf } from '../prove/pledges';
import { commitsInside, isScaffolding, unitsOf, type Unit } from '../prove/units';
import { assignmentsOf } from '../settings';
import { withClauses } from '../written';
import { expand, rehearse, type Item, type Planned, type Rehearsal } from './expand';
import { firstSlot, kindOf, slotToJoin, type Scheduled } from './slots';

export interface Entry extends Scheduled {
  /** The statement it comes from, or stands in for. */
  readonly statement: Statement;
  /** The parts of that statement which it holds. */
  readonly units: readonly Unit[];
  /** Undefined for the user's own SQL. */
  readonly planned?: Planned;
  readonly footprint: Footprint;
}

export interface Schedule {
  readonly entries: readonly Entry[];
  readonly held: readonly (readonly Step[])[];
}

/** `late` must not commit before `partner`, although it is written first. */
interface Tie {
  readonly late: Item;
  readonly partner: Item;
  /** It is given up first, where not all can be kept. */
  readonly isLoose: boolean;
}

const HELD = Number.MAX_SAFE_INTEGER;
/** A tie that still pulls after this many tries is chasing its own tail. */
const MAX_PULLS = 8;

/** Outside a transaction each statement commits, so steps that may be repeated can simply follow one another. */
export const mayStayPut = ({ history }: Analysis, { inTransaction }: Operation): boolean =>
  history.runner.standalone === 'together' && !inTransaction;

/**
 * With `staysPut`, the steps that may do so stay in the migration itself. With `finishesLate`, what cannot be repeated
 * waits for the last transaction, so that all before it can share a migration.
 */
export function schedule(
  analysis: Analysis,
  planned: readonly Planned[],
  { staysPut, finishesLate }: { readonly staysPut: boolean; readonly finishesLate: boolean },
): Schedule {
  const items = expand(analysis, planned);
  const rehearsal = rehearse(analysis, items);
  const footprints = footprintsOf(items, rehearsal);
  const stays = ({ planned: own, unit: { operations } }: Item) =>
    !own ||
    (staysPut &&
      operations.some((operation) => mayStayPut(analysis, operation)) &&
      !own.plan.steps.some(({ isOnce }) => isOnce));
  const place = (floors: ReadonlyMap<Item, number>) => slotsFor(items, footprints, floors, stays);
  const ties = [...tiesIn(rehearsal), ...swapTies(items)];
  const early = settle(ties, place);
  const slots = finishesLate ? settle(ties, place, lateFloors(items, early)) : early;
  const placed = items
    .filter(({ isHeld }) => !isHeld)
    .map((item) => entryOf(analysis, item, slots.get(item) ?? 0, footprints.get(item) ?? []));
  const held = groupBy(
    items.filter(({ isHeld }) => isHeld),
    (item) => item.planned,
  );
  return {
    entries: withComments(analysis, joined(placed)),
    held: [...held.values()].map((own) => own.map(({ step }) => step)),
  };
}

/** Moves each statement that opens a gap down to the one that closes it. What cannot be tied is left for the prover to name. */
function settle(
  ties: readonly Tie[],
  place: (floors: ReadonlyMap<Item, number>) => Map<Item, number>,
  initial: ReadonlyMap<Item, number> = new Map(),
): Map<Item, number> {
  const floors = new Map(initial);
  const pulls = new Map<Tie, number>();
  for (;;) {
    const slots = place(floors);
    const wanted = ({ partner }: Tie) => slotToJoin(slots.get(partner) ?? 0);
    const broken = ties.filter((tie) => (slots.get(tie.late) ?? 0) < wanted(tie) && !tie.partner.isHeld);
    if (!broken.length) return slots;
    for (const tie of broken) {
      floors.set(tie.late, Math.max(floors.get(tie.late) ?? 0, wanted(tie)));
      pulls.set(tie, (pulls.get(tie) ?? 0) + 1);
    }
    const hopeless = broken.filter((tie) => (pulls.get(tie) ?? 0) > MAX_PULLS);
    if (!hopeless.length) continue;
    const loose = ties.filter((tie) => tie.isLoose && (pulls.get(tie) ?? 0) > MAX_PULLS / 2);
    return settle(
      ties.filter((tie) => !(loose.length ? loose : hopeless).includes(tie)),
      place,
      initial,
    );
  }
}

/** The last transaction, for each plan's closing steps and for the user's statements that had to move. */
function lateFloors(items: readonly Item[], slots: ReadonlyMap<Item, number>): Map<Item, number> {
  const last = firstSlot('brief', Math.max(0, ...slots.values()));
  const floors = new Map<Item, number>();
  for (const own of groupBy(items, ({ planned }) => planned).values()) {
    const slowest = own.findLastIndex(({ step, isHeld }) => step.kind !== 'brief' && !isHeld);
    const closing = own[0]?.planned ? own.slice(slowest + 1) : own;
    for (const item of closing) if (item.step.kind === 'brief' && slots.get(item)) floors.set(item, last);
  }
  return floors;
}

function footprintsOf(items: readonly Item[], { run, itemOf }: Rehearsal): Map<Item, Footprint> {
  const unitsOfItem = groupBy(run.units, ({ statement }) => itemOf.get(statement));
  const uniqueBuilds = new Map(run.units.map((unit) => [uniqueIndexBuiltBy(unit), unit]));
  return new Map(
    items.map((item, position) => {
      const verified = item.step.verifies === undefined ? undefined : uniqueBuilds.get(item.step.verifies);
      if (verified) return [item, footprintOf(verified, true)];
      const footprint = items
        .slice(position, position + (item.step.isPreamble ? 2 : 1))
        .flatMap((own) => unitsOfItem.get(own) ?? [])
        .flatMap((unit) => footprintOf(unit, isLocksteps(item)));
      return [item, item.step.isCatchUp ? footprint.map(([resource]) => [resource, 'follow'] as const) : footprint];
    }),
  );
}

function uniqueIndexBuiltBy({ operations: [operation] }: Unit): string | undefined {
  const change = operation?.change;
  return change?.kind === 'create-index' && change.shape.isUnique ? change.name : undefined;
}

/** A step is the user's still where it only batches or moves their write. */
const isLocksteps = ({ planned, unit }: Item) => planned !== undefined && !touchesRows(unit);

function tiesIn({ run, itemOf }: Rehearsal): Tie[] {
  const itemAt = (unit: Unit | undefined) => unit && itemOf.get(unit.statement);
  const checks = new Map([...itemOf.values()].map((item) => [item.step.verifies, item]));
  const tie = (first: Unit | undefined, second: Unit | undefined, isLoose = false): Tie[] => {
    const built = second && uniqueIndexBuiltBy(second);
    const [late, partner] = [itemAt(first), (built === undefined ? undefined : checks.get(built)) ?? itemAt(second)];
    if (!late || !partner || late === partner || late.isHeld) return [];
    return [{ late, partner, isLoose: isLoose || late.unit.transaction !== partner.unit.transaction }];
  };
  const lapses = lapsesIn(
    watchesOf(run),
    run.units.map(({ after }) => after),
  );
  const isUsers = (unit: Unit) => !isLocksteps(itemAt(unit) as Item) && !itemAt(unit)?.step.isCatchUp;
  const bonds = bondsIn(run.units, (unit) => itemAt(unit)?.unit.transaction ?? 0, isUsers);
  return [
    ...lapses.flatMap(({ pledge, from, to }) => tie(run.units[from], run.units[to], pledge.isForSpeed)),
    ...bonds
      .filter(({ first, second }) => !commitsInside(first) && !commitsInside(second))
      .flatMap(({ first, second }) => [...tie(first, second), ...(isUsers(second) ? tie(second, first) : [])]),
  ];
}

function swapTies(items: readonly Item[]): Tie[] {
  const swaps = groupBy(
    items.filter(({ step }) => step.isOfSwap),
    ({ planned }) => planned,
  );
  return [...swaps.values()].map((own) => ({ late: own[0] as Item, partner: own.at(-1) as Item, isLoose: false }));
}

function slotsFor(
  items: readonly Item[],
  footprints: ReadonlyMap<Item, Footprint>,
  floors: ReadonlyMap<Item, number>,
  stays: (item: Item) => boolean,
): Map<Item, number> {
  const dependencies = new Dependencies();
  const slots = new Map<Item, number>();
  const reached = new Map<Planned | undefined, number>();
  for (const item of items) {
    const { step, planned } = item;
    const footprint = footprints.get(item) ?? [];
    if (item.isHeld) {
      if (!planned?.plan.mayBeFollowed) dependencies.record(footprint, HELD);
      continue;
    }
    const waitsFor = dependencies.earliest(footprint);
    if (waitsFor === HELD)
      throw new UserError(
        'Later statements of this migration depend on a step that has to wait for a deploy. Move them to a migration of their own first.',
      );
    const earliest = Math.max(0, waitsFor, floors.get(item) ?? 0, planned ? (reached.get(planned) ?? 0) : 0);
    const needsCommit = planned !== undefined && step.needsCommit === true && step.kind === 'brief';
    const slot =
      earliest === 0 && stays(item) ? 0 : firstSlot(step.kind, needsCommit ? Math.floor(earliest) + 1 : earliest);
    slots.set(item, slot);
    reached.set(planned, slot);
    dependencies.record(footprint, slot);
  }
  const last = [...slots.values()].reduce(
    (most, slot) => (kindOf(slot) === 'standalone' ? most : Math.max(most, slot)),
    0,
  );
  for (const [item, slot] of slots) if (item.step.isLast) slots.set(item, firstSlot('brief', Math.max(slot, last)));
  return slots;
}

function entryOf(
  { source, simulation }: Analysis,
  { step, unit, planned, comments }: Item,
  slot: number,
  footprint: Footprint,
): Entry {
  const { statement } = unit;
  const origin = planned ? undefined : { statement, source, script: simulation.script };
  const settings = assignmentsOf(simulation, unit.settings);
  return { step, slot, statement, planned, footprint, settings, units: [unit], attached: { comments, origin } };
}

/** The clauses of one ALTER TABLE that end up side by side are one statement again. */
function joined(entries: readonly Entry[]): Entry[] {
  const result: Entry[] = [];
  for (const entry of entries) {
    const { statement, slot, step, planned } = entry;
    const position = result.findLastIndex((other) => other.slot === slot || other.statement !== statement);
    const last = result[position];
    if (planned || !last || last.planned || last.statement !== statement) {
      result.push(entry);
      continue;
    }
    const units = [...last.units, ...entry.units];
    const sql = withClauses(
      statement.parsed,
      units.flatMap(({ clause }) => clause ?? []),
    );
    const weightiest = (step.weight ?? 0) > (last.step.weight ?? 0) ? step : last.step;
    result[position] = {
      ...last,
      units,
      step: { ...weightiest, kind: last.step.kind, sql, isLockFree: last.step.isLockFree && step.isLockFree },
      footprint: [...last.footprint, ...entry.footprint],
    };
  }
  return result;
}

/** The position of the step that is most like the operations, of a plan that has taken them in. */
function standInFor(operations: readonly Operation[], entries: readonly Entry[]): number {
  const isOwn = ({ planned }: Entry) => planned?.fix.replaces.some((operation) => operations.includes(operation));
  const builds = operations.some(({ change }) => change.kind === 'create-index');
  const build = builds ? entries.findIndex((entry) => isOwn(entry) && entry.step.undoConcurrently) : -1;
  return build >= 0 ? build : entries.findIndex(isOwn);
}

/** A statement's comments stay with whatever stays of it, and otherwise go with the first step that stands in for it. */
function withComments({ history, source, simulation }: Analysis, entries: readonly Entry[]): Entry[] {
  const result = [...entries];
  const { statements } = simulation.script;
  const positionsOf = groupBy([...entries.keys()], (position) => entries[position]?.statement);
  const unitsOfStatement = groupBy(unitsOf(simulation), ({ statement }) => statement);
  statements.forEach((statement, index) => {
    const own = positionsOf.get(statement) ?? [];
    if (isScaffolding(statement) || own.some((position) => entries[position]?.slot === 0)) return;
    const operations = unitsOfStatement.get(statement)?.flatMap((unit) => unit.operations) ?? [];
    const position = own[0] ?? standInFor(operations, entries);
    const leader = result[position];
    if (!leader) return;
    const { comments = [], trailing } = history.runner.commentsOf(
      statement,
      statements[index - 1],
      source,
      simulation.script,
    );
    const [before, taken] = [leader.attached?.comments ?? [], leader.attached?.trailing];
    const keepsTrailing = own.length > 0 && taken === undefined;
    result[position] = {
      ...leader,
      attached: {
        ...leader.attached,
        comments: [
          ...new Set(own.length ? [...comments, ...before] : [...before, ...comments]),
          ...(trailing && !keepsTrailing ? [trailing] : []),
        ],
        trailing: keepsTrailing ? trailing : taken,
      },
    };
  });
  return result;
}
