// What a change of type sets up beside the old columns: a shadow for each, and copies of what hangs on them.
import type { Node } from '@pgsql/types';
import type { ColumnType } from '../../engine/changes/change';
import { UserError } from '../../engine/errors';
import type { Catalog } from '../../engine/schema/catalog';
import { dependentsOf, dependentsOfIndex, describeDependent, type Dependent } from '../../engine/schema/dependents';
import { labelOf, named, type Column, type Constraint, type Relation } from '../../engine/schema/model';
import { foreignKeysTo, type ForeignKey } from '../../engine/schema/relationships';
import { castBetween, familyOfType, isConstrainedDomain, typeOfDefault } from '../../engine/schema/types';
import { columnOf, descendants } from '../../engine/sql/ast';
import { chooseName } from '../../engine/sql/identifiers';
import { renameColumnIn, renameInActions } from '../../engine/sql/rename';
import type { PlanContext } from '../context';
import { ADVICE_ON_KEYS, type Step } from '../plan';
import { copyIndexes, obstacleToCopy, requireColumn, type IndexCopy, type TypedColumn } from './column-copy';
import { addThenValidate, foreignKeySql } from './constraint';

export interface RetypedColumn {
  readonly table: Relation;
  readonly name: string;
  /** The new type, under the name that it has until the swap. */
  readonly typeSql: string;
  readonly collation?: string;
  /** The new value in terms of the old row, unless a cast will do. */
  readonly using?: string;
  /** The trees that `using` was made from. */
  readonly expressions: readonly Node[];
}

/** Columns that change their types in one swap. */
export interface Retyping {
  readonly before: Catalog;
  /** With the new types, and the defaults, indexes and constraints that the columns are to have. */
  readonly after: Catalog;
  readonly columns: readonly RetypedColumn[];
  /** Nothing but the types differs between the two. */
  readonly isTypeAlone: boolean;
  /** It stands in for no ALTER COLUMN, so it may do more: widen a serial's sequence, and make views and policies again. */
  readonly isGenerated?: boolean;
  readonly settings?: readonly string[];
  /** The last steps before the swap. */
  readonly comparison?: readonly Step[];
  /** Create the types that replace others. */
  readonly newTypes?: readonly Step[];
  /** Retire the old types and rename the new ones, in the swap. */
  readonly typeSwaps?: readonly string[];
  /** Gives the new types the names that they have until the swap. */
  readonly beforeSwap?: (sql: string) => string;
}

export interface Shadow extends RetypedColumn {
  readonly old: TypedColumn;
  readonly final: Column;
  readonly type: ColumnType;
  readonly value: string;
}

export interface ConstraintCopy {
  readonly table: Relation;
  readonly constraint: Constraint;
  readonly name: string;
  readonly add: Step;
  readonly verify: Step;
}

export interface Copies {
  readonly indexes: readonly IndexCopy[];
  readonly constraints: readonly ConstraintCopy[];
  /** The tables at both ends of the foreign keys. */
  readonly linked: readonly Relation[];
}

export function shadowsFor(context: PlanContext, retyping: Retyping): Shadow[] {
  const { before, after } = retyping;
  return retyping.columns.map((column) => {
    const table = before.relation(column.table.id) ?? column.table;
    const final = after.relation(table.id) ?? table;
    const old = requireColumn(table, column.name);
    const isTaken = (name: string) =>
      [table, final, context.simulation?.catalog.relation(table.id)].some((version) =>
        named(version?.columns ?? [], name),
      );
    const { type, ...rest } = requireColumn(final, column.name);
    const shadow = {
      ...column,
      table,
      old,
      type,
      final: { ...rest, type },
      name: chooseName(old.name, [], 'new', isTaken),
      value: column.using ?? context.name(old.name),
    };
    const reason =
      dependentObstacle(retyping, shadow) ??
      conversionObstacle(context, retyping, shadow) ??
      obstacleToCopy(context, before, table, old);
    if (reason) throw new UserError(`A shadow column cannot replace \`${labelOf(table)}.${old.name}\`: ${reason}.`);
    return shadow;
  });
}

