// Moves some columns into a table of their own, which shares the source's key.
import { createHash } from 'node:crypto';
import { dependentsOfColumn, describeDependent } from '../../engine/schema/dependents';
import { labelOf, named } from '../../engine/schema/model';
import { sequencesOwnedBy } from '../../engine/schema/relationships';
import { typeToSql } from '../../engine/schema/types';
import { quoteLiteral } from '../../engine/sql/identifiers';
import type { PlanContext } from '../context';
import { foreignKeySql } from '../steps/constraint';
import { ADVICE_ON_KEYS, waitingFor, type Plan, type Step } from '../plan';
import { code, formatChecklist } from '../checklist';
import { collationOf, requireColumn, type TypedColumn } from '../steps/column-copy';
import { lockTogether } from '../steps/lock-together';
import { copyAllGrants } from '../steps/privileges';
import { syncTrigger } from '../steps/sync-trigger';
import {
  comparison,
  copyRows,
  decline,
  fieldsOf,
  insertInto,
  sameKey,
  sharedKey,
  SYNC_CAUTIONS,
  type TableMove,
} from './table-copy';

const COPIED_AS_THEY_ARE = ['prefer-jsonb', 'short-primary-key', ...ADVICE_ON_KEYS];

function checkObstacles(move: TableMove, key: readonly string[], moved: readonly TypedColumn[]): void {
  const { catalog, source } = move;
  const names = moved.map(({ name }) => name);
  const isSplit = ({ columns }: { columns: readonly string[] }) =>
    columns.some((name) => names.includes(name)) &&
    columns.some((name) => !names.includes(name) && !key.includes(name));
  const split = [...source.constraints, ...source.indexes].find(isSplit);
  if (split) throw decline(move, `\`${split.name}\` covers both columns that move and columns that stay`);
  if (source.hasRowSecurity) throw decline(move, 'its row security would not guard the new table');
  for (const { name, generated } of moved) {
    const [user] = dependentsOfColumn(catalog, source, name);
    if (user) throw decline(move, `${describeDependent(user)} uses \`${name}\``);
    if (key.includes(name) || generated || sequencesOwnedBy(catalog, source, name).length)
      throw decline(move, `\`${name}\` is a key, or gets its values from PostgreSQL`);
    if (source.grants.some((grant) => grant.column === name)) throw decline(move, `\`${name}\` has grants of its own`);
  }
}

function createTarget(
  context: PlanContext,
  { catalog, source, target }: TableMove,
  key: readonly string[],
  moved: readonly TypedColumn[],
  label: string,
): Step[] {
  const { sql } = context;
  const concerns = ({ columns }: { columns: readonly string[] }) => moved.some(({ name }) => columns.includes(name));
  const typed = ({ name, type, collation }: TypedColumn) =>
    `${context.name(name)} ${typeToSql(catalog, type)}${collationOf(context, collation)}`;
  const constraints = source.constraints.filter((constraint) => concerns(constraint) && constraint.kind !== 'not-null');
  const elements = [
    ...key.map((name) => typed(requireColumn(source, name))),
    ...moved.map(
      (column) =>
        typed(column) +
        (column.notNull ? sql` NOT NULL` : '') +
        (column.default ? sql` DEFAULT ${column.default.text}` : ''),
    ),
    sql`PRIMARY KEY (${context.names(key)})`,
    sql`FOREIGN KEY (${context.names(key)}) REFERENCES ${context.qualified(source)} ON UPDATE CASCADE ON DELETE CASCADE`,
    ...constraints.map((constraint) => {
      if (constraint.kind === 'unique')
        return sql`UNIQUE (${context.names(constraint.columns)})${constraint.timing && ` ${constraint.timing}`}`;
      return constraint.references ? foreignKeySql(context, catalog, constraint) : constraint.definition;
    }),
  ];
  const indexes = source.indexes.filter((index) => concerns(index) && !named(constraints, index.name));
  const table = context.qualified(target);
  const brief = (statement: string): Step => ({ kind: 'brief', label, sql: statement });
  return [
    {
      ...brief(sql`CREATE TABLE ${table} (\n  ${elements.join(',\n  ')}\n)`),
      undo: sql`DROP TABLE ${table}`,
      accepts: COPIED_AS_THEY_ARE,
    },
    ...indexes.map((index) =>
      brief(sql`CREATE ${index.isUnique ? sql`UNIQUE ` : ''}INDEX ON ${table} ${index.definition}`),
    ),
    ...moved.flatMap(({ name, comment }) =>
      comment === undefined
        ? []
        : brief(sql`COMMENT ON COLUMN ${table}.${context.name(name)} IS ${quoteLiteral(comment)}`),
    ),
    brief(copyAllGrants(context, source, target, undefined, false)),
  ];
}

