// Pairs of statements that are sound only because they commit together.
import type { Operation } from '../../engine/locks/operation';
import { dependentsOf } from '../../engine/schema/dependents';
import { labelOf, named, type Relation } from '../../engine/schema/model';
import { constraintName } from '../../engine/schema/names';
import { wordsIn } from './words';
import { reachOf, type Reach } from './reach';
import { textOf, type Unit } from './units';

export interface Bond {
  readonly first: Unit;
  readonly second: Unit;
  /** What a commit between them would do, and the way to do it by hand. */
  readonly harm: string;
  /** Batching gives this one up, and says so. */
  readonly isGivenUpByBatches?: boolean;
}

type Found = Pick<Bond, 'harm' | 'isGivenUpByBatches'> | undefined;

const QUIET_TIME = 'Keep them together and pick a quiet time';

/** `isUsers` tells the user's statements from Lockstep's steps, which can only end what a statement began. */
export function bondsIn(
  units: readonly Unit[],
  transactionOf: (unit: Unit) => number,
  isUsers: (unit: Unit) => boolean = () => true,
): Bond[] {
  const bonds: Bond[] = [];
  const open = new Map<string, Unit>();
  let writers: Unit[] = [];
  let others: Unit[] = [];
  let transaction: number | undefined;
  for (const second of units) {
    if (transactionOf(second) !== transaction) {
      [transaction, writers, others] = [transactionOf(second), [], []];
      open.clear();
    }
    const bind = (first: Unit | undefined, found: Found) => found && first && bonds.push({ first, second, ...found });
    for (const subject of second.operations.flatMap(made))
      bind(open.get(subject), { harm: `Other sessions would find ${subject} missing in between. ${QUIET_TIME}` });
    if (!isUsers(second)) continue;

    for (const subject of second.operations.flatMap(governed)) {
      bind(open.get(subject), { harm: `Other sessions would find ${subject} half changed in between. ${QUIET_TIME}` });
      open.set(subject, second);
    }
    for (const subject of second.operations.flatMap(removed)) open.set(subject, second);
    // A seed file has thousands of writes. They are chained, so only the slow ones need to meet every other.
    const isWriter = touchesRows(second);
    const relevant = isWriter && !isSlow(second) ? writers.filter(isSlow) : writers;
    for (const first of relevant) bind(first, afterWrite(first, second));
    if (isWriter)
      bind(
        writers.findLast((unit) => !isSlow(unit)),
        TOGETHER,
      );
    if (isWriter) for (const first of writers.filter(isSlow)) bind(first, TOGETHER);
    for (const first of others) bind(first, beforeWrite(first, second) ?? aroundRoutine(first, second));
    if (isWriter) writers.push(second);
    if (second.operations.some(({ change }) => OPENERS.includes(change.kind))) others.push(second);
  }
  return bonds;
}

const OPENERS = [
  'lock',
  'add-column',
  'create-table',
  'create-from-query',
  'create-routine',
  'drop-column',
  'rename-column',
  'rename-relation',
  'drop-relation',
];

const TOGETHER = {
  harm: `Other sessions would see one write without the other. ${QUIET_TIME}, or give the slow change a migration of its own`,
  isGivenUpByBatches: true,
};

export const touchesRows = ({ operations, statement: { parsed } }: Unit): boolean =>
  operations.some((operation) => operation.change.kind === 'truncate' || isOnRows(operation)) ||
  (parsed.node !== undefined && 'ConstraintsSetStmt' in parsed.node);

/** A block's look at the system catalogs is not. */
function isOnRows(operation: Operation): boolean {
  const reach = reachOf(operation);
  return reach !== undefined && (!operation.site.isNested || reach.reads.length + reach.writes.length > 0);
}

const isSlow = ({ operations }: Unit) =>
  operations.some(({ effect, site }) => effect.bulkWrite !== undefined || effect.work.length > 0 || site.isNested);

const reachesOf = ({ operations }: Unit): Reach[] => operations.flatMap((operation) => reachOf(operation) ?? []);

const partName = (table: Relation, name: string) => `\`${name}\` on \`${table.name}\``;

