// What it takes to turn a value of one type into another.
import type { Node } from '@pgsql/types';
import type { ColumnType } from '../changes/change';
import { readType } from '../changes/definitions';
import { as } from '../sql/ast';
import { quoteName } from '../sql/identifiers';
import builtins from '../sql/builtins.json';
import type { Catalog } from './catalog';
import type { UserType } from './model';
import { builtInCast } from './typing/inventory';

const BUILT_IN = new Set(builtins.types);
const STRINGS = new Set(builtins.stringTypes);
const BINARY_CASTS = new Set(builtins.binaryCasts);
const AUTOMATIC_CASTS = new Set(builtins.automaticCasts);
const EXPLICIT_CASTS = new Set(builtins.explicitCasts);
const BTREE_TYPES = new Set(builtins.btreeTypes);
const MAX_TIME_PRECISION = 6;
const ALL_INTERVAL_FIELDS = 32767;
/** The bits of an interval's fields, finest first. */
const INTERVAL_FIELDS = [1 << 12, 1 << 11, 1 << 10, 1 << 3, 1 << 1, 1 << 2];

/** The SQL standard's names for the types that the catalog abbreviates. */
export const STANDARD_NAMES = {
  int2: 'smallint',
  int4: 'integer',
  int8: 'bigint',
  bool: 'boolean',
  float4: 'real',
  float8: 'double precision',
};

const SQL_NAMES = new Map(Object.entries({ ...STANDARD_NAMES, char: '"char"' }));

const isSameBase = (a: ColumnType, b: ColumnType) => a.isArray === b.isArray && (a.id ?? a.name) === (b.id ?? b.name);

export const isSameType = (a: ColumnType, b: ColumnType): boolean =>
  isSameBase(a, b) && a.modifiers.join() === b.modifiers.join();

export const isKnownType = (type: ColumnType): boolean => type.id !== undefined || BUILT_IN.has(type.name);

export const isBinaryCoercible = (from: string, to: string): boolean =>
  BINARY_CASTS.has(`${from}>${to}`) && builtInCast(from, to)?.head === 'implicit';

export const isStringType = (type: ColumnType): boolean =>
  !type.isArray && type.id === undefined && STRINGS.has(type.name);

export const isIntegerType = (type: ColumnType | undefined): boolean =>
  /^int[248]$/.test(type?.name ?? '') && !type?.isArray;

/** Its text, and its casts, depend on the session's time zone or date style. */
export const isTimeType = (type: ColumnType | undefined): boolean =>
  /^(?:date|time(?:stamp)?(?:tz)?|interval)$/.test(type?.name ?? '');

/** Types of one family take the same operators and literals. */
export function familyOfType(catalog: Catalog, written: ColumnType): string {
  const type = baseTypeOf(catalog, written);
  const element = { ...type, isArray: false };
  const suffix = type.isArray ? '[]' : '';
  if (isStringType(element)) return `text${suffix}`;
  if (/^(?:int[248]|float[48]|numeric)$/.test(type.name)) return `number${suffix}`;
  if (/^(?:date|timestamp(?:tz)?)$/.test(type.name)) return `moment${suffix}`;
  return `${type.id ?? type.name}${suffix}`;
}

/** The chain of domains that a type is, outermost first. */
export function domainsOf(catalog: Catalog, type: ColumnType | undefined): NonNullable<UserType['domain']>[] {
  const domain = type?.isArray ? undefined : catalog.type(type?.id)?.domain;
  return domain ? [domain, ...(domain.base.id === type?.id ? [] : domainsOf(catalog, domain.base))] : [];
}

export const baseTypeOf = (catalog: Catalog, type: ColumnType): ColumnType =>
  domainsOf(catalog, type).at(-1)?.base ?? type;

export const isConstrainedDomain = (catalog: Catalog, type: ColumnType | undefined): boolean =>
  domainsOf(catalog, type).some((domain) => domain.notNull || domain.checks.length > 0);

/** The type as SQL, under its current name. */
export function typeToSql(catalog: Catalog, type: ColumnType): string {
  const { schema, name } = catalog.type(type.id) ?? type;
  const isBuiltIn = type.id === undefined && BUILT_IN.has(name);
  const qualifier = schema && schema !== 'public' ? `${quoteName(schema)}.` : '';
  const spelled = !isBuiltIn
    ? qualifier + quoteName(name)
    : name === 'bpchar' && type.modifiers.length
      ? 'char'
      : (SQL_NAMES.get(name) ?? name);
  const modifiers =
    isBuiltIn && name === 'interval'
      ? intervalModifiers(type.modifiers)
      : type.modifiers.length
        ? `(${type.modifiers.join(',')})`
        : '';
  return spelled + modifiers + (type.isArray ? '[]' : '');
}

