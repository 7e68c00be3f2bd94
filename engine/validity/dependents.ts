// What stands in a drop's way beyond the views, keys and triggers of ../schema/dependents.ts.
import type { Node } from '@pgsql/types';
import type { Change } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import { isInheritedAsIs } from '../schema/constraints';
import { dependentsOf, matchingRoutines } from '../schema/dependents';
import { labelOf, named, type Relation, type Routine } from '../schema/model';
import { routinesOfType, routinesUsing, sequencesOwnedBy } from '../schema/relationships';
import { relationIn } from '../schema/typing/coercion';
import { builtInFunctions, builtInType, operatorClassesOf, requirementsOf } from '../schema/typing/inventory';
import { Binder } from '../schema/typing/queries';
import { functionsIn, nameOf } from '../sql/ast';
import { overTable } from './binding';
import { code, type Inquiry } from './inquiry';
import { columnLabel, seenRelation } from './lookups';
import type { Checks, Step } from './rejection';
import { routineLabel } from './routines';

/** The expressions that are stored with a table, each as a message names its holder. */
function* storedIn(inquiry: Inquiry, catalog: Catalog, table: Relation): Generator<{ holder: string; node: Node }> {
  for (const { name, default: value, generated } of table.columns) {
    const node = (value ?? generated?.expression)?.node;
    if (node && inquiry.trusts(catalog, 'column', name, table))
      yield { holder: `${value ? 'the default of' : 'column'} ${columnLabel(table, name)}`, node };
  }
  for (const { name, expression } of table.constraints)
    if (expression && inquiry.trusts(catalog, 'constraint', name, table))
      yield { holder: `constraint ${code(name)}`, node: expression.node };
  for (const { name, computed } of table.indexes.filter((index) => inquiry.trusts(catalog, 'index', index.name, table)))
    for (const node of computed) yield { holder: `index ${code(name)}`, node };
}

function refuse(inquiry: Inquiry, dependents: readonly string[], way = 'Drop or change that first'): void {
  const [first, ...others] = new Set(dependents);
  if (first)
    inquiry.reject(
      'dependents',
      `Fails, as ${first}${others.length ? ` and ${others.length} more depend` : ' depends'} on it. ${way}.`,
    );
}

const asFunctions = (inquiry: Inquiry, catalog: Catalog, routines: readonly Routine[]) =>
  routines
    .filter(({ name }) => inquiry.trusts(catalog, 'routine', name.name))
    .map((routine) => `function ${routineLabel(routine)}`);

export function checkExtensionUnused(inquiry: Inquiry, catalog: Catalog, extension: string): void {
  const isItsOwn = (entries: readonly { extension?: string }[]) =>
    entries.length > 0 && entries.every((entry) => entry.extension === extension);
  const callsIt = (node: Node) =>
    functionsIn(node).some((name) => isItsOwn(builtInFunctions(name.name)) && !catalog.findRoutines(name).length);
  const inTables = catalog.relations().flatMap((table) => [
    ...table.columns
      .filter(
        ({ name, type }) =>
          type &&
          type.id === undefined &&
          builtInType(type.name)?.extension === extension &&
          inquiry.trusts(catalog, 'column', name, table),
      )
      .map(({ name }) => `column ${columnLabel(table, name)}`),
    ...[...storedIn(inquiry, catalog, table)].filter(({ node }) => callsIt(node)).map(({ holder }) => holder),
    ...table.indexes
      .filter(({ name }) => inquiry.trusts(catalog, 'index', name, table))
      .filter(({ method, elements }) =>
        elements.some(({ opclass }) =>
          isItsOwn(operatorClassesOf(method).filter(({ head }) => head.startsWith(`${nameOf(opclass).name}>`))),
        ),
      )
      .map(({ name }) => `index ${code(name)}`),
  ]);
  const needing = [...catalog.extensions.keys()].filter(
    (other) => requirementsOf(other)?.includes(extension) && !inquiry.spanOf(other),
  );
  refuse(inquiry, [...inTables, ...needing.map((other) => `extension ${code(other)}`)]);
}

/** The defaults that draw from the sequences, and are still there afterwards. */
function drawingFrom(inquiry: Inquiry, { before, after }: Step, sequences: readonly Relation[]): string[] {
  if (!sequences.length) return [];
  return after.relations().flatMap((table) =>
    table.columns.flatMap(({ name, default: value }) => {
      const written = /^nextval\s*\(\s*'((?:[^']|'')+)'(?!\s*::\s*text)/i.exec(value?.text ?? '')?.[1];
      const drawn = written === undefined ? undefined : relationIn(written);
      const isDrawing = drawn && sequences.some(({ id }) => before.find(drawn)?.id === id);
      return isDrawing && inquiry.trusts(before, 'column', name, table)
        ? `the default of ${columnLabel(table, name)}`
        : [];
    }),
  );
}

