// A second column carries the new name while old and new code run side by side. At the end it is
// dropped and the original is renamed, so keys, views, policies and sequences are never touched.
import { createHash } from 'node:crypto';
import { UserError } from '../../engine/errors';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, named, primaryKeyOf, type Relation } from '../../engine/schema/model';
import { baseTypeOf, domainsOf, typeToSql } from '../../engine/schema/types';
import { volatileCallIn } from '../../engine/schema/volatility';
import { quoteLiteral } from '../../engine/sql/identifiers';
import { backfill } from './batches';
import type { PlanContext } from '../context';
import { indexIn } from './index-build';
import { briefSteps, waitingFor } from '../plan';
import { code, formatChecklist } from '../checklist';
import {
  buildsOf,
  checkNewColumn,
  collationOf,
  copyIndexes,
  obstacleToCopy,
  requireColumn,
  type TypedColumn,
} from './column-copy';
import { mentionsName } from '../mentions';
import { requireEqualCopy } from './all-rows';
import { HANDED_OVER, handOverColumns } from './column-hand-over';
import { regclassOf, runLeftScripts, stopIfAny } from './live';
import { copyColumnPrivileges } from './privileges';
import { endingOf, type Ending, type RenamePlan } from './rename-ending';
import { syncTrigger } from './sync-trigger';

/** For the others, equal values can differ (1.0 and 1.00) or there is no equality at all (json). */
const EXACT_EQUALITY = /^(?:int[248]|bool|uuid|date|timestamp(?:tz)?|bytea|text|varchar)$/;

export interface ColumnRename {
  readonly catalog: Catalog;
  readonly table: Relation;
  readonly from: string;
  readonly to: string;
  readonly mentions?: readonly string[];
  /** See `Renaming`. */
  readonly isGenerated?: boolean;
}

/** A trigger's code keeps the old name, and would fail from the moment of the rename. */
export function triggerNaming({ catalog, table, from }: ColumnRename): string | undefined {
  const trigger = table.attachments.find(
    ({ routine, routineArguments }) =>
      routine &&
      (routineArguments?.includes(from) === true ||
        catalog.findRoutines(routine).some(({ body }) => mentionsName(body, from))),
  );
  return (
    trigger &&
    `the code of trigger \`${trigger.name}\` names it. Make that code work with either name first, through \`to_jsonb(NEW)\` for example`
  );
}

function obstacle(context: PlanContext, rename: ColumnRename, column: TypedColumn): string | undefined {
  const { catalog, table, from } = rename;
  const watcher = table.attachments.find(
    ({ kind, columns }) => (kind === 'trigger' || kind === 'rule') && columns.includes(from),
  );
  const deferrable = table.constraints.find(
    ({ name, timing, columns }) => timing && columns.includes(from) && named(table.indexes, name),
  );
  const reason =
    obstacleToCopy(context, catalog, table, column) ??
    (watcher && `${watcher.kind} \`${watcher.name}\` watches it, and would miss writes to the new name`) ??
    (deferrable && `a copy of \`${deferrable.name}\` could not be deferred while it is built`);
  return triggerNaming(rename) ?? (reason && `${reason}. Use the alias view strategy`);
}

/**
 * A NULL in the new column can mean "left out" or "set to NULL", which differ if there is a default.
 * So the new column's default raises a flag for the trigger, which lowers it again for the next row.
 */
