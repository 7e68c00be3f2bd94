// Works out the expressions of a PL/pgSQL body, as far as they are constant.
import type { A_Expr, FuncCall, Node, SelectStmt } from '@pgsql/types';
import { as, each, nameOf, strings, tagOf, type NodeOf, type NodeTag } from './ast';
import { ALWAYS, MAYBE, NEVER, not, type Chance } from './chance';
import { quoteLiteral, quoteName, type QualifiedName } from './identifiers';
import { Tokens } from './tokens';

/** Stands in a string for a piece that only the live database knows. */
export const UNKNOWN = 'lockstep_unknown';

export type Row = ReadonlyMap<string, Value>;

/** Undefined where it is not known. */
export type Value =
  string | number | null | undefined | readonly Value[] | { readonly chance: Chance } | { readonly row: Row };

/** What an expression can see. */
export interface Surroundings {
  readonly values: Row;
  readonly searchPath?: readonly string[];
  /** Whether a query finds a row. */
  findsRow?(query: SelectStmt, surroundings: Surroundings): Chance;
  /** Whether a look-up such as `to_regclass` finds its object. */
  findsObject?(routine: string, name: QualifiedName): Chance;
}

const MAX_ROWS = 200;
const MAX_TEXT = 100_000;
const MAX_DEPTH = 200;
const TEXT_TYPE = /^(?:text|varchar|character varying|name)$/;
const INTEGER_TYPE = /^(?:int[248]?|integer|smallint|bigint)$/;

export const isList = (value: Value): value is readonly Value[] => Array.isArray(value);
export const isKnownText = (value: Value): value is string => typeof value === 'string' && !value.includes(UNKNOWN);
const isScalar = (value: Value): value is string | number => typeof value === 'number' || isKnownText(value);
const truth = (holds: boolean): Value => ({ chance: holds ? ALWAYS : NEVER });
const textOf = (value: Value) => (typeof value === 'string' || typeof value === 'number' ? String(value) : UNKNOWN);
const fieldsOf = (value: Value) => (value && typeof value === 'object' && 'row' in value ? value.row : undefined);

/** NULL is neither true nor false, and so is left undecided. */
export const chanceOf = (value: Value): Chance =>
  value && typeof value === 'object' && 'chance' in value ? value.chance : MAYBE;

/** The name in a string such as `'app."Users"'`. */
export function nameIn(value: Value): QualifiedName | undefined {
  if (!isKnownText(value)) return undefined;
  const tokens = new Tokens(value);
  const [first, last] = [tokens.identifier(0), tokens.identifier(tokens.length - 1)];
  if (first === undefined || last === undefined || tokens.afterName(0) !== tokens.length) return undefined;
  return tokens.length > 3 ? undefined : { schema: tokens.length > 1 ? first : undefined, name: last };
}

/** A regclass prints its schema only if the search path needs it. */
function printedName(value: Value, { searchPath = ['public'] }: Surroundings): Value {
  const found = nameIn(value);
  if (!found) return undefined;
  const { schema, name } = found;
  return schema === undefined || searchPath.includes(schema)
    ? quoteName(name)
    : `${quoteName(schema)}.${quoteName(name)}`;
}

function listIn(value: Value): Value {
  if (isList(value)) return value;
  const items = isKnownText(value) ? /^\s*\{([\w\s,.]*)\}\s*$/.exec(value)?.[1]?.trim() : undefined;
  if (items === undefined || /\bnull\b/i.test(items)) return undefined;
  return items ? items.split(/\s*,\s*/) : [];
}

/** The value as a variable of that type holds it. */
export function convert(value: Value, written: string, surroundings: Surroundings): Value {
  if (value === null) return null;
  const type = written.toLowerCase().replace(/^pg_catalog\.|\s*\(\d+\)/g, '');
  const element = /^(.*?)\s*(?:\[\s*\d*\s*\]|\sarray)/.exec(type)?.[1];
  if (element !== undefined) {
    const list = listIn(value);
    return isList(list) ? list.map((item) => convert(item, isList(item) ? type : element, surroundings)) : undefined;
  }
  if (TEXT_TYPE.test(type)) return typeof value === 'object' ? undefined : textOf(value);
  if (INTEGER_TYPE.test(type)) return /^-?\d{1,15}$/.test(textOf(value)) ? Number(value) : undefined;
  if (type === 'regclass') return printedName(value, surroundings);
  if (type === 'bool' || type === 'boolean') return { chance: chanceOf(value) };
  return fieldsOf(value) && type === 'record' ? value : undefined;
}

