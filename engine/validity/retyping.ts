// What a change of type has to take along: checks, indexes, keys and an identity.
import type { Node } from '@pgsql/types';
import type { ColumnType } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import { named, type Relation } from '../schema/model';
import { foreignKeysTo, routinesUsing } from '../schema/relationships';
import { isIntegerType, typeToSql } from '../schema/types';
import { mayHaveExtension } from '../schema/typing/calls';
import type { Listener } from '../schema/typing/listener';
import { Binder } from '../schema/typing/queries';
import { columnOf, withoutCasts } from '../sql/ast';
import { slice } from '../span';
import { overTable, typerFor } from './binding';
import { inheritance } from './columns';
import { code, type Inquiry } from './inquiry';
import { areComparable } from './foreign-keys';
import { defaultClassesFor } from './keys';
import { columnLabel, requireType, seenColumn, seenRelation } from './lookups';
import type { Checks, Step } from './rejection';
import { routineLabel } from './routines';

type Retyping = Step<'alter-type'>;

/** PostgreSQL reads a stored expression anew, with the casts that it was stored with. Returns what is wrong then. */
function faultIn({ before, after }: Retyping, table: Relation, node: Node, isImmutable: boolean): string | undefined {
  const faultsIn = (catalog: Catalog, more: Listener, pinned?: ReadonlyMap<Node, ColumnType>) => {
    const faults: string[] = [];
    const listener: Listener = {
      ...more,
      mismatch: (reason) => faults.push(reason),
      invalidInput: (reason) => faults.push(reason),
      mutable: isImmutable ? (culprit) => faults.push(`It would use ${culprit}, which is not immutable.`) : undefined,
    };
    new Binder(catalog, listener)
      .typerAt({ sources: overTable(catalog, catalog.relation(table.id) ?? table) }, pinned)
      .of(node);
    return faults;
  };
  const casts = new Map<Node, ColumnType>();
  return faultsIn(before, { coerced: (operand, type) => casts.set(operand, type) }).length
    ? undefined
    : faultsIn(after, {}, casts)[0];
}

function* obstacles(inquiry: Inquiry, step: Retyping, table: Relation): Generator<string | false | undefined> {
  const { change, before, after } = step;
  const { column: name } = change;
  const [column, type] = [seenColumn(table, name), after.resolve(change.type)];
  const final = after.relation(table.id) ?? table;
  const again = 'Drop it first and create it again afterwards';
  const inherited = column && !table.bound && inheritance(before, table, column);
  yield inherited && `it ${inherited}`;
  yield column?.identity && !isIntegerType(type) && 'an identity must be of an integer type. Drop the identity first';
  for (const { name: publication, columns } of table.publications ?? [])
    yield (
      columns.includes(name) &&
      inquiry.trusts(before, 'publication', publication, table) &&
      `the publication ${code(publication)} names it. Take it out there first`
    );
  for (const routine of routinesUsing(before, table, name))
    yield inquiry.trusts(before, 'routine', routine.name.name) && `function ${routineLabel(routine)} uses it. ${again}`;

  for (const { name: check, columns, expression } of table.constraints) {
    const fault =
      expression &&
      columns.includes(name) &&
      inquiry.trusts(before, 'constraint', check, table) &&
      faultIn(step, table, expression.node, false);
    yield fault && `the check ${code(check)} cannot follow. ${fault} ${again}`;
  }
  for (const index of table.indexes.filter(
    (own) => own.columns.includes(name) && inquiry.trusts(before, 'index', own.name, table),
  )) {
    const fault = index.computed.map((node) => faultIn(step, table, node, true)).find(Boolean);
    const isUnclassed = index.elements.some((key) => key.name === name && !key.opclass);
    const hasNoClass =
      isUnclassed &&
      defaultClassesFor(after, index.method, type)?.some(({ extension }) => mayHaveExtension(after, extension)) ===
        false;
    yield fault && `the index ${code(index.name)} cannot follow. ${fault} ${again}`;
    yield (
      hasNoClass &&
      `the ${index.method} index ${code(index.name)} cannot hold ${code(typeToSql(after, type))}. Drop it first`
    );
  }
  const keys = [
    ...table.constraints.map((constraint) => ({ table, constraint })),
    ...foreignKeysTo(before, table, name),
  ];
  for (const { table: holder, constraint } of keys) {
    const [child, parent] = [after.relation(holder.id), after.relation(constraint.references?.table)];
    const clash = constraint.columns.findIndex((own, at) => {
      const other = constraint.references?.columns[at] ?? '';
      const isTouched = (child === final && own === name) || (parent === final && other === name);
      const isSure =
        child &&
        parent &&
        inquiry.trusts(after, 'column', own, child) &&
        inquiry.trusts(after, 'column', other, parent);
      return (
        isTouched &&
        isSure &&
        !areComparable(after, named(child.columns, own)?.type, named(parent.columns, other)?.type)
      );
    });
    yield (
      clash >= 0 &&
      inquiry.trusts(before, 'constraint', constraint.name, holder) &&
      `the foreign key ${code(constraint.name)} could not compare its two sides. Drop it, change both, and add it again`
    );
  }
}

export const RETYPING_CHECKS: Checks = {
  'alter-type'(inquiry, step) {
    const { change, before } = step;
    const { using, typeSpan, column } = change;
    const type = before.resolve(change.type);
    requireType(inquiry, before, type, typeSpan.start);
    if (/^"?(?:small|big)?serial[248]?"?$/i.test(slice(inquiry.place.parsed.text, typeSpan)))
      inquiry.reject(
        'missing',
        `A serial is no type, and only a new column can be one. Use ${code(typeToSql(before, type))}, and add an identity or a default.`,
        typeSpan,
      );
    const table = seenRelation(before, change.table);
    if (!table) return;
    const typer = using && typerFor(inquiry, before, using.node, { noun: 'USING', sources: overTable(before, table) });
    // The simulator judges the casts of the bare column.
    if (typer && columnOf(withoutCasts(using.node)) !== column)
      typer.coercion.assign(typer.of(using.node), type, columnLabel(table, column), false);
    else if (typer)
      typerFor(inquiry, before, using.node, {
        noun: 'USING',
        sources: [{ alias: table.name, columns: [], isOpen: true }],
      })?.of(using.node);
    if (!inquiry.trusts(before, 'column', column, table)) return;
    const reason = [...obstacles(inquiry, step, table)].find(Boolean);
    if (reason)
      inquiry.reject(
        'type-change',
        `PostgreSQL refuses to change the type of ${columnLabel(table, column)}: ${reason}.`,
      );
  },
};
