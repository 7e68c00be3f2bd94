// Moves a whole table. At the cutover the new table takes all traffic, and the old one follows it until the clean-up.
import { dependentsOf } from '../../engine/schema/dependents';
import { twinsOf } from '../../engine/schema/hand-over';
import { labelOf, named, primaryKeyOf, type Index, type Relation } from '../../engine/schema/model';
import { childrenOf, familyOf, foreignKeysTo, referencedBy, type ForeignKey } from '../../engine/schema/relationships';
import { code, formatChecklist } from '../checklist';
import type { PlanContext } from '../context';
import { waitingFor, type Plan, type Step } from '../plan';
import { positionalUser } from '../prove/same-end';
import { requireAllRowsReachable, requireEqualCopy } from '../steps/all-rows';
import { refusal, type Name } from '../steps/live';
import { lockTogether } from '../steps/lock-together';
import { oldNameUsers, type OldNameUsers } from '../steps/old-name';
import { viewCautions } from '../steps/rename-by-view';
import { rehearseSwap } from '../steps/set-aside';
import { syncTrigger } from '../steps/sync-trigger';
import { standBy } from '../steps/table-hand-over';
import { caveatsOnNewName } from '../steps/table-name';
import { cutoverSteps, withoutTwin } from './cutover';
import {
  comparison,
  copyRows,
  decline,
  fieldsOf,
  grantsOn,
  insertInto,
  lossesTo,
  REMEDY,
  rowSecurityCaveats,
  sameKey,
  sharedKey,
  sideBySide,
  SYNC_CAUTIONS,
  type TableMove,
} from './table-copy';

/** With `takesName`, the new table ends up under the old one's name, and no code has to change. */
export function moveRows(context: PlanContext, move: TableMove, takesName: boolean): Plan {
  const { sql } = context;
  const { catalog, source, target, existing } = move;
  const columns = source.columns.filter(({ generated }) => !generated).map(({ name }) => name);
  const key = sharedKey(move, columns);
  const keys = keysToMove(move);
  const reason = obstacle(move) ?? keyObstacle(context, move, keys);
  if (reason) throw decline(move, reason);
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
  const creation = brief(
    start,
    sql`CREATE TABLE ${context.qualified(target)} (LIKE ${context.qualified(source)} INCLUDING ALL EXCLUDING STATISTICS)`,
    { undo: sql`DROP TABLE ${context.qualified(target)}` },
  );
  const closing = brief(
    start,
    standBy(context, { from: source, to: target, columns: source.columns.map(({ name }) => name) }),
    {
      comment: "Until the cutover the new table is open to the old one's owner alone.",
      undo:
        (existing ? familyOf(catalog, existing) : []).flatMap((table) => grantsOn(context, table)).join(';\n') ||
        undefined,
    },
  );
  const { join, differ } = sideBySide(context, move, key, columns);
  const switching = [
    requireEqualCopy(context, [{ tables: [source], rows: sql`${join} WHERE ${differ}`, remedy: REMEDY }], cutover),
    ...cutoverSteps(context, { ...move, label: cutover, live, retired, keys, forward, backward }),
  ];
  const parents = referencedBy(
    catalog,
    source.constraints.filter((constraint) => !keys.some((moved) => moved.constraint === constraint)),
  );
  const oldName = { catalog, table: source, successor: labelOf(target), standIn: source };
  const users = takesName ? undefined : oldNameUsers(context, oldName, cleanUp);
  const cleaning: Step[] = [
    ...(users?.steps ?? []),
    ...lockTogether(context, [...(takesName ? [] : [source]), live, ...parents], cleanUp),
    ...backward.drop.map((step) => ({ ...step, label: cleanUp })),
    ...(takesName ? [] : [brief(cleanUp, sql`DROP VIEW ${context.qualified(source)}`, { accepts: ['drop-object'] })]),
    brief(cleanUp, sql`DROP TABLE ${context.qualified(retired)}`, {
      accepts: ['drop-table', 'multiple-foreign-keys'],
      undo: refusal(context, `${labelOf(retired)} is gone, so this cannot be undone.`),
    }),
  ];
  const unneeded = 'no rollback is needed any more.';
  return {
    steps: [
      requireAllRowsReachable(context, [source], false, start),
      rehearseSwap(context, { of: [{ table: source }], locked: [source] }, [], start),
      ...(existing ? [] : [creation]),
      closing,
      ...forward.create,
      copyRows(context, move, key, columns),
      ...waitingFor(`The copy into ${labelOf(target)} has been deployed.`, cutover, switching),
      ...waitingFor(
        takesName
          ? `The cutover has held, and ${unneeded}`
          : `No running code uses ${labelOf(source)}, and ${unneeded}`,
        cleanUp,
        cleaning,
      ),
    ],
    caveats: [...caveatsOf(move, keys), ...(users ? [...users.caveats, ...caveatsOnNewName(catalog, source)] : [])],
    checklist: {
      name: `move ${source.name} to ${target.name}`,
      text: checklist(context, move, { takesName, retired, query: comparison(context, move, key, columns), users }),
    },
  };
}