function format([template, ...values]: readonly Value[]): Value {
  if (typeof template !== 'string') return undefined;
  let next = 0;
  return template.replace(/%(?:(\d+)\$)?([-\d*$]*)([^]?)/g, (_, position?: string, width?: string, type?: string) => {
    if (type === '%') return type;
    if (position) next = Number(position) - 1;
    const value = values[next++];
    if (width) return UNKNOWN;
    if (type === 's') return value === null ? '' : textOf(value);
    if (type === 'L') return value === null ? 'NULL' : quoteLiteral(textOf(value));
    return type === 'I' ? quoteName(textOf(value)) : UNKNOWN;
  });
}

const joined = (values: readonly Value[], separator: Value) =>
  values
    .filter((value) => value !== null)
    .map(textOf)
    .join(textOf(separator));

const onAscii = (change: (text: string) => string) => (values: readonly Value[]) =>
  isKnownText(values[0]) && /^[ -~]*$/.test(values[0]) ? change(values[0]) : undefined;

const lengthOf = ([list, dimension]: readonly Value[]) =>
  isList(list) && list.length && dimension === 1 ? list.length : undefined;

export function range(first: Value, last: Value, step: Value): number[] | undefined {
  if (typeof first !== 'number' || typeof last !== 'number' || typeof step !== 'number' || !step) return undefined;
  const length = Math.max(0, Math.floor((last - first) / step) + 1);
  return length > MAX_ROWS ? undefined : Array.from({ length }, (_, index) => first + index * step);
}

const FUNCTIONS = new Map<string, (values: readonly Value[], surroundings: Surroundings) => Value>(
  Object.entries({
    format,
    concat: (values: readonly Value[]) => joined(values, ''),
    concat_ws: ([separator, ...values]: readonly Value[]) => joined(values, separator),
    array_to_string: ([list, separator, ...more]: readonly Value[]) =>
      isList(list) && !more.length ? joined(list, separator) : undefined,
    string_to_array: ([text, separator, ...more]: readonly Value[]) =>
      isKnownText(text) && isKnownText(separator) && text && separator && !more.length
        ? text.split(separator)
        : undefined,
    quote_ident: ([value]: readonly Value[]) => (value === null ? null : quoteName(textOf(value))),
    quote_literal: ([value]: readonly Value[]) => (value === null ? null : quoteLiteral(textOf(value))),
    quote_nullable: (values: readonly Value[]) => format(['%L', ...values]),
    lower: onAscii((text) => text.toLowerCase()),
    upper: onAscii((text) => text.toUpperCase()),
    replace: ([text, from, to]: readonly Value[]) =>
      isKnownText(text) && isKnownText(from) && isKnownText(to) && from && text.length * to.length < MAX_TEXT
        ? text.split(from).join(to)
        : undefined,
    lpad: ([text, length, fill]: readonly Value[]) =>
      isKnownText(text) && isKnownText(fill) && typeof length === 'number' && length >= 0 && length < 64
        ? text.padStart(length, fill).slice(0, length)
        : undefined,
    array_length: lengthOf,
    array_upper: lengthOf,
    array_lower: (values: readonly Value[]) => lengthOf(values) && 1,
    cardinality: ([list]: readonly Value[]) => (isList(list) && !list.some(isList) ? list.length : undefined),
  }),
);

const ON_INTEGERS: Partial<Record<string, (left: number, right: number) => Value>> = {
  '+': (left, right) => left + right,
  '-': (left, right) => left - right,
  '*': (left, right) => (Number.isSafeInteger(left * right) ? left * right : undefined),
  '<': (left, right) => truth(left < right),
  '>': (left, right) => truth(left > right),
  '<=': (left, right) => truth(left <= right),
  '>=': (left, right) => truth(left >= right),
};

function equality(left: Value, right: Value): Chance {
  if (isScalar(left) && isScalar(right) && typeof left === typeof right) return left === right ? ALWAYS : NEVER;
  const [one, other] = [chanceOf(left), chanceOf(right)];
  return Math.max(Math.min(one, other), Math.min(not(one), not(other)));
}

function concatenation(left: Value, right: Value): Value {
  if (isList(left) || isList(right))
    return isList(left) && isList(right) && left.length < MAX_ROWS ? [...left, ...right] : undefined;
  return left === null || right === null ? null : textOf(left) + textOf(right);
}