function intervalModifiers([fields, precision]: readonly string[]): string {
  const names = ['second', 'minute', 'hour', 'day', 'month', 'year'].filter(
    (_, position) => Number(fields) & (INTERVAL_FIELDS[position] ?? 0),
  );
  const range =
    fields === undefined || Number(fields) === ALL_INTERVAL_FIELDS
      ? ''
      : ` ${[...new Set([names.at(-1), names[0]])].join(' to ')}`;
  return range + (precision === undefined ? '' : `(${precision})`);
}

/** Whether every value that fits the old modifiers fits the new ones unchanged, and PostgreSQL knows it. */
function modifiersOnlyWiden(name: string, from: readonly string[], to: readonly string[]): boolean {
  if (!to.length || from.join() === to.join()) return true;
  const [oldFirst, oldSecond] = from.map(Number);
  const [newFirst = 0, newSecond] = to.map(Number);
  switch (name) {
    case 'varchar':
    case 'varbit':
      return oldFirst !== undefined && newFirst >= oldFirst;
    case 'numeric':
      return oldFirst !== undefined && newFirst >= oldFirst && (oldSecond ?? 0) === (newSecond ?? 0);
    case 'time':
    case 'timetz':
    case 'timestamp':
    case 'timestamptz':
      return newFirst >= (oldFirst ?? MAX_TIME_PRECISION);
    case 'interval': {
      const finest = (fields = ALL_INTERVAL_FIELDS) => INTERVAL_FIELDS.findIndex((bit) => fields & bit);
      const keepsFractions =
        finest(oldFirst) > 0 || (newSecond ?? MAX_TIME_PRECISION) >= (oldSecond ?? MAX_TIME_PRECISION);
      return finest(newFirst) <= finest(oldFirst) && keepsFractions;
    }
    default:
      return false;
  }
}

const changesTimeZoneAwareness = (from: ColumnType, to: ColumnType): boolean =>
  !from.isArray && !to.isArray && [from.name, to.name].sort().join() === 'timestamp,timestamptz';

/** Whether the stored bytes stay as they are. Between timestamp types they do only under UTC, from 12. */
export function keepsStoredValues(catalog: Catalog, from: ColumnType, to: ColumnType, zonesAreFree: boolean): boolean {
  if (isSameType(from, to)) return true;
  if (isConstrainedDomain(catalog, to)) return false;
  const [source, target] = [baseTypeOf(catalog, from), baseTypeOf(catalog, to)];
  // A column of a domain has no modifiers of its own.
  const modifiers = source === from ? source.modifiers : [];
  if (isSameBase(source, target))
    return modifiersOnlyWiden(source.isArray ? '' : source.name, modifiers, target.modifiers);
  if (source.isArray || target.isArray) return false;
  const isRelabelled =
    BINARY_CASTS.has(`${source.name}>${target.name}`) || (zonesAreFree && changesTimeZoneAwareness(source, target));
  return isRelabelled && modifiersOnlyWiden(target.name, [], target.modifiers);
}

export type CastContext = 'automatic' | 'explicit' | 'none' | 'unknown';

export function castBetween(catalog: Catalog, from: ColumnType, to: ColumnType, version = Infinity): CastContext {
  const [source, target] = [baseTypeOf(catalog, from), baseTypeOf(catalog, to)];
  if (isSameBase(source, target) || isStringType(target)) return 'automatic';
  if (source.isArray && target.isArray)
    return castBetween(catalog, { ...source, isArray: false }, { ...target, isArray: false }, version);
  if (!isKnownType(source) || !isKnownType(target)) return 'unknown';
  const pair = source.isArray || target.isArray ? '' : `${source.name}>${target.name}`;
  if (AUTOMATIC_CASTS.has(pair)) return 'automatic';
  if (version >= 19 && (pair === 'bytea>uuid' || pair === 'uuid>bytea')) return 'explicit';
  if (version < 11 && source.name === 'jsonb') return 'none';
  // The casts that the older server lacks all came with 18.
  const isMissing = version < 18 && builtins.olderServer.missingCasts.includes(pair);
  return (EXPLICIT_CASTS.has(pair) && !isMissing) || isStringType(source) ? 'explicit' : 'none';
}

/** A text column's default keeps the type that it was cast to, and a change of type starts from that. */
export function typeOfDefault(catalog: Catalog, value: Node, column: ColumnType): ColumnType {
  const cast = as(value, 'TypeCast')?.typeName;
  return cast && isStringType(column) ? catalog.resolve(readType(cast)) : column;
}

/** Whether an index on the column keeps its operator class, and so its contents. */
export function sharesOperatorClass(catalog: Catalog, from: ColumnType, to: ColumnType): boolean {
  const classOf = (type: ColumnType) => {
    const { id, name, isArray } = baseTypeOf(catalog, type);
    // Classes for any array or any enum are kept only for the very same type.
    if (isArray || id !== undefined) return `${type.id ?? type.name}${type.isArray ? '[]' : ''}`;
    if (BTREE_TYPES.has(name)) return name;
    return ['text', 'inet', 'oid'].find((preferred) => BINARY_CASTS.has(`${name}>${preferred}`)) ?? name;
  };
  return classOf(from) === classOf(to);
}
