// A change of type through shadow columns, of one column or of a key with the columns that refer to it.
import type { ColumnType, Expression } from '../../engine/changes/change';
import type { Declaration } from '../../engine/changes/declarations';
import { parseStatement } from '../../engine/changes/parsed-statement';
import { groupBy } from '../../engine/collections';
import { UserError } from '../../engine/errors';
import { applyChange } from '../../engine/schema/apply';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, named, type Relation } from '../../engine/schema/model';
import { foreignKeysTo, sequencesOwnedBy } from '../../engine/schema/relationships';
import { isIntegerType, isSameType } from '../../engine/schema/types';
import { isBuiltInFunction, volatileCallIn } from '../../engine/schema/volatility';
import { slice } from '../../engine/span';
import { columnsIn, descendants, functionsIn } from '../../engine/sql/ast';
import { renameColumnIn } from '../../engine/sql/rename';
import { nextPiece } from '../../engine/sql/split';
import { code, formatChecklist } from '../checklist';
import type { PlanContext } from '../context';
import type { Plan } from '../plan';
import { requireAllRowsReachable, requireEqualCopy, type Difference } from '../steps/all-rows';
import { batchKey } from '../steps/batches';
import { retype } from '../steps/change-type';
import { collationOf, requireColumn } from '../steps/column-copy';
import { rehearseSwap } from '../steps/set-aside';
import { shadowsFor, type RetypedColumn, type Retyping, type Shadow } from '../steps/shadows';
import { swapLabel } from '../steps/swap';
import { parseValue } from '../value';
import { appendPlan } from './append';
import { columnInput, findColumn, findTable, tableInput, type Generator, type Request } from './generator';
import { declineIfInProgress } from './one-at-a-time';

interface NewType {
  readonly type: ColumnType;
  /** As the user wrote it. */
  readonly typeSql: string;
  readonly collation?: string;
}

interface Place {
  readonly table: Relation;
  readonly name: string;
}

const REFERENCES = [
  { value: 'follow', label: 'Change them too', detail: 'All columns change in one swap.' },
  { value: 'keep', label: 'Leave them', detail: 'They keep their type, and so their range.' },
];

export const changeTypeGenerator: Generator = {
  id: 'change-type',
  summary: "Change a column's type through a shadow column",
  inputs: [
    tableInput,
    columnInput,
    { key: 'type', prompt: 'The new type', validate: parseType },
    {
      key: 'using',
      prompt: 'The expression that converts a value, if a cast will not do',
      isOptional: true,
      validate: parseValue,
    },
    {
      key: 'references',
      prompt: 'What the columns that refer to it do: follow (the default) or keep',
      isOptional: true,
      applies: (request) => foreignKeysTo(request.catalog, findTable(request), findColumn(request)).length > 0,
      choices: () => REFERENCES,
    },
  ],
  generate(request) {
    const { context, answers } = request;
    const { references = 'follow' } = answers;
    if (!REFERENCES.some(({ value }) => value === references))
      throw new UserError(`\`${references}\` is no choice for the referring columns. Use follow or keep.`);
    const key = { table: findTable(request), name: findColumn(request) };
    requireColumn(key.table, key.name);
    const newType = parseType(answers.type);
    const using = answers.using ? parseValue(answers.using) : undefined;
    const { followers, caveats } =
      references === 'follow' ? followersOf(request, key, newType, using) : { followers: [], caveats: [] };
    for (const { table, name } of [key, ...followers]) declineIfInProgress(request, table, [name]);
    const retyping = retypingOf(request, key, followers, newType, using);
    const plain = retyping.columns.map(({ table, name, typeSql, collation, using: value }) =>
      context.alter(
        table,
        `ALTER COLUMN ${context.name(name)} TYPE ${typeSql}${collationOf(context, collation)}${value ? ` USING ${value}` : ''}`,
      ),
    );
    const widened = retyping.columns.flatMap(({ table, name }) =>
      (isIntegerType(newType.type) ? sequencesOwnedBy(request.catalog, table, name) : []).map(
        (sequence): Declaration => ({ kind: 'sequence-type', sequence, type: newType.type.name }),
      ),
    );
    return appendPlan(request, { ...planFor(context, retyping), caveats }, plain, widened);
  },
};

