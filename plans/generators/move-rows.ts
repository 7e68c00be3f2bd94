// Moves a whole table. At the cutover the new table takes all traffic, and the old one follows it until the clean-up.
import { labelOf, named, type Relation } from '../../engine/schema/model';
import {
  foreignKeysTo,
  referencedBy,
  sequencesOwnedBy,
  viewsUsing,
  type ForeignKey,
} from '../../engine/schema/relationships';
import { quoteLiteral } from '../../engine/sql/identifiers';
import { addThenValidate, dropConstraint, foreignKeySql, validate } from '../steps/constraint';
import type { PlanContext } from '../context';
import { ADVICE_ON_KEYS, waitingFor, type Plan, type Step } from '../plan';
import { code, formatChecklist } from '../checklist';
import { lockTogether } from '../steps/lock-together';
import { copyAllGrants } from '../steps/privileges';
import { viewCautions } from '../steps/rename-by-view';
import { moveSql, standIn } from '../steps/stand-in';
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

function checkObstacles(move: TableMove, incoming: readonly ForeignKey[]): void {
  const { catalog, source, existing } = move;
  const [view] = viewsUsing(catalog, source);
  const attachment = source.attachments.find(({ kind }) => kind !== 'statistics');
  const isServed = ({ constraint: { references } }: ForeignKey) =>
    !existing ||
    existing.indexes.some(
      ({ isUnique, keys }) =>
        isUnique &&
        keys.length === references?.columns.length &&
        references.columns.every((column) => keys.includes(column)),
    );
  const stranded = incoming.find(
    (key) => !isServed(key) || key.table.partitionKey !== undefined || key.table.id === source.id,
  );
  if (view) throw decline(move, `view \`${labelOf(view)}\` would keep reading the old table. Drop it first`);
  if (attachment ?? source.hasRowSecurity)
    throw decline(
      move,
      `${attachment ? `its ${attachment.kind} \`${attachment.name}\`` : 'its row security'} would not come along`,
    );
  if (stranded)
    throw decline(move, `foreign key \`${stranded.constraint.name}\` could not be pointed at the new table`);
}

function mirror(
  context: PlanContext,
  { catalog }: TableMove,
  from: Relation,
  to: TableMove['target'],
  key: readonly string[],
  columns: readonly string[],
  label: string,
) {
  const { sql } = context;
  const lines = [
    sql`BEGIN`,
    sql`  IF TG_OP <> 'INSERT' THEN`,
    sql`    DELETE FROM ${context.qualified(to)} AS copy WHERE ${sameKey(context, key, 'copy', sql`OLD`)};`,
    sql`  END IF;`,
    sql`  IF TG_OP <> 'DELETE' THEN`,
    sql`    ${insertInto(context, to, columns)} VALUES (${fieldsOf(context, sql`NEW`, columns)});`,
    sql`  END IF;`,
    sql`  RETURN NULL;`,
    sql`END`,
  ];
  return syncTrigger(context, catalog, {
    table: from,
    words: ['to', to.name],
    label,
    events: sql`AFTER INSERT OR UPDATE OR DELETE`,
    lines,
    runsAsOwner: true,
    isRestorable: true,
  });
}

/** Sequences go on counting in the new table. */
function handOverSequences(
  context: PlanContext,
  { catalog, source, target, existing }: TableMove,
  label: string,
): Step[] {
  const { sql } = context;
  return sequencesOwnedBy(catalog, source).flatMap((sequence): Step[] => {
    const column = sequence.owner?.column ?? '';
    const [name, original] = [context.name(column), named(source.columns, column)];
    const own = (table: TableMove['target']) =>
      sql`pg_get_serial_sequence(${quoteLiteral(context.qualified(table))}, ${quoteLiteral(column)})`;
    const hasOwn = existing ? sequencesOwnedBy(catalog, existing, column).length > 0 : original?.identity !== undefined;
    const carry = (from: TableMove['target'], to: TableMove['target']) =>
      sql`SELECT setval(${own(to)}, nextval(${own(from)}), false)`;
    if (hasOwn) return [{ kind: 'brief', label, sql: carry(source, target), undo: carry(target, source) }];
    if (!original?.default)
      throw decline({ catalog, source, target }, `\`${column}\` is an identity, but not in the new table`);
    const ownedBy = (table: TableMove['target']) =>
      sql`ALTER SEQUENCE ${context.qualified(sequence)} OWNED BY ${context.qualified(table)}.${name}`;
    return [
      {
        kind: 'brief',
        label,
        sql: sql`ALTER TABLE ${context.qualified(target)} ALTER COLUMN ${name} SET DEFAULT ${original.default.text}`,
      },
      { kind: 'brief', label, sql: ownedBy(target), undo: ownedBy(source) },
    ];
  });
}

