// Time is divided into slots. Slot 0 is the migration being fixed; after it they cycle through
// standalone, scan and brief. A scan slot and the brief slot after it make one transaction.
import type { StepSettings } from '../../engine/project/settings';
import { sqlComment } from '../../engine/runners/comments';
import type { Block, Draft, Line, Runner, Style } from '../../engine/runners/runner';
import { quoteLiteral } from '../../engine/sql/identifiers';
import type { Step, StepKind } from '../plan';

/** Marks an ignore comment as generated. Whether it is needed can depend on the steps beside it. */
export const PLAN_REASON = 'safe as a step of this plan';

const CYCLE: readonly StepKind[] = ['brief', 'standalone', 'scan'];

/** A step, or a statement of the user's, with the slot it runs in. */
export interface Scheduled {
  readonly step: Step;
  readonly slot: number;
  /** The user's comments that travel with it. */
  readonly attached?: Pick<Line, 'comments' | 'trailing' | 'origin'>;
}

export function firstSlot(kind: StepKind, earliest: number): number {
  let slot = Math.max(earliest, 0);
  while (CYCLE[slot % CYCLE.length] !== kind) slot++;
  return slot;
}

export const stepsFor = (runner: Runner, steps: readonly Step[]): Step[] =>
  steps.flatMap((step) => (runner.standalone === 'alone' ? (step.whenAlone ?? step) : step));

/** Slots for steps that each follow the one before, in migrations of their own. */
export function inSequence(steps: readonly Step[]): Scheduled[] {
  let slot = 1;
  return steps.map((step) => ({ step, slot: (slot = firstSlot(step.kind, slot)) }));
}

export function lineOf({ step, attached }: Omit<Scheduled, 'slot'>, isRepeatable = false): Line {
  const accepted = step.accepts?.length
    ? [sqlComment(`lockstep-ignore ${step.accepts.join(', ')}: ${PLAN_REASON}`)]
    : [];
  return {
    sql: (isRepeatable ? step.repeatable : undefined) ?? step.sql,
    comments: [...(attached?.comments ?? []), ...(step.comment ? [sqlComment(step.comment)] : []), ...accepted],
    trailing: attached?.trailing,
    origin: attached?.origin,
  };
}

export const needsTimeout = (step: Step): boolean => step.kind === 'brief' && !step.isLockFree;

export const lockTimeoutLine = ({ keywords }: Style, { lockTimeout }: StepSettings, scope = 'LOCAL '): Line => ({
  sql: `${keywords(`SET ${scope}`)}lock_timeout = ${quoteLiteral(lockTimeout)}`,
});

export interface Drafting {
  readonly runner: Runner;
  readonly style: Style;
  /** Undefined where the role has one already. */
  readonly timeout?: Line;
  /** The user's SET statements, which each new migration needs as well. */
  readonly preamble?: readonly Line[];
  /** The name of a migration whose down undoes all the steps, so that they bring none. */
  readonly undoneBy?: string;
}

function downOf(steps: readonly Step[], { runner, timeout, undoneBy }: Drafting): Block[] {
  const isStandalone = steps[0]?.kind === 'standalone' && runner.hasStandaloneDown;
  const undos = undoneBy
    ? []
    : steps.toReversed().flatMap((step) => (isStandalone ? step.undoConcurrently : undefined) ?? step.undo ?? []);
  const note = undoneBy ? `The down migration of ${undoneBy} undoes this.` : 'Nothing to undo.';
  if (!undos.length) return [[{ sql: '', comments: [sqlComment(note)] }]];
  const lines = undos.map((sql) => ({ sql }));
  return isStandalone ? lines.map((line) => [line]) : [[...(timeout ? [timeout] : []), ...lines]];
}

function draftOf(group: readonly Scheduled[], previous: Draft | undefined, drafting: Drafting): Draft {
  const { runner, timeout, preamble = [] } = drafting;
  const steps = group.map(({ step }) => step);
  const label = steps[0]?.label ?? '';
  const down = downOf(steps, drafting);
  if (steps[0]?.kind === 'standalone') {
    const settings = runner.standalone === 'alone' ? [] : preamble.filter(({ sql }) => !/^set\s+local\b/i.test(sql));
    return {
      label,
      down,
      transaction: 'none',
      up: [...settings, ...group.map((item) => lineOf(item))].map((line) => [line]),
    };
  }
  const lines = (kind: StepKind) => group.filter(({ step }) => step.kind === kind).map((item) => lineOf(item));
  const brief = [...(timeout && steps.some(needsTimeout) ? [timeout] : []), ...lines('brief')];
  const up = [...[...preamble, ...lines('scan')].map((line) => [line]), ...(brief.length ? [brief] : [])];
  const needsFresh = steps.some((step) => step.kind === 'scan' || step.needsCommit);
  return { label, up, down, transaction: needsFresh && previous?.transaction !== 'none' ? 'fresh' : 'any' };
}

/** Packs everything after slot 0 into as few migrations as the runner allows. */
export function toDrafts(scheduled: readonly Scheduled[], drafting: Drafting): Draft[] {
  const groups = new Map<number | Scheduled, Scheduled[]>();
  for (const item of scheduled.filter(({ slot }) => slot > 0).sort((a, b) => a.slot - b.slot)) {
    const { kind } = item.step;
    const key =
      kind === 'standalone' && drafting.runner.standalone === 'alone' ? item : item.slot + (kind === 'scan' ? 1 : 0);
    groups.set(key, [...(groups.get(key) ?? []), item]);
  }
  const drafts: Draft[] = [];
  for (const group of groups.values()) drafts.push(draftOf(group, drafts.at(-1), drafting));
  return drafts;
}
