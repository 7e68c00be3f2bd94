// A catalog as named facts, so that two catalogs that were reached in different ways can be compared.
import type { Catalog } from '../../engine/schema/catalog';
import {
  labelOf,
  type Column,
  type Constraint,
  type Index,
  type Properties,
  type Relation,
} from '../../engine/schema/model';
import { typeToSql } from '../../engine/schema/types';
import { as, columnOf, shapeOf } from '../../engine/sql/ast';
import { Tokens } from '../../engine/sql/tokens';

/** From how a message names something to its value. */
export type Facts = Map<string, string>;

const spelling = (sql = '') => new Tokens(sql).spelling();

/** The column, if the constraint says no more than that it is not NULL. */
export function requiredBy({ kind, columns, expression }: Constraint): string | undefined {
  if (kind === 'not-null') return columns[0];
  const test = as(expression?.node, 'NullTest');
  return test?.nulltesttype === 'IS_NOT_NULL' ? columnOf(test.arg) : undefined;
}

export const indexDefinition = ({ isUnique, definition }: Index): string =>
  `${isUnique ? 'unique ' : ''}${spelling(definition).replace(/^using btree /, '')}`;

export function constraintDefinition(catalog: Catalog, { kind, columns, expression, references }: Constraint): string {
  if (expression) return shapeOf(expression.node);
  const target = catalog.relation(references?.table);
  return [kind, columns, target && labelOf(target), references?.columns, spelling(references?.actions)].join(' ');
}

export function defaultOf({ default: value, identity }: Column): string | undefined {
  const sequence = /^nextval\('(?:.*\.)?"?(.*?)"?'(?:::regclass)?\)$/is.exec(value?.text ?? '')?.[1];
  return identity ?? (sequence === undefined ? value && spelling(value.text) : `nextval ${sequence}`);
}

export const typeOf = (catalog: Catalog, { type, collation }: Column): string =>
  `${type ? typeToSql(catalog, type) : ''} ${collation ?? ''}`.trim();

export function factsOf(catalog: Catalog, table: Relation, label = labelOf(table)): Facts {
  const facts: Facts = new Map();
  const note = (subject: string, value: string | boolean | undefined) => {
    if (value !== undefined && value !== false) facts.set(subject, String(value));
  };
  const noteAll = (owner: string, properties: Properties = {}) => {
    for (const [key, value] of Object.entries(properties)) note(`the ${key} of ${owner}`, value);
  };
  const own = `\`${label}\``;
  const parents = table.parents.map((id) => catalog.relation(id)?.name);
  const owner = table.owner && `${catalog.relation(table.owner.table)?.name ?? ''}.${table.owner.column}`;
  note(`${table.kind} ${own}`, [parents, owner, table.persistence, table.tablespace, table.bound?.values].join(' '));
  note(`the type of ${own}`, table.sequenceType);
  note(`the row security of ${own}`, table.hasRowSecurity);
  noteAll(own, { ...table.properties, comment: table.comment });
  for (const column of table.columns) {
    const name = `\`${label}.${column.name}\``;
    note(`column ${name}`, `${typeOf(catalog, column)} ${spelling(column.generated?.expression.text)}`.trim());
    note(`the default of ${name}`, defaultOf(column));
    note(`NOT NULL on ${name}`, column.notNull);
    noteAll(name, { ...column.properties, comment: column.comment });
  }
  for (const constraint of table.constraints.filter(({ kind, isValid }) => kind !== 'not-null' || !isValid)) {
    const name = `constraint \`${constraint.name}\` on ${own}`;
    note(name, [constraintDefinition(catalog, constraint), constraint.timing, constraint.isValid].join(' '));
    noteAll(name, constraint.properties);
  }
  for (const index of table.indexes) {
    note(`index \`${index.name}\` on ${own}`, `${indexDefinition(index)} ${index.parent ?? ''}`);
    noteAll(`index \`${index.name}\``, index.properties);
  }
  for (const { kind, name, mode = 'enabled', routine } of table.attachments) {
    const state = mode === 'disabled' ? 'disabled ' : '';
    note(`${state}${kind} \`${name}\` on ${own}`, `${mode} ${routine?.name ?? ''}`);
  }
  for (const { privilege, grantee, column, withGrantOption } of table.grants)
    note(
      `the grant of ${privilege} on \`${label}${column ? `.${column}` : ''}\` to ${grantee}`,
      String(withGrantOption),
    );
  for (const { name, columns } of table.publications ?? []) note(`${own} in publication \`${name}\``, columns.join());
  return facts;
}

/** The facts of all that either catalog has changed since `start`. What history only assumes is left out. */
export function factsSince(start: Catalog, ...catalogs: Catalog[]): Facts[] {
  const changed = new Map(
    catalogs.flatMap((catalog) => catalog.changedFrom(start)).map((table) => [labelOf(table), table]),
  );
  const isUnmet = (table: Relation) => table.isAssumed && catalogs.some((catalog) => !catalog.find(table));
  const tables = [...changed.values()].filter((table) => table.schema !== 'pg_temp' && !isUnmet(table));
  return catalogs.map((catalog) => {
    const facts: Facts = new Map();
    for (const table of tables.flatMap((name) => catalog.find(name) ?? []))
      for (const [subject, value] of factsOf(catalog, table)) facts.set(subject, value);
    for (const type of catalog.types()) facts.set(`type \`${labelOf(type)}\``, (type.values ?? []).join());
    for (const { schema, name, signature, body } of catalog.routines())
      facts.set(`function \`${labelOf({ schema, name: name.name })}(${signature})\``, body.replaceAll('\r\n', '\n'));
    return facts;
  });
}

/** How `actual` differs from `expected`, each as the subject and what became of it. */
export function differences(start: Catalog, expected: Catalog, actual: Catalog): [subject: string, fate: string][] {
  const [wanted, found] = factsSince(start, expected, actual) as [Facts, Facts];
  return [...new Set([...wanted.keys(), ...found.keys()])].flatMap((subject): [string, string][] => {
    if (!found.has(subject)) return [[subject, 'be lost']];
    if (!wanted.has(subject)) return [[subject, 'be left behind']];
    return wanted.get(subject) === found.get(subject) ? [] : [[subject, 'come out differently']];
  });
}
