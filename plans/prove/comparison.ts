// The original and the fix side by side, with each of the user's statements found again in the fix.
import type { Node } from '@pgsql/types';
import { groupBy } from '../../engine/collections';
import type { Operation } from '../../engine/locks/operation';
import type { History } from '../../engine/project/history';
import type { Catalog } from '../../engine/schema/catalog';
import { as, conjuncts, shapeOf } from '../../engine/sql/ast';
import type { Fix } from '../plan';
import { made, touchesRows } from './bonds';
import { namesKnownTo, type IsKnown } from './failures';
import { lapsesIn, watchesOf, type Watch } from './pledges';
import { commitsInside, commitsOf, isScaffolding, keyOf, type Run, type Unit } from './units';

/** A write of the user's, and the loop that does it a batch at a time. */
export interface Batched {
  readonly operation: Operation<'query'>;
  readonly loop: Unit;
  readonly write: Operation<'query'>;
  /** What the loop adds to its WHERE. */
  readonly conditions: readonly Node[];
}

/** Sentences for the user. A doubt is a caveat that only a fix chosen by name may have. */
export interface Remarks {
  readonly caveats?: readonly string[];
  readonly doubts?: readonly string[];
}

export class Comparison {
  readonly version: number;
  readonly keepsNoRecord?: boolean;
  readonly isKnown: IsKnown;
  /** What the original never lets another session find missing. */
  readonly watches: readonly Watch[];
  /** The original's units that a fix stands in for. */
  readonly replaced = new Map<Unit, Fix>();
  /** From the original's units to those that say the same, or batch it. */
  readonly kept = new Map<Unit, Unit>();
  readonly batched = new Map<Unit, Batched>();
  /** The fix's units that are none of the user's. */
  readonly own: readonly Unit[];

  /** The files of `fixed` from `heldFrom` on are held steps. */
  constructor(
    readonly original: Run,
    readonly fixed: Run,
    fixes: readonly Fix[],
    readonly heldFrom: number,
    { version, runner }: Pick<History, 'version' | 'runner'>,
  ) {
    this.version = version;
    this.keepsNoRecord = runner.keepsNoRecord;
    this.isKnown = namesKnownTo(original, fixed);
    this.watches = unbrokenWatches(original, fixed.end);
    const fixFor = new Map(fixes.flatMap((fix) => fix.replaces.map((operation) => [operation, fix] as const)));
    const users = original.units.filter(({ statement }) => !isScaffolding(statement));
    for (const unit of users) {
      const fix = unit.operations.map((operation) => fixFor.get(operation)).find(Boolean);
      if (fix) this.replaced.set(unit, fix);
    }
    const candidates = fixed.units.filter(({ statement }) => !isScaffolding(statement));
    const unclaimed = groupBy(candidates, keyOf);
    const loops = candidates.filter(commitsInside);
    for (const unit of users.filter((other) => !this.replaced.has(other) || touchesRows(other))) {
      const batched = this.replaced.has(unit) ? batchesOf(unit, loops) : undefined;
      const twin = batched?.loop ?? unclaimed.get(keyOf(unit))?.shift();
      if (batched) this.batched.set(unit, batched);
      if (batched) loops.splice(loops.indexOf(batched.loop), 1);
      if (twin) this.kept.set(unit, twin);
    }
    const taken = new Set(this.kept.values());
    this.own = candidates.filter((unit) => !taken.has(unit));
  }

  /** Where a unit of the original takes effect in the fix, if one place can be named. */
  placeOf(unit: Unit): Unit | undefined {
    const subjects = unit.operations.flatMap(made);
    const makesSame = ({ operations }: Unit) => operations.flatMap(made).some((subject) => subjects.includes(subject));
    return this.kept.get(unit) ?? this.own.find((other) => keyOf(other) === keyOf(unit)) ?? this.own.find(makesSame);
  }
}

export function unbrokenWatches(original: Run, rewrittenEnd?: Catalog): Watch[] {
  const watches = watchesOf(original, rewrittenEnd);
  const lapsed = new Set(lapsesIn(watches, commitsOf(original)).map(({ pledge }) => pledge));
  return watches.map((watch) => ({ ...watch, pledges: watch.pledges.filter((pledge) => !lapsed.has(pledge)) }));
}

const queriesOf = ({ operations }: Unit) =>
  operations.filter((operation): operation is Operation<'query'> => operation.change.kind === 'query');

function batchesOf(unit: Unit, loops: readonly Unit[]): Batched | undefined {
  for (const operation of queriesOf(unit)) {
    for (const loop of loops) {
      for (const write of queriesOf(loop)) {
        const conditions = conditionsAdded(operation.change.node, write.change.node);
        if (conditions?.length) return { operation, loop, write, conditions };
      }
    }
  }
  return undefined;
}

/** What the second write has in its WHERE beyond the first's. Undefined if they differ in anything else. */
function conditionsAdded(original: Node, narrowed: Node): Node[] | undefined {
  const [before, after] = [original, narrowed].map((node) => {
    const copy = structuredClone(node);
    const holder =
      as(copy, 'UpdateStmt') ?? as(copy, 'DeleteStmt') ?? as(as(copy, 'InsertStmt')?.selectStmt, 'SelectStmt');
    const conditions = conjuncts(holder?.whereClause);
    if (holder) holder.whereClause = undefined;
    return { rest: shapeOf(copy), conditions };
  });
  if (!before || !after || before.rest !== after.rest) return undefined;
  const own = after.conditions.slice(0, before.conditions.length);
  return shapeOf(own) === shapeOf(before.conditions) ? after.conditions.slice(own.length) : undefined;
}
