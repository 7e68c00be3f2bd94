// The prover. It reads a rewrite from its files, as the runner will, and accepts only what it can show.
import { readSql } from '../../engine/changes/statements';
import { UserError } from '../../engine/errors';
import type { Simulation } from '../../engine/locks/operation';
import { simulate } from '../../engine/locks/simulate';
import type { Analysis } from '../../engine/project/history';
import type { Fix } from '../plan';
import { Comparison, type Remarks } from './comparison';
import { proveItRuns } from './it-runs';
import { proveNothingLapses } from './nothing-lapses';
import { proveNothingLost } from './nothing-lost';
import { proveRetry } from './retry';
import { proveSameEnd } from './same-end';
import { proveSameRows } from './same-rows';
import { runOf } from './units';

export interface Claim {
  readonly original: Pick<Analysis, 'history' | 'simulation' | 'before'>;
  /** No plain statement does the same job, so there is no end to compare with. */
  readonly hasNoEqual?: boolean;
  readonly fixes: readonly Fix[];
  /** The migration and the new ones as they will be, in the runner's order. */
  readonly rewritten: readonly Simulation[];
  /** The text of each held file, in the order they are to be promoted. */
  readonly held: readonly string[];
}

/** Throws a UserError with the reason and the manual way, for a claim that it cannot show. */
export type Prover = (claim: Claim) => Remarks;

/** The first to object gives the reason, so the more telling ones come first. */
const OBLIGATIONS: readonly ((comparison: Comparison) => Remarks | undefined)[] = [
  proveNothingLapses,
  proveItRuns,
  proveNothingLost,
  proveSameRows,
  proveSameEnd,
  proveRetry,
];

export const prove: Prover = ({ original, hasNoEqual, fixes, rewritten, held }) => {
  const { history, simulation, before } = original;
  const simulations = [...rewritten];
  for (const text of held) {
    const statements = readSql(text);
    const catalog = simulations.at(-1)?.catalog ?? before;
    simulations.push(simulate({ statements, transaction: 'file', problems: [] }, catalog, history.target));
  }
  const undoes = simulation.operations.some(
    ({ change }) => change.kind === 'transaction' && /^rollback|^savepoint/.test(change.action),
  );
  if (undoes && simulations.length > 1)
    throw new UserError(
      'This migration rolls back part of its work, which later steps could not follow. Split it by hand.',
    );

  const comparison = new Comparison(
    runOf(before, [simulation]),
    runOf(before, simulations),
    fixes,
    rewritten.length,
    history,
  );
  const obligations = hasNoEqual ? OBLIGATIONS.filter((obligation) => obligation !== proveSameEnd) : OBLIGATIONS;
  const remarks = obligations.flatMap((obligation) => obligation(comparison) ?? []);
  return {
    caveats: remarks.flatMap(({ caveats = [] }) => caveats),
    doubts: remarks.flatMap(({ doubts = [] }) => doubts),
  };
};