/** What the catalog knows is watched there. These are the drops that it cannot judge. */
function removed({ change, table, catalog }: Operation): string[] {
  const isUnknown = (name: string) =>
    table !== undefined &&
    !named([...table.indexes, ...table.constraints], name) &&
    (table.isAssumed || !('ifExists' in change && change.ifExists));
  const views = 'cascade' in change ? dependentsOf(catalog, change).filter(({ kind }) => kind === 'relation') : [];
  const own = (): string | false | undefined => {
    switch (change.kind) {
      case 'drop-constraint':
        return table && isUnknown(change.name) && partName(table, change.name);
      case 'drop-index':
        return isUnknown(change.index.name) && `unique index \`${change.index.name}\``;
      case 'set-default':
        return !change.expression && table?.isAssumed && `the default of ${partName(table, change.column)}`;
      case 'drop-relation':
      case 'rename-relation':
        return table && `\`${table.name}\``;
      case 'drop-column':
      case 'rename-column':
        return table && `column ${partName(table, change.column)}`;
      case 'drop-routine':
        return catalog.findRoutines(change.name).length > 0 && `function \`${change.name.name}\``;
      default:
        return undefined;
    }
  };
  return [own(), ...views.map((view) => `\`${view.table.name}\``)].filter((subject) => typeof subject === 'string');
}

export function made({ change, table, catalog }: Operation): string[] {
  switch (change.kind) {
    case 'add-constraint':
      return table ? [partName(table, constraintName(catalog, table, change.constraint))] : [];
    case 'create-index':
      return change.shape.isUnique ? [`unique index \`${change.name ?? ''}\``] : [];
    case 'set-default':
      return table && change.expression ? [`the default of ${partName(table, change.column)}`] : [];
    case 'create-table':
    case 'create-from-query':
      return [`\`${change.table.name}\``];
    case 'rename-relation':
      return [`${catalog.findIndex(change.table)?.index.isUnique ? 'unique index ' : ''}\`${change.to.name ?? ''}\``];
    case 'add-column':
      return table ? [`column ${partName(table, change.column.name)}`] : [];
    case 'rename-column':
      return table ? [`column ${partName(table, change.to)}`] : [];
    case 'create-routine':
      return [`function \`${change.routine.name.name}\``];
    default:
      return [];
  }
}

/** Who may see a table's rows, and what runs when they change, is only ever switched as a whole. */
function governed({ change, table }: Operation): string[] {
  const access = (name: string) => `the policies and grants of \`${name}\``;
  if (change.kind === 'grant') return change.tables.map(({ name }) => access(name));
  if (change.kind === 'create-table' || change.kind === 'create-from-query') return [access(change.table.name)];
  if (!table) return [];
  const attached =
    'attachment' in change ? change.attachment.kind : 'attachmentKind' in change && change.attachmentKind;
  const isForcing = change.kind === 'set-property' && change.property.key === 'forced row security';
  if (attached === 'policy' || change.kind === 'row-security' || isForcing) return [access(table.name)];
  return attached === 'trigger' || attached === 'rule' || change.kind === 'switch-trigger'
    ? [`the triggers of \`${table.name}\``]
    : [];
}

function afterWrite(first: Unit, second: Unit): Found {
  for (const reach of reachesOf(first)) {
    const source = reach.reads.find(({ table, columns }) => destroys(second, table, columns, reach));
    if (source)
      return {
        harm: `The second removes or overwrites what the first copies from \`${labelOf(source.table)}\`, so writes made in between would be lost. ${QUIET_TIME}, or use "Generate Safe Rename" or "Move Data to a New Table"`,
      };
    const later = reachesOf(second).flatMap(({ writes }) => writes);
    const emptied = reach.writes.find(
      ({ table, event }) =>
        event === 'delete' && later.some((next) => next.table.id === table.id && next.event === 'insert'),
    );
    if (emptied)
      return {
        harm: `Other sessions would find rows of \`${labelOf(emptied.table)}\` missing in between. ${QUIET_TIME}`,
      };
    const deferred = deferredIn(reach);
    if (deferred && later.length)
      return { harm: `\`${deferred}\` can be deferred, and may hold only once both have run. ${QUIET_TIME}` };
    const watched = second.operations.find(
      ({ change, table }) =>
        (change.kind === 'switch-trigger' ||
          (change.kind === 'create-attachment' && change.attachment.kind === 'trigger')) &&
        [...reach.reads, ...reach.writes].some((use) => use.table.id === table?.id),
    );
    if (watched && reach.writes.length)
      return {
        harm: 'Rows written in between would be missed by both. Set up the trigger in an earlier migration, and write the old rows afterwards',
      };
  }
  return undefined;
}

