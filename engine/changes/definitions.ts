// Reads the definitions that several statements share: types, columns, constraints and index keys.
import type { ColumnDef, Constraint, IndexElem, Node, PartitionBoundSpec, TypeName } from '@pgsql/types';
import {
  as,
  columnOf,
  columnsIn,
  each,
  literalOf,
  nameOf,
  option,
  relationName,
  strings,
  withoutCasts,
} from '../sql/ast';
import type { Tokens } from '../sql/tokens';
import type {
  ColumnSpec,
  ColumnType,
  ConstraintKind,
  ConstraintSpec,
  Expression,
  Identity,
  IndexShape,
  PartitionBound,
} from './change';

const SERIAL_TYPES = new Map([
  ['smallserial', 'int2'],
  ['serial2', 'int2'],
  ['serial', 'int4'],
  ['serial4', 'int4'],
  ['bigserial', 'int8'],
  ['serial8', 'int8'],
]);

const CONSTRAINT_KINDS: Partial<Record<string, ConstraintKind>> = {
  CONSTR_CHECK: 'check',
  CONSTR_FOREIGN: 'foreign-key',
  CONSTR_UNIQUE: 'unique',
  CONSTR_PRIMARY: 'primary-key',
  CONSTR_EXCLUSION: 'exclusion',
  CONSTR_NOTNULL: 'not-null',
};

const AFTER_CONSTRAINT_BODY = ['deferrable', 'initially', 'not', 'enforced'];

export function readType(type: TypeName): ColumnType {
  const { schema, name } = nameOf(type.names);
  return {
    schema: schema === 'pg_catalog' ? undefined : schema,
    name: SERIAL_TYPES.get(name) ?? name,
    modifiers: (type.typmods ?? []).map((modifier) => literalOf(modifier) ?? columnOf(modifier) ?? ''),
    isArray: Boolean(type.arrayBounds?.length),
  };
}

/** The name that an identity's options give its sequence. */
export const sequenceNameOf = (constraint: Constraint | undefined): string | undefined =>
  strings(as(option(constraint?.options, 'sequence_name')?.arg, 'List')?.items).at(-1);

export const identityOf = (constraint: Constraint | undefined): Identity =>
  constraint?.generated_when === 'a' ? 'ALWAYS' : 'BY DEFAULT';

/** The expression inside the first brackets at or after `from`. */
export function bracketed(tokens: Tokens, from: number, node: Node): Expression {
  const open = tokens.find(['('], from);
  return { node, text: tokens.slice(open + 1, tokens.closing(open)) };
}

function keyLabel(key: IndexElem): string {
  const inner = withoutCasts(key.expr);
  const call = as(inner, 'FuncCall');
  if (call) return nameOf(call.funcname).name;
  if (as(inner, 'CoalesceExpr')) return 'coalesce';
  const cast = as(key.expr, 'TypeCast');
  return (
    key.name ?? columnOf(inner) ?? (cast ? nameOf(cast.typeName?.names).name : as(inner, 'CaseExpr') ? 'case' : 'expr')
  );
}

export function readIndexShape(
  parts: { keys: IndexElem[]; included: string[]; where?: Node; method?: string; isUnique: boolean },
  definition: string,
): IndexShape {
  const keys = parts.keys.map((key) => key.name ?? columnOf(key.expr));
  const nameParts: string[] = [];
  for (const label of [...parts.keys.map(keyLabel), ...parts.included]) {
    let part = label;
    for (let repeat = 1; nameParts.includes(part); repeat++) part = `${label}${repeat}`;
    nameParts.push(part);
  }
  const computed = [...parts.keys.map((key) => key.expr), parts.where].filter((node) => node !== undefined);
  return {
    isUnique: parts.isUnique,
    method: parts.method ?? 'btree',
    keys,
    collatedKeys: parts.keys.flatMap((key) => (key.collation && key.name ? [key.name] : [])),
    nameParts,
    columns: [...new Set([...keys.filter((key) => key !== undefined), ...parts.included, ...columnsIn(computed)])],
    isPartial: parts.where !== undefined,
    computed,
    elements: parts.keys,
    definition,
  };
}

