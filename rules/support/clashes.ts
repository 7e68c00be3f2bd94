// Which statements get in the way of a change in progress, and which of those only repeat what its steps do.
import type { Change, Expression, Grant } from '../../engine/changes/change';
import type { Catalog } from '../../engine/schema/catalog';
import { named, type Column, type Relation } from '../../engine/schema/model';
import { resolveQuery, usesOf } from '../../engine/schema/scopes';
import { isSameType } from '../../engine/schema/types';
import { as, columnOf as referencedColumn, literalOf } from '../../engine/sql/ast';
import { Tokens } from '../../engine/sql/tokens';
import type { InProgress } from '../../plans/in-progress';

export interface Clash {
  /** A clause on what would go wrong. */
  readonly harm: string;
  /** The steps in progress reach the same end without it. */
  readonly isRedundant?: boolean;
}

type Of<Kind extends InProgress['kind']> = Extract<InProgress, { kind: Kind }>;

const BREAKS_WRITES = 'Its trigger names the column, so every write to the table would fail';
const BREAKS_LAST_STEP = 'Its remaining steps would fail';
const UNDONE = 'Its remaining steps would undo this or stop at it';

const SETTINGS: readonly Change['kind'][] = ['set-default', 'set-not-null', 'drop-not-null', 'set-identity'];
const NEEDS_TABLE: readonly Change['kind'][] = [
  ...SETTINGS,
  ...(['add-column', 'drop-column', 'rename-column', 'alter-type', 'set-expression', 'rename-relation'] as const),
  ...(['add-constraint', 'drop-constraint', 'rename-constraint', 'validate-constraint', 'create-index'] as const),
  ...([
    'row-security',
    'create-attachment',
    'drop-attachment',
    'switch-trigger',
    'comment',
    'truncate',
    'drop-relation',
  ] as const),
];

/** `catalog` is the schema at the migration's start. */
export function clashOf(change: Change, progress: InProgress, catalog: Catalog): Clash | undefined {
  if (buildsOnStandIn(change, progress, catalog)) return { harm: 'This needs its stand-in, which the last step drops' };
  const subject = 'table' in change && change.table ? catalog.find(change.table) : undefined;
  if (!subject) return undefined;
  if ('view' in progress) return withView(change, progress, subject, catalog);
  if (progress.kind === 'mirror') return withMirror(change, progress, subject, catalog);
  if (subject !== progress.table) return undefined;
  if (change.kind === 'rename-relation') return { harm: BREAKS_LAST_STEP };
  return progress.kind === 'shadow' ? withShadow(change, progress, catalog) : withDualWrite(change, progress, catalog);
}

/** A GRANT or REVOKE on a stand-in view, which no statement among `all` repeats on its table. */
export function clashOfGrant(
  change: Change,
  all: readonly Change[],
  progress: InProgress,
  catalog: Catalog,
): Clash | undefined {
  if (change.kind !== 'grant' || !('view' in progress)) return undefined;
  const reaches = (other: Change, relation: Relation) =>
    other.kind === 'grant' &&
    other.isRevoke === change.isRevoke &&
    other.tables.some((name) => catalog.find(name) === relation);
  const isHeld = ({ privilege, grantee }: Grant) =>
    progress.table.grants.some((own) => own.privilege === privilege && own.grantee === grantee);
  if (!change.isRevoke && change.grants.every(isHeld)) return undefined;
  if (!reaches(change, progress.view) || all.some((other) => reaches(other, progress.table))) return undefined;
  return {
    harm: `\`${progress.view.name}\` is only a view until its last step, so this is lost unless \`${progress.table.name}\` gets the same`,
  };
}

function columnOf(change: Change): string | undefined {
  if (change.kind === 'add-column') return change.ifNotExists ? undefined : change.column.name;
  const changesColumn = [...SETTINGS, 'drop-column', 'rename-column', 'alter-type'].includes(change.kind);
  return changesColumn && 'column' in change ? change.column : undefined;
}

function harmOf({ kind }: Change): string {
  if (kind === 'drop-column' || kind === 'rename-column') return BREAKS_WRITES;
  if (kind === 'add-column') return 'The column is there already, so this fails';
  return kind === 'alter-type' ? 'Its trigger would go on copying between two types' : UNDONE;
}

function withDualWrite(change: Change, progress: Of<'dual-write'>, catalog: Catalog): Clash | undefined {
  const { table, from, to } = progress;
  const { watches = [] } = change.kind === 'create-attachment' ? change.attachment : {};
  if (watches.includes(from) || watches.includes(to))
    return { harm: 'The trigger would miss writes to the other name, or stop the last step' };
  const column = columnOf(change);
  if (column !== from && column !== to) return undefined;
  const isRedundant = repeatsRename(change, progress, catalog);
  if (column === to || !SETTINGS.includes(change.kind)) return { harm: harmOf(change), isRedundant };
  // The original outlasts the rename, and its NOT NULL guards both names.
  if (change.kind === 'set-not-null' || change.kind === 'drop-not-null') return undefined;
  const changesNothing = isSoAlready(change, named(table.columns, from), catalog);
  return changesNothing ? undefined : { harm: 'Its trigger has the old default built in' };
}

function repeatsRename(
  change: Change,
  { table, from, to }: Of<'dual-write' | 'alias-view'>,
  catalog: Catalog,
): boolean {
  const column = columnOf(change);
  if (column !== from && column !== to) return false;
  if (change.kind === 'rename-column') return column === from && change.to === to;
  return change.kind === 'drop-column' || isSoAlready(change, named(table.columns, from), catalog);
}

