// Orders migrations, and spells new names in the scheme that a folder already uses.
import type { Folder, Migration } from '../files/folder';

export type Order = (a: string, b: string) => number;

export interface Scheme {
  /** Zero means that the runner takes two names for the same migration. */
  readonly order: Order;
  /** The runner compares whole file names, so that `x-2.js` runs before `x.js`. */
  readonly comparesEndings?: boolean;
  /** The first name in an empty folder, with `x` for its words. A time in it is moved to the present. */
  readonly first: string;
  /** How a name can fit between two consecutive versions, if it can. */
  readonly between?: 'suffix' | 'dotted';
  /** The names of migrations that the runner runs and Lockstep does not read. */
  unread?(folder: Folder, listed: readonly Migration[]): string[];
  /** Whether so many migrations fit between two, where that does not follow from their names. */
  hasRoom?(folder: Folder, after: Migration, before: Migration, count: number): boolean;
}

const TIMESTAMP = /^((?:19|2\d)\d\d)(\D?)(0\d|1[0-2])(\D?)([0-3]\d)(\D?)([0-2]\d)(\D?)([0-5]\d)(\D?)([0-5]\d)/;
const WHOLE_VERSION = /^(\D{0,12}?)(\d+(?:[-._T]\d+)*(?:Z(?![a-z]))?)([-_. ]*)(.*)$/s;
const LEADING_NUMBER = /^(\D{0,12}?)(\d+)([-_. ]*)(.*)$/s;
/** In `0020_1.1.0_schema` and `003_2fa`, only the first number counts the migrations. */
const NUMBER_IN_WORDS = /^\d+[-_]\d+(?:\.\d|[a-z])/;
const MAX_WORDS_LENGTH = 60;

export const byText: Order = (a, b) => Number(a > b) - Number(a < b);

const padNumbers = (name: string) => name.replace(/\d+/g, (digits) => digits.replace(/^0+/, '').padStart(24, '0'));

export const naturally: Order = (a, b) => byText(padNumbers(a), padNumbers(b)) || byText(a, b);

export const byLeadingNumber: Order = (a, b) =>
  byText(padNumbers(/^\d*/.exec(a)?.[0] ?? ''), padNumbers(/^\d*/.exec(b)?.[0] ?? ''));

export type Named = Pick<Migration, 'name' | 'ending'>;

export const comparing =
  ({ order, comparesEndings }: Scheme) =>
  (a: Named, b: Named): number =>
    comparesEndings ? order(a.name + a.ending, b.name + b.ending) : order(a.name, b.name);

export const versionOf = (name: string): string | undefined => partsOf(name).version;

function partsOf(name: string, pattern = NUMBER_IN_WORDS.test(name) ? LEADING_NUMBER : WHOLE_VERSION) {
  const [, prefix = '', version, separator = '', words = ''] = pattern.exec(name) ?? [];
  return { prefix, version, separator, words };
}

/** The present, in the unit of a version that counts from 1970. Zero for any other. */
function epochLike(version: string, now: Date): number {
  if (/^1\d{12}$/.test(version)) return now.getTime();
  return /^1\d{9}$/.test(version) ? Math.floor(now.getTime() / 1000) : 0;
}

/** The version after this one. With `now`, a time moves to the present if that is later. */
function nextVersion(version: string, now?: Date): string {
  const parts = TIMESTAMP.exec(version);
  if (parts) {
    const [year = 0, month = 1, day, hour, minute, second = 0] = [1, 3, 5, 7, 9, 11].map((group) =>
      Number(parts[group]),
    );
    const time = new Date(Math.max(Date.UTC(year, month - 1, day, hour, minute, second + 1), now?.getTime() ?? 0));
    const fields = time.toISOString().split(/\D/).slice(0, 6);
    return fields.map((field, index) => field + (parts[2 * index + 2] ?? '')).join('') + version.slice(parts[0].length);
  }
  const epoch = now && epochLike(version, now);
  if (epoch && epoch > Number(version)) return String(epoch);
  return version.replace(/\d+(?=Z?$)/, (digits) => String(BigInt(digits) + 1n).padStart(digits.length, '0'));
}

/** Only ASCII letters and digits reach a path, whatever the user's names hold. A long label ends at a word. */
export function wordsOf(label: string): string[] {
  const [first = 'step', ...others] =
    label
      .normalize('NFKD')
      .replace(/([a-z])([A-Z])/g, '$1 $2')
      .toLowerCase()
      .match(/[a-z0-9]+/g) ?? [];
  let length = first.length;
  return [
    first.slice(0, MAX_WORDS_LENGTH),
    ...others.filter((word) => (length += word.length + 1) <= MAX_WORDS_LENGTH),
  ];
}

function spell(label: string, separator: string, model: string): string {
  const words = wordsOf(label);
  const capitalised = words.map((word) => word.charAt(0).toUpperCase() + word.slice(1));
  if (/^[A-Z][A-Za-z0-9]*[a-z][A-Za-z0-9]*$/.test(model) && separator !== '__') return capitalised.join('');
  if (/^[a-z]+[A-Z][A-Za-z0-9]*$/.test(model)) return [words[0], ...capitalised.slice(1)].join('');
  const hasHyphens = model.includes('-') === model.includes('_') ? separator === '-' : model.includes('-');
  return words.join(hasHyphens ? '-' : '_');
}

/** The name of the migration at a position among the new ones, given the name before it. */
export type Naming = (previous: string, label: string, position: number) => string;

/** The ways to count on: by the whole version, or by its first number for a runner that reads no further. */
export const counting = ({ between }: Scheme, now?: Date): Naming[] =>
  [undefined, ...(between ? [] : [LEADING_NUMBER])].map((pattern) => (previous, label) => {
    const { prefix, version, separator, words } = partsOf(previous, pattern);
    if (version === undefined) return `${previous}_2_${spell(label, '_', '')}`;
    return `${prefix}${nextVersion(version, now)}${separator || '_'}${spell(label, separator, words)}`;
  });

/** The ways to follow a name without taking the next version. */
export function squeezing({ between }: Scheme, anchor: string): Naming[] {
  if (!between) return [];
  const { prefix, version = '', separator, words } = partsOf(anchor);
  if (between === 'dotted')
    return ['', '.0'].map(
      (level) => (_, label, position) =>
        `${prefix}${version}${level}.${position + 1}${separator}${spell(label, separator, words)}`,
    );
  // `_` sorts after an ending's dot. Where punctuation is ignored, only a late letter sorts after the ending.
  // `01_` goes in front of the steps of an earlier fix.
  return ['_', '_z', '_01_', '_z01_a'].map(
    (joint) => (_, label, position) =>
      `${anchor}${joint}${String(position + 2).padStart(2, '0')}_${spell(label, words.includes('-') ? '-' : '_', '')}`,
  );
}
