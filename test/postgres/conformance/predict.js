// The engine's prediction for a migration, in the form that the server's own account takes.
import { statementLocks } from '../../../engine/locks/summary';
import { MIGRATION, sqlProject } from '../../support/project';

const WEAK = ['ACCESS SHARE', 'ROW SHARE', 'ROW EXCLUSIVE'];

/** Any query takes the three weakest modes, on more tables than are worth modelling. */
export const significant = (locks) =>
  Object.fromEntries(Object.entries(locks).filter(([, mode]) => !WEAK.includes(mode)));

export function predict(history, migration, pgVersion, runner) {
  const project = sqlProject(history, migration, { pgVersion, runner });
  const { findings, analyses } = project.checked(MIGRATION);
  const before = project.history.stateBefore(1).catalog;
  const nameOf = (table) => before.relation(table.id).name;
  const statements = statementLocks(analyses[0].simulation).map(({ sql, locks }) => ({
    sql,
    locks: Object.fromEntries(locks.map(({ table, mode }) => [nameOf(table), mode])),
    work: Object.fromEntries(locks.filter(({ work }) => work).map(({ table, work }) => [nameOf(table), work])),
  }));
  // The warning is about rows that the server's tables may not have.
  const isSure = ({ rule, severity }) =>
    rule !== 'unbatched-write' && (rule !== 'dropped-enum-label' || severity === 'error');
  const categories = findings.filter(isSure).map(({ category }) => category);
  const verdict =
    categories.includes('failure') || categories.includes('syntax')
      ? 'fails'
      : categories.includes('blocking')
        ? 'blocks'
        : 'safe';
  return { statements, verdict };
}