function syncLines(
  context: PlanContext,
  { catalog, table, from, to }: ColumnRename,
  column: TypedColumn,
  flag: string | undefined,
): (string | false)[] {
  const { sql } = context;
  const [oldName, newName] = [context.name(from), context.name(to)];
  const type = baseTypeOf(catalog, column.type);
  const cast = EXACT_EQUALITY.test(type.name) && column.collation === undefined ? '' : '::text';
  const fallback = column.default ?? domainsOf(catalog, column.type).find((domain) => domain.default)?.default;
  const value = fallback
    ? `(${fallback.text})::${typeToSql(catalog, type)}`
    : sql`nextval(pg_get_serial_sequence(${quoteLiteral(context.qualified(table))}, ${quoteLiteral(from)}))`;
  const isComparable = fallback !== undefined && !volatileCallIn(catalog, fallback.node);
  const usedDefault = isComparable ? sql` OR NEW.${oldName}${cast} IS DISTINCT FROM ${value}${cast}` : '';
  return [
    ...(flag
      ? [
          sql`DECLARE`,
          sql`  omitted boolean := NEW.${newName} IS NULL AND coalesce(current_setting(${flag}, true), '') = 'on';`,
        ]
      : []),
    sql`BEGIN`,
    flag !== undefined && sql`  PERFORM set_config(${flag}, '', true);`,
    sql`  IF TG_OP = 'INSERT' THEN`,
    sql`    IF NEW.${newName} IS NULL${flag ? sql` AND (omitted${usedDefault})` : ''} THEN`,
    sql`      NEW.${newName} := NEW.${oldName};`,
    sql`    END IF;`,
    ...(flag ? [sql`  ELSIF omitted THEN`, sql`    NEW.${newName} := ${value};`] : []),
    sql`  ELSIF NEW.${newName}${cast} IS NOT DISTINCT FROM OLD.${newName}${cast} THEN`,
    sql`    NEW.${newName} := NEW.${oldName};`,
    sql`  END IF;`,
    sql`  NEW.${oldName} := NEW.${newName};`,
    sql`  RETURN NEW;`,
    sql`END`,
  ];
}

/** After the last step the new name is the only one, and undoing the first step would drop the data. */
function requireOriginal(context: PlanContext, { table, from, to }: ColumnRename): string {
  const column = (name: string) =>
    context.sql`SELECT FROM pg_attribute WHERE attrelid = ${regclassOf(context, table)} AND attname = ${quoteLiteral(name)}`;
  return stopIfAny(
    context,
    [column(to), context.sql`AND NOT EXISTS (${column(from)})`],
    `${to} is no longer a stand-in, as ${from} is gone. Undo the last step of the rename first.`,
  );
}

const differingRows = ({ sql, qualified, name }: PlanContext, { table, from, to }: ColumnRename) =>
  sql`${qualified(table)} WHERE ${name(from)}::text IS DISTINCT FROM ${name(to)}::text`;

function checklist(context: PlanContext, rename: ColumnRename, ending: Ending): string {
  const { table, from, to, mentions } = rename;
  const [oldName, newName] = [code(from), code(to)];
  const start = [
    'Run the new migrations. Both names can then be read and written, and a trigger keeps them equal.',
    'Run the query below.',
  ];
  const cautions = [
    `Until the last step ${newName} is a stand-in. The constraints of ${oldName} guard it; add new indexes, constraints, views and policies on it only afterwards.`,
    '`SELECT *` returns one more column for now, and `COPY` without a column list expects it.',
    table.indexes.some((index) => index.isUnique && index.columns.includes(from)) &&
      'Each unique index exists twice for now. Two upserts that insert the same new key in the same instant can fail on the second one; retry on a unique violation.',
    primaryKeyOf(table)?.columns.includes(from) === true &&
      `${newName} is not the primary key yet, so \`GROUP BY\` on it alone does not cover the other columns.`,
  ];
  return formatChecklist({
    title: `Rename ${code(`${labelOf(table)}.${from}`)} to ${newName}`,
    ...ending.checklist(start, `It drops the stand-in and renames ${oldName} itself.`, cautions),
    verify: [['This must count no rows:', context.sql`SELECT count(*) FROM ${differingRows(context, rename)}`]],
    rollback: [
      `Before the last step: deploy the old code, then run the down migrations. ${oldName} has every write.`,
      `After it: its down migration brings back ${oldName} with the stand-in beside it, and rewrites the table under a lock to do so.`,
    ],
    mentions,
  });
}

