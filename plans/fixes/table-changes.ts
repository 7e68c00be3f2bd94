// Ties plans to the operations they replace, for the plans that need no more than that.
import type { Operation } from '../../engine/locks/operation';
import { labelOf, named, type Relation } from '../../engine/schema/model';
import { slice } from '../../engine/span';
import { quoteLiteral } from '../../engine/sql/identifiers';
import { backfill } from '../steps/batches';
import { validatedLater } from '../steps/constraint';
import type { PlanContext } from '../context';
import { renameByAliasView, renameTable } from '../steps/rename-by-view';
import { renameByDualWrite } from '../steps/rename-dual-write';
import { notNull } from '../steps/not-null';
import type { Fix, Plan } from '../plan';
import { catchUpFor } from './bulk-write';
import { wholeStatement } from './single-step';
import { parseValue } from '../value';
import { clauseSql } from '../written';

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
  return fixFor(operation, 'Enforce it on new rows now, validate later', (context, table) => {
    const steps = notNull(context, operation.catalog, table, column, name);
    const catchUp = catchUpFor(context, operation, column);
    const validation = steps.findIndex(({ kind }) => kind === 'scan');
    return { steps: steps.toSpliced(validation, 0, ...catchUp) };
  });
}

/** The backfill comes first: a NOT VALID check would already reject any update of a row that is still NULL. */
export function notNullAfterBackfill(operation: NotNull): Fix {
  const { column, name } = required(operation);
  const hasDefault = named(operation.table?.columns ?? [], column)?.default !== undefined;
  const plan = (context: PlanContext, table: Relation) => {
    const value = context.value === undefined ? context.sql`DEFAULT` : parseValue(context.value).text;
    const { catalog } = operation;
    const fill = backfill(context, {
      catalog,
      table,
      values: new Map([[column, value]]),
      settings: context.settingsOf(operation),
    });
    return { steps: [fill, ...notNull(context, catalog, table, column, name)] };
  };
  return hasDefault
    ? fixFor(operation, 'Backfill NULLs with the default first', plan, { isOptional: true })
    : fixFor(operation, 'Backfill NULLs with a value first…', plan, {
        isOptional: true,
        asksFor: `The value for rows where ${labelOf(operation.table as Relation)}.${column} is NULL, as SQL`,
      });
}

export function addThenValidateFix(operation: Operation<'add-constraint'>, all: readonly Operation[]): Fix {
  const inBlock = withNotValidInBlock(operation);
  const plan = (context: PlanContext, table: Relation) => {
    const [add, ...rest] = validatedLater(context, operation.catalog, table, operation.change.constraint);
    if (!add) return { steps: rest };
    if (inBlock) return { steps: [{ ...add, sql: inBlock(context), repeatable: undefined }, ...rest] };
    return { steps: [{ ...add, sql: withNotValid(context, operation) ?? add.sql }, ...rest] };
  };
  return fixFor(
    operation,
    'Add it as NOT VALID, validate later',
    plan,
    inBlock && { replaces: wholeStatement(operation, all) },
  );
}

/** The user's own words, where they say all that the step has to. */
function withNotValid({ sql }: PlanContext, operation: Operation<'add-constraint'>): string | undefined {
  const { change, site, table } = operation;
  const { clause, constraint, inline } = change;
  if (!clause || inline || constraint.name === undefined || site.isNested || table?.partitionKey) return undefined;
  return clauseSql(operation, [{ start: clause.end, end: clause.end, text: sql` NOT VALID` }]);
}

const ONLY_UNLESS_THERE =
  /^do\s+(\$\w*\$)\s*begin\s+(?:\0\s*;\s*exception\s+when\s+duplicate_object\s+then\s+null\s*;|if\s+not\s+exists\s*\((?<test>[^;]*\b(?:pg_constraint|table_constraints)\b[^;]*)\)\s*then\s+\0\s*;\s*end\s+if\s*;)\s*end\s*;?\s*\1$/i;

/** For a block that adds a constraint unless it is there already. Either way it is there afterwards, to be validated. */
function withNotValidInBlock({
  site,
  change,
  table,
}: Operation<'add-constraint'>): ((context: PlanContext) => string) | undefined {
  const { text, body = [] } = site.statement.parsed;
  const inner = body.find(({ parsed }) => parsed === site.parsed);
  if (!inner || table?.partitionKey || slice(text, inner.span) !== site.parsed.text || site.parsed.changes.length > 1)
    return undefined;
  const shape = ONLY_UNLESS_THERE.exec(`${text.slice(0, inner.span.start)}\0${text.slice(inner.span.end)}`);
  const test = shape?.groups?.test;
  if (!shape || (test !== undefined && !test.includes(quoteLiteral(change.constraint.name ?? '')))) return undefined;
  return ({ sql }) => sql`${text.slice(0, inner.span.end)} NOT VALID${text.slice(inner.span.end)}`;
}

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
