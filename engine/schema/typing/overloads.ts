// Picks among the overloads of a function or an operator, as PostgreSQL does.
import { LRUCache } from 'lru-cache';
import type { ColumnType } from '../../changes/change';
import type { Catalog } from '../catalog';
import type { Routine } from '../model';
import { baseTypeOf, isKnownType } from '../types';
import { builtInCast, builtInType, type Entry } from './inventory';

/** A type's name, or `#id` for an enum, with `[]` for an array. Domains are seen through. */
export type TypeKey = string;

/** A quoted literal or NULL takes its type from where it stands. */
export const LITERAL = 'unknown';

export interface Overload {
  /** Undefined where the type is not one that is followed. */
  readonly parameters: readonly (TypeKey | undefined)[];
  readonly result?: TypeKey;
  readonly entry?: Entry;
  readonly routine?: Routine;
}

type Arguments = readonly (TypeKey | undefined)[];

const isArrayKey = (key: TypeKey) => key.endsWith('[]');
const elementOf = (key: TypeKey) => key.replace('[]', '');
const isPolymorphic = (key: TypeKey | undefined) => key !== 'any' && key?.startsWith('any') === true;

/** Undefined for composites, ranges of the user's, and the types of most extensions. */
export function keyOf(catalog: Catalog, written: ColumnType | undefined): TypeKey | undefined {
  if (!written) return undefined;
  const base = baseTypeOf(catalog, written);
  const element = base.isArray ? baseTypeOf(catalog, { ...base, isArray: false }) : base;
  if (!isKnownType(element) || (element.id !== undefined && !catalog.type(element.id)?.values)) return undefined;
  return `${element.id === undefined ? element.name : `#${element.id}`}${base.isArray ? '[]' : ''}`;
}

export function typeOfKey(catalog: Catalog, key: TypeKey): ColumnType {
  const own = key.startsWith('#') ? catalog.type(parseInt(key.slice(1))) : undefined;
  return { name: own?.name ?? elementOf(key), id: own?.id, modifiers: [], isArray: isArrayKey(key) };
}

export function categoryOf(key: TypeKey): string | undefined {
  if (isArrayKey(key)) return 'A';
  return key.startsWith('#') ? 'E' : builtInType(key)?.head;
}

export const isPreferred = (key: TypeKey | undefined): boolean =>
  builtInType(key ?? '')?.flags.includes('preferred') === true;

export function castsImplicitly(from: TypeKey, to: TypeKey): boolean {
  if (isArrayKey(from) && isArrayKey(to)) return castsImplicitly(elementOf(from), elementOf(to));
  return from === to || builtInCast(from, to)?.head === 'implicit';
}

export function accepts(parameter: TypeKey | undefined, argument: TypeKey | undefined): boolean {
  if (parameter === undefined || argument === undefined || argument === LITERAL) return true;
  if (!parameter.startsWith('any')) return castsImplicitly(argument, parameter);
  if (parameter.endsWith('nonarray')) return !isArrayKey(argument);
  if (parameter.endsWith('array')) return isArrayKey(argument) || argument.endsWith('vector');
  if (parameter.endsWith('multirange')) return argument.endsWith('multirange');
  if (parameter.endsWith('range')) return categoryOf(argument) === 'R' && !argument.endsWith('multirange');
  return parameter !== 'anyenum' || categoryOf(argument) === 'E';
}

/** The entry as it meets so many arguments, if it can. */
function overloadOf(entry: Entry, count: number): Overload | undefined {
  const [written = '', result] = entry.head.split('>');
  const declared = written ? written.split(',') : [];
  const required = declared.filter((parameter) => !parameter.endsWith('?')).length;
  if (count < required || (count > declared.length && !written.includes('*'))) return undefined;
  const parameters = Array.from({ length: count }, (_, at) => (declared[at] ?? declared.at(-1))?.replace(/[*?]/g, ''));
  return { parameters, result, entry };
}

export function overloadOfRoutine(catalog: Catalog, routine: Routine, count: number): Overload | undefined {
  if (count < routine.argumentCount.min || count > routine.argumentCount.max) return undefined;
  const inputs = routine.parameters.filter(({ isInput }) => isInput);
  const parameters = Array.from({ length: count }, (_, at) => {
    const input = inputs[at];
    return input && !input.isVariadic ? keyOf(catalog, input.type) : undefined;
  });
  return { parameters, result: keyOf(catalog, routine.returns), routine };
}

