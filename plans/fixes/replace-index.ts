// Indexes and keys, built beside the ones that the same migration drops to make room for them.
import type { Change } from '../../engine/changes/change';
import { UserError } from '../../engine/errors';
import type { Operation } from '../../engine/locks/operation';
import { labelOf, named, type Index, type Relation } from '../../engine/schema/model';
import { indexName } from '../../engine/schema/names';
import { applyEdits } from '../../engine/span';
import type { PlanContext } from '../context';
import type { Fix, Step } from '../plan';
import { buildIndex, dropIndexConcurrently, indexIn } from '../steps/index-build';
import { adoptIndex, requireKeyColumns, uniqueViaIndex } from '../steps/unique';
import { insertAfter } from '../written';
import { wholeStatement } from './single-step';

type Build = Operation<'create-index'>;

export interface Retirement {
  readonly operation: Operation<'drop-index'>;
  readonly index: Index;
}

/** Changes that may need the old index gone first, and those that only a unique one could hinder. */
const NEEDS_DROP_FIRST = ['alter-type', 'drop-column', 'rename-column', 'rename-relation'];
const HINDERED_BY_KEY = ['query', 'truncate', 'add-constraint'];

const isOnTable = ({ table, effect }: Operation, id: number | undefined) =>
  table?.id === id || effect.locks.some((lock) => lock.table.id === id);

/** The build that takes over from a dropped index: one of its name, else the first that starts with the same key. */
function successorOf({ operation, index }: Retirement, all: readonly Operation[]): Operation | undefined {
  const later = all.slice(all.indexOf(operation) + 1).filter((other) => isOnTable(other, operation.table?.id));
  const obstacle = later.findIndex(
    ({ change }) => NEEDS_DROP_FIRST.includes(change.kind) || (index.isUnique && HINDERED_BY_KEY.includes(change.kind)),
  );
  const builds = later
    .slice(0, obstacle < 0 ? undefined : obstacle)
    .filter((other): other is Build => other.change.kind === 'create-index' && !other.site.isNested);
  const isNameReused = all
    .slice(all.indexOf(operation) + 1)
    .some(({ change }) => change.kind === 'create-index' && change.name === index.name);
  return builds.find(({ change }) =>
    isNameReused
      ? change.name === index.name
      : change.shape.keys[0] === index.keys[0] && change.shape.isUnique >= index.isUnique,
  );
}

function retirementOf(operation: Operation): Retirement | undefined {
  const { change, site, table } = operation;
  const isPlain = change.kind === 'drop-index' && !change.cascade && !site.isNested && site.parsed.changes.length === 1;
  const index = isPlain ? named(table?.indexes ?? [], change.index.name) : undefined;
  return index && { operation: operation as Retirement['operation'], index };
}

/** The indexes that the migration drops earlier, and that this one takes over from. */
export const predecessorsOf = (build: Build, all: readonly Operation[]): Retirement[] =>
  all
    .slice(0, all.indexOf(build))
    .flatMap((operation) => (operation.table?.id === build.table?.id ? (retirementOf(operation) ?? []) : []))
    .filter((retirement) => successorOf(retirement, all) === build);

export function buildConcurrently(build: Build, all: readonly Operation[]): Fix {
  const predecessors = build.table?.partitionKey ? [] : predecessorsOf(build, all);
  return {
    title: predecessors.length
      ? 'Build the new index concurrently before dropping the old one'
      : 'Build the index concurrently',
    replaces: [...predecessors.map(({ operation }) => operation), build],
    companions: dropsCoveredBy(build, all),
    plan(context) {
      const { catalog, change } = build;
      const table = build.table as Relation;
      const name = change.name ?? indexName(catalog, table, change.shape);
      const isBusy = context.isFreedFor(table, name);
      if (isBusy && table.partitionKey)
        throw new UserError(
          `Give the new index a name of its own, so that it can be built on each partition of \`${labelOf(table)}\` beside the old one.`,
        );
      const temporary = isBusy ? context.freshName(catalog, table, change.shape.nameParts, 'new') : name;
      const adapt = (step: Step): Step => {
        if (!step.undo) return step;
        const own = isBusy ? { buildsFor: name } : inUsersWords(context, build, step);
        return { ...step, ...own, whenAlone: step.whenAlone?.map(adapt) };
      };
      return {
        steps: [
          ...buildIndex(context, catalog, table, change.shape, temporary, change.ifNotExists && !isBusy).map(adapt),
          ...predecessors.map(({ index }) => dropIndexConcurrently(context, withIndex(table, index), index.name)),
          ...(isBusy ? [renameIndex(context, table, temporary, name)] : []),
        ],
      };
    },
  };
}

