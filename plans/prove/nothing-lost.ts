// Nothing is lost: each of the user's statements runs once, under the same conditions and settings, and sees the same.
import { UserError } from '../../engine/errors';
import type { Operation } from '../../engine/locks/operation';
import type { SessionSettings } from '../../engine/locks/session';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, named, type Relation } from '../../engine/schema/model';
import { foreignKeysTo } from '../../engine/schema/relationships';
import { descendants } from '../../engine/sql/ast';
import { Tokens } from '../../engine/sql/tokens';
import { isInert } from '../settings';
import { touchesRows } from './bonds';
import type { Comparison } from './comparison';
import { Dependencies, dependsOn } from './dependencies';
import { constraintDefinition, defaultOf, typeOf } from './facts';
import { footprintOf } from './footprint';
import { guardsOf, type Guard } from './pledges';
import { Reach, reachOf, type Write } from './reach';
import { commitsInside, isScaffolding, keyOf, quoted, textOf, type Unit } from './units';

const BY_HAND = 'Give the slow change a migration of its own.';

export function proveNothingLost(comparison: Comparison): undefined {
  requireEachOnce(comparison);
  requireSameConditions(comparison);
  requireNoneTakenForGranted(comparison);
  requireSameSettings(comparison);
  requireSameOrder(comparison);
  for (const [unit, twin] of comparison.kept) {
    const difference = differenceSeenBy(
      unit,
      comparison.batched.get(unit)?.write.catalog ?? twin.before,
      comparison.original.end,
    );
    if (difference) throw new UserError(`${quoted(unit)} would find ${difference}. ${BY_HAND}`);
    const skipped = triggerSkippedBy(unit, twin);
    if (skipped)
      throw new UserError(`${quoted(unit)} would not fire \`${skipped}\`, which keeps a copy in step. ${BY_HAND}`);
  }
  return undefined;
}

/** A trigger that is new to a write which has switched triggers off for its session. */
function triggerSkippedBy({ operations, settings, before }: Unit, twin: Unit): string | undefined {
  const writes = settings.has('session_replication_role')
    ? operations.flatMap((own) => reachOf(own)?.writes ?? [])
    : [];
  return writes
    .flatMap(({ table }) =>
      (twin.before.find(table)?.attachments ?? []).filter(
        ({ name }) => !named(before.find(table)?.attachments ?? [], name),
      ),
    )
    .find(({ kind, mode }) => kind === 'trigger' && mode !== 'always')?.name;
}

function requireEachOnce({ original, kept, replaced, batched, own }: Comparison): void {
  const users = original.units.filter(({ statement }) => !isScaffolding(statement));
  const lost = users.find((unit) => !kept.has(unit) && !replaced.has(unit));
  if (lost) throw new UserError(`${quoted(lost)} would be lost in the rewrite. ${BY_HAND}`);
  const rewritten = users.find((unit) => !kept.has(unit) && touchesRows(unit) && !unit.statement.parsed.body);
  if (rewritten) throw new UserError(`${quoted(rewritten)} would not be the same write afterwards. Batch it by hand.`);
  const writes = new Set(users.filter((unit) => touchesRows(unit) && !batched.has(unit)).map(keyOf));
  const doubled = own.find((unit) => writes.has(keyOf(unit)));
  if (doubled) throw new UserError(`${quoted(doubled)} would run twice. ${BY_HAND}`);
}

/** Words that a fix may add to a block without changing when its statements run. */
const withoutAdditions = (unit: Unit) => new Tokens(textOf(unit)).spelling().replace(/\s+not\s+valid\b/gi, '');

/** A block that only runs its statements one after another. */
function isPlainBlock({ text, body = [] }: Unit['statement']['parsed']): boolean {
  const rest = body.reduceRight((left, { span }) => left.slice(0, span.start) + left.slice(span.end), text);
  return /^do\s+(?:language\s+plpgsql\s+)?(\$\w*\$)\s*begin[\s;]+end[\s;]*\1(?:\s+language\s+plpgsql)?$/i.test(
    rest.replace(/--.*/g, ''),
  );
}

