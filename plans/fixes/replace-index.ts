// Indexes and keys, together with the ones that the same migration drops to make room for them.
import { UserError } from '../../engine/errors';
import type { Operation } from '../../engine/locks/operation';
import { labelOf, named, type Index, type Relation } from '../../engine/schema/model';
import { indexName } from '../../engine/schema/names';
import { dropConstraint } from '../steps/constraint';
import type { PlanContext } from '../context';
import { buildIndex, dropIndexConcurrently, indexIn } from '../steps/index-build';
import type { Fix, Step } from '../plan';
import { adoptIndex, requireKeyColumns, uniqueViaIndex } from '../steps/unique';
import { clauseSql } from '../written';

type Build = Operation<'create-index' | 'add-constraint'>;

export interface Retirement {
  readonly operation: Operation;
  readonly index: Index;
}

/** Changes that may need the old index gone first. */
const NEEDS_DROP_FIRST = ['alter-type', 'drop-column', 'rename-column', 'rename-relation', 'query', 'truncate'];

/** The indexes that the migration drops earlier, and that this one takes over from. */
export function predecessorsOf(build: Build, all: readonly Operation[]): Retirement[] {
  const { change, table } = build;
  const [shape, name] =
    change.kind === 'create-index' ? [change.shape, change.name] : [change.constraint.index, change.constraint.name];
  const found: Retirement[] = [];
  for (let position = all.indexOf(build) - 1; position >= 0 && shape && table; position--) {
    const operation = all[position];
    if (!operation) break;
    const { change: earlier, site, effect } = operation;
    if (operation.table?.id !== table.id && !effect.locks.some((lock) => lock.table.id === table.id)) continue;
    if (NEEDS_DROP_FIRST.includes(earlier.kind)) break;
    const dropped =
      earlier.kind === 'drop-index'
        ? earlier.index.name
        : earlier.kind === 'drop-constraint'
          ? earlier.name
          : undefined;
    const index = dropped === undefined ? undefined : named(operation.table?.indexes ?? [], dropped);
    if (!index || site.isNested || (earlier.kind === 'drop-index' && site.parsed.changes.length > 1)) continue;
    const isKeySwap =
      change.kind === 'add-constraint' &&
      change.constraint.kind === 'primary-key' &&
      named(operation.table?.constraints ?? [], index.name)?.kind === 'primary-key';
    if (index.name === name || index.keys[0] === shape.keys[0] || isKeySwap) found.unshift({ operation, index });
  }
  return found;
}

function retire(context: PlanContext, { operation, index }: Retirement, mayBeSlow: boolean): Step {
  const table = operation.table as Relation;
  const dropping = dropIndexConcurrently(context, table, index.name);
  if (operation.change.kind === 'drop-index' && mayBeSlow && !table.partitionKey) return dropping;
  const constraint = named(table.constraints, index.name);
  const restore = constraint && adoptIndex(context, table, constraint, index.name, index.name).sql;
  return {
    kind: 'brief',
    label: dropping.label,
    sql: clauseSql(operation),
    repeatable: constraint
      ? dropConstraint(context, table, index.name)
      : context.sql`DROP INDEX IF EXISTS ${indexIn(context, table, index.name)}`,
    undo: restore ? `${dropping.undo ?? ''};\n${restore}` : dropping.undo,
    accepts: constraint ? undefined : ['drop-index'],
  };
}

export function buildConcurrently(build: Operation<'create-index'>, all: readonly Operation[]): Fix {
  const predecessors = predecessorsOf(build, all);
  return {
    title: predecessors.length
      ? 'Build the new index concurrently before dropping the old one'
      : 'Build the index concurrently',
    replaces: [...predecessors.map(({ operation }) => operation), build],
    plan(context) {
      const { catalog, change } = build;
      const table = build.table as Relation;
      const name = change.name ?? indexName(catalog, table, change.shape);
      const isBusy = predecessors.some(({ index }) => index.name === name);
      if (isBusy && table.partitionKey)
        throw new UserError(
          `Give the new index a name of its own, so that it can be built on each partition of \`${labelOf(table)}\` beside the old one.`,
        );
      const temporary = isBusy ? context.freshName(catalog, table, change.shape.nameParts, 'new') : name;
      const rename = (from: string, to: string) =>
        context.sql`ALTER INDEX ${indexIn(context, table, from)} RENAME TO ${context.name(to)}`;
      return {
        steps: [
          ...buildIndex(context, catalog, table, change.shape, temporary, change.ifNotExists && !isBusy),
          ...predecessors.map((predecessor) => retire(context, predecessor, true)),
          ...(isBusy
            ? [
                {
                  kind: 'brief' as const,
                  label: `rename ${name}`,
                  sql: rename(temporary, name),
                  undo: rename(name, temporary),
                  isLockFree: context.version >= 12,
                },
              ]
            : []),
        ],
      };
    },
  };
}

export function keyViaIndex(build: Operation<'add-constraint'>, all: readonly Operation[]): Fix {
  const predecessors = predecessorsOf(build, all);
  const {
    catalog,
    change: { constraint },
  } = build;
  return {
    title: constraint.usingIndex
      ? 'Make the columns NOT NULL through a check first'
      : 'Build its index concurrently first',
    replaces: [...predecessors.map(({ operation }) => operation), build],
    plan(context) {
      const table = build.table as Relation;
      if (constraint.usingIndex) {
        const columns = named(table.indexes, constraint.usingIndex)?.keys.filter((key) => key !== undefined) ?? [];
        const adopt = adoptIndex(
          context,
          table,
          constraint,
          constraint.name ?? constraint.usingIndex,
          constraint.usingIndex,
        );
        return { steps: [...requireKeyColumns(context, catalog, table, columns), adopt] };
      }
      const options = {
        retire: predecessors.map((predecessor) => retire(context, predecessor, false)),
        busyNames: predecessors.map(({ index }) => index.name),
      };
      return { steps: uniqueViaIndex(context, catalog, table, constraint, options) };
    },
  };
}
