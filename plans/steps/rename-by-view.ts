// Renames that copy nothing: a view answers to the name that the table does not have.
import { UserError } from '../../engine/errors';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, named, primaryKeyOf, type Relation } from '../../engine/schema/model';
import { quoteLiteral, type QualifiedName } from '../../engine/sql/identifiers';
import type { PlanContext } from '../context';
import { waitingFor, type Step } from '../plan';
import { code, formatChecklist } from '../checklist';
import { checkNewColumn, checkNewName, requireColumn } from './column-copy';
import type { Name } from './live';
import { lockTogether } from './lock-together';
import { triggerNaming, type ColumnRename } from './rename-dual-write';
import { endingOf, type Ending, type RenamePlan } from './rename-ending';
import { requireSamePrivileges } from './privileges';
import { moveSql, standIn } from './stand-in';
import { caveatsOnNewName, requireNoneReadingName, triggersReadingName } from './table-name';

const BUT_FOR_CAUTIONS = 'except for what "Watch out for" lists';

export function renameTable(
  context: PlanContext,
  catalog: Catalog,
  table: Relation,
  to: Partial<QualifiedName>,
  isGenerated = false,
): RenamePlan {
  const target = { schema: to.schema ?? table.schema, name: to.name ?? table.name };
  checkNewName(target.name);
  if (catalog.hasRelationName(target.schema, target.name))
    throw new UserError(`\`${labelOf(target)}\` exists already.`);
  const [label, lastLabel] = [`rename ${table.name} to ${target.name}`, `drop view ${table.name}`];
  const view = standIn(context, table, table, target, label);
  const renaming = { catalog, table, to: target.name, final: target, behindView: target, isGenerated };
  const ending = endingOf(context, renaming, lastLabel);
  const [oldName, newName] = [code(labelOf(table)), code(labelOf(target))];
  const start = `Run the new migration. ${oldName} becomes a view of ${newName}, and old code works on it ${BUT_FOR_CAUTIONS}.`;
  const text = formatChecklist({
    title: `Rename ${oldName} to ${newName}`,
    ...ending.checklist([lookFirst(oldName), start], 'It drops the view.', viewCautions(table, oldName)),
    verify: [
      [
        'Before the last step, this must show no recent use of the old name:',
        context.sql`SELECT query FROM pg_stat_activity WHERE strpos(query, ${quoteLiteral(table.name)}) > 0 AND pid <> pg_backend_pid()`,
      ],
    ],
    rollback: ['Deploy the old code, then run the down migrations. There is only one copy of the data.'],
    mentions: context.mentionsOf(table.name),
  });
  const last = [...ending.opening, { ...dropView(context, table, view, lastLabel), accepts: ['drop-object'] }];
  return {
    mayBeFollowed: true,
    steps: [
      { kind: 'brief', label, sql: moveSql(context, table, target), undo: moveSql(context, target, table) },
      ...undoneUnderOneLock(view, lockBoth(context, table, target, label)),
      ...waitingFor(`No running code uses ${labelOf(table)}.`, lastLabel, [...last, ...ending.closing]),
    ],
    plainFor: ending.plainFor,
    caveats: [...(isGenerated ? [viewCaveat(oldName), ...caveatsOnNewName(catalog, table)] : []), ...ending.caveats],
    checklist: { name: label, text },
  };
}

export function renameByAliasView(context: PlanContext, rename: ColumnRename): RenamePlan {
  const { sql, alter } = context;
  const { catalog, table, from, to, isGenerated } = rename;
  if (!table.isAssumed && !named(table.columns, from)) requireColumn(table, from);
  checkNewColumn(table, to);
  const reason = triggerNaming(rename);
  if (reason) throw new UserError(`\`${labelOf(table)}.${from}\` cannot be renamed yet: ${reason}.`);
  const [reader] = triggersReadingName(catalog, table);
  if (reader !== undefined)
    throw new UserError(
      `Trigger \`${reader}\` reads TG_TABLE_NAME, and an alias view gives \`${labelOf(table)}\` another name for a while. Use dual write.`,
    );

  const base = { schema: table.schema, name: context.freshName(catalog, table, [], 'base') };
  const label = `alias ${table.name} ${to}`;
  const view = standIn(context, table, table, base, label, { from, to });
  const [oldName, newName] = [context.name(from), context.name(to)];
  const lastLabel = `rename ${table.name} ${from} to ${to}`;
  const column = named(table.columns, from) ?? { name: from, notNull: false };
  const ending = endingOf(context, { ...rename, column, final: table, behindView: base }, lastLabel);
  const last: Step[] = [
    ...ending.opening,
    ...lockBoth(context, table, base, lastLabel),
    { kind: 'brief', label: lastLabel, sql: requireSamePrivileges(context, table, base, to) },
    dropView(context, table, view, lastLabel),
    {
      kind: 'brief',
      label: lastLabel,
      sql: moveSql(context, base, table),
      undo: moveSql(context, table, base),
      accepts: ['rename-table'],
    },
    {
      kind: 'brief',
      label: lastLabel,
      sql: alter(table, sql`RENAME COLUMN ${oldName} TO ${newName}`),
      undo: alter(table, sql`RENAME COLUMN ${newName} TO ${oldName}`),
      accepts: ['rename-column'],
    },
    ...ending.closing,
  ];
  return {
    steps: [
      { kind: 'brief', label, sql: requireNoneReadingName(context, table), isLockFree: true },
      { kind: 'brief', label, sql: moveSql(context, table, base), undo: moveSql(context, base, table) },
      ...undoneUnderOneLock(view, lockBoth(context, table, base, label)),
      ...waitingFor(`No running code uses ${labelOf(table)}.${from}.`, lastLabel, last),
    ],
    plainFor: ending.plainFor,
    caveats: [...(isGenerated ? [viewCaveat(code(labelOf(table)))] : []), ...ending.caveats],
    checklist: { name: lastLabel, text: aliasChecklist(context, rename, ending) },
  };
}