/** The text of the index that backs a UNIQUE or PRIMARY KEY constraint. */
function backingIndexDefinition(
  tokens: Tokens,
  from: number,
  to: number,
  keyList: string,
  constraint: Constraint,
): string {
  const bracketAfter = (word: string) => {
    const at = tokens.find([word], from, to);
    return at < to ? tokens.slice(at, tokens.closing(at + 1) + 1) : '';
  };
  const tablespace = tokens.find(['tablespace'], from, to);
  const nulls = tokens.find(['nulls'], from, to);
  return [
    keyList,
    bracketAfter('include'),
    constraint.nulls_not_distinct ? tokens.slice(nulls, nulls + 3) : '',
    bracketAfter('with'),
    tablespace < to ? tokens.slice(tablespace, tablespace + 2) : '',
  ]
    .filter(Boolean)
    .join(' ');
}

function withoutNotValid(tokens: Tokens, from: number, to: number): string {
  const valid = tokens.find(['valid'], from, to);
  if (valid === to || tokens.word(valid - 1) !== 'not') return tokens.slice(from, to);
  return `${tokens.slice(from, valid - 1)} ${valid + 1 < to ? tokens.slice(valid + 1, to) : ''}`.trim();
}

/** The constraint whose tokens end before `to`. `inline` is the column it is written on, if any. */
export function readConstraint(
  tokens: Tokens,
  constraint: Constraint,
  to: number,
  inline?: { name: string; text: string },
): ConstraintSpec | undefined {
  const kind = CONSTRAINT_KINDS[constraint.contype ?? ''];
  if (!kind) return undefined;
  const from = tokens.indexAt(constraint.location ?? 0);
  const body = constraint.conname ? from + 2 : from;
  const listed = strings(constraint.keys ?? constraint.fk_attrs);
  const columns = inline && !listed.length ? [inline.name] : listed;
  const deferrable = tokens.find(['deferrable'], body, to);
  const isDeferred = tokens.find(['deferred'], body, to) < to;
  const isDeferrable = isDeferred || (deferrable < to && tokens.word(deferrable - 1) !== 'not');
  const enforced = tokens.find(['enforced'], body, to);
  const spec = {
    kind,
    name: constraint.conname,
    span: tokens.span(from, to),
    columns,
    definition: withoutNotValid(tokens, body, to),
    notValid: constraint.skip_validation === true,
    isEnforced: enforced === to || tokens.word(enforced - 1) !== 'not',
    timing: isDeferrable ? `DEFERRABLE${isDeferred ? ' INITIALLY DEFERRED' : ''}` : '',
  };

  if (kind === 'check' && constraint.raw_expr) {
    return {
      ...spec,
      columns: columnsIn(constraint.raw_expr),
      expression: bracketed(tokens, body, constraint.raw_expr),
    };
  }
  if (kind === 'foreign-key') {
    const afterTable = tokens.afterName(tokens.indexAt(constraint.pktable?.location ?? 0));
    const actionsFrom = constraint.pk_attrs ? tokens.closing(afterTable) + 1 : afterTable;
    const actionsTo = tokens.find(AFTER_CONSTRAINT_BODY, actionsFrom, to);
    const keyword = /^references/.test(spec.definition) ? 'foreign key' : 'FOREIGN KEY';
    return {
      ...spec,
      definition: inline ? `${keyword} (${inline.text}) ${spec.definition}` : spec.definition,
      references: {
        table: relationName(constraint.pktable),
        columns: strings(constraint.pk_attrs),
        actions: actionsFrom < actionsTo ? tokens.slice(actionsFrom, actionsTo) : '',
      },
    };
  }
  if (kind === 'not-null') return spec;
  if (constraint.indexname) return { ...spec, usingIndex: constraint.indexname };

  const open = tokens.find(['('], body, to);
  const keyList = inline ? `(${inline.text})` : tokens.slice(open, tokens.closing(open) + 1);
  const excluded = each(constraint.exclusions, 'List').flatMap((pair) => each(pair.items, 'IndexElem'));
  const index = readIndexShape(
    {
      keys: kind === 'exclusion' ? excluded : columns.map((name) => ({ name })),
      included: strings(constraint.including),
      where: constraint.where_clause,
      method: constraint.access_method ?? (constraint.without_overlaps ? 'gist' : undefined),
      isUnique: kind !== 'exclusion',
    },
    backingIndexDefinition(tokens, body, to, keyList, constraint),
  );
  return { ...spec, columns: kind === 'exclusion' ? index.columns : columns, index };
}

