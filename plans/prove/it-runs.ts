// It runs: nothing in the fix fails, blocks or cannot be read, unless the same statement did so before.
import { UserError } from '../../engine/errors';
import type { Failure } from '../../engine/locks/effect';
import type { Operation } from '../../engine/locks/operation';
import { isRefusal } from '../../engine/validity/rejection';
import { deferredIn } from './bonds';
import type { Comparison } from './comparison';
import { failureOf } from './failures';
import { reachOf } from './reach';
import { catchesDuplicates } from './replay';
import { commitsInside, quoted, textOf, type Run, type Unit } from './units';

/** The failures that fixes are there to end. */
const MENDABLE: readonly Failure['kind'][] = [
  'in-transaction',
  'enum-value',
  'null-values',
  'partitioned',
  'concurrently',
];

export const isHazard = ({ stall, heldStall, effect }: Operation): boolean =>
  [stall, heldStall, effect.failure, effect.bulkWrite].some(Boolean);

export function proveItRuns(comparison: Comparison): undefined {
  const { original, fixed, replaced, kept, own, heldFrom } = comparison;
  const failure = (unit: Unit) => firstFailure(unit, comparison);
  for (const unit of replaced.keys()) {
    const reason = failure(unit);
    const isBeyondHelp = unit.operations.some(
      ({ effect }) => effect.failure && !MENDABLE.includes(effect.failure.kind),
    );
    if (reason !== undefined || isBeyondHelp)
      throw new UserError(`${quoted(unit)} fails as it is written${reason ? `, as ${reason}` : ''}. Mend that first.`);
  }
  for (const [unit, twin] of kept) {
    const [before, after] = [failure(unit), failure(twin)];
    const failsAnyway =
      before !== undefined || (!replaced.has(unit) && unit.operations.some(({ effect }) => effect.failure));
    if (failsAnyway && twin.file > 0)
      throw new UserError(
        `${quoted(unit)} fails as it is written${before ? `, as ${before}` : ''}, and would then leave the steps half done. Mend that first.`,
      );
    if (after && !before)
      throw new UserError(`${quoted(unit)} would fail, as ${after}. Give the slow change a migration of its own.`);
    if (isWorse(twin, replaced.has(unit) ? undefined : unit)) throw stillBlocks(unit);
  }
  for (const unit of own) {
    const reason = failure(unit);
    if (reason) throw new UserError(`The step ${quoted(unit)} would fail, as ${reason}. Write the steps by hand.`);
    const former = [...replaced].find(
      ([other, fix]) =>
        fix.isOptional &&
        !fix.asksFor &&
        other.operations.some(isHazard) &&
        !commitsInside(unit) &&
        isOnSameTable(other, unit),
    );
    if (unit.file < heldFrom && isWorse(unit, former?.[0]) && !isCatchingUp(unit, comparison)) throw stillBlocks(unit);
  }
  requireReadable(original, fixed);
  requireSettingsAtHand(own);
  const pending = withPendingEvents(fixed).find((name) => !withPendingEvents(original).includes(name));
  if (pending)
    throw new UserError(
      `\`${pending}\` would be altered while checks of an earlier write still wait for the commit, which PostgreSQL refuses. Give the write a migration of its own.`,
    );
  return undefined;
}

const stillBlocks = (unit: Unit) =>
  new UserError(
    `The rewritten migration would still block or fail at ${quoted(unit)}. Fix the other findings with it, or split the file first.`,
  );

const isOnSameTable = (one: Unit, other: Unit) => one.operations[0]?.table?.name === other.operations[0]?.table?.name;

function firstFailure({ operations, statement }: Unit, { isKnown }: Comparison): string | undefined {
  const isExcused = ({ site }: Operation) => site.isGuarded || (site.isNested && catchesDuplicates(statement.parsed));
  return operations
    .filter((operation) => !isExcused(operation) || operation.change.kind === 'switch-trigger')
    .map(({ catalog, change, site }) => failureOf(catalog, change, site.parsed.text, isKnown))
    .find((reason) => reason !== undefined);
}

function isWorse(unit: Unit, former: Unit | undefined): boolean {
  const harms = ({ operations }: Unit) =>
    operations.flatMap(({ stall, heldStall, effect }) => [
      (stall ?? heldStall) && 'blocks',
      effect.failure && 'fails',
      effect.bulkWrite && 'writes',
    ]);
  // A statement that failed before may well be slow once it runs.
  const known = former ? harms(former) : [];
  return harms(unit).some((harm) => harm && !known.includes(harm) && !(harm === 'blocks' && known.includes('fails')));
}

/** After its batches, a fill is run once more for the few rows that arrived meanwhile. */
function isCatchingUp({ operations: [operation], transaction }: Unit, { batched }: Comparison): boolean {
  const write = operation && reachOf(operation)?.writes[0];
  if (!write || operation.heldStall || operation.effect.failure) return false;
  return [...batched.values()].some(({ loop, write: inLoop }) => {
    const batches = reachOf(inLoop)?.writes[0];
    return (
      loop.transaction < transaction &&
      batches?.table.name === write.table.name &&
      batches.columns.join() === write.columns.join()
    );
  });
}

/** What one step of a swap leaves in a setting for another is gone at the commit. */
function requireSettingsAtHand(own: readonly Unit[]): void {
  for (const unit of own.filter(
    ({ operations }) => !operations.some(({ change }) => change.kind === 'create-routine'),
  )) {
    for (const [, name = ''] of textOf(unit).matchAll(/\bcurrent_setting\(('lockstep\.\w+')\)/g)) {
      if (!own.some((other) => other.transaction === unit.transaction && textOf(other).includes(`set_config(${name}`)))
        throw new UserError('The steps of a swap would not commit together. Give this change a migration of its own.');
    }
  }
}

function requireReadable(original: Run, fixed: Run): void {
  const problemsOf = ({ simulations }: Run) =>
    simulations.flatMap(({ problems, rejections, unsupported, uncommitted, script }) => [
      ...problems.map(({ message }) => message),
      ...rejections.filter(isRefusal).map(({ message }) => message),
      ...unsupported.map(({ feature, since }) => `${feature} needs PostgreSQL ${since}`),
      ...(uncommitted ? ['nothing commits a transaction'] : []),
      ...(script.conflict ? [script.conflict.message] : []),
    ]);
  const [before, after] = [problemsOf(original), problemsOf(fixed)];
  if (after.length <= before.length) return;
  const reason = after.find((message) => !before.includes(message)) ?? after[0] ?? '';
  throw new UserError(
    `The steps would not run as they are written (${reason.replace(/\.$/, '')}). Write them by hand.`,
  );
}

/** The tables that are altered in a transaction that has deferred checks on them waiting. */
function withPendingEvents({ units }: Run): string[] {
  const found: string[] = [];
  let waiting = new Set<string>();
  units.forEach((unit, position) => {
    if (units[position - 1]?.transaction !== unit.transaction) waiting = new Set();
    for (const operation of commitsInside(unit) ? [] : unit.operations) {
      const { table, change } = operation;
      const reach = reachOf(operation);
      if (reach && deferredIn(reach)) for (const write of reach.writes) waiting.add(write.table.name);
      if (table && waiting.has(table.name) && (change.clause || change.kind === 'create-index')) found.push(table.name);
    }
  });
  return found;
}