function requireSameConditions({ original, fixed, kept, replaced, own }: Comparison): void {
  for (const unit of original.units.filter((other) => kept.has(other) || replaced.has(other))) {
    const { parsed, isGuarded = false, repeats = false } = unit.statement;
    const twin = kept.get(unit);
    const places = twin
      ? [twin]
      : own.filter(({ operations }) =>
          operations.some(({ table }) => unit.operations.some((mine) => mine.table?.name === table?.name)),
        );
    const isKeptInCode = twin
      ? (twin.statement.isGuarded ?? false) === isGuarded && (twin.statement.repeats ?? false) === repeats
      : !(isGuarded || repeats) || places.some(({ statement }) => statement.isGuarded === true || statement.repeats);
    const isNested = unit.operations.some(
      (operation) => operation.site.isNested && replaced.get(unit)?.replaces.includes(operation),
    );
    const isKeptInBlock =
      !isNested ||
      isPlainBlock(parsed) ||
      fixed.units.some((other) => withoutAdditions(other) === withoutAdditions(unit));
    if (!isKeptInCode || !isKeptInBlock)
      throw new UserError(
        `${quoted(unit)} runs under a condition or in a loop, which separate steps could not repeat. Take the statement out of it, or write the steps by hand, each under the same condition.`,
      );
  }
}

/** The catalog takes a conditional statement for done. A shadow column copies what the catalog has, whatever the condition. */
function requireNoneTakenForGranted({ original, own }: Comparison): void {
  const shadowed = own.flatMap(({ operations }) =>
    operations.flatMap(({ change, table }) =>
      change.kind === 'drop-column' && table && named(original.end.relation(table.id)?.columns ?? [], change.column)
        ? `${table.name}.${change.column}`
        : [],
    ),
  );
  const doubtful = original.units.find(
    (unit) =>
      unit.operations.some(({ site, table, change }) => site.isGuarded && table && change.kind !== 'query') &&
      footprintOf(unit).some(([resource]) => shadowed.includes(resource)),
  );
  if (doubtful)
    throw new UserError(
      `${quoted(doubtful)} runs under a condition, so it is not known what the new column has to take over. ${BY_HAND}`,
    );
}

/** A plain index holds the same entries whatever the session's settings. */
function settingsThatMatter({ operations }: Unit): (name: string) => boolean {
  const isPlainIndexing = operations.every(
    ({ change }) =>
      change.kind === 'drop-index' ||
      change.kind === 'reindex' ||
      (change.kind === 'create-index' &&
        !descendants(change.shape.computed, 'A_Const').some(({ sval }) => /\d/.test(sval?.sval ?? '')) &&
        !descendants(change.shape.computed, 'FuncCall').length),
  );
  return (name) =>
    operations.length && isPlainIndexing
      ? /^(?:role|session_authorization|default_tablespace)$/.test(name)
      : !isInert(name);
}

