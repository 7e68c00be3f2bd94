// The parts of JavaScript's own library that migrations use to put SQL together.
import { checkLength, guarded, LimitReached, LIMITS, type Machine } from './machine';
import { Text } from './text';
import { Bag, entriesOf, isOpaque, listOf, Native, text, toText, truthOf, Unknown, type Value } from './values';

type Methods<Self> = Partial<Record<string, (self: Self, args: Value[], machine: Machine) => Value>>;

const MAX_ARRAY_LENGTH = 1_000_000;

export function sized(value: Text): Text {
  if (value.value.length > LIMITS.characters)
    throw new LimitReached(`a string grows past ${LIMITS.characters} characters`);
  return value;
}

export function bounded(items: Value[]): Value[] {
  if (items.length > MAX_ARRAY_LENGTH) throw new LimitReached(`an array grows past ${MAX_ARRAY_LENGTH} items`);
  return items;
}

/** Undefined where it cannot be told. */
export function isEqual(a: Value, b: Value): boolean | undefined {
  if ([a, b].some((value) => isOpaque(value) || (value instanceof Text && !value.isKnown))) return undefined;
  return a instanceof Text && b instanceof Text ? a.value === b.value : a === b;
}

const numberOr = (value: Value, fallback?: number) => (typeof value === 'number' ? value : fallback);