/** The column whose tokens end before `to`. */
export function readColumn(tokens: Tokens, column: ColumnDef, to: number): ColumnSpec {
  const from = tokens.indexAt(column.location ?? 0);
  const name = column.colname ?? '';
  // DEFERRABLE and its kin are parsed as constraints of their own, but belong to the one before.
  const parts = each(column.constraints, 'Constraint').filter((part) => !part.contype?.startsWith('CONSTR_ATTR'));
  const starts = [...parts, ...(column.collClause ? [column.collClause] : [])]
    .map((part) => tokens.indexAt(part.location ?? 0))
    .sort((a, b) => a - b);
  const endOf = (start: number) => starts.find((next) => next > start) ?? to;
  const typeFrom = column.typeName ? tokens.indexAt(column.typeName.location ?? 0) : from;

  const spec: { -readonly [Key in keyof ColumnSpec]: ColumnSpec[Key] } = {
    name,
    span: tokens.span(from, to),
    type: column.typeName && readType(column.typeName),
    typeSpan: tokens.span(typeFrom, tokens.find(['storage', 'compression'], typeFrom + 1, endOf(typeFrom))),
    collation: column.collClause && nameOf(column.collClause.collname).name,
    notNull: false,
    isSerial: SERIAL_TYPES.has(nameOf(column.typeName?.names).name),
    constraints: [],
  };
  if (column.storage_name) spec.properties = { storage: `SET STORAGE ${column.storage_name}` };
  if (column.compression)
    spec.properties = { ...spec.properties, compression: `SET COMPRESSION ${column.compression}` };
  for (const part of parts) {
    const start = tokens.indexAt(part.location ?? 0);
    const span = tokens.span(start, endOf(start));
    if (part.contype === 'CONSTR_NOTNULL') {
      spec.notNull = true;
      spec.notNullSpan = span;
    } else if (part.contype === 'CONSTR_DEFAULT' && part.raw_expr) {
      spec.default = { node: part.raw_expr, text: tokens.slice(tokens.find(['default'], start) + 1, endOf(start)) };
      spec.defaultSpan = span;
    } else if (part.contype === 'CONSTR_IDENTITY') {
      spec.identity = identityOf(part);
      spec.identitySpan = span;
      spec.sequence = sequenceNameOf(part);
      if (part.options) spec.properties = { ...spec.properties, 'identity options': tokens.slice(start, endOf(start)) };
    } else if (part.contype === 'CONSTR_GENERATED' && part.raw_expr) {
      spec.generated = { expression: bracketed(tokens, start, part.raw_expr), isStored: part.generated_kind === 's' };
    } else {
      const constraint = readConstraint(tokens, part, endOf(start), { name, text: tokens.slice(from, from + 1) });
      if (constraint) spec.constraints = [...spec.constraints, constraint];
    }
  }
  return spec;
}

export function readBound(tokens: Tokens, node: PartitionBoundSpec): PartitionBound {
  const values = [node.listdatums, node.lowerdatums, node.upperdatums].flatMap((list) => list ?? []);
  const texts: string[] = [];
  for (let from = tokens.indexAt(node.location ?? 0); texts.length < values.length && from < tokens.length;) {
    const open = tokens.find(['('], from);
    from = tokens.closing(open) + 1;
    texts.push(...tokens.items(open + 1, from - 1).map((item) => tokens.slice(...item)));
  }
  return { node, values: texts };
}
