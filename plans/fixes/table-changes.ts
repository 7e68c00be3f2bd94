// Ties plans to the operations they replace, for the plans that need no more than that.
import type { Operation } from '../../engine/locks/operation';
import { labelOf, named, type Relation } from '../../engine/schema/model';
import { slice } from '../../engine/span';
import { backfill } from '../steps/batches';
import { validatedLater } from '../steps/constraint';
import type { PlanContext } from '../context';
import { changeColumnType } from '../steps/change-type';
import { renameByAliasView, renameTable } from '../steps/rename-by-view';
import { renameByDualWrite } from '../steps/rename-dual-write';
import { notNull } from '../steps/not-null';
import type { Fix, Plan } from '../plan';
import { parseValue } from '../value';

type NotNull = Operation<'set-not-null' | 'add-constraint'>;

const fixFor = (
  operation: Operation,
  title: string,
  plan: (context: PlanContext, table: Relation) => Plan,
  more?: Partial<Fix>,
): Fix => ({
  title,
  replaces: [operation],
  plan: (context) => plan(context, operation.table as Relation),
  ...more,
});

function required({ change }: NotNull): { column: string; name?: string } {
  return change.kind === 'set-not-null'
    ? change
    : { column: change.constraint.columns[0] ?? '', name: change.constraint.name };
}

export function notNullFix(operation: NotNull): Fix {
  const { column, name } = required(operation);
  return fixFor(operation, 'Enforce it on new rows now, validate later', (context, table) => ({
    steps: notNull(context, operation.catalog, table, column, name),
  }));
}

/** The backfill comes first: a NOT VALID check would already reject any update of a row that is still NULL. */
export function notNullAfterBackfill(operation: NotNull): Fix {
  const { column, name } = required(operation);
  const hasDefault = named(operation.table?.columns ?? [], column)?.default !== undefined;
  const plan = (context: PlanContext, table: Relation) => {
    const value = context.value === undefined ? context.sql`DEFAULT` : parseValue(context.value).text;
    return {
      steps: [backfill(context, table, column, value), ...notNull(context, operation.catalog, table, column, name)],
    };
  };
  return hasDefault
    ? fixFor(operation, 'Backfill NULLs with the default first', plan, { isOptional: true })
    : fixFor(operation, 'Backfill NULLs with a value first…', plan, {
        isOptional: true,
        asksFor: `The value for rows where ${labelOf(operation.table as Relation)}.${column} is NULL, as SQL`,
      });
}

export const addThenValidateFix = (operation: Operation<'add-constraint'>): Fix =>
  fixFor(operation, 'Add it as NOT VALID, validate later', (context, table) => ({
    steps: validatedLater(context, operation.catalog, table, operation.change.constraint),
  }));

export function renameColumnFixes(operation: Operation<'rename-column'>): Fix[] {
  const { catalog, change } = operation;
  const rename = (context: PlanContext, table: Relation) => ({
    catalog,
    table,
    from: change.column,
    to: change.to,
    mentions: context.mentionsOf(change.column),
  });
  return [
    fixFor(operation, 'Rename safely, with dual write', (context, table) =>
      renameByDualWrite(context, rename(context, table)),
    ),
    fixFor(
      operation,
      'Rename safely, with an alias view',
      (context, table) => renameByAliasView(context, rename(context, table)),
      { isOptional: true },
    ),
  ];
}

export const renameTableFix = (operation: Operation<'rename-relation'>): Fix =>
  fixFor(operation, 'Rename safely, with a view under the old name', (context, table) =>
    renameTable(context, operation.catalog, table, operation.change.to),
  );

export function changeTypeFix(operation: Operation<'alter-type'>): Fix {
  const { catalog, change, site } = operation;
  return fixFor(operation, 'Fill a new column and swap it in', (context, table) =>
    changeColumnType(context, { ...change, catalog, table, typeSql: slice(site.parsed.text, change.typeSpan) }),
  );
}