/** The table that stands by has no foreign keys, so copying a row waits for no other table. */
function keysToMove({ catalog, source, existing }: TableMove): ForeignKey[] {
  const twinned = existing
    ? twinsOf(source, existing).flatMap(({ name, twin }) => (twin === undefined ? [] : name))
    : [];
  const outgoing = source.constraints
    .filter(({ name, references }) => references && references.table !== source.id && !twinned.includes(name))
    .map((constraint) => ({ table: source, constraint }));
  return [...outgoing, ...foreignKeysTo(catalog, source)];
}

function obstacle({ catalog, source, existing }: TableMove): string | undefined {
  const drop = {
    kind: 'drop-relation',
    table: source,
    relationKind: 'table',
    cascade: true,
    ifExists: false,
    span: { start: 0, end: 0 },
  } as const;
  const stored = dependentsOf(catalog, drop).find(
    ({ kind, table }) => kind === 'relation' && table.kind === 'materialized view',
  );
  if (stored)
    return `materialized view \`${labelOf(stored.table)}\` would have to be filled again under a lock. Drop it first`;
  if (source.parents.length || (!source.partitionKey && childrenOf(catalog, source).length))
    return 'the table takes part in inheritance, or is a partition';
  const unproved = source.constraints.find(({ kind, isValid }) => kind !== 'foreign-key' && !isValid);
  if (unproved && !existing)
    return `\`${unproved.name}\` is NOT VALID, and the new table would refuse a row that breaks it. Validate it first`;
  if (!existing) return undefined;

  const target = `\`${labelOf(existing)}\``;
  const clash = source.attachments.find(({ name }) => named(existing.attachments, name));
  if (clash)
    return `the cutover brings ${clash.kind} \`${clash.name}\` along, and ${target} has one of that name. Drop that one`;
  const missing = source.columns.find(({ name }) => !named(existing.columns, name));
  if (missing) return `${target} has no column \`${missing.name}\``;
  const user = hasOtherColumns(source, existing) && positionalUser(catalog, source, source);
  return user
    ? `${user} takes the columns by position, and ${target} has others or another order. List the columns there first`
    : undefined;
}

const hasOtherColumns = (source: Relation, existing: Relation) =>
  source.columns.map(({ name }) => name).join() !== existing.columns.map(({ name }) => name).join();

function keyObstacle(
  { version }: PlanContext,
  { source, existing }: TableMove,
  keys: readonly ForeignKey[],
): string | undefined {
  const isServed = ({ constraint: { references } }: ForeignKey) =>
    !existing ||
    references?.table !== source.id ||
    existing.indexes.some(
      ({ isUnique, keys: own }) =>
        isUnique &&
        own.length === references.columns.length &&
        references.columns.every((column) => own.includes(column)),
    );
  const stranded = keys.find((key) => !isServed(key) || (key.table.id !== source.id && key.table.partitionKey));
  if (stranded) return `foreign key \`${stranded.constraint.name}\` could not be pointed at the new table`;
  const own = existing?.partitionKey && version < 18 && keys.find(({ table }) => table.id === source.id);
  return own
    ? `the new table lacks foreign key \`${own.constraint.name}\`, which a partitioned table cannot get without a lock later. Add it while that is empty`
    : undefined;
}