/** The simulator reports a drop that has dependents of the usual kinds. */
const unlessCascading =
  <Kind extends Extract<Change, { cascade: boolean }>['kind']>(
    find: (inquiry: Inquiry, step: Step<Kind>) => readonly string[],
  ) =>
  (inquiry: Inquiry, step: Step<Kind>): void => {
    const { change, before } = step as Step<'drop-type'>;
    const found = change.cascade ? [] : find(inquiry, step);
    if (found.length && !dependentsOf(before, change).some(({ table }) => before.isCertain(table)))
      refuse(inquiry, found);
  };

export const DEPENDENT_CHECKS: Checks = {
  'drop-relation': unlessCascading((inquiry, step) => {
    const { change, before } = step;
    const table = seenRelation(before, change.table);
    if (!table) return [];
    const owner = before.relation(table.owner?.table);
    const identity =
      owner && named(owner.columns, table.owner?.column ?? '')?.identity
        ? [`the identity of ${code(labelOf(owner))}`]
        : [];
    const sequences = table.kind === 'sequence' ? [table] : sequencesOwnedBy(before, table);
    return [
      ...identity,
      ...drawingFrom(inquiry, step, sequences),
      ...asFunctions(inquiry, before, routinesUsing(before, table)),
    ];
  }),
  'drop-column': unlessCascading((inquiry, step) => {
    const { change, before } = step;
    const table = seenRelation(before, change.table);
    if (!table) return [];
    const publications = (table.publications ?? []).filter(
      ({ name, columns }) => columns.includes(change.column) && inquiry.trusts(before, 'publication', name, table),
    );
    return [
      ...publications.map(({ name }) => `publication ${code(name)}`),
      ...drawingFrom(inquiry, step, sequencesOwnedBy(before, table, change.column)),
      ...asFunctions(inquiry, before, routinesUsing(before, table, change.column)),
    ];
  }),
  'drop-type': unlessCascading((inquiry, { change, before }) => {
    const type = before.findType(change.name);
    if (!type) return [];
    const holders = before
      .types()
      .filter(({ name }) => !inquiry.spanOf(name))
      .filter(({ domain, attributes = [] }) => [domain?.base, ...attributes].some((own) => own?.id === type.id));
    return [
      ...asFunctions(inquiry, before, routinesOfType(before, type)),
      ...holders
        .filter((holder) => inquiry.trusts(before, 'type', holder.name, holder))
        .map((holder) => `type ${code(labelOf(holder))}`),
    ];
  }),
  'drop-routine': unlessCascading((inquiry, { change, before }) => {
    const dropped = matchingRoutines(before, change);
    if (before.findRoutines(change.name).length < 2 || dropped.length !== 1) return [];
    // Among overloads, only the arguments' types tell which one an expression calls.
    return before.relations().flatMap((table) =>
      [...storedIn(inquiry, before, table)].flatMap(({ holder, node }) => {
        const called: Routine[] = [];
        new Binder(before, { calls: (routine) => called.push(routine) })
          .typerAt({ sources: overTable(before, table) })
          .of(node);
        return called.some((routine) => dropped.includes(routine)) ? holder : [];
      }),
    );
  }),
  'drop-schema': unlessCascading((inquiry, { change: { name }, before }) => [
    ...before
      .types()
      .filter((type) => type.schema === name && inquiry.trusts(before, 'type', type.name, type))
      .map((type) => `type ${code(labelOf(type))}`),
    ...asFunctions(
      inquiry,
      before,
      before.routines().filter(({ schema }) => schema === name),
    ),
  ]),
  'drop-index'(inquiry, { change, before }) {
    const found = before.findIndex(change.index);
    if (!found || !inquiry.trusts(before, 'index', change.index.name, found.table)) return;
    const { table, index } = found;
    const constraint = named(table.constraints, index.name);
    if (constraint && !isInheritedAsIs(constraint))
      inquiry.reject(
        'dependents',
        `Fails, as this index backs a constraint. Use \`ALTER TABLE … DROP CONSTRAINT\` on ${code(labelOf(table))}.`,
      );
    else if (index.parent !== undefined && !inquiry.spanOf(index.parent))
      refuse(inquiry, [`the partitioned index ${code(index.parent)}`], 'Drop that instead');
  },
  'drop-constraint'(inquiry, { change, before }) {
    const table = seenRelation(before, change.table);
    const parent = table?.parents
      .map((id) => before.relation(id))
      .find((own) => own && named(own.constraints, change.name)?.kind === 'check');
    if (
      table &&
      parent &&
      named(table.constraints, change.name) &&
      inquiry.trusts(before, 'constraint', change.name, parent)
    )
      inquiry.reject(
        'malformed',
        `${code(change.name)} is inherited. Drop it on ${code(labelOf(parent))}.`,
        change.name,
      );
  },
};
