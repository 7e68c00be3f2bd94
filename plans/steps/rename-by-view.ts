// Renames that copy nothing: a view answers to the name that the table does not have.
import { UserError } from '../../engine/errors';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, named, primaryKeyOf, type Relation } from '../../engine/schema/model';
import { dollarQuote, quoteLiteral, type QualifiedName } from '../../engine/sql/identifiers';
import { body, type PlanContext } from '../context';
import type { Plan, Step } from '../plan';
import { code, formatChecklist } from '../checklist';
import { checkNewColumn, checkNewName, requireColumn } from './column-copy';
import { triggerNaming, type ColumnRename } from './rename-dual-write';

type Name = Required<QualifiedName>;

/** Reads the grants from the server, as many are made outside migrations. `alias` gets the rights of the column it stands for. */
export function copyAllGrants(
  context: PlanContext,
  from: Name,
  to: Name,
  alias?: { from: string; to: string },
  hasSameColumns = true,
): string {
  const { sql } = context;
  const source = `${quoteLiteral(context.qualified(from))}::regclass`;
  const target = quoteLiteral(context.qualified(to));
  const names = alias
    ? sql`unnest(CASE attname WHEN ${quoteLiteral(alias.from)} THEN ARRAY[attname::text, ${quoteLiteral(alias.to)}] ELSE ARRAY[attname::text] END)`
    : 'attname::text';
  const block = body([
    sql`DECLARE`,
    '  granted record;',
    sql`BEGIN`,
    sql`  FOR granted IN`,
    sql`    SELECT NULL AS column_name, rights.* FROM pg_class, aclexplode(coalesce(relacl, acldefault('r', relowner))) AS rights WHERE oid = ${source}`,
    hasSameColumns && sql`    UNION ALL`,
    hasSameColumns &&
      sql`    SELECT ${names}, rights.* FROM pg_attribute, aclexplode(attacl) AS rights WHERE attrelid = ${source} AND NOT attisdropped`,
    sql`  LOOP`,
    sql`    EXECUTE format('GRANT %s %s ON %s TO %s %s', granted.privilege_type, '(' || quote_ident(granted.column_name) || ')', ${target},`,
    sql`      CASE granted.grantee WHEN 0 THEN 'PUBLIC' ELSE granted.grantee::regrole::text END, CASE WHEN granted.is_grantable THEN 'WITH GRANT OPTION' END);`,
    sql`  END LOOP;`,
    sql`END`,
  ]);
  return sql`DO ${dollarQuote(block)}`;
}

export function standIn(
  context: PlanContext,
  table: Relation,
  view: Name,
  base: Name,
  label: string,
  alias?: { from: string; to: string },
): Step[] {
  const { sql, version } = context;
  if (table.kind !== 'table') throw new UserError(`\`${labelOf(table)}\` is a ${table.kind}, not a table.`);
  if (table.hasRowSecurity && version < 15)
    throw new UserError(`Before PostgreSQL 15 a view would bypass the row security of \`${labelOf(table)}\`.`);
  const options = version >= 15 ? sql` WITH (security_invoker = true)` : '';
  const extra = alias ? sql`, ${context.name(alias.from)} AS ${context.name(alias.to)}` : '';
  return [
    {
      kind: 'brief',
      label,
      sql: sql`CREATE VIEW ${context.qualified(view)}${options} AS SELECT *${extra} FROM ${context.qualified(base)}`,
      undo: sql`DROP VIEW ${context.qualified(view)}`,
    },
    {
      kind: 'brief',
      label,
      sql: copyAllGrants(context, base, view, alias),
      comment: "A view has none of its table's grants.",
    },
  ];
}

export function viewCautions(table: Relation, view: string): (string | false)[] {
  const key = primaryKeyOf(table)?.columns.join(', ');
  return [
    `While ${view} is a view, TRUNCATE, COPY, \`ON CONFLICT ON CONSTRAINT\` and ALTER TABLE do not work on it. \`ON CONFLICT (columns)\` does.`,
    key !== undefined &&
      `An ORM that looks up the primary key finds none on a view. Set it in the model first: ${code(key)}.`,
  ];
}

export function moveSql(context: PlanContext, from: Name, to: Name): string {
  const { sql } = context;
  return sql`ALTER TABLE ${context.qualified(from)} ${from.name === to.name ? sql`SET SCHEMA ${context.name(to.schema)}` : sql`RENAME TO ${context.name(to.name)}`}`;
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
