// An ORM names keys and indexes after their table and columns. After a rename it would drop each and build it again.
import { labelOf, named, type Relation } from '../../engine/schema/model';
import { foreignKeysTo, sequencesOwnedBy } from '../../engine/schema/relationships';
import { forceQuote, quoteName, truncateName } from '../../engine/sql/identifiers';
import { renameColumnIn } from '../../engine/sql/rename';
import type { PlanContext } from '../context';
import type { Part, Subject } from '../orms/orm';

export interface DerivedName {
  readonly owner: Relation;
  readonly kind: Part['kind'];
  readonly from: string;
  readonly to: string;
}

/** The parts that have the name which the ORM makes up, each with the one that it will expect after the rename. */
export function derivedNames({ orm }: PlanContext, subject: Subject): DerivedName[] {
  const { catalog } = subject;
  return partsAround(subject).flatMap(({ owner, name, part }) => {
    const namesOf = (version: Part) => (orm?.namesOf?.(version) ?? []).map((derived) => truncateName(derived));
    const to = namesOf(renamed(part, owner, subject))[namesOf(part).indexOf(name)];
    const isTaken = to === undefined || catalog.hasRelationName(owner.schema, to) || named(owner.constraints, to);
    return isTaken ? [] : [{ owner, kind: part.kind, from: name, to }];
  });
}

export function renamePartSql(context: PlanContext, { owner, kind, from, to }: DerivedName): string {
  const { sql } = context;
  if (kind !== 'index' && kind !== 'sequence')
    return context.alter(owner, sql`RENAME CONSTRAINT ${context.name(from)} TO ${context.name(to)}`);
  const part = context.qualified({ schema: owner.schema, name: from });
  return sql`ALTER ${kind === 'index' ? sql`INDEX` : sql`SEQUENCE`} ${part} RENAME TO ${context.name(to)}`;
}

function partsAround({ catalog, table }: Subject): { owner: Relation; name: string; part: Part }[] {
  const constraints = [
    ...table.constraints.map((constraint) => ({ table, constraint })),
    ...foreignKeysTo(catalog, table).filter((key) => key.table.id !== table.id),
  ];
  const own = (name: string, kind: Part['kind'], columns: readonly string[]) => ({
    owner: table,
    name,
    part: { kind, table: table.name, columns },
  });
  return [
    ...constraints.map(({ table: owner, constraint: { name, kind, columns, references, expression } }) => {
      const target = catalog.relation(references?.table);
      const far = references && target && { table: target.name, columns: references.columns };
      return { owner, name, part: { kind, table: owner.name, columns, references: far, expression: expression?.text } };
    }),
    ...table.indexes
      .filter(({ name }) => !named(table.constraints, name))
      .map(({ name, columns }) => own(name, 'index', columns)),
    ...sequencesOwnedBy(catalog, table).map(({ name, owner }) => own(name, 'sequence', [owner?.column ?? ''])),
  ];
}

function renamed(part: Part, owner: Relation, { table, column, to }: Subject): Part {
  const isOwn = labelOf(owner) === labelOf(table);
  const follow = <Place extends Pick<Part, 'table' | 'columns'>>(place: Place): Place =>
    column
      ? { ...place, columns: place.columns.map((name) => (name === column.name ? to : name)) }
      : { ...place, table: to };
  const { references, expression } = part;
  const quote = expression?.includes('"') ? forceQuote : quoteName;
  return {
    ...(isOwn ? follow(part) : part),
    references: references?.table === table.name ? follow(references) : references,
    expression: column && expression ? renameColumnIn(expression, column.name, to, quote) : expression,
  };
}