function caveatsOf(move: TableMove, keys: readonly ForeignKey[]): string[] {
  const { catalog, source, target, existing } = move;
  const [wide] = catalog.widePublications;
  const [oldName, newName] = [source, target].map((table) => `\`${labelOf(table)}\``) as [string, string];
  return [
    ...rowSecurityCaveats(source),
    ...lossesTo(move, withoutTwin(move, keys)),
    looserKey(move),
    existing?.grants.length
      ? `${newName} loses its own grants, and gets exactly those of ${oldName} at the cutover.`
      : undefined,
    existing &&
      hasOtherColumns(source, existing) &&
      `${newName} has other columns than ${oldName}, or another order, which matters to \`SELECT *\` and to INSERT without a column list.`,
    wide !== undefined &&
      `Publication \`${wide}\` takes in new tables, so its subscribers need both tables under each of their names, until the clean-up.`,
  ].filter((caveat) => typeof caveat === 'string');
}

function looserKey({ source, existing }: TableMove): string | undefined {
  const key = primaryKeyOf(source)?.columns ?? [];
  const holdsKey = ({ isUnique, isPartial, keys }: Index) =>
    isUnique && !isPartial && keys.every((column) => key.includes(column ?? ''));
  if (!existing || existing.indexes.some(holdsKey)) return undefined;
  const list = key.join(', ');
  return `Nothing keeps (${list}) unique in \`${labelOf(existing)}\`, so \`ON CONFLICT (${list})\` fails from the cutover on.`;
}

/** It reads the row anew, as another trigger may have changed that since. */
function mirror(
  context: PlanContext,
  { catalog }: TableMove,
  from: Relation,
  to: Name,
  key: readonly string[],
  columns: readonly string[],
  label: string,
) {
  const { sql } = context;
  const forget = (row: string) =>
    sql`    DELETE FROM ${context.qualified(to)} AS copy WHERE ${sameKey(context, key, 'copy', row)};`;
  const fields = fieldsOf(context, 'original', columns);
  const lines = [
    sql`BEGIN`,
    sql`  IF TG_OP <> 'INSERT' THEN`,
    forget(sql`OLD`),
    sql`  END IF;`,
    sql`  IF TG_OP <> 'DELETE' THEN`,
    forget(sql`NEW`),
    sql`    ${insertInto(context, to, columns)} SELECT ${fields} FROM ${context.qualified(from)} AS original WHERE ${sameKey(context, key, 'original', sql`NEW`)};`,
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
  });
}

function checklist(
  context: PlanContext,
  { catalog, source, target, existing }: TableMove,
  { takesName, retired, query, users }: { takesName: boolean; retired: Name; query: string; users?: OldNameUsers },
): string {
  const [oldName, newName] = [code(labelOf(source)), code(labelOf(target))];
  const hasKeys = foreignKeysTo(catalog, source).length > 0 || source.constraints.some(({ references }) => references);
  return formatChecklist({
    title: `Move ${oldName} to ${newName}`,
    order: [
      `Run the new migrations. Every write to ${oldName} then reaches ${newName}, and the existing rows are copied.`,
      !takesName &&
        Boolean(source.publications?.length) &&
        `On each subscriber, rename the table when the cutover goes out: changes are then published as ${newName}.`,
      `Promote the cutover and deploy it. It compares every row and reads the live catalog, and stops with a message if anything would be lost. ${takesName ? `The new table takes the name ${oldName}` : `Both names then reach ${newName}`}, and the old table follows it as ${code(retired.name)}.`,
      !takesName && `Deploy code that uses only ${newName}.`,
      'When you no longer need a way back, promote the clean-up and deploy it.',
    ],
    verify: [['The cutover checks this itself. Beforehand, the counts are equal and the mismatches zero:', query]],
    rollback: [
      `Until the clean-up: ${takesName ? 'run' : 'deploy the old code, then run'} the down migrations. The old table has every write.${hasKeys ? ' Moving foreign keys back scans their tables under a lock.' : ''}`,
      'The clean-up drops the old table, and cannot be undone.',
    ],
    cautions: [
      ...SYNC_CAUTIONS,
      existing !== undefined &&
        `${newName} must accept every row, with a partition for each: a write that it rejects fails.`,
      ...(takesName ? [] : viewCautions(source, oldName)),
    ],
    inDatabase: users?.listed,
    mentions: takesName ? undefined : context.mentionsOf(source.name),
  });
}
