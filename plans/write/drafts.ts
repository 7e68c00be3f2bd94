// From the steps of one migration to its text, in no runner's format yet.
import type { History } from '../../engine/project/history';
import type { StepSettings } from '../../engine/project/settings';
import { sqlComment } from '../../engine/runners/comments';
import type { Block, Draft, Line, Runner, Style } from '../../engine/runners/runner';
import { quoteLiteral } from '../../engine/sql/identifiers';
import { WEIGHTS, type Step } from '../plan';
import { inTransactions, isLoose, type Scheduled } from '../schedule/slots';
import { isInert, switchSettings, type Assignments } from '../settings';

/** Marks an ignore comment as generated. Whether it is needed can depend on the steps beside it. */
export const PLAN_REASON = 'safe as a step of this plan';

const NONE: Assignments = new Map();

export interface Drafting {
  readonly runner: Runner;
  readonly style: Style;
  /** Undefined where the role has one already. */
  readonly timeout?: Line;
}

export const draftingFor = ({ runner, settings }: History, style: Style): Drafting => ({
  runner,
  style,
  timeout: settings.roleTimeouts.lock ? undefined : lockTimeoutLine(style, settings.steps),
});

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

/** Only steps that all stand alone are undone outside a transaction. */
export const undoesLoosely = (items: readonly Scheduled[], runner: Runner): boolean =>
  runner.hasStandaloneDown && items.every(({ step }) => step.kind === 'standalone');

/** The lines that undo one step. It `restores` unless the earlier steps of its plan are undone with it. */
export function undoOf({ undo, undoConcurrently, restore }: Step, isLoosely: boolean, restores = true): Line[] {
  const sql = (isLoosely ? undoConcurrently : undefined) ?? undo;
  const comments = [sqlComment('Puts back what an earlier step had prepared, so that this one can run again.')];
  return [...(sql ? [{ sql }] : []), ...(restores && restore ? [{ sql: restore, comments }] : [])];
}

export function downOf(items: readonly Scheduled[], lines: readonly Line[], { runner, timeout }: Drafting): Block[] {
  if (!lines.length) return [[{ sql: '', comments: [sqlComment('Nothing to undo.')] }]];
  return undoesLoosely(items, runner) ? lines.map((line) => [line]) : [[...(timeout ? [timeout] : []), ...lines]];
}

/** Each step undoes itself. */
function ownDownOf(items: readonly Scheduled[], drafting: Drafting): Block[] {
  const lines = items.toReversed().flatMap(({ step }) => undoOf(step, undoesLoosely(items, drafting.runner)));
  const locks = items.flatMap(({ step: { sql, opensDown } }) => (opensDown && lines.length ? { sql } : []));
  return downOf(items, [...locks, ...lines], drafting);
}

export function toDrafts<Item extends Scheduled>(
  files: readonly (readonly Item[])[],
  drafting: Drafting,
  downFor: (items: readonly Item[], position: number) => readonly Block[] = (items) => ownDownOf(items, drafting),
): Draft[] {
  return files.map((items, position) => {
    const weightOf = ({ step }: Scheduled) => step.weight ?? WEIGHTS[step.kind];
    const { label } = items.reduce((heaviest, item) => (weightOf(item) > weightOf(heaviest) ? item : heaviest)).step;
    const down = downFor(items, position);
    if (isLoose(items)) return { label, down, transaction: 'none', up: looseUp(items, drafting) };
    const needsFresh = items.some(({ step }) => step.kind === 'scan' || step.needsCommit);
    const transaction = needsFresh && !isLoose(files[position - 1] ?? []) ? 'fresh' : 'any';
    return { label, down, transaction, up: atomicUp(items, drafting) };
  });
}

function atomicUp(items: readonly Scheduled[], drafting: Drafting): Block[] {
  const [scans, briefs] = (['scan', 'brief'] as const).map((kind) =>
    items.filter(({ step }) => step.kind === kind),
  ) as [Scheduled[], Scheduled[]];
  const lines = underSettings(scans, NONE, drafting.style);
  // A SET LOCAL needs a transaction, which not every runner opens.
  const slow = lines.length > scans.length ? [lines] : lines.map((line) => [line]);
  const inherited = drafting.runner.keepsNoRecord ? undefined : scans.at(-1)?.settings;
  return briefs.length ? [...slow, briefBlock(briefs, inherited ?? NONE, drafting)] : slow;
}

function briefBlock(items: readonly Scheduled[], settings: Assignments, { timeout, style }: Drafting): Block {
  return [
    ...(timeout && items.some(({ step }) => needsTimeout(step)) ? [timeout] : []),
    ...underSettings(items, settings, style),
  ];
}

/** The items' lines, each behind the SET LOCAL statements that give it the settings it had. */
function underSettings(items: readonly Scheduled[], initial: Assignments, style: Style): Line[] {
  return items.flatMap((item, position) => {
    const from = position ? items[position - 1]?.settings : initial;
    const lines = switchSettings(style, from ?? NONE, item.settings ?? NONE, 'LOCAL ').map((sql) => ({ sql }));
    return [...lines, lineOf(item)];
  });
}

function looseUp(items: readonly Scheduled[], drafting: Drafting): Block[] {
  const { runner, style } = drafting;
  const blocks: Block[] = [];
  let session = NONE;
  const switchTo = (wanted: Assignments) => {
    for (const sql of switchSettings(style, session, wanted, '')) blocks.push([{ sql }]);
    session = wanted;
  };
  for (const run of inTransactions(items)) {
    const [first] = run as [Scheduled];
    // A loop brings its own settings, and a limit that was meant for a brief statement would cut it short.
    const isLoop = /^do\b[^]*\bcommit;/i.test(first.step.sql);
    const wanted = [...(first.settings ?? NONE)].filter(
      ([name, value]) => !isLoop || (isInert(name) && /\b0'?$/.test(value)),
    );
    if (first.step.kind !== 'brief' && runner.standalone === 'together') switchTo(new Map(wanted));
    blocks.push(first.step.kind === 'brief' ? briefBlock(run, session, drafting) : [lineOf(first)]);
  }
  switchTo(NONE);
  return blocks;
}
