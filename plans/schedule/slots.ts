// Time is divided into slots. Slot 0 is the migration being fixed; after it they cycle through
// standalone, scan and brief. A scan slot and the brief slot after it make one transaction.
import type { Line, Runner } from '../../engine/runners/runner';
import type { Step, StepKind } from '../plan';
import type { Assignments } from '../settings';

const CYCLE: readonly StepKind[] = ['brief', 'standalone', 'scan'];

/** A step, or a statement of the user's, with the slot it runs in. */
export interface Scheduled {
  readonly step: Step;
  /** Each standalone statement commits by itself, so a half puts one behind the others of its slot. */
  readonly slot: number;
  readonly settings?: Assignments;
  /** The user's comments that travel with it. */
  readonly attached?: Pick<Line, 'comments' | 'trailing' | 'origin'>;
}

export const kindOf = (slot: number): StepKind => CYCLE[Math.floor(slot) % CYCLE.length] ?? 'brief';

export function firstSlot(kind: StepKind, earliest: number): number {
  let slot = Math.max(earliest, 0);
  while (kindOf(slot) !== kind) slot = Math.floor(slot) + 1;
  return slot;
}

/** The earliest slot that commits together with this one, or else after it. */
export function slotToJoin(slot: number): number {
  if (kindOf(slot) === 'standalone') return slot + 0.5;
  return slot > 0 && kindOf(slot) === 'brief' ? slot - 1 : slot;
}

export const stepsFor = (runner: Runner, steps: readonly Step[]): Step[] =>
  steps.flatMap((step) => (runner.standalone === 'alone' ? (step.whenAlone ?? step) : step));

/** Slots for steps that each follow the one before, in migrations of their own. */
export function inSequence(steps: readonly Step[]): Scheduled[] {
  let slot = 1;
  return steps.map((step) => {
    const nextRound = slot + CYCLE.length - ((slot - 1) % CYCLE.length);
    slot = firstSlot(step.kind, step.startsMigration ? nextRound : slot);
    return { step, slot };
  });
}

/** What comes after slot 0, as one migration for each transaction and for each slot of standalone statements. */
export function inFiles<Item extends Scheduled>(scheduled: readonly Item[], runner: Runner): Item[][] {
  const files = new Map<number | Item, Item[]>();
  for (const item of scheduled.filter(({ slot }) => slot > 0).sort((a, b) => a.slot - b.slot)) {
    const { kind } = item.step;
    const key =
      kind === 'standalone' && runner.standalone === 'alone' ? item : Math.floor(item.slot) + (kind === 'scan' ? 1 : 0);
    files.set(key, [...(files.get(key) ?? []), item]);
  }
  return [...files.values()];
}

/** Whether a migration of these steps commits along the way. */
export const isLoose = (items: readonly Scheduled[]): boolean =>
  items.some(
    ({ step, slot }) =>
      step.kind === 'standalone' ||
      Math.abs(slot - (items[0]?.slot ?? 0)) > 1 ||
      (step.kind === 'scan' && items[0]?.step.kind === 'brief'),
  );

/** In a migration that commits along the way, only brief steps that follow one another commit together. */
export function inTransactions<Item extends Scheduled>(items: readonly Item[]): Item[][] {
  const runs: Item[][] = [];
  for (const item of items) {
    const run = runs.at(-1);
    if (item.step.kind === 'brief' && run?.[0]?.step.kind === 'brief' && run[0].slot === item.slot) run.push(item);
    else runs.push([item]);
  }
  return runs;
}
