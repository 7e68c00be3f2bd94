// The fixes for a statement that gets in the way of a rename, a change of type or a move.
import { readSql } from '../../engine/changes/statements';
import { UserError } from '../../engine/errors';
import type { Operation } from '../../engine/locks/operation';
import { simulate } from '../../engine/locks/simulate';
import type { Analysis } from '../../engine/project/history';
import { labelOf } from '../../engine/schema/model';
import { applyEdits } from '../../engine/span';
import { renameColumnIn } from '../../engine/sql/rename';
import { Tokens } from '../../engine/sql/tokens';
import type { PlanContext } from '../context';
import { changesInProgress, describeProgress, type InProgress } from '../in-progress';
import type { Fix, Step } from '../plan';
import { failureOf, namesKnownTo } from '../prove/failures';
import { isHazard } from '../prove/it-runs';
import { isScaffolding, runOf, unitsOf } from '../prove/units';
import { renamePartSql, type DerivedName } from '../steps/derived-names';
import { pairUp } from '../write/subjects';
import { waitingChanges, waitingStatements } from '../write/waiting';
import { clauseSql, clauseStatement } from '../written';

/** `renamed` are the parts that the statements would have given another name, and that no held step renames. */
export function removeRedundant(
  { simulation }: Analysis,
  progress: InProgress,
  redundant: readonly Operation[],
  renamed: readonly DerivedName[],
): Fix {
  const replaces = unitsOf(simulation).flatMap(({ operations }) =>
    operations.some((own) => redundant.includes(own)) ? operations : [],
  );
  const isAll = unitsOf(simulation).every(
    ({ statement, operations }) => isScaffolding(statement) || operations.some((own) => replaces.includes(own)),
  );
  const dropsNewName = replaces.some(
    ({ change }) => change.kind === 'drop-column' && 'to' in progress && change.column === progress.to,
  );
  const plan = (context: PlanContext) => {
    requireNothingElse(replaces, redundant);
    const renames = renamed.map((name) => renameStep(context, name));
    const comment = `Lockstep's own steps carry out ${describeProgress(progress).replaceAll('`', '')}.`;
    // Some runners reject a migration without a statement.
    const filler: Step = { kind: 'brief', label: 'nothing', isLockFree: true, sql: context.sql`SELECT 1`, comment };
    return {
      steps: isAll && !renames.length ? [filler] : renames,
      caveats: dropsNewName ? ['The column stays. If you meant to drop it for good, do so after the last step.'] : [],
    };
  };
  // TypeORM's down spells out the stand-in's default, and garbles it so that it does not parse.
  const isUndoneBy = (sql: string) => sql.includes("set_config('lockstep.omitted_");
  return { title: 'Remove what the steps in progress take care of', replaces, isCorrection: true, isUndoneBy, plan };
}

export function aimAtTable(
  analysis: Analysis,
  progress: InProgress & { kind: 'table-view' },
  operation: Operation,
): Fix {
  const replaces = analysis.simulation.operations.filter(({ site }) => site.statement === operation.site.statement);
  const [view, table] = [labelOf(progress.view), labelOf(progress.table)];
  const addsColumn = replaces.some(({ change }) => change.kind === 'add-column');
  const plan = (context: PlanContext) => ({
    steps: [corrected(context, analysis, progress, replaces, operation.site.parsed.text)],
    caveats: addsColumn
      ? [`The view \`${view}\` will not show the new column. Only code that uses \`${table}\` sees it.`]
      : [],
  });
  return { title: `Aim it at ${table}`, replaces, isCorrection: true, plan };
}

