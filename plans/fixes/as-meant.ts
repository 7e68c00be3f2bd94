// A correction changes what a migration says, so the prover gets the corrected statements as the original.
import { readSql, type Statement } from '../../engine/changes/statements';
import { groupBy } from '../../engine/collections';
import { UserError } from '../../engine/errors';
import type { Operation, Simulation } from '../../engine/locks/operation';
import { simulate } from '../../engine/locks/simulate';
import type { Analysis } from '../../engine/project/history';
import type { Claim } from '../prove';
import { failureOf, namesKnownTo } from '../prove/failures';
import { quoted, runOf, unitsOf, type Unit } from '../prove/units';
import type { Planned } from '../schedule/expand';
import { withClauses } from '../written';

/** `held` are the new held files. One that a correction holds follows steps that the prover does not see, so its plan checks it. */
export function asMeant(
  analysis: Analysis,
  planned: readonly Planned[],
  held: readonly string[],
): Omit<Claim, 'rewritten'> {
  const corrections = planned.filter(({ fix }) => fix.isCorrection);
  const fixes = planned.map(({ fix }) => fix).filter((fix) => !fix.isCorrection);
  if (!corrections.length) return { original: analysis, fixes, held };

  const { history, before, simulation: written } = analysis;
  const statements = [...groupBy(unitsOf(written), ({ statement }) => statement)].flatMap(([statement, units]) =>
    correct(statement, units, corrections),
  );
  const simulation = simulate({ ...written.script, statements }, before, history.target);
  requireNoNewFailure(analysis, simulation);
  const counterparts = ({ change, site }: Operation) =>
    simulation.operations.filter((other) => other.change === change && other.site.statement === site.statement);
  const waiting = corrections.flatMap(({ plan }) => plan.steps.filter(({ waitsFor }) => waitsFor));
  return {
    original: { history, before, simulation },
    fixes: fixes.map((fix) => ({ ...fix, replaces: fix.replaces.flatMap(counterparts) })),
    held: held.filter((text) => !waiting.some(({ sql }) => text.includes(sql))),
  };
}

function correct(statement: Statement, units: readonly Unit[], corrections: readonly Planned[]): Statement[] {
  const has = ({ operations }: Unit, operation: Operation | undefined) => operations.some((own) => own === operation);
  const staying = units.filter((unit) => !corrections.some(({ fix }) => fix.replaces.some((own) => has(unit, own))));
  if (staying.length === units.length) return [statement];
  const clauses = staying.flatMap(({ clause }) => clause ?? []);
  const steps = corrections
    .filter(({ fix }) => units.some((unit) => has(unit, fix.replaces.at(-1))))
    .flatMap(({ plan }) => plan.steps.filter(({ waitsFor }) => !waitsFor));
  return [...(clauses.length ? [withClauses(statement.parsed, clauses)] : []), ...steps.map(({ sql }) => sql)]
    .flatMap((sql) => readSql(sql))
    .map(({ parsed }) => ({ ...statement, parsed }));
}

function requireNoNewFailure({ before, simulation: written }: Analysis, meant: Simulation): void {
  const isKnown = namesKnownTo(runOf(before, [written]), runOf(before, [meant]));
  const failure = ({ catalog, change, site }: Operation) => failureOf(catalog, change, site.parsed.text, isKnown);
  const failedAlready = new Set(written.operations.filter(failure).map(({ change }) => change));
  for (const unit of unitsOf(meant)) {
    const reason = unit.operations
      .filter(({ change }) => !failedAlready.has(change))
      .map(failure)
      .find(Boolean);
    if (reason) throw new UserError(`${quoted(unit)} would then fail, as ${reason}. Change the migration by hand.`);
  }
}