/** What works on the table, and not on a view that stands in for it. */
export function viewCautions(table: Relation, view: string): (string | false)[] {
  const key = primaryKeyOf(table)?.columns.join(', ');
  return [
    key !== undefined &&
      `${code(`GROUP BY ${key}`)} on the view ${view} does not cover its other columns, so a query that selects them fails. List them all in GROUP BY.`,
    'A view has no system columns: `RETURNING (xmax = 0)`, `xmin` and `ctid` fail.',
    `On the view ${view}, TRUNCATE, COPY, TABLESAMPLE, \`WHERE CURRENT OF\`, \`ON CONFLICT ON CONSTRAINT\` and, before PostgreSQL 17, MERGE fail. \`ON CONFLICT (columns)\` and \`COPY (SELECT …) TO\` work.`,
    "`UPDATE … SET column = DEFAULT` on the view writes NULL, not the table's default. An INSERT gets its defaults.",
    "A row of the view is not of the table's type, so a function that takes such a row is not found for it.",
    'The catalog shows no defaults, NOT NULL or indexes for a view, and `pg_get_serial_sequence` gives NULL.',
    key !== undefined &&
      `An ORM that looks up the primary key finds none on a view. Set it in the model first: ${code(key)}.`,
    `Migrations cannot alter or index ${view}, or point a foreign key at it. A view or policy that is created on it stops the last step.`,
  ];
}

const viewCaveat = (view: string) =>
  `${view} is a view until the last step. GROUP BY on its key, \`RETURNING (xmax = 0)\`, COPY and TRUNCATE fail on it from the first step on. The checklist has the full list.`;

const lookFirst = (view: string) =>
  `Look through the running code for what fails once ${view} is a view (see "Watch out for"), and deploy without that first.`;

const dropView = (context: PlanContext, table: Relation, view: readonly Step[], label: string): Step => ({
  kind: 'brief',
  label,
  sql: context.sql`DROP VIEW ${context.qualified(table)}`,
  undo: view.map((step) => step.sql).join(';\n'),
});

/**
 * A transaction can hold the table, through a foreign key or another view, and then ask for its stand-in.
 * Only for the direction in which both exist. Before 11 a view cannot be locked.
 */
function lockBoth(context: PlanContext, view: Name, table: Name, label: string): Step[] {
  const locks = context.version < 11 ? [] : lockTogether(context, [view, table], label);
  return locks.map(({ kind, sql, comment, accepts }) => ({ kind, label, sql, comment, accepts }));
}

function undoneUnderOneLock(steps: readonly Step[], [lock]: readonly Step[]): Step[] {
  return steps.map((step) => (lock && step.undo ? { ...step, undo: `${lock.sql};\n${step.undo}` } : step));
}

function aliasChecklist(context: PlanContext, { table, from, to, mentions }: ColumnRename, ending: Ending): string {
  const view = code(labelOf(table));
  const start = `Run the new migration. ${view} becomes a view that has both names, and code works on it ${BUT_FOR_CAUTIONS}.`;
  const cautions = [
    ...viewCautions(table, view),
    'One statement cannot write both names. An ORM that writes every column it finds must be told to ignore one.',
    "`SELECT *` returns one more column for now, so a function that returns it as the table's rows fails.",
  ];
  const query = context.sql`SELECT ${context.names([from, to])} FROM ${context.qualified(table)} LIMIT 1`;
  return formatChecklist({
    title: `Rename ${code(`${labelOf(table)}.${from}`)} to ${code(to)}`,
    ...ending.checklist([lookFirst(view), start], 'It puts the table back and renames the column.', cautions),
    verify: [['Both names must answer:', query]],
    rollback: ['Deploy the old code, then run the down migrations. There is only one copy of the data.'],
    mentions,
  });
}