/** A user's pattern runs only if it cannot backtrack for long. */
function patternOf(value: Value, subject: string, isGlobal: boolean): RegExp | undefined {
  if (value instanceof Text) return new RegExp(value.value.replace(/[.*+?^${}()|[\]\\]/g, '\\$&'), isGlobal ? 'g' : '');
  const repeats = value instanceof RegExp ? (value.source.match(/[*+?{]/g)?.length ?? 0) : Infinity;
  return value instanceof RegExp && repeats <= 2 && !/\)[*+{]/.test(value.source) && subject.length <= 2000
    ? new RegExp(value)
    : undefined;
}

function replace(self: Text, [pattern, replacement]: Value[], isGlobal: boolean): Value {
  const expression = patternOf(pattern, self.value, isGlobal);
  if (!expression || !(replacement instanceof Text)) return new Unknown();
  if (self.value.length * replacement.value.length > LIMITS.characters) return new Unknown();
  if (!expression.global || replacement.value.includes('$'))
    return Text.at(self.value.replace(expression, replacement.value), undefined);
  return self.replace(expression, () => replacement);
}

const mapped = (change: (value: string) => string) => (self: Text) =>
  self.isKnown ? new Text(change(self.value)) : self;

const tested =
  (test: (value: string, other: string) => boolean) =>
  (self: Text, [other]: Value[]) =>
    self.isKnown && other instanceof Text ? test(self.value, other.value) : new Unknown();

const STRING_METHODS: Methods<Text> = {
  toString: (self: Text) => self,
  trim: (self) => self.slice(self.value.length - self.value.trimStart().length, self.value.trimEnd().length),
  toLowerCase: mapped((value) => value.toLowerCase()),
  toUpperCase: mapped((value) => value.toUpperCase()),
  includes: tested((value, other) => value.includes(other)),
  startsWith: tested((value, other) => value.startsWith(other)),
  endsWith: tested((value, other) => value.endsWith(other)),
  concat: (self, args) => sized(Text.join([self, ...args.map(toText)])),
  slice: (self, [from, to]) => Text.at(self.value.slice(numberOr(from), numberOr(to)), undefined),
  substring: (self, [from, to]) => Text.at(self.value.substring(numberOr(from) ?? 0, numberOr(to)), undefined),
  padStart: (self, [length, filler]) =>
    Text.at(
      self.value.padStart(Math.min(numberOr(length) ?? 0, 1000), filler instanceof Text ? filler.value : ' '),
      undefined,
    ),
  replace: (self, args) => replace(self, args, false),
  replaceAll: (self, args) => replace(self, args, true),
  split(self, [separator]) {
    if (!(separator instanceof Text) || !self.isKnown) return new Unknown();
    const parts = self.value.split(separator.value);
    checkLength(parts.length);
    let offset = -separator.value.length;
    return parts.map((part) => self.slice((offset += separator.value.length), (offset += part.length)));
  },
};

const visit = (items: Value[], [callback]: Value[], machine: Machine) =>
  [...items].map((item, index) => {
    machine.step();
    return machine.invoke(callback, [item, index, items]);
  });

/** Undefined if the callback cannot be decided for some item. */
function matching(items: Value[], args: Value[], machine: Machine): Value[] | undefined {
  const verdicts = visit(items, args, machine).map(truthOf);
  return verdicts.includes(undefined) ? undefined : items.filter((_, index) => verdicts[index]);
}

const indexOf = (items: Value[], [wanted]: Value[]) =>
  items.some((item) => isEqual(item, wanted) === undefined)
    ? new Unknown()
    : items.findIndex((item) => isEqual(item, wanted));

const ARRAY_METHODS: Methods<Value[]> = {
  map: visit,
  forEach(items, args, machine) {
    machine.drop(visit(items, args, machine), {});
    return undefined;
  },
  flatMap: (items, args, machine) => bounded(visit(items, args, machine).flat()),
  flat: (items) => bounded(items.flat()),
  filter: (items, args, machine) => matching(items, args, machine) ?? new Unknown(),
  find: (items, args, machine) => (matching(items, args, machine) ?? [new Unknown()])[0],
  some: (items, args, machine) => matching(items, args, machine)?.length.valueOf() ?? new Unknown(),
  reduce: (items, [callback, first], machine) =>
    items.reduce<Value>((total, item, index) => machine.invoke(callback, [total, item, index]), first),
  join: (items, [separator]) => sized(Text.join(items.map(toText), separator === undefined ? ',' : text(separator))),
  concat: (items, args) => bounded([...items, ...args.flat()]),
  push: (items, args) => bounded(items).push(...args),
  slice: (items, [from, to]) => items.slice(numberOr(from), numberOr(to)),
  reverse: (items) => items.reverse(),
  entries: (items) => items.map((item, index) => [index, item]),
  indexOf,
  includes(items, args) {
    const index = indexOf(items, args);
    return typeof index === 'number' ? index >= 0 : index;
  },
};

/** Promises are read as their results, so these work on any value. */
const PROMISE_METHODS: Methods<Value> = {
  then(self, [next], machine) {
    const result = machine.settle(self);
    machine.pauses++;
    const following = machine.settle(next === undefined ? result : machine.invoke(next, [result]));
    machine.pauses--;
    return following;
  },
  catch: (self, _, machine) => machine.settle(self),
  finally(self, [last], machine) {
    const result = machine.settle(self);
    machine.settle(machine.invoke(last, []));
    return result;
  },
};

function bind<Self>(methods: Methods<Self>, self: Self, name: string, machine: Machine): Native | undefined {
  const method = Object.hasOwn(methods, name) ? methods[name] : undefined;
  return method && new Native((args) => method(self, args, machine));
}

export const promiseMethod = (self: Value, name: string, machine: Machine): Native | undefined =>
  bind(PROMISE_METHODS, self, name, machine);

export function memberOf(self: Text | Value[], name: string, machine: Machine): Value {
  if (self instanceof Text)
    return name === 'length' && self.isKnown
      ? self.value.length
      : (bind(STRING_METHODS, self, name, machine) ?? new Unknown(name));
  if (/^\d+$/.test(name)) return self[Number(name)];
  return name === 'length' ? self.length : (bind(ARRAY_METHODS, self, name, machine) ?? new Unknown(name));
}

export function toJson(value: Value, depth = 0): string {
  if (depth > 20) return 'null';
  if (Array.isArray(value)) return `[${value.map((item) => toJson(item, depth + 1)).join()}]`;
  if (value instanceof Bag)
    return `{${entriesOf(value)
      .map(([key, item]) => `${JSON.stringify(key)}:${toJson(item, depth + 1)}`)
      .join()}}`;
  return typeof value === 'object' && value !== null ? JSON.stringify(text(value)) : String(value ?? null);
}

export function globals(machine: Machine): Record<string, Value> {
  const namespace = (functions: Record<string, (args: Value[]) => Value>) =>
    new Bag(
      new Map(Object.entries(functions).map(([name, run]) => [name, new Native(run)])),
      (name) => new Unknown(name),
    );
  const listing =
    (pick: (entry: [string, Value]) => Value) =>
    ([object]: Value[]) =>
      object instanceof Bag ? entriesOf(object).map(pick) : new Unknown();
  const first = ([value]: Value[]) => value;
  const all = ([items]: Value[]) =>
    Array.isArray(items) ? items.map((item) => machine.settle(item)) : machine.settle(items);
  return {
    undefined: undefined,
    Promise: namespace({ all, allSettled: all, resolve: ([value]) => machine.settle(value) }),
    Object: namespace({
      keys: listing(([key]) => new Text(key)),
      values: listing(([, value]) => value),
      entries: listing(([key, value]) => [new Text(key), value]),
      freeze: first,
      fromEntries: ([pairs]) =>
        Array.isArray(pairs)
          ? new Bag(new Map(pairs.map(listOf).map(([key, value]) => [text(key), value])))
          : new Unknown(),
      assign([target, ...sources]) {
        if (target instanceof Bag)
          for (const [key, value] of sources.flatMap(entriesOf)) target.properties.set(key, value);
        return target;
      },
      defineProperty: first,
    }),
    Array: namespace({
      isArray: ([value]) => (isOpaque(value) ? new Unknown() : Array.isArray(value)),
      from: (args) => (Array.isArray(args[0]) && args.length === 1 ? [...args[0]] : new Unknown()),
    }),
    JSON: namespace({ stringify: ([value]) => Text.at(toJson(value), undefined) }),
    Boolean: new Native(([value]) => truthOf(value) ?? new Unknown()),
    String: new Native(([value]) => toText(value)),
    console: new Bag(new Map(), () => new Native(() => undefined)),
  };
}

/** What compilers add to their output, by the name they give it. Reading their bodies would lead nowhere. */
export function compilerHelper(name: string, machine: Machine): Native | undefined {
  if (name === '__awaiter' || name === '__async')
    return new Native((args) => machine.settle(machine.invoke(args.at(-1), [], args[0])));
  if (name === '__importDefault' || name === '_interopRequireDefault')
    return new Native(
      ([module]) => new Bag(new Map(), () => (module instanceof Bag ? module.get('default') : undefined) ?? module),
    );
  return /^(?:__importStar|__toESM|_interopRequireWildcard|_asyncToGenerator|__name)$/.test(name)
    ? new Native(([value]) => value)
    : undefined;
}

/** Code that cannot be read may well run the callbacks it is given. */
export function runCallbacks(machine: Machine, callee: string, callbacks: readonly Value[]): void {
  const repeats = /(?:forEach|map|each|reduce|batch\w*)$/i.test(callee);
  for (const callback of callbacks)
    guarded(
      machine,
      () => machine.settle(machine.invoke(callback, [new Unknown('item'), new Unknown('index')])),
      repeats,
    );
}
