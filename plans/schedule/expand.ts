// The migration with each fix's steps in the place of what they replace, still in its written order.
import type { Change } from '../../engine/changes/change';
import { readSql, type Statement } from '../../engine/changes/statements';
import { groupBy } from '../../engine/collections';
import type { Operation } from '../../engine/locks/operation';
import { simulate } from '../../engine/locks/simulate';
import type { Analysis } from '../../engine/project/history';
import { commentsIn } from '../../engine/runners/comments';
import { isConcurrentIndexing } from '../../engine/runners/sql/base';
import { slice } from '../../engine/span';
import { functionsIn } from '../../engine/sql/ast';
import { unmask } from '../../engine/sql/placeholders';
import { WEIGHTS, type Fix, type Plan, type Step } from '../plan';
import { commitsInside, isScaffolding, runOf, unitsOf, type Run, type Unit } from '../prove/units';
import { clausesOf, commentsOfClause, withClauses } from '../written';
import { stepsFor } from './slots';

export interface Planned {
  readonly fix: Fix;
  readonly plan: Plan;
}

/** A statement of the user's, one clause of it, or a step. */
export interface Item {
  readonly step: Step;
  /** What it comes from, or stands in for. */
  readonly unit: Unit;
  /** Undefined for the user's own SQL. */
  readonly planned?: Planned;
  readonly isHeld?: boolean;
  /** The user's comments from inside what it stands in for. */
  readonly comments?: readonly string[];
}

export function expand({ simulation, history }: Analysis, planned: readonly Planned[]): Item[] {
  const plannedFor = new Map(
    planned.flatMap((item) => item.fix.replaces.map((operation) => [operation, item] as const)),
  );
  const units = unitsOf(simulation);
  const replacedBy = groupBy(units, ({ operations }) => operations.map((own) => plannedFor.get(own)).find(Boolean));
  return units.flatMap((unit): Item[] => {
    const own = unit.operations.map((operation) => plannedFor.get(operation)).find(Boolean);
    if (!own) return [{ unit, step: userStep(unit) }];
    if (!unit.operations.includes(own.fix.replaces.at(-1) as Operation)) return [];

    const replaced = replacedBy.get(own) ?? [];
    const steps = stepsFor(history.runner, own.plan.steps).map((step) => withPlaceholders(step, replaced));
    const gate = steps.findIndex((step) => step.waitsFor);
    const comments = replaced
      .flatMap(commentsInside)
      .filter((comment) => !steps.some(({ sql }) => sql.includes(comment)));
    return steps.map((step, position) => ({
      step,
      unit,
      planned: own,
      isHeld: gate >= 0 && position >= gate,
      comments: position === 0 ? comments : undefined,
    }));
  });
}

function commentsInside({ statement: { parsed }, clause }: Unit): string[] {
  const isOneOfSeveral = clause !== undefined && clausesOf(parsed).length > 1;
  const inner = commentsIn(parsed.text, isOneOfSeveral ? clause : { start: 0, end: parsed.text.length });
  return [
    ...(isOneOfSeveral ? commentsOfClause(parsed, clause) : []),
    ...inner.map((comment) => slice(parsed.text, comment)),
  ];
}

function withPlaceholders(step: Step, replaced: readonly Unit[]): Step {
  const fill = <Sql extends string | undefined>(sql: Sql) =>
    replaced.reduce((text, { statement }) => (text && unmask(text, statement.parsed.placeholders)) as Sql, sql);
  return {
    ...step,
    sql: fill(step.sql),
    repeatable: fill(step.repeatable),
    resumable: step.resumable && { ...step.resumable, sql: fill(step.resumable.sql) },
    undo: fill(step.undo),
    undoConcurrently: fill(step.undoConcurrently),
    restore: fill(step.restore),
  };
}

function userStep(unit: Unit): Step {
  const { statement, clause, operations } = unit;
  const sql = clause ? withClauses(statement.parsed, [clause]) : statement.parsed.text;
  const isSlow = operations.some(({ effect }) => effect.work.length > 0);
  const takesStrongLock = operations.some(
    ({ blocks, hasLockTimeout, site }) => blocks.length > 0 && !(site.isNested && hasLockTimeout),
  );
  const destroys = operations.some(({ change }) => ['drop-column', 'drop-relation', 'truncate'].includes(change.kind));
  const step = {
    label: userLabel(unit),
    sql,
    isLockFree: !takesStrongLock,
    weight: destroys ? WEIGHTS.destroys : undefined,
  };
  if (commitsInside(unit) || isConcurrentIndexing(statement) || /^vacuum\b/i.test(sql))
    return { ...step, kind: 'standalone' };
  return { ...step, kind: isSlow && !takesStrongLock ? 'scan' : 'brief' };
}

function userLabel({ statement, clause, operations: [operation] }: Unit): string {
  const verb = /^\w*/.exec(clause ? slice(statement.parsed.text, clause) : statement.parsed.text)?.[0] ?? '';
  const { change, table, effect } = operation ?? {};
  const subject = table ?? (change && 'table' in change ? change.table : undefined) ?? effect?.locks[0]?.table;
  const part = change && partNamedBy(change);
  if (part !== undefined) return `${verb} ${part}`;
  const column = change && 'column' in change ? change.column : undefined;
  return `${verb} ${subject?.name ?? ''} ${typeof column === 'object' ? column.name : (column ?? '')}`;
}

/** What a statement is about, where that is not its table. */
function partNamedBy(change: Change): string | undefined {
  if (change.kind === 'drop-index') return change.index.name;
  if (change.kind === 'add-constraint') return change.constraint.name;
  if (change.kind === 'create-attachment') return change.attachment.name;
  if (change.kind === 'query' && 'SelectStmt' in change.node) return functionsIn(change.node)[0]?.name;
  const name = 'name' in change ? change.name : undefined;
  return typeof name === 'object' ? name.name : name;
}

export interface Rehearsal {
  readonly run: Run;
  readonly itemOf: ReadonlyMap<Statement, Item>;
}

/** Runs the items in their written order, to learn what each of them touches. */
export function rehearse({ before, history }: Analysis, items: readonly Item[]): Rehearsal {
  const itemOf = new Map<Statement, Item>();
  for (const item of items) {
    const { statement } = item.unit;
    // In one transaction, a SET LOCAL reaches all that it did.
    if (!item.planned && isScaffolding(statement) && statement.parsed.changes[0]?.kind === 'transaction') continue;
    const text = item.step.sql;
    const read = text === statement.parsed.text ? [{ ...statement }] : readSql(text);
    for (const own of read) itemOf.set(own, item);
  }
  const simulation = simulate(
    { statements: [...itemOf.keys()], transaction: 'file', problems: [] },
    before,
    history.target,
  );
  return { run: runOf(before, [simulation]), itemOf };
}