/** The views, policies and the like that history shows on a column, and the views on those. */
function recreatedFor(catalog: Catalog, table: Relation, column: string): Dependent[] {
  const drop = {
    kind: 'drop-column',
    table,
    column,
    cascade: true,
    ifExists: false,
    span: { start: 0, end: 0 },
  } as const;
  const mentioning = catalog
    .relations()
    .flatMap((owner) =>
      owner.attachments
        .filter(
          ({ mentions }) => mentions?.includes(column) && (owner.id === table.id || mentions.includes(table.name)),
        )
        .map(({ kind, name }): Dependent => ({ kind, table: owner, name })),
    );
  return [...dependentsOf(catalog, drop).filter(({ kind }) => kind !== 'constraint'), ...mentioning];
}

const canBeMadeAgain = ({ kind, table }: Dependent) =>
  kind === 'relation' ? table.kind === 'view' : kind !== 'column';

function dependentObstacle(
  { before, after, isGenerated }: Retyping,
  { table, old: { name } }: Shadow,
): string | undefined {
  const final = after.relation(table.id) ?? table;
  const leaning = table.indexes
    .filter(({ columns, keys }) => columns.includes(name) && !keys.includes(name))
    .flatMap((index) => dependentsOfIndex(before, table, index));
  const inTheWay = recreatedFor(before, table, name).filter((dependent) => !isGenerated || !canBeMadeAgain(dependent));
  const [user] = [...inTheWay, ...leaning];
  if (user)
    return `${describeDependent(user)} uses it. Drop that ${isGenerated ? 'first' : 'in the same migration'}, and create it again afterwards${user.kind === 'relation' ? ', with its grants and options' : ''}`;
  const publication = table.publications?.find(({ columns }) => columns.includes(name));
  if (publication) return `publication \`${publication.name}\` lists it. Take it out of that first`;
  const stubborn = final.constraints.find(
    ({ kind, timing, name: own, columns, properties }) =>
      columns.includes(name) &&
      (kind === 'exclusion' || properties?.attributes !== undefined || (timing && named(final.indexes, own))),
  );
  if (stubborn) return `\`${stubborn.name}\` cannot be copied concurrently. Change the type at a quiet time`;
  const isPartitioned = [table, ...foreignKeysTo(before, table, name).map((key) => key.table)].some(
    ({ partitionKey }) => partitionKey,
  );
  return isPartitioned ? 'it is in, or referred to by, a partitioned table. Use "Move Data to a New Table"' : undefined;
}

function conversionObstacle(context: PlanContext, retyping: Retyping, shadow: Shadow): string | undefined {
  const { before, after, isGenerated } = retyping;
  const { table, old, final, type, typeSql, using } = shadow;
  const isCastable = !['explicit', 'none'].includes(castBetween(after, old.type, type));
  if (isConstrainedDomain(after, type))
    return 'adding a column of a domain with constraints rewrites the table too. Use its base type with a check';
  if (!isCastable && using === undefined)
    return `PostgreSQL does not cast it to ${typeSql} by itself. Give a USING expression`;
  const kept = old.default === final.default ? old.default : undefined;
  if (kept && ['explicit', 'none'].includes(castBetween(after, typeOfDefault(after, kept.node, old.type), type)))
    return `its default cannot be cast to ${typeSql}. Drop the default first`;
  if (final.notNull && context.version < 12)
    return 'before PostgreSQL 12 the new column cannot be made NOT NULL without a scan. Change the type at a quiet time';
  if (familyOfType(before, old.type) === familyOfType(after, type)) return undefined;

  // An expression was written for the old type, and only a test for NULL is sure to fit the new one.
  const computesWith = (tree: unknown) =>
    descendants(tree, 'ColumnRef').filter((ColumnRef) => columnOf({ ColumnRef }) === old.name).length >
    descendants(tree, 'NullTest').filter(({ arg }) => columnOf(arg) === old.name).length;
  const later = after.relation(table.id) ?? table;
  const [key] = mismatchedKeys(after, later, old.name);
  if (key)
    return `foreign key \`${key.constraint.name}\` could not compare it with the other end. Change the key that is referred to, which takes the referring columns along`;
  const stuck =
    later.constraints.find(
      (constraint) => table.constraints.includes(constraint) && computesWith(constraint.expression?.node),
    ) ??
    later.indexes.find(
      (index) =>
        table.indexes.includes(index) &&
        (computesWith(index.computed) ||
          (index.keys.includes(old.name) &&
            (/^(?:json|xml)$/.test(type.name) || index.method !== 'btree' || /_ops\b/i.test(index.definition)))),
    );
  return (
    stuck &&
    `\`${stuck.name}\` was written for the old type. Drop it ${isGenerated ? 'first' : 'in the same migration'}, and create it again afterwards`
  );
}

