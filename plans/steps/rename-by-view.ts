// Renames that copy nothing: a view answers to the name that the table does not have.
import { UserError } from '../../engine/errors';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, named, primaryKeyOf, type Relation } from '../../engine/schema/model';
import { quoteLiteral, type QualifiedName } from '../../engine/sql/identifiers';
import type { PlanContext } from '../context';
import type { Plan } from '../plan';
import { code, formatChecklist } from '../checklist';
import { checkNewColumn, checkNewName, requireColumn } from './column-copy';
import { triggerNaming, type ColumnRename } from './rename-dual-write';
import { moveSql, standIn } from './stand-in';

export function viewCautions(table: Relation, view: string): (string | false)[] {
  const key = primaryKeyOf(table)?.columns.join(', ');
  return [
    `While ${view} is a view, TRUNCATE, COPY, \`ON CONFLICT ON CONSTRAINT\` and ALTER TABLE do not work on it. \`ON CONFLICT (columns)\` does.`,
    key !== undefined &&
      `An ORM that looks up the primary key finds none on a view. Set it in the model first: ${code(key)}.`,
  ];
}

export function renameTable(context: PlanContext, catalog: Catalog, table: Relation, to: Partial<QualifiedName>): Plan {
  const target = { schema: to.schema ?? table.schema, name: to.name ?? table.name };
  checkNewName(target.name);
  if (catalog.hasRelationName(target.schema, target.name))
    throw new UserError(`\`${labelOf(target)}\` exists already.`);
  const label = `rename ${table.name} to ${target.name}`;
  const view = standIn(context, table, table, target, label);
  const [oldName, newName] = [code(labelOf(table)), code(labelOf(target))];
  const text = formatChecklist({
    title: `Rename ${oldName} to ${newName}`,
    order: [
      'Run the new migration. Both names then work.',
      `Deploy code that uses only ${newName}, and wait until no older code runs anywhere.`,
      'Run "Lockstep: Promote Next Step" (or `lockstep promote`) and deploy that migration. It drops the view.',
    ],
    verify: [
      [
        'Before the last step, this must show no recent use of the old name:',
        context.sql`SELECT query FROM pg_stat_activity WHERE strpos(query, ${quoteLiteral(table.name)}) > 0 AND pid <> pg_backend_pid()`,
      ],
    ],
    rollback: ['Deploy the old code, then run the down migrations. There is only one copy of the data.'],
    cautions: viewCautions(table, oldName),
    mentions: context.mentionsOf(table.name),
  });
  return {
    mayBeFollowed: true,
    steps: [
      { kind: 'brief', label, sql: moveSql(context, table, target), undo: moveSql(context, target, table) },
      ...view,
      {
        kind: 'brief',
        label: `drop view ${table.name}`,
        sql: context.sql`DROP VIEW ${context.qualified(table)}`,
        undo: view.map((step) => step.sql).join(';\n'),
        waitsFor: `No running code uses ${labelOf(table)}.`,
        accepts: ['drop-object'],
      },
    ],
    checklist: { name: label, text },
  };
}

export function renameByAliasView(context: PlanContext, rename: ColumnRename): Plan {
  const { sql, alter } = context;
  const { catalog, table, from, to, mentions } = rename;
  if (!table.isAssumed && !named(table.columns, from)) requireColumn(table, from);
  checkNewColumn(table, to);
  const reason = triggerNaming(rename);
  if (reason) throw new UserError(`\`${labelOf(table)}.${from}\` cannot be renamed yet: ${reason}.`);

  const base = { schema: table.schema, name: context.freshName(catalog, table, [], 'base') };
  const label = `alias ${table.name} ${to}`;
  const view = standIn(context, table, table, base, label, { from, to });
  const [oldName, newName] = [context.name(from), context.name(to)];
  const finalLabel = `rename ${table.name} ${from} to ${to}`;
  const text = formatChecklist({
    title: `Rename ${code(`${labelOf(table)}.${from}`)} to ${code(to)}`,
    order: [
      `Run the new migration. ${code(table.name)} becomes a view in which both names work.`,
      `Deploy code that uses only ${code(to)}, and wait until no older code runs anywhere.`,
      'Run "Lockstep: Promote Next Step" (or `lockstep promote`) and deploy that migration. It puts the table back and renames the column.',
    ],
    verify: [['Both names must answer:', sql`SELECT ${oldName}, ${newName} FROM ${context.qualified(table)} LIMIT 1`]],
    rollback: ['Deploy the old code, then run the down migrations. There is only one copy of the data.'],
    cautions: [
      ...viewCautions(table, code(table.name)),
      'One statement cannot write both names. An ORM that writes every column it finds must be told to ignore one.',
    ],
    mentions,
  });
  return {
    steps: [
      { kind: 'brief', label, sql: moveSql(context, table, base), undo: moveSql(context, base, table) },
      ...view,
      {
        kind: 'brief',
        label: finalLabel,
        sql: sql`DROP VIEW ${context.qualified(table)}`,
        undo: view.map((step) => step.sql).join(';\n'),
        waitsFor: `No running code uses ${labelOf(table)}.${from}.`,
      },
      {
        kind: 'brief',
        label: finalLabel,
        sql: moveSql(context, base, table),
        undo: moveSql(context, table, base),
        accepts: ['rename-table'],
      },
      {
        kind: 'brief',
        label: finalLabel,
        sql: alter(table, sql`RENAME COLUMN ${oldName} TO ${newName}`),
        undo: alter(table, sql`RENAME COLUMN ${newName} TO ${oldName}`),
        accepts: ['rename-column'],
      },
    ],
    checklist: { name: finalLabel, text },
  };
}