function requireSameSettings(comparison: Comparison): void {
  const { original, fixed, kept, replaced, batched, own, heldFrom } = comparison;
  const compare = (unit: Unit, twin: Unit, found: SessionSettings, matters = settingsThatMatter(twin)) => {
    // The next migration may or may not run on the connection that an earlier one left settings on.
    const leaked = fixed.simulations.slice(0, twin.file).flatMap(({ settingsLeft }) => [...settingsLeft.keys()]);
    const differs = (name: string) =>
      unit.settings.has(name)
        ? unit.settings.get(name)?.join() !== found.get(name)?.join()
        : found.has(name) || leaked.includes(name);
    const name = [...unit.settings.keys(), ...found.keys(), ...leaked].filter(matters).find(differs);
    if (name !== undefined && twin.file < heldFrom)
      throw new UserError(
        `${quoted(unit)} would run under another \`${name}\` than it does now. Set it on the migration role, or write the statement so that it does not matter, and remove the SET.`,
      );
  };
  for (const [unit, twin] of kept) {
    const loop = batched.get(unit);
    // A commit undoes SET LOCAL, so the loop must have them for its first batch and again for the next.
    const inLoop = loop && [loop.write, twin.operations.at(-1) ?? loop.write];
    const matters = settingsThatMatter(twin);
    for (const { settings } of inLoop ?? [twin])
      compare(unit, twin, settings, (name) => matters(name) && !(loop && name === 'row_security'));
  }
  for (const unit of replaced.keys()) {
    const tables = new Set(unit.operations.map(({ table }) => table?.name));
    const isOnly = [...replaced.keys()].every(
      (other) => other.settings === unit.settings || !other.operations.some(({ table }) => tables.has(table?.name)),
    );
    for (const step of isOnly && !kept.has(unit) ? own : []) {
      const operation = step.operations.find((other) => isWorkOn(other, tables));
      const matters = settingsThatMatter(step);
      const isMuting = (name: string) =>
        commitsInside(step) && /^(?:session_replication_role|row_security)$/.test(name);
      if (operation) compare(unit, step, operation.settings, (name) => matters(name) && !isMuting(name));
    }
  }
  const hidden = original.units.find(({ operations }) => operations.some(setsUnseen));
  const later = hidden && original.units.slice(original.units.indexOf(hidden) + 1);
  if (hidden && later?.some((unit) => replaced.has(unit) || (kept.get(unit)?.file ?? 0) > 0))
    throw new UserError(
      `${quoted(hidden)} changes a setting in a way that later steps could not repeat. Use a plain SET.`,
    );
}

function isWorkOn(operation: Operation, tables: ReadonlySet<string | undefined>): boolean {
  const { change, table } = operation;
  if (change.kind === 'query') return reachOf(operation)?.writes.some((write) => tables.has(write.table.name)) ?? false;
  return table !== undefined && tables.has(table.name) && !operation.site.isNested;
}

function setsUnseen({ change, site }: Operation): boolean {
  if (change.kind === 'set') return (site.isNested || site.isGuarded) && !isInert(change.name ?? '');
  return change.kind === 'query' && change.calls.some(({ name }) => name.name === 'set_config');
}

function requireSameOrder({ original, fixed, kept, own }: Comparison): void {
  const positions = new Map(fixed.units.map((unit, position) => [unit, position]));
  const dependencies = new Dependencies();
  const earlier: [Unit, number][] = [];
  for (const unit of original.units) {
    const twin = kept.get(unit);
    const filling = twin ? undefined : own.find((step) => commitsInside(step) && fills(step, unit));
    const position = positions.get(twin ?? filling ?? unit);
    if (position === undefined) continue;
    // Only rows care when a new column is filled.
    const footprint = twin
      ? footprintOf(unit)
      : footprintOf(filling ?? unit, true).filter(([, mode]) => mode === 'write');
    const overtaken =
      twin &&
      dependencies.earliest(footprint) > position &&
      earlier.find(([, at]) => at === dependencies.earliest(footprint));
    if (
      overtaken &&
      !isSameStatement(twin, fixed.units[overtaken[1]]) &&
      (!kept.has(overtaken[0]) || dependsOn(footprint, footprintOf(overtaken[0])))
    )
      throw new UserError(
        `${quoted(unit)} would get ahead of ${quoted(overtaken[0])}, which it depends on. ${BY_HAND}`,
      );
    dependencies.record(footprint, position);
    earlier.push([unit, position]);
  }
}

const isSameStatement = (one: Unit, other: Unit | undefined) => one.statement === other?.statement;

function fills(step: Unit, { operations: [added] }: Unit): boolean {
  if (added?.change.kind !== 'add-column') return false;
  const { table, column } = added.change;
  return step.operations.some((operation) =>
    reachOf(operation)?.writes.some((write) => write.table.name === table.name && write.columns.includes(column.name)),
  );
}

