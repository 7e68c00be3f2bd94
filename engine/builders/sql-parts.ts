// Pieces of SQL that all builders write alike.
import type { Parameters } from '../changes/sending';
import { forceQuote, quoteLiteral } from '../sql/identifiers';
import { toJson } from './code/standard-library';
import { Text } from './code/text';
import { Bag, Chain, entriesOf, isOpaque, listOf, text, Unknown, type Link, type Value } from './code/values';

export const identifier = (name: Value | string): string => forceQuote(typeof name === 'string' ? name : text(name));

export const identifiers = (names: Value): string => listOf(names).map(identifier).join(', ');

/** `schema.table` or `table.column`, each part quoted. The dots of a placeholder are left alone. */
export const dotted = (name: Value | string): string =>
  (typeof name === 'string' ? name : text(name))
    .split(/\.(?![^{]*\})/)
    .map((part) => (part === '*' ? part : forceQuote(part)))
    .join('.');

export const inSchema = (schema: string | undefined, name: string): string =>
  schema ? `${forceQuote(schema)}.${name}` : name;

/** `raw` gives the SQL of a library's own expression objects. */
export function literal(value: Value, raw?: (chain: Chain) => string | undefined): string {
  if (value === undefined || value === null) return 'NULL';
  if (value instanceof Text) return quoteLiteral(value.value);
  if (value instanceof Bag || Array.isArray(value)) return quoteLiteral(toJson(value));
  return (
    (value instanceof Chain ? raw?.(value) : undefined) ??
    (isOpaque(value) ? text(value) : typeof value === 'object' ? '${unknown}' : String(value))
  );
}

/** The parts that are there, with spaces between. */
export const words = (...parts: (string | false | undefined)[]): string => parts.filter(Boolean).join(' ');

/** `prefix value`, or nothing without a value. */
export const clause = (prefix: string, value: Value | string): string | undefined =>
  value === undefined || value === null || value === false || value === ''
    ? undefined
    : `${prefix} ${typeof value === 'string' ? value : text(value)}`;

/** From a chain's first call to its last. */
export function spanOfCalls(calls: readonly Link[]): Link['span'] {
  const [first, last] = [calls[0]?.span, calls.at(-1)?.span];
  return first && last && last.end > first.start && last.end - first.start < 2000
    ? { start: first.start, end: last.end }
    : first;
}

export const BOUND: Parameters = { inlining: 'Write the value into the SQL.' };

/** For a list of values that goes to the driver as it is. */
export function positionalParameters(sql: Text, values: Value): Parameters | undefined {
  const isBound = isOpaque(values) ? /\$\d/.test(sql.value) : Array.isArray(values) && values.length > 0;
  return isBound ? BOUND : undefined;
}

/** Methods by name, without those that every object inherits. */
export const lookUp = <Method>(methods: Partial<Record<string, Method>>, name: string): Method | undefined =>
  Object.hasOwn(methods, name) ? methods[name] : undefined;

/** Stands for a condition that cannot be lowered. It narrows nothing, and keeps fixes away. */
export const UNKNOWN_CONDITION = '${condition}';

/** Options that change no SQL. */
const INERT_OPTIONS = /^(?:transaction|logging|validate|get|set)$/;

/** Whether something that only run time knows, such as spread options, has left no placeholder in the SQL. */
export function losesUnknown(value: Value, sql: string, depth = 0): boolean {
  if (value instanceof Unknown) return !sql.toLowerCase().includes(text(value).toLowerCase());
  const members = Array.isArray(value)
    ? value
    : entriesOf(value).flatMap(([key, member]) => (INERT_OPTIONS.test(key) ? [] : [member]));
  return depth < 5 && members.some((member) => losesUnknown(member, sql, depth + 1));
}