function operation({ kind, name }: A_Expr, left: Value, right: Value): Value {
  const operator = strings(name).join('.');
  if (operator === '=' || operator === '<>') {
    const isAmong = kind === 'AEXPR_IN' || (kind === 'AEXPR_OP_ANY' && operator === '=');
    const candidates = isAmong && isList(right) ? right : [kind === 'AEXPR_OP' ? right : undefined];
    const chance = Math.max(NEVER, ...candidates.map((candidate) => equality(left, candidate)));
    return { chance: operator === '=' ? chance : not(chance) };
  }
  if (kind !== 'AEXPR_OP') return undefined;
  if (operator === '||') return concatenation(left, right);
  return typeof left === 'number' && typeof right === 'number' ? ON_INTEGERS[operator]?.(left, right) : undefined;
}

const builtInName = ({ funcname }: FuncCall) =>
  strings(funcname)
    .join('.')
    .replace(/^pg_catalog\./, '');

/** The schema that unqualified names are made in. */
const currentSchema = ({ searchPath }: Surroundings) =>
  searchPath?.find((schema) => schema !== '$user' && schema !== '');

type Evaluate = (node: Node | undefined) => Value;

const EVALUATORS: { [Tag in NodeTag]?: (node: NodeOf<Tag>, value: Evaluate, surroundings: Surroundings) => Value } = {
  A_Const({ isnull, ival, sval, boolval }) {
    if (isnull) return null;
    if (boolval) return truth(boolval.boolval === true);
    return ival ? (ival.ival ?? 0) : sval && (sval.sval ?? '');
  },
  ColumnRef({ fields }, _, { values }) {
    const [name = '', field, ...more] = strings(fields);
    if (field === undefined) return fields?.length === 1 ? values.get(name) : undefined;
    return more.length ? undefined : fieldsOf(values.get(name))?.get(field);
  },
  ParamRef: ({ number = 0 }, _, { values }) => values.get(`$${number}`),
  TypeCast({ arg, typeName }, value, surroundings) {
    if (typeName?.typmods) return undefined;
    return convert(value(arg), nameOf(typeName?.names).name + (typeName?.arrayBounds ? '[]' : ''), surroundings);
  },
  A_ArrayExpr: ({ elements = [] }, value) => elements.map(value),
  List: ({ items = [] }, value) => items.map(value),
  A_Indirection: ({ arg, indirection = [] }, value) =>
    indirection.reduce<Value>((list, subscript) => {
      const indices = as(subscript, 'A_Indices');
      const position = indices?.is_slice ? undefined : value(indices?.uidx);
      return isList(list) && typeof position === 'number' ? list[position - 1] : undefined;
    }, value(arg)),
  A_Expr: (node, value) => operation(node, value(node.lexpr), value(node.rexpr)),
  BoolExpr({ boolop, args = [] }, value) {
    const chances = args.map((operand) => chanceOf(value(operand)));
    const least = Math.min(...chances);
    if (boolop === 'NOT_EXPR') return { chance: not(least) };
    return { chance: boolop === 'AND_EXPR' ? least : Math.max(...chances) };
  },
  NullTest({ arg, nulltesttype }, value, surroundings) {
    const call = as(arg, 'FuncCall');
    const name = call && nameIn(value(call.args?.[0]));
    const tested = value(arg);
    let isSet = name ? (surroundings.findsObject?.(builtInName(call), name) ?? MAYBE) : MAYBE;
    if (tested === null) isSet = NEVER;
    else if (isScalar(tested) || isList(tested)) isSet = ALWAYS;
    return { chance: nulltesttype === 'IS_NULL' ? not(isSet) : isSet };
  },
  CoalesceExpr({ args = [] }, value) {
    const first = args.map(value).find((candidate) => candidate !== null);
    return isScalar(first) ? first : undefined;
  },
  SubLink({ subLinkType, subselect }, _, surroundings) {
    const query = as(subselect, 'SelectStmt');
    if (!query || subLinkType !== 'EXISTS_SUBLINK') return soleRow(query, surroundings)?.[0];
    return { chance: surroundings.findsRow?.(query, surroundings) ?? MAYBE };
  },
  SQLValueFunction: ({ op }, _, surroundings) =>
    op === 'SVFOP_CURRENT_SCHEMA' ? currentSchema(surroundings) : undefined,
  FuncCall(call, value, surroundings) {
    const name = builtInName(call);
    if (name === 'current_schema') return currentSchema(surroundings);
    return call.func_variadic ? undefined : FUNCTIONS.get(name)?.((call.args ?? []).map(value), surroundings);
  },
};