/** What a statement that reads or writes rows, or defines a view, would find other than it does as written. */
function differenceSeenBy(unit: Unit, catalog: Catalog, end: Catalog): string | undefined {
  const [operation, ...others] = unit.operations;
  if (!operation || (others.length && !unit.statement.parsed.body)) return undefined;
  for (const { change, catalog: meant } of unit.operations.filter(
    (other) => other.catalog === operation.catalog || other.change.kind === 'query',
  )) {
    const node = change.kind === 'create-from-query' ? change.query : change.kind === 'query' && change.node;
    // What a block does to the schema before its query is the same on both sides.
    const isUnchanged = (table: Relation) => meant.relation(table.id) === unit.before.relation(table.id);
    const { reads = [], writes = [] } = node ? new Reach(meant, node) : {};
    for (const { table, columns, isPositional } of reads.filter((read) => isUnchanged(read.table))) {
      const difference = columnDifference([meant, table], [catalog, catalog.find(table)], columns, isPositional);
      if (difference) return difference;
    }
    for (const write of writes.filter(({ table }) => isUnchanged(table))) {
      const { table, columns } = write;
      const found = catalog.find(table);
      const upserts = descendants(node, 'InsertStmt').some(({ onConflictClause }) => onConflictClause);
      const difference =
        columnDifference([meant, table], [catalog, found], columns, false) ??
        (found && writeDifference([meant, table], [catalog, found], write, upserts, end));
      if (difference) return difference;
    }
  }
  return undefined;
}

type Seen<Table = Relation> = readonly [Catalog, Table];

function columnDifference(
  [meant, table]: Seen,
  [catalog, found]: Seen<Relation | undefined>,
  columns: readonly string[],
  isPositional: boolean,
): string | undefined {
  if (!found) return table.isAssumed ? undefined : `\`${labelOf(table)}\` missing`;
  const order = ({ columns: all }: Relation) => all.map(({ name }) => name).join();
  if (isPositional && order(table) !== order(found))
    return `other columns in \`${labelOf(table)}\`, or in another order, and takes them by position`;
  const changed = table.columns.find((column) => {
    const twin = named(found.columns, column.name);
    return columns.includes(column.name) && (!twin || typeOf(meant, column) !== typeOf(catalog, twin));
  });
  return changed && `\`${labelOf(table)}.${changed.name}\` missing, or of another type`;
}

function writeDifference(
  [meant, table]: Seen,
  [catalog, found]: Seen,
  { event, columns: changed }: Write,
  upserts: boolean,
  end: Catalog,
): string | undefined {
  const label = labelOf(table);
  const otherDefault = table.columns.find((column) => {
    const twin = named(found.columns, column.name);
    return event === 'insert' && twin && defaultOf(column) !== defaultOf(twin);
  });
  if (otherDefault) return `another default on \`${label}.${otherDefault.name}\``;

  const [usual, present] = [guardsOf(meant, table), guardsOf(catalog, found)];
  const isOnRealColumns = (columns: readonly (string | undefined)[]) =>
    columns.every((name) => named(table.columns, name ?? ''));
  // A row that breaks it in other columns than those written would have failed the original too.
  const isHarmless = ({ name, columns }: Guard) =>
    event === 'update' &&
    !columns.some((column) => changed.includes(column ?? '')) &&
    named(end.find(table)?.constraints ?? [], name)?.isValid !== false;
  const extra = present
    .filter(({ kind, columns }) => kind !== 'index' && isOnRealColumns(columns))
    .find((guard) => !isHarmless(guard) && !usual.some(({ definition }) => definition === guard.definition));
  if (extra && event !== 'delete') return `${extra.kind} \`${extra.name}\` in force, which it does not now`;
  const absent = usual.find(
    ({ kind, definition }) => kind === 'unique key' && !present.some((guard) => guard.definition === definition),
  );
  if (absent && upserts) return `no \`${absent.name}\` to conflict with`;

  const referrers = (known: Catalog, target: Relation) =>
    foreignKeysTo(known, target)
      .filter(({ constraint }) => constraint.references?.columns.every((name) => named(table.columns, name)))
      .filter(({ table: child, constraint }) =>
        constraint.columns.every((name) => named(meant.find(child)?.columns ?? [], name)),
      )
      .map(({ constraint }) => constraintDefinition(known, constraint))
      .sort()
      .join();
  return event !== 'insert' && referrers(meant, table) !== referrers(catalog, found)
    ? `other foreign keys to \`${label}\``
    : undefined;
}