/** The name of a constraint or trigger whose check of these writes can wait for the commit. */
export function deferredIn({ writes, firings }: Reach): string | undefined {
  const constraints = writes.flatMap(({ table, event, columns }) =>
    table.constraints.filter(
      (constraint) =>
        constraint.timing && (event !== 'update' || constraint.columns.some((name) => columns.includes(name))),
    ),
  );
  return (constraints[0] ?? firings.find(({ trigger }) => trigger.isDeferrable)?.trigger)?.name;
}

function destroys(unit: Unit, source: Relation, columns: readonly string[], copy: Reach): boolean {
  const [own] = copy.writes;
  if (own?.event === 'delete') return false;
  // What the first both reads and sets, it does not copy anywhere.
  const copied = columns.filter((column) => own?.table.id !== source.id || !own.columns.includes(column));
  return unit.operations.some((operation) => {
    const { change, table, isInUse } = operation;
    if (table?.id === source.id && isInUse) {
      if (change.kind === 'drop-relation' || change.kind === 'truncate') return own?.table.id !== source.id;
      if (change.kind === 'drop-column') return copied.includes(change.column);
    }
    return reachOf(operation)?.writes.some((write) => {
      if (write.table.id !== source.id || write.event === 'insert') return false;
      return write.event === 'delete'
        ? own?.table.id !== source.id
        : write.columns.some((name) => copied.includes(name));
    });
  });
}

function beforeWrite(first: Unit, second: Unit): Found {
  const reaches = reachesOf(second);
  for (const { change, table } of first.operations) {
    if (
      change.kind === 'lock' &&
      (reaches.length ||
        second.operations.some((other) => other.table?.id === table?.id && other.change.kind === 'truncate'))
    )
      return { harm: `The lock would be gone before the statement that it protects. ${QUIET_TIME}` };
    if ('persistence' in change && change.persistence === 't' && wordsIn(textOf(second)).includes(change.table.name))
      return {
        harm: `The temporary table \`${change.table.name}\` would be gone by then. Use a real table, and drop it later`,
      };
    const sets = (column: string) =>
      reaches.some(({ writes }) =>
        writes.some((write) => write.table.id === table?.id && write.columns.includes(column)),
      );
    if (change.kind === 'add-column' && sets(change.column.name))
      return {
        harm: `The write would also reach rows that are inserted in between. ${QUIET_TIME}`,
        isGivenUpByBatches: true,
      };
  }
  return undefined;
}

/** A function's body is not checked until it runs, so it must change together with what it names. */
function aroundRoutine(first: Unit, second: Unit): Found {
  const breaks = (routine: Unit, other: Unit, comesFirst: boolean) =>
    routine.operations.some(({ change, catalog }) => {
      const old = change.kind === 'create-routine' ? catalog.findRoutines(change.routine.name) : [];
      if (change.kind !== 'create-routine' || !old.length) return false;
      const [before, after] = [old.flatMap(({ body }) => wordsIn(body)), wordsIn(change.routine.body)];
      return other.operations.some(({ change: shape, table }) => {
        if (shape.kind === 'drop-column' || shape.kind === 'rename-column') return before.includes(shape.column);
        if (shape.kind === 'drop-relation' || shape.kind === 'rename-relation')
          return before.includes(table?.name ?? '');
        if (shape.kind === 'add-column') return comesFirst && after.includes(shape.column.name);
        return comesFirst && shape.kind === 'create-table' && after.includes(shape.table.name);
      });
    });
  return breaks(first, second, true) || breaks(second, first, false)
    ? { harm: `In between, the function would name what is not there. ${QUIET_TIME}` }
    : undefined;
}