function parseType(written = ''): NewType {
  const text = `ALTER TABLE t ALTER c TYPE ${written.trim()}`;
  const [change, ...others] = nextPiece(text, 0)?.end === text.length ? parseStatement(text).changes : [];
  if (change?.kind !== 'alter-type' || others.length || change.using)
    throw new UserError(`\`${written}\` is not a type.`);
  return { type: change.type, typeSql: slice(text, change.typeSpan), collation: change.collation };
}

function retypingOf(
  { catalog, context }: Request,
  key: Place,
  followers: readonly Place[],
  newType: NewType,
  using?: Expression,
): Retyping {
  const after = catalog.snapshot();
  const span = { start: 0, end: 0 };
  const columns = [key, ...followers].map(({ table, name }): RetypedColumn => {
    applyChange(after, { ...newType, kind: 'alter-type', table, column: name, span, typeSpan: span });
    const own =
      using && name !== key.name ? parseValue(renameColumnIn(using.text, key.name, name, context.name)) : using;
    return { ...newType, table, name, using: own?.text, expressions: own ? [own.node] : [] };
  });
  return { before: catalog, after, columns, isGenerated: true, isTypeAlone: true };
}

/** The columns that refer to the key, at any distance. One that cannot take a shadow stays behind, with a caveat. */
function followersOf(request: Request, key: Place, newType: NewType, using: Expression | undefined) {
  const { catalog, context } = request;
  const places = [key];
  for (const place of places) {
    const isNew = ({ table, name }: Place) =>
      !places.some((known) => known.table.id === table.id && known.name === name);
    for (const referrer of referrersOf(catalog, place)) if (isNew(referrer)) places.push(referrer);
  }
  const wanted = places
    .slice(1)
    .filter((place) => using !== undefined || !hasType(place, catalog.resolve(newType.type)));
  if (wanted.length && columnsIn(using?.node).some((name) => name !== key.name))
    throw new UserError(
      `The columns that refer to \`${key.name}\` need the same conversion, so it cannot read other columns.`,
    );
  if (wanted.length && using && !isRepeatable(catalog, [using.node]))
    throw new UserError(
      `The columns that refer to \`${key.name}\` need the same values, and the conversion may give others each time.`,
    );

  const all = retypingOf(request, key, wanted, newType, using);
  const obstacles = all.columns.slice(1).map((column) => obstacleTo(context, all, column));
  return {
    followers: wanted.filter((_, position) => obstacles[position] === undefined),
    caveats: wanted.flatMap(({ table, name }, position) => {
      const obstacle = obstacles[position];
      if (obstacle === undefined) return [];
      if (using)
        throw new UserError(`\`${labelOf(table)}.${name}\` refers to the key, and has to change with it. ${obstacle}`);
      return `\`${labelOf(table)}.${name}\` keeps its type. Change it before keys outgrow that. ${obstacle}`;
    }),
  };
}

function hasType({ table, name }: Place, wanted: ColumnType): boolean {
  const { type } = named(table.columns, name) ?? {};
  return type !== undefined && isSameType(type, wanted);
}

const referrersOf = (catalog: Catalog, { table, name }: Place): Place[] =>
  foreignKeysTo(catalog, table, name).map(({ table: child, constraint: { columns, references } }) => ({
    table: child,
    name: columns[references?.columns.indexOf(name) ?? 0] ?? '',
  }));

function obstacleTo(context: PlanContext, retyping: Retyping, column: RetypedColumn): string | undefined {
  try {
    shadowsFor(context, { ...retyping, columns: [column] });
    batchKey(column.table);
    return undefined;
  } catch (error) {
    if (error instanceof UserError) return error.message;
    throw error;
  }
}

/** It gives the same for the same row whenever it runs. */
function isRepeatable(catalog: Catalog, expressions: RetypedColumn['expressions']): boolean {
  const mayVary = functionsIn(expressions).some((name) =>
    isBuiltInFunction(name.name)
      ? /^(?:now|age|current_\w+|\w+_timestamp)$/.test(name.name) && name.name !== 'to_timestamp'
      : catalog.findRoutines(name).some(({ volatility }) => volatility !== 'immutable'),
  );
  return (
    !mayVary &&
    !descendants(expressions, 'SQLValueFunction').length &&
    !expressions.some((node) => volatileCallIn(catalog, node))
  );
}