/** The types that the arguments give to `anyelement` and its kin. */
function elementsGiven({ parameters }: Overload, given: Arguments): Arguments {
  const elements = parameters.flatMap((parameter, at) => {
    const argument = given[at];
    if (!parameter || !isPolymorphic(parameter) || argument === LITERAL) return [];
    if (parameter.endsWith('range') || argument?.endsWith('vector')) return [undefined];
    return [argument && /(?<!non)array$/.test(parameter) ? elementOf(argument) : argument];
  });
  return [...new Set(elements)];
}

export function fits(overload: Overload, given: Arguments): boolean {
  if (!overload.parameters.every((parameter, at) => accepts(parameter, given[at]))) return false;
  const [first, second] = elementsGiven(overload, given).filter((key) => key !== undefined);
  if (first === undefined || second === undefined) return true;
  const isLenient = overload.parameters.some((parameter) => parameter?.startsWith('anycompatible'));
  return isLenient && categoryOf(first) === categoryOf(second);
}

const fitted = new LRUCache<string, readonly Overload[]>({ max: 2000 });

/** The built-in overloads that take these arguments. `=` alone has some eighty to try. */
export function builtInsFitting(name: string, entries: readonly Entry[], given: Arguments): readonly Overload[] {
  const key = `${name} ${entries.length} ${given.length} ${given.join()}`;
  const found =
    fitted.get(key) ??
    entries.flatMap((entry) => overloadOf(entry, given.length) ?? []).filter((overload) => fits(overload, given));
  fitted.set(key, found);
  return found;
}

/** A parameter's or the result's type in this call. */
export function concrete(key: TypeKey | undefined, overload: Overload, given: Arguments): TypeKey | undefined {
  if (!key?.startsWith('any')) return key;
  const [element, ...others] = elementsGiven(overload, given);
  if (key === 'any' || key.endsWith('range') || element === undefined || others.length) return undefined;
  return /(?<!non)array$/.test(key) ? `${elementOf(element)}[]` : element;
}

function withMost(overloads: readonly Overload[], counts: (key: TypeKey, at: number) => boolean): readonly Overload[] {
  const scores = overloads.map(({ parameters }) => parameters.filter((key, at) => key && counts(key, at)).length);
  const best = Math.max(...scores);
  return overloads.filter((_, at) => scores[at] === best);
}

/** Those of the fitting overloads that PostgreSQL may pick. Several are left where too little is known. */
export function narrowed(fitting: readonly Overload[], given: Arguments, isOperator: boolean): readonly Overload[] {
  const isOpaque = given.includes(undefined) || fitting.some(({ parameters }) => parameters.includes(undefined));
  if (fitting.length < 2 || isOpaque) return fitting;
  const known = given.find((key) => key !== LITERAL);
  const alike = fitting.filter(({ parameters }) => parameters.every((key) => key === known));
  if (isOperator && given.includes(LITERAL) && alike.length) return alike;

  let left = withMost(fitting, (key, at) => key === given[at]);
  left = withMost(
    left,
    (key, at) => key === given[at] || (isPreferred(key) && categoryOf(key) === categoryOf(given[at] ?? '')),
  );
  given.forEach((argument, position) => {
    if (argument !== LITERAL) return;
    const categories = new Set(left.map(({ parameters }) => categoryOf(parameters[position] ?? '')));
    if (categories.size > 1 && !categories.has('S')) return;
    left = withMost(left, (key, at) => at === position && categoryOf(key) === 'S');
    left = withMost(left, (key, at) => at === position && isPreferred(key));
  });
  return left;
}

/** The type that the arms of a CASE, a UNION or their like come out as. `clash` is a pair that has none. */
export function commonKey(keys: Arguments): { key?: TypeKey; clash?: readonly [TypeKey, TypeKey] } {
  const known = keys.filter((key): key is TypeKey => key !== undefined && key !== LITERAL);
  let [common = 'text'] = known;
  for (const next of known) {
    const [widens, narrows] = [castsImplicitly(common, next), castsImplicitly(next, common)];
    const isApart = categoryOf(common) !== categoryOf(next) || (!widens && !narrows && known.length === 2);
    if (isApart) return { clash: [common, next] };
    if (widens && !narrows && !isPreferred(common)) common = next;
  }
  return { key: keys.includes(undefined) ? undefined : common };
}
