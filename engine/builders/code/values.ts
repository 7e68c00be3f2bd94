// The values that migration code is read with. None of them can reach the real process.
import type { Class, Function as FunctionNode } from '@babel/types';
import type { Span } from '../../span';
import type { Bindings } from './scope';
import { Text } from './text';

export type Value =
  undefined | null | boolean | number | RegExp | Text | Value[] | Bag | Closure | Native | Chain | Unknown;

/** Known only at run time. In SQL it becomes a placeholder. */
export class Unknown {
  constructor(readonly label = 'unknown') {}
}

/** An object. `fallback` supplies what it does not have itself. */
export class Bag {
  constructor(
    readonly properties = new Map<string, Value>(),
    readonly fallback?: (name: string) => Value,
  ) {}

  static of(properties: Record<string, Value>): Bag {
    return new Bag(new Map(Object.entries(properties)));
  }

  get(name: string): Value {
    return this.properties.has(name) ? this.properties.get(name) : this.fallback?.(name);
  }
}

/** A function or class of the user's. */
export type Scope = Bindings<Value>;

export class Closure {
  readonly statics = new Map<string, Value>();

  constructor(
    readonly node: FunctionNode | Class,
    readonly scope: Scope,
  ) {}
}

export class Native {
  constructor(readonly run: (args: Value[]) => Value) {}
}

/** One member access or call of a chain. A tagged template is a call whose first argument lists its strings. */
export interface Link {
  readonly name: string;
  readonly args?: readonly Value[];
  /** From the name to the closing bracket. Undefined outside the migration's own file. */
  readonly span?: Span;
}

export type Call = Link & { readonly args: readonly Value[] };

/** Gives meaning to the chains that start at one object of a library. */
export interface Listener {
  /** After each access or call. A result takes the chain's place. */
  onLink?(chain: Chain, link: Link): Value;
  /** When the chain is awaited or returned, which is what runs a lazy builder. */
  onSettle?(chain: Chain): Value;
  /** What a lazy builder that would change the database still needs in order to run. */
  lacks?(chain: Chain): 'await' | 'execute' | undefined;
}

/** Something of a library, with what has been done to it: `knex.schema.alterTable(…)`. */
export class Chain {
  constructor(
    /** Such as `connection`, `transaction`, or `library` for an import. */
    readonly root: string,
    readonly listener: Listener,
    readonly links: readonly Link[] = [],
  ) {}

  get calls(): Call[] {
    return this.links.filter((link): link is Call => link.args !== undefined);
  }

  /** The names joined by dots. */
  get path(): string {
    return this.links.map(({ name }) => name).join('.');
  }

  call(name: string): Call | undefined {
    return this.calls.findLast((call) => call.name === name);
  }
}

export const isOpaque = (value: Value): value is Unknown | Chain => value instanceof Unknown || value instanceof Chain;

/** Undefined where it is not known. */
export function truthOf(value: Value): boolean | undefined {
  if (
    value instanceof Unknown ||
    (value instanceof Chain && value.root !== 'library' && !value.calls.length && value.links.length > 0)
  )
    return undefined;
  return value instanceof Text ? value.value !== '' : Boolean(value);
}

export function toText(value: Value): Text {
  if (value instanceof Text) return value;
  if (Array.isArray(value)) return Text.join(value.map(toText), ',');
  if (typeof value !== 'object' || value === null) return new Text(String(value));
  const label = value instanceof Unknown ? value.label : value instanceof Chain ? value.path : 'object';
  return new Text(`\${${label.replace(/[^\w.]+/g, '_').slice(0, 40) || 'unknown'}}`, undefined, false);
}

export const text = (value: Value): string => toText(value).value;

/** Undefined for anything left out. */
export const optionalText = (value: Value): string | undefined =>
  value === undefined || value === null || value === false ? undefined : text(value);

export const isOn = (value: Value): boolean => truthOf(value) === true;

export const field = (value: Value, name: string): Value => (value instanceof Bag ? value.get(name) : undefined);

export const entriesOf = (value: Value): [string, Value][] => (value instanceof Bag ? [...value.properties] : []);

/** An array as it is, one value as a list of one. */
export const listOf = (value: Value): Value[] =>
  Array.isArray(value) ? value : value === undefined || value === null ? [] : [value];

export const textsOf = (value: Value): string[] => listOf(value).map(text);
