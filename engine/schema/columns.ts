// Adding, changing, renaming and dropping a column, with all that hangs on it.
import type { Node } from '@pgsql/types';
import type { ColumnSpec, Expression } from '../changes/change';
import { descendants, isNullLiteral } from '../sql/ast';
import { quoteLiteral, quoteName } from '../sql/identifiers';
import { renameColumnIn, renameInActions } from '../sql/rename';
import type { Catalog } from './catalog';
import { named, without, type Column, type Relation, type Use } from './model';
import { sequenceName } from './names';
import { routinesUsing, sequencesOwnedBy } from './relationships';

/** `DEFAULT NULL` is stored as no default. */
export const storedDefault = (expression: Expression | undefined): Expression | undefined =>
  isNullLiteral(expression?.node) ? undefined : expression;

export function createOwnedSequence(
  catalog: Catalog,
  table: Relation,
  column: Pick<ColumnSpec, 'name' | 'type' | 'sequence'>,
): Relation {
  const name = { schema: table.schema, name: column.sequence ?? sequenceName(catalog, table, column.name) };
  return catalog.create(name, {
    kind: 'sequence',
    owner: { table: table.id, column: column.name },
    sequenceType: column.type?.name,
  });
}

export const nextValueOf = ({ schema, name }: Pick<Relation, 'schema' | 'name'>): Expression => ({
  node: { FuncCall: { funcname: [{ String: { sval: 'nextval' } }] } },
  text: `nextval(${quoteLiteral(`${quoteName(schema)}.${quoteName(name)}`)})`,
});

export function defineColumn(catalog: Catalog, table: Relation, spec: ColumnSpec): Column {
  const { name, collation, identity, generated, isSerial, properties } = spec;
  const sequence = isSerial || identity ? createOwnedSequence(catalog, table, spec) : undefined;
  return {
    name,
    type: spec.type && catalog.resolve(spec.type),
    collation,
    notNull: spec.notNull || sequence !== undefined,
    default: isSerial && sequence ? nextValueOf(sequence) : storedDefault(spec.default),
    identity,
    generated,
    properties,
  };
}

/** A column that history never mentioned is added, with its type unknown. */
export function updateColumn(catalog: Catalog, table: Relation, name: string, fields: Partial<Column>): void {
  catalog.update(table, ({ columns }) => {
    const index = columns.findIndex((column) => column.name === name);
    const known = columns[index] ?? { name, notNull: false, isUnseen: true };
    const column = { ...known, ...(fields.type && known.isUnseen && { isUnseen: false }), ...fields };
    return { columns: index < 0 ? [...columns, column] : columns.with(index, column) };
  });
}

export function dropColumn(catalog: Catalog, table: Relation, name: string): void {
  const avoidsColumn = (item: { columns: readonly string[] }) => !item.columns.includes(name);
  for (const sequence of sequencesOwnedBy(catalog, table, name)) catalog.remove(sequence);
  catalog.update(table, ({ columns, constraints, indexes, grants }) => ({
    columns: without(columns, name),
    constraints: constraints.filter((constraint) => avoidsColumn(named(indexes, constraint.name) ?? constraint)),
    indexes: indexes.filter(avoidsColumn),
    grants: grants.filter((grant) => grant.column !== name),
  }));
}

export function renameColumn(catalog: Catalog, table: Relation, from: string, to: string): void {
  const rename = <Name extends string | undefined>(name: Name) => (name === from ? to : name);
  const renameList = <Item extends { columns: readonly string[] }>(
    item: Item,
    more?: (item: Item) => Partial<Item>,
  ): Item => (item.columns.includes(from) ? { ...item, columns: item.columns.map(rename), ...more?.(item) } : item);
  const renameNode = (original: Node): Node => {
    const node = structuredClone(original);
    for (const { fields } of descendants(node, 'ColumnRef')) {
      for (const part of descendants(fields?.at(-1), 'String')) part.sval = rename(part.sval);
    }
    return node;
  };
  const renameExpression = ({ node, text }: Expression): Expression => ({
    node: renameNode(node),
    text: renameColumnIn(text, from, to),
  });

  catalog.update(table, ({ columns, constraints, indexes, attachments, grants, partitionKey, publications }) => ({
    columns: columns.map(({ generated, ...column }) => ({
      ...column,
      name: rename(column.name),
      isUnseen: column.isUnseen && column.name !== from,
      generated: generated && { ...generated, expression: renameExpression(generated.expression) },
    })),
    constraints: constraints.map((constraint) =>
      renameList(constraint, ({ definition, expression, references }) => ({
        definition: renameColumnIn(definition, from, to),
        references: references && { ...references, actions: renameInActions(references.actions, from, to) },
        expression: expression && renameExpression(expression),
      })),
    ),
    indexes: indexes.map((index) =>
      renameList(index, ({ keys, collatedKeys, computed, elements, definition }) => ({
        elements: elements.map((key) => ({ ...key, name: rename(key.name), expr: key.expr && renameNode(key.expr) })),
        computed: computed.map(renameNode),
        keys: keys.map(rename),
        collatedKeys: collatedKeys.map(rename),
        definition: renameColumnIn(definition, from, to),
      })),
    ),
    attachments: attachments.map((attachment) =>
      renameList(attachment, ({ watches }) => ({ watches: watches?.map(rename) })),
    ),
    publications: publications?.map((publication) => renameList(publication)),
    grants: grants.map((grant) => ({ ...grant, column: rename(grant.column) })),
    partitionKey: partitionKey && renameList(partitionKey, ({ keys }) => ({ keys: keys.map(rename) })),
  }));
  const renameUse = (use: Use) => (use.table === table.id ? renameList(use) : use);
  for (const routine of routinesUsing(catalog, table, from))
    catalog.putRoutine({ ...routine, uses: routine.uses.map(renameUse) });
  for (const referrer of catalog.referrers(table)) {
    catalog.update(referrer, ({ constraints, uses, owner, attachments }) => ({
      attachments: attachments.map((item) => (item.uses?.length ? { ...item, uses: item.uses.map(renameUse) } : item)),
      constraints: constraints.map((constraint) =>
        constraint.references?.table === table.id
          ? { ...constraint, references: renameList(constraint.references) }
          : constraint,
      ),
      uses: uses.map(renameUse),
      owner: owner?.table === table.id ? { ...owner, column: rename(owner.column) } : owner,
    }));
  }
}
