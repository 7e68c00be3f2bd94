// Finds the statements that belong to a change of type: those that clear the way for it, and those that put things back.
import type { Operation, Simulation } from '../../engine/locks/operation';
import type { Catalog } from '../../engine/schema/catalog';
import { named, primaryKeyOf } from '../../engine/schema/model';
import { foreignKeysTo } from '../../engine/schema/relationships';
import { dependsOn } from '../prove/dependencies';
import { footprintOf } from '../prove/footprint';
import { unitsOf, type Unit } from '../prove/units';

export type Retype = Operation<'alter-type'>;

export interface RetypeGroup {
  /** In their written order. All of them can be moved to the anchor without passing anything they depend on. */
  readonly operations: readonly Operation[];
  /** The last change of type. */
  readonly anchor: Retype;
  /** The other statements between the first of them and the anchor. */
  readonly passed: readonly Operation[];
}

export function retypeGroupOf(seed: Retype, simulation: Simulation): RetypeGroup {
  const units = unitsOf(simulation);
  const related = relatedTo(seed, simulation);
  for (const anchor of related.toReversed()) {
    const position = units.findIndex(({ operations }) => operations.includes(anchor));
    const members = related.slice(0, related.indexOf(anchor) + 1);
    const belongs = ({ operations, statement }: Unit) =>
      operations.length > 0 &&
      !statement.isGuarded &&
      operations.every((operation) => !operation.site.isNested && isCompanion(operation, members, simulation));
    const earlier = gather(units.slice(0, position).reverse(), belongs, (unit, other) =>
      dependsOn(footprintOf(other), footprintOf(unit)),
    ).reverse();
    if (anchor !== seed && !earlier.some(({ operations }) => operations.includes(seed))) continue;
    const later = gather(units.slice(position + 1), belongs, (unit, other) =>
      dependsOn(footprintOf(unit), footprintOf(other)),
    );
    const span = earlier[0] ? units.slice(units.indexOf(earlier[0]), position) : [];
    return {
      anchor,
      operations: [...operationsOf(earlier), anchor, ...operationsOf(later)],
      passed: operationsOf(span.filter((unit) => !earlier.includes(unit))),
    };
  }
  return { anchor: seed, operations: [seed], passed: [] };
}

const operationsOf = (units: readonly Unit[]) => units.flatMap(({ operations }) => operations);

/** Walks away from the anchor, and takes each unit that belongs and is not tied to one that was left in between. */
function gather(
  units: readonly Unit[],
  belongs: (unit: Unit) => boolean,
  isTied: (unit: Unit, other: Unit) => boolean,
): Unit[] {
  const [taken, left]: [Unit[], Unit[]] = [[], []];
  for (const unit of units) (belongs(unit) && !left.some((other) => isTied(unit, other)) ? taken : left).push(unit);
  return taken;
}

const isRetype = (operation: Operation): operation is Retype => operation.change.kind === 'alter-type';

const isSameColumn = (one: Retype, table: number | undefined, column: string | undefined) =>
  one.table?.id === table && one.change.column === column;

/** The user's types that a change of type leaves and arrives at. */
const typesOf = ({ table, change, catalog }: Retype) =>
  [named(table?.columns ?? [], change.column)?.type?.id, catalog.resolve(change.type).id].filter(
    (id) => id !== undefined,
  );

/** Those types, if the migration retires one of them, as an ORM does to change an enum. */
function swappedTypes(members: readonly Retype[], { operations }: Simulation): number[] {
  const types = members.flatMap(typesOf);
  const isRetired = operations.some(
    ({ change, catalog }) =>
      (change.kind === 'drop-type' || change.kind === 'rename-type') &&
      types.includes(catalog.findType(change.name)?.id ?? 0),
  );
  return isRetired ? types : [];
}

function relatedTo(seed: Retype, simulation: Simulation): Retype[] {
  const { operations, catalog: end } = simulation;
  const candidates = operations
    .filter(isRetype)
    .filter(({ site }) => site === seed.site || !(site.isNested || site.isGuarded));
  const catalogs = [operations[0]?.catalog ?? end, end];
  const isRelated = (member: Retype, other: Retype) =>
    (other.table?.id === member.table?.id &&
      (other.stall !== undefined || other.change.column === member.change.column)) ||
    catalogs.some((catalog) => refersTo(catalog, member, other) || refersTo(catalog, other, member)) ||
    swappedTypes([member], simulation).some((id) => typesOf(other).includes(id));
  const related = new Set([seed]);
  for (const member of related)
    for (const other of candidates) if (!related.has(other) && isRelated(member, other)) related.add(other);
  return candidates.filter((operation) => related.has(operation));
}

function refersTo(catalog: Catalog, child: Retype, { table, change }: Retype): boolean {
  return (table ? foreignKeysTo(catalog, table, change.column) : []).some((key) =>
    key.constraint.columns.some((column) => isSameColumn(child, key.table.id, column)),
  );
}

function isCompanion(operation: Operation, members: readonly Retype[], simulation: Simulation): boolean {
  const { change, table, catalog, isInUse } = operation;
  const usesMember = (id: number | undefined, columns: readonly string[] = []) =>
    columns.some((column) => members.some((member) => isSameColumn(member, id, column)));
  switch (change.kind) {
    case 'alter-type':
      return members.some((member) => member === operation);
    case 'set-default':
    case 'set-not-null':
    case 'drop-not-null':
      return usesMember(table?.id, [change.column]);
    case 'drop-constraint':
    case 'drop-index': {
      const name = change.kind === 'drop-index' ? change.index.name : change.name;
      const { references } = named(table?.constraints ?? [], name) ?? {};
      const { columns } = named([...(table?.indexes ?? []), ...(table?.constraints ?? [])], name) ?? {};
      return !change.cascade && (usesMember(table?.id, columns) || usesMember(references?.table, references?.columns));
    }
    case 'create-index':
      return isInUse && usesMember(table?.id, change.shape.columns);
    case 'add-constraint': {
      const { kind, columns, references, index, usingIndex, timing } = change.constraint;
      const target = references && catalog.find(references.table);
      const keys = references?.columns.length ? references.columns : target && primaryKeyOf(target)?.columns;
      const isRequired = (column: string) =>
        named(table?.columns ?? [], column)?.notNull === true || usesMember(table?.id, [column]);
      const isCopyable = index
        ? kind !== 'exclusion' && !timing && (kind === 'unique' || columns.every(isRequired))
        : kind !== 'not-null';
      return (
        isInUse &&
        !change.inline &&
        !usingIndex &&
        isCopyable &&
        (usesMember(table?.id, columns) || usesMember(target?.id, keys))
      );
    }
    case 'create-type':
    case 'rename-type':
    case 'drop-type': {
      const next = simulation.operations[simulation.operations.indexOf(operation) + 1]?.catalog ?? simulation.catalog;
      const type = (change.kind === 'create-type' ? next : catalog).findType(change.name);
      return !('cascade' in change && change.cascade) && swappedTypes(members, simulation).includes(type?.id ?? 0);
    }
    default:
      return false;
  }
}
