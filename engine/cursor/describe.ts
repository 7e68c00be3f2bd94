// An object's definition as the catalog has it, in SQL.
import type { Catalog } from '../schema/catalog';
import {
  labelOf,
  named,
  type Column,
  realColumns,
  type Constraint,
  type Index,
  type Relation,
  type UserType,
} from '../schema/model';
import { foreignKeysTo } from '../schema/relationships';
import { baseTypeOf, typeToSql } from '../schema/types';
import { quoteLiteral, quoteName } from '../sql/identifiers';
import type { SchemaObject } from './objects';

export interface Description {
  /** Such as `column`. */
  readonly noun: string;
  readonly label: string;
  readonly sql: string;
  /** Sentences in plain text. */
  readonly notes: readonly string[];
}

const MAX_LINES = 80;

const nameSql = ({ schema, name }: { readonly schema?: string; readonly name: string }) =>
  schema === undefined || schema === 'public' ? quoteName(name) : `${quoteName(schema)}.${quoteName(name)}`;

const listSql = (names: readonly string[]) => names.map(quoteName).join(', ');

const joined = (...parts: (string | false | undefined)[]) => parts.filter(Boolean).join(' ');

/** One line, for a list of completions. */
export function summaryOf(catalog: Catalog, { kind, id, name, schema }: SchemaObject): string | undefined {
  const table = catalog.relation(id);
  const type = catalog.type(id);
  if (kind === 'function') return `function(${catalog.findRoutines({ schema, name })[0]?.signature ?? ''})`;
  if (type) return kind === 'label' ? labelOf(type) : nounOfType(type);
  if (!table || kind === 'relation') return table?.kind;
  if (kind !== 'column') {
    const constraint = kind === 'constraint' ? named(table.constraints, name) : undefined;
    return `${constraint?.kind.replace('-', ' ') ?? kind} on ${labelOf(table)}`;
  }
  const column = named(table.columns, name);
  return joined(column?.type && `${typeToSql(catalog, column.type)} ·`, labelOf(table));
}

export function describe(catalog: Catalog, object: SchemaObject): Description | undefined {
  const { kind, id, name } = object;
  const [table, type] = [catalog.relation(id), catalog.type(id)];
  if (kind === 'function') return describeFunction(catalog, object);
  if (type) return { noun: nounOfType(type), label: labelOf(type), sql: typeSql(catalog, type), notes: [] };
  if (!table) return undefined;
  if (kind === 'relation') return describeRelation(catalog, table);
  if (kind === 'column') return describeColumn(catalog, table, name);
  const sql = partSql(catalog, table, object);
  return sql === undefined ? undefined : { noun: kind, label: name, sql, notes: [] };
}

/** A long text is cut, and says so. */
export function shortened(sql: string): string {
  const lines = sql.split('\n');
  return lines.length > MAX_LINES
    ? [...lines.slice(0, MAX_LINES), `-- and ${lines.length - MAX_LINES} more lines`].join('\n')
    : sql;
}

function nounOfType({ values, domain }: UserType): string {
  if (domain) return 'domain';
  return values ? 'enum' : 'type';
}

function typeSql(catalog: Catalog, type: UserType): string {
  const { values, domain } = type;
  if (!domain)
    return joined('CREATE TYPE', nameSql(type), values && `AS ENUM (${values.map(quoteLiteral).join(', ')})`);
  return joined(
    `CREATE DOMAIN ${nameSql(type)} AS ${typeToSql(catalog, domain.base)}`,
    domain.notNull && 'NOT NULL',
    domain.default && `DEFAULT ${domain.default.text}`,
    ...domain.checks.map(({ name }) => `CONSTRAINT ${quoteName(name)} CHECK (…)`),
  );
}

const columnSql = (catalog: Catalog, column: Column) =>
  joined(
    quoteName(column.name),
    column.type && typeToSql(catalog, column.type),
    column.collation && `COLLATE ${column.collation}`,
    column.notNull && 'NOT NULL',
    column.default && `DEFAULT ${column.default.text}`,
    column.identity && `GENERATED ${column.identity} AS IDENTITY`,
    column.generated && `GENERATED ALWAYS AS (${column.generated.expression.text})`,
    column.generated?.isStored && 'STORED',
  );