/** The foreign keys at either end of a column whose two sides are of types that do not compare. */
function mismatchedKeys(catalog: Catalog, table: Relation, column: string): ForeignKey[] {
  const outgoing = table.constraints
    .filter(({ columns }) => columns.includes(column))
    .map((constraint) => ({ table, constraint }));
  const familyAt = (owner: Relation | undefined, name = '') => {
    const { type } = named(owner?.columns ?? [], name) ?? {};
    return type && familyOfType(catalog, type);
  };
  return [...outgoing, ...foreignKeysTo(catalog, table, column)].filter(
    ({ table: child, constraint: { columns, references } }) =>
      references?.columns.some((name, position) => {
        const [own, far] = [familyAt(child, columns[position]), familyAt(catalog.relation(references.table), name)];
        return own !== undefined && far !== undefined && own !== far;
      }),
  );
}

/** Everything is copied before the swap, so that nothing is left to fail after it. */
export function copiesFor(
  context: PlanContext,
  { before, after, beforeSwap = String }: Retyping,
  shadows: readonly Shadow[],
): Copies {
  const renamesOn = (id: number | undefined) =>
    new Map(shadows.filter(({ table }) => table.id === id).map(({ old, name }) => [old.name, name]));
  const tables = [...new Set(shadows.map(({ table }) => table.id))].flatMap((id) => after.relation(id) ?? []);
  const owners = new Map(
    [...tables, ...tables.flatMap((table) => foreignKeysTo(after, table).map((key) => key.table))].map((table) => [
      table.id,
      table,
    ]),
  );

  const constraints = [...owners.values()].flatMap((table) =>
    table.constraints.flatMap((constraint): ConstraintCopy[] => {
      const { kind, columns, references, definition } = constraint;
      const [own, far] = [renamesOn(table.id), renamesOn(references?.table)];
      const isAffected = columns.some((name) => own.has(name)) || references?.columns.some((name) => far.has(name));
      if (!isAffected || (kind !== 'check' && kind !== 'foreign-key')) return [];
      const renamed = columns.map((name) => own.get(name) ?? name);
      const actions = [...own].reduce(
        (text, [from, to]) => renameInActions(text, from, to, context.name),
        references?.actions ?? '',
      );
      const sql = references
        ? foreignKeySql(context, after, {
            ...constraint,
            columns: renamed,
            references: { ...references, actions, columns: references.columns.map((name) => far.get(name) ?? name) },
          })
        : beforeSwap([...own].reduce((text, [from, to]) => renameColumnIn(text, from, to, context.name), definition));
      const name = context.freshName(before, table, renamed, references ? 'fkey_copy' : 'check_copy');
      const [add, verify] = addThenValidate(context, table, name, sql);
      return [{ table, constraint, name, verify, add: references ? { ...add, accepts: ADVICE_ON_KEYS } : add }];
    }),
  );
  return {
    constraints,
    indexes: tables.flatMap((table) => copyIndexes(context, after, table, renamesOn(table.id), beforeSwap)),
    linked: constraints.flatMap(({ table, constraint }) => {
      const target = after.relation(constraint.references?.table);
      return target ? [table, target] : [];
    }),
  };
}