/** With `takesName`, the new table ends up under the old one's name, and no code has to change. */
export function moveRows(context: PlanContext, move: TableMove, takesName: boolean): Plan {
  const { sql } = context;
  const { catalog, source, target, existing } = move;
  const columns = source.columns.filter(({ generated }) => !generated).map(({ name }) => name);
  const key = sharedKey(move, columns);
  const incoming = foreignKeysTo(catalog, source);
  checkObstacles(move, incoming);
  if (takesName && target.schema !== source.schema)
    throw decline(move, 'the new table can take over the name only within the same schema');

  const [start, cutover, cleanUp] = [
    `mirror ${source.name} to ${target.name}`,
    `cut over ${source.name}`,
    `drop old ${source.name}`,
  ];
  const retired = { ...source, name: context.freshName(catalog, source, [], 'old') };
  const live = { ...source, ...(takesName ? {} : target), partitionKey: existing?.partitionKey };
  const forward = mirror(context, move, source, target, key, columns, start);
  const backward = mirror(context, move, live, retired, key, columns, cutover);
  const brief = (label: string, statement: string, more?: Partial<Step>): Step => ({
    kind: 'brief',
    label,
    sql: statement,
    ...more,
  });
  const rename = (from: TableMove['target'], to: TableMove['target']) =>
    brief(cutover, moveSql(context, from, to), { undo: moveSql(context, to, from), accepts: ['rename-table'] });
  const keyTo = ({ constraint }: ForeignKey, table: TableMove['target']) =>
    foreignKeySql(context, catalog, constraint, table);
  const ownKeys = source.constraints
    .filter(({ references }) => references)
    .map(
      (constraint) => sql`, CONSTRAINT ${context.name(constraint.name)} ${foreignKeySql(context, catalog, constraint)}`,
    );
  const creation = brief(
    start,
    sql`CREATE TABLE ${context.qualified(target)} (LIKE ${context.qualified(source)} INCLUDING ALL${ownKeys.join('')})`,
    {
      undo: sql`DROP TABLE ${context.qualified(target)}`,
      accepts: ADVICE_ON_KEYS,
    },
  );
  const switching = [
    ...lockTogether(context, [source, { ...source, ...target }, ...incoming.map(({ table }) => table)], cutover),
    ...forward.drop,
    ...handOverSequences(context, move, cutover),
    brief(cutover, copyAllGrants(context, source, target)),
    ...incoming.map((item) =>
      brief(cutover, dropConstraint(context, item.table, item.constraint.name), {
        undo: context.alter(
          item.table,
          sql`ADD CONSTRAINT ${context.name(item.constraint.name)} ${keyTo(item, source)}`,
        ),
      }),
    ),
    rename(source, retired),
    ...(takesName ? [rename(target, source)] : standIn(context, source, source, target, cutover)),
    ...backward.create,
    ...incoming.map((item) => ({
      ...addThenValidate(context, item.table, item.constraint.name, keyTo(item, live))[0],
      accepts: ADVICE_ON_KEYS,
    })),
    ...incoming.map((item) => validate(context, item.table, item.constraint.name)),
  ];
  const cleaning: Step[] = [
    ...(ownKeys.length ? lockTogether(context, [live, ...referencedBy(catalog, source.constraints)], cleanUp) : []),
    ...backward.drop.map((step) => ({ ...step, label: cleanUp, undo: undefined })),
    ...(takesName ? [] : [brief(cleanUp, sql`DROP VIEW ${context.qualified(source)}`, { accepts: ['drop-object'] })]),
    brief(cleanUp, sql`DROP TABLE ${context.qualified(retired)}`, { accepts: ['drop-table', 'multiple-foreign-keys'] }),
  ];
  const [oldName, newName] = [code(labelOf(source)), code(labelOf(target))];
  const text = formatChecklist({
    title: `Move ${oldName} to ${newName}`,
    order: [
      `Run the new migrations. Every write to ${oldName} then reaches ${newName}, and the existing rows are copied.`,
      'Run the comparison below.',
      `Promote the cutover and deploy it. ${takesName ? `The new table takes the name ${oldName}` : `Both names then reach ${newName}`}, and the old table follows it as ${code(retired.name)}.`,
      !takesName && `Deploy code that uses only ${newName}.`,
      'When you no longer need a way back, promote the clean-up and deploy it.',
    ],
    verify: [
      [
        'Before the cutover, the counts must be equal and the mismatches zero:',
        comparison(context, move, key, columns),
      ],
    ],
    rollback: [
      `Until the clean-up: ${takesName ? 'run' : 'deploy the old code, then run'} the down migrations. The old table has every write.${incoming.length ? ' Pointing foreign keys back scans their tables under a lock.' : ''}`,
      'The clean-up drops the old table, and cannot be undone.',
    ],
    cautions: [
      ...SYNC_CAUTIONS,
      existing !== undefined &&
        `${newName} must accept every row, with a partition for each: a write that it rejects fails.`,
      ...(takesName ? [] : viewCautions(source, oldName)),
    ],
    mentions: takesName ? undefined : context.mentionsOf(source.name),
  });
  return {
    steps: [
      ...(existing ? [] : [creation]),
      ...forward.create,
      copyRows(context, move, columns),
      ...waitingFor(
        `The comparison of ${labelOf(source)} and ${labelOf(target)} shows no difference.`,
        cutover,
        switching,
      ),
      ...waitingFor(
        takesName
          ? 'No rollback is needed any more.'
          : `No running code uses ${labelOf(source)}, and no rollback is needed any more.`,
        cleanUp,
        cleaning,
      ),
    ],
    checklist: { name: `move ${source.name} to ${target.name}`, text },
  };
}