export function renameByDualWrite(context: PlanContext, rename: ColumnRename): RenamePlan {
  const { sql, alter } = context;
  const { catalog, table, from, to } = rename;
  const column = requireColumn(table, from);
  checkNewColumn(table, to);
  const reason = obstacle(context, rename, column);
  if (reason) throw new UserError(`Dual write cannot rename \`${labelOf(table)}.${from}\`: ${reason}.`);

  const [oldName, newName] = [context.name(from), context.name(to)];
  const type = typeToSql(catalog, baseTypeOf(catalog, column.type));
  const hasDefault =
    column.default ?? column.identity ?? domainsOf(catalog, column.type).find((domain) => domain.default);
  const digest = createHash('sha1')
    .update(`${labelOf(table)}.${to}`)
    .digest('hex')
    .slice(0, 8);
  const flag = hasDefault ? quoteLiteral(`lockstep.omitted_${digest}`) : undefined;
  const label = `add ${table.name} ${to}`;
  const trigger = syncTrigger(context, catalog, {
    table,
    words: [to],
    label,
    events: sql`BEFORE INSERT OR UPDATE`,
    lines: syncLines(context, rename, column, flag),
  });
  const copies = copyIndexes(context, catalog, table, new Map([[from, to]]));
  const definition = `${newName} ${type}${collationOf(context, column.collation)}`;
  const brief = briefSteps(label);

  const flagging = flag && sql`SET DEFAULT CASE WHEN set_config(${flag}, 'on', true) = '' THEN NULL::${type} END`;
  const add = brief(alter(table, sql`ADD COLUMN ${definition}`), {
    repeatable: alter(table, sql`ADD COLUMN IF NOT EXISTS ${definition}`),
    undo: alter(table, sql`DROP COLUMN IF EXISTS ${newName}`),
    accepts: type === 'json' ? ['prefer-jsonb'] : undefined,
  });
  const comment = 'Always NULL. It tells the trigger that a write left the column out.';
  const setUp = [
    ...(flagging ? [brief(alter(table, sql`ALTER COLUMN ${newName} ${flagging}`), { comment })] : []),
    brief(copyColumnPrivileges(context, table, from, to), { undo: requireOriginal(context, rename) }),
    ...trigger.create,
  ];
  // A change of type fills the stand-in again without firing a trigger.
  const refill = alter(
    table,
    sql`ALTER COLUMN ${newName} TYPE ${type}${collationOf(context, column.collation)} USING ${oldName}`,
  );
  const restore = [add.sql, refill, ...setUp.map((step) => step.sql), ...copies.map(({ plain }) => plain)];
  const lastLabel = `cut over ${table.name} ${from} to ${to}`;
  const handOver = {
    triggers: [trigger],
    known: copies.map(({ name }) => ({ name })),
    columns: [{ table, column: to, heir: { table, column: from } }],
    heirsKeepSettings: true,
  };
  const remedy = `They were written while the trigger was off. Put the right value into ${from} or ${to}, and run this migration again.`;
  const ending = endingOf(context, { ...rename, column, final: table }, lastLabel);
  const contract = [
    requireEqualCopy(context, [{ tables: [table], rows: differingRows(context, rename), remedy }], lastLabel),
    ...ending.opening,
    handOverColumns(context, handOver, lastLabel),
    ...trigger.drop,
    ...copies.map(({ name }) => brief(sql`DROP INDEX IF EXISTS ${indexIn(context, table, name)}`)),
    brief(alter(table, sql`DROP COLUMN ${newName}`), {
      comment: 'Only the stand-in: the original has every value.',
      accepts: ['drop-column'],
      undo: restore.join(';\n'),
    }),
    brief(alter(table, sql`RENAME COLUMN ${oldName} TO ${newName}`), {
      accepts: ['rename-column'],
      undo: alter(table, sql`RENAME COLUMN ${newName} TO ${oldName}`),
    }),
    brief(runLeftScripts(context, [HANDED_OVER])),
    ...ending.closing,
  ].map((step) => ({ ...step, label: lastLabel }));
  const pending = sql`${newName} IS NULL AND ${oldName} IS DISTINCT FROM NULL`;
  return {
    steps: [
      add,
      ...setUp,
      backfill(context, { catalog, table, values: new Map([[to, oldName]]), pending }),
      ...buildsOf(copies),
      ...waitingFor(`No running code uses ${labelOf(table)}.${from}.`, lastLabel, contract),
    ],
    plainFor: ending.plainFor,
    caveats: ending.caveats,
    checklist: { name: `rename ${table.name} ${from} to ${to}`, text: checklist(context, rename, ending) },
  };
}
