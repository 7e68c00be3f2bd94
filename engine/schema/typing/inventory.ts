// What comes with PostgreSQL and its bundled extensions, in any version that the tests run.
// In inventory.json a name has entries between semicolons, each a head and flags: `text,any*>text mutable @extension`.
import inventory from '../../sql/inventory.json';

export interface Entry {
  readonly head: string;
  readonly flags: readonly string[];
  readonly extension?: string;
}

type Section = keyof typeof inventory;

const NONE: readonly never[] = [];
const parsed: Partial<Record<Section, Map<string, readonly Entry[]>>> = {};

function entriesOf(section: Section, name: string): readonly Entry[] {
  const known = (parsed[section] ??= new Map<string, readonly Entry[]>());
  const items: Record<string, string> = inventory[section];
  if (!known.has(name) && Object.hasOwn(items, name)) known.set(name, (items[name] ?? '').split(';').map(readEntry));
  return known.get(name) ?? NONE;
}

function readEntry(text: string): Entry {
  const [head = '', ...flags] = text.split(' ');
  return { head, flags, extension: flags.find((flag) => flag.startsWith('@'))?.slice(1) };
}

/** The head is the type's category. */
export const builtInType = (name: string): Entry | undefined => entriesOf('types', name)[0];

export const isCoreType = (name: string): boolean => entriesOf('types', name).some(({ extension }) => !extension);

/** Heads are `parameters>result`. A parameter with `?` has a default, and one with `*` repeats. */
export const builtInFunctions = (name: string): readonly Entry[] => entriesOf('functions', name);

export const builtInOperators = (symbol: string): readonly Entry[] => entriesOf('operators', symbol);

/** The head is `implicit` or `stated`. */
export const builtInCast = (from: string, to: string): Entry | undefined => entriesOf('casts', `${from}>${to}`)[0];

/** Heads are `name>type`. */
export const operatorClassesOf = (method: string): readonly Entry[] => entriesOf('operatorClasses', method);

/** Undefined for an extension that does not come with PostgreSQL. */
export const requirementsOf = (extension: string): string[] | undefined =>
  entriesOf('extensions', extension)[0]?.head.split(',').filter(Boolean);

export const isBuiltInSetting = (name: string): boolean => entriesOf('settings', name).length > 0;

export const builtInNames = (section: Section): string[] => Object.keys(inventory[section]);