/** A foreign key is put together anew, as its text keeps the names that its target once had. */
function constraintSql(catalog: Catalog, constraint: Constraint): string {
  const { name, kind, columns, references, timing, isValid } = constraint;
  const target = catalog.relation(references?.table);
  const isKey = kind === 'unique' || kind === 'primary-key';
  // A key on a column, or one that took over an index, is written without its columns.
  const [, keyword, rest] =
    /^(primary\s+key|unique(?:\s+nulls\s+(?:not\s+)?distinct)?)(?!\s*\(|\s+nulls)(.*)/is.exec(constraint.definition) ??
    [];
  let { definition } = constraint;
  if (isKey && keyword)
    definition = joined(
      keyword,
      `(${listSql(columns)})`,
      rest?.replace(/using\s+index\s+(?!tablespace\b)\S+/i, '').trim(),
    );
  if (references && target) {
    const keys = references.columns.length > 0 && `(${listSql(references.columns)})`;
    const head = `FOREIGN KEY (${listSql(columns)}) REFERENCES ${nameSql(target)}`;
    definition = joined(head, keys, references.actions.trim(), timing);
  }
  return joined(`CONSTRAINT ${quoteName(name)}`, definition, !isValid && 'NOT VALID');
}

const indexSql = (table: Relation, { name, isUnique, definition }: Index) =>
  joined('CREATE', isUnique && 'UNIQUE', `INDEX ${quoteName(name)} ON ${nameSql(table)}`, definition);

const looseIndexes = ({ indexes, constraints }: Relation) => indexes.filter(({ name }) => !named(constraints, name));

function partSql(catalog: Catalog, table: Relation, { kind, name }: SchemaObject): string | undefined {
  if (kind === 'constraint' || kind === 'index') {
    const [constraint, index] = [named(table.constraints, name), named(table.indexes, name)];
    if (constraint) return `ALTER TABLE ${nameSql(table)} ADD ${constraintSql(catalog, constraint)}`;
    return index && indexSql(table, index);
  }
  const attachment = table.attachments.find((other) => other.kind === kind && other.name === name);
  if (!attachment?.routine) return attachment && `CREATE POLICY ${quoteName(name)} ON ${nameSql(table)} …`;
  const { routine, events = [], watches = [], isBefore, isPerRow, routineArguments = [] } = attachment;
  const eventSql = (event: string) =>
    joined(event.toUpperCase(), event === 'update' && watches.length > 0 && `OF ${listSql(watches)}`);
  const after = table.kind === 'view' && isPerRow ? 'INSTEAD OF' : 'AFTER';
  return [
    `CREATE TRIGGER ${quoteName(name)} ${isBefore ? 'BEFORE' : after} ${events.map(eventSql).join(' OR ')}`,
    `ON ${nameSql(table)} FOR EACH ${isPerRow ? 'ROW' : 'STATEMENT'}`,
    `EXECUTE FUNCTION ${nameSql(routine)}(${routineArguments.map(quoteLiteral).join(', ')})`,
  ].join('\n');
}

function referrersNote(catalog: Catalog, table: Relation, column?: string): string[] {
  const referrers = new Set(foreignKeysTo(catalog, table, column).map((key) => labelOf(key.table)));
  return referrers.size ? [`Referenced by ${[...referrers].join(', ')}.`] : [];
}

function describeRelation(catalog: Catalog, table: Relation): Description {
  const { kind, constraints, comment, formerLabels = [], isAssumed } = table;
  const elements = [
    ...realColumns(table).map((column) => columnSql(catalog, column)),
    ...constraints.map((constraint) => constraintSql(catalog, constraint)),
  ];
  const head = joined(
    'CREATE',
    kind.toUpperCase(),
    nameSql(table),
    elements.length > 0 && `(\n  ${elements.join(',\n  ')}\n)`,
  );
  const labels = (ids: readonly number[]) =>
    ids
      .flatMap((id) => catalog.relation(id) ?? [])
      .map(labelOf)
      .join(', ');
  const notes = [
    comment,
    isAssumed && 'The migrations do not show all of it.',
    table.uses.length > 0 && `Reads ${labels(table.uses.map((use) => use.table))}.`,
    table.parents.length > 0 && `${table.bound ? 'A partition of' : 'Inherits from'} ${labels(table.parents)}.`,
    table.owner && `Owned by ${labels([table.owner.table])}.${table.owner.column}.`,
    ...referrersNote(catalog, table),
    formerLabels.length > 0 && `Formerly ${formerLabels.join(', ')}.`,
  ];
  return {
    noun: kind,
    label: labelOf(table),
    sql: [head, ...looseIndexes(table).map((index) => indexSql(table, index))].map((sql) => `${sql};`).join('\n'),
    notes: notes.filter((note) => typeof note === 'string'),
  };
}

function describeColumn(catalog: Catalog, table: Relation, name: string): Description | undefined {
  const column = named(table.columns, name);
  if (!column) return undefined;
  const usesIt = ({ columns }: Constraint | Index) => columns.includes(name);
  const type = column.type && catalog.type(baseTypeOf(catalog, column.type).id);
  const lines = [
    columnSql(catalog, column),
    ...table.constraints.filter(usesIt).map((constraint) => constraintSql(catalog, constraint)),
    ...looseIndexes(table)
      .filter(usesIt)
      .map((index) => indexSql(table, index)),
    ...(type?.values ? [typeSql(catalog, type)] : []),
  ];
  const notes = [...(column.comment ? [column.comment] : []), ...referrersNote(catalog, table, name)];
  return { noun: 'column', label: `${labelOf(table)}.${name}`, sql: lines.join('\n'), notes };
}

function describeFunction(catalog: Catalog, object: SchemaObject): Description {
  const overloads = catalog
    .findRoutines(object)
    .map(
      ({ definition, signature, language, volatility, body }) =>
        definition ??
        `CREATE FUNCTION ${nameSql(object)}(${signature}) LANGUAGE ${language} ${volatility.toUpperCase()} AS $$${body}$$`,
    );
  return { noun: 'function', label: labelOf(object), sql: overloads.join(';\n\n'), notes: [] };
}