/** The build with the user's layout and comments, where their statement says all that the step has to. */
function inUsersWords({ sql }: PlanContext, { site, change, table, settings }: Build, step: Step): Partial<Step> {
  if (change.name === undefined || site.isNested || table?.partitionKey || settings.has('search_path')) return {};
  const { text } = site.parsed;
  const like = (generated: string) => {
    const words = [
      !change.concurrently && sql`CONCURRENTLY`,
      !change.ifNotExists && /^[\w\s]*?\bif not exists\b/i.test(generated) && sql`IF NOT EXISTS`,
    ].filter(Boolean);
    const keyword = change.concurrently ? 'concurrently' : 'index';
    return words.length ? applyEdits(text, [insertAfter(text, [keyword], words.join(' '))]) : text;
  };
  return { sql: like(step.sql), resumable: step.resumable && { sql: like(step.resumable.sql) } };
}

const withIndex = (table: Relation, index: Index): Relation => ({ ...table, indexes: [index] });

function renameIndex(context: PlanContext, table: Relation, from: string, to: string): Step {
  const rename = (one: string, other: string) =>
    context.sql`ALTER INDEX ${indexIn(context, table, one)} RENAME TO ${context.name(other)}`;
  return {
    kind: 'brief',
    label: `rename ${to}`,
    sql: rename(from, to),
    undo: rename(to, from),
    isLockFree: context.version >= 12,
  };
}

export function keyViaIndex(build: Operation<'add-constraint'>): Fix {
  const { catalog, change } = build;
  const { constraint } = change;
  const { usingIndex } = constraint;
  return {
    title: usingIndex ? 'Make the columns NOT NULL through a check first' : 'Build its index concurrently first',
    replaces: [build],
    plan(context) {
      const table = build.table as Relation;
      const isTwin = (other: Change) =>
        other !== change &&
        other.kind === 'add-constraint' &&
        other.constraint.index?.definition === constraint.index?.definition;
      if (!usingIndex && context.version < 13 && build.site.parsed.changes.some(isTwin))
        throw new UserError('Before PostgreSQL 13, two like keys in one statement become one. Remove one of them.');
      if (!usingIndex) return { steps: uniqueViaIndex(context, catalog, table, constraint) };
      const columns = named(table.indexes, usingIndex)?.keys.filter((key) => key !== undefined) ?? [];
      const adopt = adoptIndex(context, table, constraint, constraint.name ?? usingIndex, usingIndex);
      return { steps: [...requireKeyColumns(context, catalog, table, columns), adopt] };
    },
  };
}

/** The later drops on the same table that have no finding, only because its lock is held already. */
function dropsCoveredBy(operation: Operation, all: readonly Operation[]): Fix[] {
  return all
    .slice(all.indexOf(operation) + 1)
    .filter((other) => other.table?.id === operation.table?.id && !other.acquires.length)
    .flatMap((other) => retirementOf(other)?.operation ?? [])
    .filter(({ change }) => !change.concurrently)
    .map((other) => dropConcurrently(other, all, true));
}

export function dropConcurrently(
  operation: Operation<'drop-index'>,
  all: readonly Operation[],
  isCompanion = false,
): Fix {
  const replaces = wholeStatement(operation, all).filter(
    (other): other is Operation<'drop-index'> => other.change.kind === 'drop-index',
  );
  return {
    title: 'Drop the index concurrently',
    replaces,
    companions: isCompanion ? [] : dropsCoveredBy(replaces.at(-1) ?? operation, all),
    plan: (context) => ({
      steps: replaces.map(({ change: { index, cascade }, table, catalog }) => {
        if (cascade)
          throw new UserError('DROP INDEX CONCURRENTLY does not take CASCADE. Drop what depends on the index first.');
        if (table?.partitionKey)
          throw new UserError(
            'The index of a partitioned table cannot be dropped concurrently. Drop it behind a lock_timeout.',
          );
        return dropIndexConcurrently(context, table ?? catalog.snapshot().create(index, {}), index.name);
      }),
    }),
  };
}