/** Whether the change asks for what the column has. */
function isSoAlready(change: Change, column: Column | undefined, catalog: Catalog): boolean {
  if (!column?.type) return false;
  switch (change.kind) {
    case 'set-not-null':
    case 'drop-not-null':
      return column.notNull === (change.kind === 'set-not-null');
    case 'set-default':
      return valueOf(change.expression) === valueOf(column.default);
    case 'alter-type':
      return isPlainCast(change) && isSameType(catalog.resolve(change.type), column.type);
    case 'add-column': {
      const { type, notNull, default: value, isSerial } = change.column;
      const isAlike = isSerial || (notNull === column.notNull && valueOf(value) === valueOf(column.default));
      return type !== undefined && isSameType(catalog.resolve(type), column.type) && isAlike;
    }
    default:
      return false;
  }
}

const isPlainCast = ({ using, column }: Change<'alter-type'>) =>
  !using || referencedColumn(as(using.node, 'TypeCast')?.arg ?? using.node) === column;

const valueOf = (value: Expression | undefined) =>
  value && (literalOf(value.node) ?? new Tokens(value.text).spelling());

function withShadow(change: Change, { table, column, shadow }: Of<'shadow'>, catalog: Catalog): Clash | undefined {
  const name = columnOf(change);
  if (name !== column && name !== shadow) return undefined;
  if (SETTINGS.includes(change.kind) && isSoAlready(change, named(table.columns, name), catalog)) return undefined;
  const isRetyping = change.kind === 'alter-type' && isSoAlready(change, named(table.columns, shadow), catalog);
  return { harm: harmOf(change), isRedundant: isRetyping || (change.kind === 'drop-column' && name === shadow) };
}

function withView(
  change: Change,
  progress: Of<'alias-view' | 'table-view'>,
  subject: Relation,
  catalog: Catalog,
): Clash | undefined {
  const { table, view } = progress;
  if (subject !== table && subject !== view) return undefined;
  if (change.kind === 'create-table') {
    const isRedundant = change.columns.every(({ name }) => named(subject.columns, name));
    return change.ifNotExists ? undefined : { harm: 'The name is taken, so this fails', isRedundant };
  }
  if (subject === table) return progress.kind === 'alias-view' ? behindAlias(change, progress) : undefined;
  if (!NEEDS_TABLE.includes(change.kind)) return undefined;
  const harm = `\`${view.name}\` is only a view until its last step, so this fails or is lost`;
  if (progress.kind === 'alias-view') return { harm, isRedundant: repeatsRename(change, progress, catalog) };
  const repeats = change.kind === 'rename-relation' && catalog.find({ ...change.table, ...change.to }) === table;
  return { harm, isRedundant: repeats || change.kind === 'drop-relation' };
}

function behindAlias(change: Change, { from, to }: Of<'alias-view'>): Clash | undefined {
  const takesName = change.kind === 'add-column' && change.column.name === to;
  const renames = change.kind === 'rename-relation' || (change.kind === 'rename-column' && change.column === from);
  return takesName || renames ? { harm: BREAKS_LAST_STEP } : undefined;
}

function withMirror(change: Change, progress: Of<'mirror'>, subject: Relation, catalog: Catalog): Clash | undefined {
  const { table, target, columns, copies } = progress;
  if (subject !== table && subject !== target) return undefined;
  const namesTable = 'Its trigger names the table, so writes would fail';
  if (change.kind === 'rename-relation') return { harm: namesTable };
  if (change.kind === 'drop-relation') return subject === target ? { harm: namesTable, isRedundant: true } : undefined;
  if (change.kind === 'add-column' && !named(subject.columns, change.column.name))
    return copies === 'rows' && subject === table ? { harm: 'The new table would lack the column' } : undefined;
  const column = columnOf(change);
  if (column === undefined || !columns.includes(column)) return undefined;
  if (!SETTINGS.includes(change.kind)) return { harm: harmOf(change) };
  if (subject !== table) return undefined;
  if (change.kind === 'drop-not-null' && copies !== 'columns' && named(target.columns, column)?.notNull)
    return { harm: 'The other table would refuse the NULLs that its trigger copies' };
  return copies === 'rows' && !isSoAlready(change, named(target.columns, column), catalog)
    ? { harm: UNDONE }
    : undefined;
}

/** A view, policy or foreign key that would depend on the stand-in. */
function buildsOnStandIn(change: Change, progress: InProgress, catalog: Catalog): boolean {
  const isStandIn = (table: number | undefined, columns: readonly string[]) =>
    'view' in progress
      ? table === progress.view.id
      : progress.kind === 'dual-write' && table === progress.table.id && columns.includes(progress.to);
  if (change.kind === 'create-from-query' && change.relationKind !== 'table')
    return usesOf(resolveQuery(catalog.snapshot(), change.query)).some(({ table, columns }) =>
      isStandIn(table, columns),
    );
  if (change.kind === 'create-attachment' && change.attachment.kind === 'policy') {
    const { mentions = [] } = change.attachment;
    return [change.table, ...mentions.map((name) => ({ name }))].some((name) =>
      isStandIn(catalog.find(name)?.id, mentions),
    );
  }
  const constraints = change.kind === 'create-table' ? change.constraints : [];
  return [...constraints, ...(change.kind === 'add-constraint' ? [change.constraint] : [])].some(
    ({ references }) => references && isStandIn(catalog.find(references.table)?.id, references.columns),
  );
}