export function evaluate(node: Node | undefined, surroundings: Surroundings, depth = 0): Value {
  if (!node || depth > MAX_DEPTH) return undefined;
  const evaluator = EVALUATORS[tagOf(node)] as
    ((node: unknown, value: Evaluate, around: Surroundings) => Value) | undefined;
  const value = evaluator?.(Object.values(node)[0], (inner) => evaluate(inner, surroundings, depth + 1), surroundings);
  return typeof value === 'string' && value.length > MAX_TEXT && depth > 0 ? undefined : value;
}

export const hasOnly = (query: SelectStmt, ...clauses: string[]) =>
  Object.keys(query).every((key) => key === 'op' || key === 'limitOption' || clauses.includes(key));

/** The values of a SELECT that has no other clause. */
export function soleRow(query: SelectStmt | undefined, surroundings: Surroundings): Value[] | undefined {
  if (!query || !hasOnly(query, 'targetList')) return undefined;
  return each(query.targetList, 'ResTarget').map(({ val }) => evaluate(val, surroundings));
}

/** What `unnest` or `generate_series` returns. */
function seriesOf(node: Node | undefined, surroundings: Surroundings): readonly Value[] | undefined {
  const call = as(node, 'FuncCall');
  if (!call) return undefined;
  const values = (call.args ?? []).map((argument) => evaluate(argument, surroundings));
  const [first, last] = values;
  if (builtInName(call) === 'generate_series') return range(first, last, values.length > 2 ? values[2] : 1);
  return builtInName(call) === 'unnest' && values.length === 1 && isList(first) && !first.some(isList)
    ? first
    : undefined;
}

/** The surroundings of each row that a query's FROM gives, if that is a constant list and nothing filters it. */
export function rowsRead(
  query: SelectStmt,
  surroundings: Surroundings,
): { row: Row; around: Surroundings }[] | undefined {
  const [source, ...others] = query.fromClause ?? [];
  if (others.length || !hasOnly(query, 'targetList', 'fromClause')) return undefined;
  if (!source) return [{ row: new Map(), around: surroundings }];
  const [subquery, routine] = [as(source, 'RangeSubselect'), as(source, 'RangeFunction')];
  const { aliasname, colnames } = (subquery ?? routine)?.alias ?? {};
  const call =
    routine?.functions?.length === 1 && !routine.ordinality ? as(routine.functions[0], 'List')?.items?.[0] : undefined;
  const column = aliasname ?? nameOf(as(call, 'FuncCall')?.funcname).name;
  const rows = subquery
    ? rowsOf(as(subquery.subquery, 'SelectStmt'), surroundings)
    : seriesOf(call, surroundings)?.map((value): Row => new Map([[column, value]]));
  const names = strings(colnames);
  return rows?.map((plain) => {
    const row = new Map([...plain].map(([name, value], index) => [names[index] ?? name, value]));
    const values = new Map<string, Value>([...surroundings.values, [aliasname ?? '', { row }], ...row]);
    return { row, around: { ...surroundings, values } };
  });
}

/** The rows of a query over constants: VALUES, `unnest`, `generate_series`, and a plain SELECT from those. */
export function rowsOf(query: SelectStmt | undefined, surroundings: Surroundings): Row[] | undefined {
  if (!query) return undefined;
  if (query.valuesLists && hasOnly(query, 'valuesLists')) {
    return each(query.valuesLists, 'List').map(
      ({ items = [] }) => new Map(items.map((item, index) => [`column${index + 1}`, evaluate(item, surroundings)])),
    );
  }
  const targets = each(query.targetList, 'ResTarget');
  const [first] = targets;
  const series = targets.length === 1 && hasOnly(query, 'targetList') ? seriesOf(first?.val, surroundings) : undefined;
  if (series) {
    const name = first?.name ?? nameOf(as(first?.val, 'FuncCall')?.funcname).name;
    return series.map((value) => new Map([[name, value]]));
  }
  // Any other function may return several rows, or gather them into one.
  const calls = targets.flatMap(({ val }) => as(val, 'FuncCall') ?? []);
  if (calls.some((call) => !FUNCTIONS.has(builtInName(call)))) return undefined;
  return rowsRead(query, surroundings)?.map(({ row, around }) => {
    const cells = targets.flatMap(({ name, val }, index): (readonly [string, Value])[] => {
      const last = as(val, 'ColumnRef')?.fields?.at(-1);
      if (as(last, 'A_Star')) return [...row];
      return [[name ?? as(last, 'String')?.sval ?? `?${index}`, evaluate(val, around)]];
    });
    return new Map(cells);
  });
}
