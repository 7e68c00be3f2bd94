// What renaming a column and changing its type share: a second column that stands beside the first.
import type { Grant } from '../../engine/changes/change';
import { UserError } from '../../engine/errors';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, named, type Column, type Index, type Relation } from '../../engine/schema/model';
import { childrenOf } from '../../engine/schema/relationships';
import { MAX_NAME_BYTES } from '../../engine/sql/identifiers';
import { renameColumnIn } from '../../engine/sql/rename';
import type { PlanContext } from '../context';
import { buildIndex, createIndexSql, MAX_INDEX_KEYS } from './index-build';
import type { Step } from '../plan';

export type TypedColumn = Column & Required<Pick<Column, 'type'>>;

export function checkNewName(name: string): void {
  if (!name || /[\0\r\n]/.test(name)) throw new UserError('A name cannot be empty or hold a line break.');
  if (Buffer.byteLength(name) > MAX_NAME_BYTES)
    throw new UserError(`\`${name}\` is longer than PostgreSQL's limit of ${MAX_NAME_BYTES} bytes.`);
}

export function checkNewColumn(table: Relation, name: string): void {
  checkNewName(name);
  if (named(table.columns, name)) throw new UserError(`\`${labelOf(table)}\` has a column \`${name}\` already.`);
  if (['ctid', 'xmin', 'xmax', 'cmin', 'cmax', 'tableoid'].includes(name))
    throw new UserError(`\`${name}\` is the name of a system column.`);
}

export function requireColumn(table: Relation, name: string): TypedColumn {
  const column = named(table.columns, name);
  if (!column && !table.isAssumed)
    throw new UserError(
      `\`${labelOf(table)}\` has no column \`${name}\`. It has: ${table.columns.map((other) => other.name).join(', ')}.`,
    );
  if (!column?.type || table.isAssumed) {
    throw new UserError(
      `History does not show all of \`${labelOf(table)}\`, so \`${name}\` cannot be copied faithfully. Name a schema dump in lockstep.config.json.`,
    );
  }
  return { ...column, type: column.type };
}

/** Why a trigger cannot keep a copy of the column, if it cannot. */
export function obstacleToCopy(
  context: PlanContext,
  catalog: Catalog,
  table: Relation,
  column: Column,
): string | undefined {
  if (table.kind !== 'table') return `it belongs to a ${table.kind}`;
  if (column.generated) return 'it is a generated column, which a trigger cannot read';
  if (table.partitionKey?.columns.includes(column.name)) return 'it is part of the partition key';
  if (table.parents.length || (!table.partitionKey && childrenOf(catalog, table).length))
    return 'the table takes part in inheritance, or is a partition';
  if (table.partitionKey && context.version < 13)
    return 'partitioned tables have no BEFORE triggers before PostgreSQL 13';
  return undefined;
}

/** Rights given on the column alone do not come with the table's. */
export const copyGrants = (context: PlanContext, table: Relation, from: string, to: string): Step[] =>
  table.grants
    .filter((grant) => grant.column === from)
    .map((grant) => ({ kind: 'brief', label: `grant ${to}`, sql: grantSql(context, table, { ...grant, column: to }) }));

export function grantSql(
  context: PlanContext,
  table: Relation,
  { privilege, column, grantee, withGrantOption }: Grant,
): string {
  const { sql } = context;
  const what = context.style.keywords(privilege) + (column === undefined ? '' : ` (${context.name(column)})`);
  return sql`GRANT ${what} ON ${context.qualified(table)} TO ${grantee}${withGrantOption ? sql` WITH GRANT OPTION` : ''}`;
}

export interface IndexCopy {
  readonly table: Relation;
  readonly original: Index;
  readonly name: string;
  readonly steps: readonly Step[];
  /** The build as one statement, for a transaction that has the table locked anyway. */
  readonly plain: string;
}

/** Copies the indexes that use any of the columns, onto the columns that `renames` gives for them. */
export function copyIndexes(
  context: PlanContext,
  catalog: Catalog,
  table: Relation,
  renames: ReadonlyMap<string, string>,
  reword: (definition: string) => string = String,
): IndexCopy[] {
  const rename = <Name extends string | undefined>(name: Name) => (renames.get(name ?? '') ?? name) as Name;
  return table.indexes
    .filter(
      ({ name, columns }) =>
        columns.some((column) => renames.has(column)) && named(table.constraints, name)?.kind !== 'exclusion',
    )
    .map((original) => {
      const nameParts = original.nameParts.map(rename);
      const shape = {
        ...original,
        nameParts,
        keys: original.keys.map(rename),
        columns: original.columns.map(rename),
        definition: reword(
          [...renames].reduce((text, [from, to]) => renameColumnIn(text, from, to, context.name), original.definition),
        ),
      };
      const accepts = original.keys.length > MAX_INDEX_KEYS && !original.isUnique ? ['wide-index'] : undefined;
      const asCopy = (step: Step): Step =>
        step.undo ? { ...step, accepts, whenAlone: step.whenAlone?.map(asCopy) } : step;
      const name = context.freshName(catalog, table, nameParts, 'copy');
      const steps = buildIndex(context, catalog, table, shape, name).map(asCopy);
      return { table, original, name, steps, plain: createIndexSql(context, table, { ...shape, name }) };
    });
}

/** Builds first and checks after, so that the builds can share a migration. */
export function buildsOf(copies: readonly IndexCopy[]): Step[] {
  const steps = copies.flatMap((copy) => copy.steps);
  const alone = steps.flatMap((step) => step.whenAlone?.filter(({ kind }) => kind !== 'standalone') ?? []);
  const builds = steps
    .filter(({ kind }) => kind === 'standalone')
    .map((step) => ({ ...step, whenAlone: step.whenAlone?.filter(({ kind }) => kind === 'standalone') }));
  const last = builds.pop();
  return [
    ...builds,
    ...(last ? [{ ...last, whenAlone: [...(last.whenAlone ?? [last]), ...alone] }] : []),
    ...steps.filter(({ kind }) => kind !== 'standalone'),
  ];
}

export const collationOf = (context: PlanContext, collation: string | undefined): string =>
  collation === undefined ? '' : context.sql` COLLATE ${context.name(collation)}`;