export function extractColumns(context: PlanContext, move: TableMove, names: readonly string[]): Plan {
  const { sql, alter } = context;
  const { catalog, source, target, existing } = move;
  const moved = names.map((name) => requireColumn(source, name));
  const key = sharedKey(move, names);
  checkObstacles(move, key, moved);
  const columns = [...key, ...names];
  const required = moved.filter(({ notNull }) => notNull).map(({ name }) => context.name(name));
  const [start, cutover, cleanUp] = [
    `mirror ${source.name} to ${target.name}`,
    `cut over ${target.name}`,
    `drop moved ${source.name} columns`,
  ];
  const [oldRow, newRow] = [sql`OLD`, sql`NEW`];

  // Each trigger's own write would set off the other.
  const flag = quoteLiteral(`lockstep.syncing_${createHash('sha1').update(labelOf(target)).digest('hex').slice(0, 8)}`);
  const once = (lines: readonly string[]) => [
    sql`BEGIN`,
    sql`  IF current_setting(${flag}, true) = 'on' THEN RETURN NULL; END IF;`,
    sql`  PERFORM set_config(${flag}, 'on', true);`,
    ...lines,
    sql`  PERFORM set_config(${flag}, '', true);`,
    sql`  RETURN NULL;`,
    sql`END`,
  ];
  const assignments = (value: (name: string) => string) =>
    names
      .map(context.name)
      .map((name) => `${name} = ${value(name)}`)
      .join(', ');
  const forward = syncTrigger(context, catalog, {
    table: source,
    words: ['to', target.name],
    label: start,
    events: sql`AFTER INSERT OR UPDATE OR DELETE`,
    runsAsOwner: true,
    lines: once([
      sql`  IF TG_OP = 'DELETE' OR TG_OP = 'UPDATE' AND ROW(${fieldsOf(context, oldRow, key)}) <> ROW(${fieldsOf(context, newRow, key)}) THEN`,
      sql`    DELETE FROM ${context.qualified(target)} AS copy WHERE ${sameKey(context, key, 'copy', oldRow)};`,
      sql`  END IF;`,
      sql`  IF TG_OP <> 'DELETE' AND ROW(${fieldsOf(context, oldRow, columns)})::text <> ROW(${fieldsOf(context, newRow, columns)})::text${required.map((name) => sql` AND NEW.${name} IS NOT NULL`).join('')} THEN`,
      sql`    ${insertInto(context, target, columns)} VALUES (${fieldsOf(context, newRow, columns)})`,
      sql`      ON CONFLICT (${context.names(key)}) DO UPDATE SET ${assignments((name) => sql`EXCLUDED.${name}`)};`,
      sql`  END IF;`,
    ]),
  });
  const backward = syncTrigger(context, catalog, {
    table: existing ?? { ...source, ...target },
    words: ['to', source.name],
    label: cutover,
    events: sql`AFTER INSERT OR UPDATE OR DELETE`,
    runsAsOwner: true,
    lines: once([
      sql`  IF TG_OP = 'DELETE' THEN`,
      sql`    UPDATE ${context.qualified(source)} AS original SET ${assignments(() => sql`NULL`)} WHERE ${sameKey(context, key, 'original', oldRow)};`,
      sql`  ELSE`,
      sql`    UPDATE ${context.qualified(source)} AS original SET ${assignments((name) => `${newRow}.${name}`)} WHERE ${sameKey(context, key, 'original', newRow)};`,
      sql`  END IF;`,
    ]),
  });
  const lockBoth = (label: string) => lockTogether(context, [source, { ...source, ...target }], label);
  const switching = [
    ...lockBoth(cutover),
    ...required.map((name): Step => ({
      kind: 'brief',
      label: cutover,
      sql: alter(source, sql`ALTER COLUMN ${name} DROP NOT NULL`),
      undo: alter(source, sql`ALTER COLUMN ${name} SET NOT NULL`),
    })),
    ...backward.create,
  ];
  const cleaning: Step[] = [
    ...lockBoth(cleanUp),
    ...[...forward.drop, ...backward.drop].map((step) => ({ ...step, label: cleanUp })),
    {
      kind: 'brief' as const,
      label: cleanUp,
      sql: alter(source, names.map((name) => sql`DROP COLUMN ${context.name(name)}`).join(', ')),
      accepts: ['drop-column'],
    },
  ];
  const [oldName, newName] = [code(labelOf(source)), code(labelOf(target))];
  const text = formatChecklist({
    title: `Move ${names.map(code).join(', ')} from ${oldName} to ${newName}`,
    order: [
      `Run the new migrations. Every write to those columns then reaches ${newName}, and the existing values are copied.`,
      'Run the comparison below.',
      `Promote the cutover and deploy it. Writes to ${newName} then flow back too.`,
      `Deploy code that uses ${newName}. It must write with \`ON CONFLICT DO UPDATE\`, as the trigger may have made the row already.`,
      'When no older code runs and you no longer need a way back, promote the clean-up and deploy it.',
    ],
    verify: [
      [
        'Before the cutover, the counts must be equal and the mismatches zero:',
        comparison(context, move, key, columns),
      ],
    ],
    rollback: [
      `Until the clean-up: deploy the old code, then run the down migrations. ${oldName} has every write.${required.length ? ' Restoring NOT NULL scans it under a lock.' : ''}`,
      'The clean-up drops the old columns, and cannot be undone.',
    ],
    cautions: [
      ...SYNC_CAUTIONS,
      'If old and new code change the same row in the same instant, they lock its two halves in opposite order, and one gets a deadlock error. Nothing is lost; retry it.',
    ],
    mentions: names.flatMap((name) => context.mentionsOf(name)),
  });
  return {
    steps: [
      ...(existing ? [] : createTarget(context, move, key, moved, start)),
      ...forward.create,
      copyRows(context, move, columns),
      ...waitingFor(
        `The comparison of ${labelOf(source)} and ${labelOf(target)} shows no difference.`,
        cutover,
        switching,
      ),
      ...waitingFor(
        `No running code uses ${names.join(', ')} of ${labelOf(source)}, and no rollback is needed any more.`,
        cleanUp,
        cleaning,
      ),
    ],
    checklist: { name: `move ${source.name} to ${target.name}`, text },
  };
}