/** A choice, as code that needs the statement has to wait for it too. */
export function holdBehindLastStep(analysis: Analysis, progress: InProgress, operation: Operation): Fix {
  const replaces =
    unitsOf(analysis.simulation).find(({ operations }) => operations.includes(operation))?.operations ?? [];
  const subject = describeProgress(progress);
  const plan = (context: PlanContext) => {
    const step = corrected(context, analysis, progress, replaces, clauseSql(operation));
    requireSoundAfterwards(analysis, progress, operation, step.sql);
    return {
      steps: [{ ...step, waitsFor: `The last step of ${subject.replaceAll('`', '')} has been promoted.` }],
      caveats: [`This runs only after the last step of ${subject}. Code that needs it has to wait until then.`],
    };
  };
  return { title: 'Hold this until the last step has run', replaces, isCorrection: true, isOptional: true, plan };
}

/** A column's own constraints go with it. One DROP of several objects cannot be taken apart. */
function requireNothingElse(replaces: readonly Operation[], redundant: readonly Operation[]): void {
  const other = replaces.find(
    (operation) =>
      !redundant.includes(operation) && !(operation.change.kind === 'add-constraint' && operation.change.inline),
  );
  if (other) throw new UserError('One of these statements does something else too. Split it first.');
}

const renameStep = (context: PlanContext, name: DerivedName): Step => ({
  kind: 'brief',
  label: `rename ${name.from}`,
  sql: renamePartSql(context, name),
  undo: renamePartSql(context, { ...name, from: name.to, to: name.from }),
});

/** The statement in the names that hold at the end, undone by what the user's down says of it. */
function corrected(
  context: PlanContext,
  { history, source, simulation }: Analysis,
  progress: InProgress,
  replaces: readonly Operation[],
  sql: string,
): Step {
  const downs = unitsOf(history.analyse(source.migration, 'down').simulation);
  const undo = [...pairUp(unitsOf(simulation), downs)]
    .filter(([, up]) => up.operations.some((operation) => replaces.includes(operation)))
    .map(([down]) => inFinalNames(context, progress, clauseStatement(down.statement.parsed, down.clause)));
  return {
    kind: 'brief',
    label: `alter ${progress.table.name}`,
    sql: inFinalNames(context, progress, sql),
    undo: undo.join(';\n') || undefined,
  };
}

function inFinalNames(context: PlanContext, progress: InProgress, sql: string): string {
  if ('from' in progress) return renameColumnIn(sql, progress.from, progress.to, context.name);
  if (progress.kind !== 'table-view') return sql;
  const { view, table } = progress;
  const tokens = new Tokens(sql);
  const edits = tokens.list.flatMap((token, at) => {
    if (tokens.identifier(at) !== view.name) return [];
    const isQualified = tokens.word(at - 1) === '.';
    if (isQualified && tokens.identifier(at - 2) !== view.schema) return [];
    if (tokens.word(at + 1) === '.') return [{ ...token, text: context.name(table.name) }];
    const start = isQualified ? at - 2 : at;
    const isTable = ['table', 'only', 'exists', 'on', 'from', 'join', 'references', 'truncate'].includes(
      tokens.word(start - 1),
    );
    return isTable ? [{ ...tokens.span(start, at + 1), text: context.qualified(table) }] : [];
  });
  return applyEdits(sql, edits);
}

/** Replays the held steps and then the statement, which must be fit to be promoted. */
function requireSoundAfterwards(
  { history }: Analysis,
  progress: InProgress,
  { catalog }: Operation,
  sql: string,
): void {
  const script = { statements: waitingStatements(history), transaction: 'file', problems: [] } as const;
  const end = simulate(script, catalog, history.target).catalog;
  const subject = describeProgress(progress);
  if (changesInProgress(end, waitingChanges(history)).some((other) => describeProgress(other) === subject))
    throw new UserError(`No held step ends ${subject}. Move this statement to a migration after the one that does.`);
  const { operations } = simulate({ ...script, statements: readSql(sql) }, end, history.target);
  const isKnown = namesKnownTo(runOf(catalog, []));
  const fails = ({ catalog: met, change }: Operation) => failureOf(met, change, sql, isKnown) !== undefined;
  if (operations.some((operation) => isHazard(operation) || fails(operation)))
    throw new UserError(
      'After the last step this would block or fail. Take it out, and put it into a migration by hand once that step is promoted: an ORM will not write it twice.',
    );
}