function planFor(context: PlanContext, retyping: Retyping): Plan {
  const { sql } = context;
  const shadows = shadowsFor(context, retyping);
  const byTable = [...groupBy(shadows, ({ table }) => table.id).values()];
  const tables = byTable.map(([first]) => (first as Shadow).table);
  const differences = byTable.map((own) => differenceOf(context, retyping.before, own));
  const comparison = [requireEqualCopy(context, differences, swapLabel(shadows))];
  const { steps } = retype(context, { ...retyping, comparison }, shadows);
  const label = steps[0]?.label ?? '';
  const trial = shadows.flatMap(({ table, old, name, typeSql, collation }) => [
    context.alter(table, sql`RENAME COLUMN ${context.name(old.name)} TO ${context.name(name)}`),
    context.alter(table, sql`ADD COLUMN ${context.name(old.name)} ${typeSql}${collationOf(context, collation)}`),
  ]);
  const dependents = { of: shadows.map(({ table, old }) => ({ table, column: old.name })), locked: tables };
  return {
    steps: [
      requireAllRowsReachable(context, tables, true, label),
      rehearseSwap(context, dependents, trial, label),
      ...steps,
    ],
    checklist: checklist(context, retyping, shadows),
  };
}

/** Of a conversion that varies, only this much can be told: that it has been made. */
function differenceOf(context: PlanContext, catalog: Catalog, shadows: readonly Shadow[]): Difference {
  const { sql } = context;
  const [{ table }] = shadows as [Shadow];
  const conditions = shadows.map(({ name, value, typeSql, expressions }) =>
    isRepeatable(catalog, expressions)
      ? sql`${context.name(name)}::text IS DISTINCT FROM (${value})::${typeSql}::text`
      : sql`${context.name(name)} IS NULL AND (${value}) IS NOT NULL`,
  );
  const [from, where] = [context.qualified(table), conditions.join(sql` OR `)];
  const assignments = shadows.map(({ name, value }) => `${context.name(name)} = ${value}`).join(', ');
  return {
    tables: [table],
    rows: sql`${from} WHERE ${where}`,
    remedy: `They were written while the trigger was off. Run this, and then the migration again: ${sql`UPDATE ${from} SET ${assignments} WHERE ${where}`}`,
  };
}

function checklist(context: PlanContext, { before }: Retyping, shadows: readonly Shadow[]): Plan['checklist'] {
  const [{ table, old, type, typeSql }, ...followers] = shadows as [Shadow, ...Shadow[]];
  const nameOf = (owner: Relation, column: string) => code(`${labelOf(owner)}.${column}`);
  const isChanged = ({ table: owner, name }: Place) =>
    shadows.some((shadow) => shadow.table.id === owner.id && shadow.old.name === name);
  const left = referrersOf(before, { table, name: old.name }).filter(
    (place) => !isChanged(place) && !hasType(place, type),
  );
  const { rows } = differenceOf(
    context,
    before,
    shadows.filter((shadow) => shadow.table.id === table.id),
  );
  const text = formatChecklist({
    title: `Change ${nameOf(table, old.name)} to ${code(typeSql)}`,
    order: [
      `Deploy code that can read the column as either type${followers.length ? `, and likewise ${followers.map((shadow) => nameOf(shadow.table, shadow.old.name)).join(', ')}` : ''}. Drivers may hand over a new type differently, a bigint as a string for example.`,
      'Run the new migrations. Only the last one, the swap, changes the type that the application sees, so the others can go out first. It compares every row and reads the live catalog, and stops with a message if anything would be lost.',
      ...left.map((place) => `Give ${nameOf(place.table, place.name)} the same type, before keys outgrow it.`),
    ],
    verify: [
      [
        'The swap checks this itself. If you deploy it apart, this counts no rows beforehand:',
        context.sql`SELECT count(*) FROM ${rows}`,
      ],
    ],
    rollback: [
      'Before the swap: run the down migrations, which only drop the shadow column.',
      "After it: the swap's down migration converts the column back, and rewrites the table under a lock. After a USING expression that is more than a cast, you write that conversion.",
    ],
    cautions: [
      'From the first migration on, a write fails if its value does not convert to the new type.',
      'Until the swap, `SELECT *` also returns the shadow column. After it, the column is the last of its table, which matters to `SELECT *` and to INSERT without a column list.',
      'A prepared statement that returns the column fails once after the swap, as it would after a plain change of type.',
    ],
  });
  return { name: `change type of ${table.name} ${old.name}`, text };
}
