// Orders migrations, and names new ones in the scheme that a folder already uses.
import { UserError } from '../errors';
import type { Migration } from '../files/folder';
import type { Draft, Placement, Writing } from './runner';

export type Order = (a: string, b: string) => number;

export interface Scheme {
  /** Zero means that the runner takes two names for the same migration. */
  readonly order: Order;
  /** The first name in an empty folder, with `x` for its words. A time in it is moved to the present. */
  readonly first: string;
  /** How a name can fit between two consecutive versions, if it can. */
  readonly between?: 'suffix' | 'dotted';
}

const TIMESTAMP = /^((?:19|2\d)\d\d)(\D?)(0\d|1[0-2])(\D?)([0-3]\d)(\D?)([0-2]\d)(\D?)([0-5]\d)(\D?)([0-5]\d)/;
const NAME = /^(\D{0,12}?)(\d+(?:[-._T]\d+)*)([-_. ]*)(.*)$/s;
const MAX_WORDS_LENGTH = 60;

export const byText: Order = (a, b) => (a < b ? -1 : a > b ? 1 : 0);

const padNumbers = (name: string) => name.replace(/\d+/g, (digits) => digits.replace(/^0+/, '').padStart(24, '0'));

export const naturally: Order = (a, b) => byText(padNumbers(a), padNumbers(b)) || byText(a, b);

export const byLeadingNumber: Order = (a, b) =>
  byText(padNumbers(/^\d*/.exec(a)?.[0] ?? ''), padNumbers(/^\d*/.exec(b)?.[0] ?? ''));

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
  const epoch = /^1\d{12}$/.test(version)
    ? now?.getTime()
    : /^1\d{9}$/.test(version) && now
      ? Math.floor(now.getTime() / 1000)
      : 0;
  if (epoch && epoch > Number(version)) return String(epoch);
  return version.replace(/\d+$/, (digits) => String(BigInt(digits) + 1n).padStart(digits.length, '0'));
}

/** Only ASCII letters and digits reach a path, whatever the user's names hold. */
export const wordsOf = (label: string): string[] =>
  label
    .normalize('NFKD')
    .replace(/([a-z])([A-Z])/g, '$1 $2')
    .toLowerCase()
    .slice(0, MAX_WORDS_LENGTH)
    .match(/[a-z0-9]+/g) ?? ['step'];

function spell(label: string, separator: string, model: string): string {
  const words = wordsOf(label);
  const capitalised = words.map((word) => word.charAt(0).toUpperCase() + word.slice(1));
  if (/^[A-Z][A-Za-z0-9]*[a-z][A-Za-z0-9]*$/.test(model) && separator !== '__') return capitalised.join('');
  if (/^[a-z]+[A-Z][A-Za-z0-9]*$/.test(model)) return [words[0], ...capitalised.slice(1)].join('');
  const hasHyphens = model.includes('-') === model.includes('_') ? separator === '-' : model.includes('-');
  return words.join(hasHyphens ? '-' : '_');
}

type Naming = (previous: string, label: string, position: number) => string;

const counting =
  (now?: Date): Naming =>
  (previous, label) => {
    const [, prefix, version, separator = '', words = ''] = NAME.exec(previous) ?? [];
    if (version === undefined) return `${previous}_2_${spell(label, '_', '')}`;
    return `${prefix ?? ''}${nextVersion(version, now)}${separator || '_'}${spell(label, separator, words)}`;
  };

function squeezing(kind: Scheme['between'], anchor: string): Naming {
  const [, prefix = '', version = '', separator = '', words = ''] = NAME.exec(anchor) ?? [];
  const joint = words.includes('-') ? '-' : '_';
  return (_, label, position) =>
    kind === 'dotted'
      ? `${prefix}${version}.${position + 1}${separator}${spell(label, separator, words)}`
      : [anchor, String(position + 2).padStart(2, '0'), spell(label, joint, '')].join(joint);
}

export function placeBy(
  { order, first, between }: Scheme,
  { migrations, now }: Writing,
  after: Migration | undefined,
  drafts: readonly Draft[],
): Placement {
  const attempt = (anchor: Migration | undefined, naming: Naming): Placement | undefined => {
    const next = anchor && migrations[migrations.indexOf(anchor) + 1];
    const names = [anchor?.name ?? first];
    const named = drafts.map((draft, position) => {
      const name = naming(names.at(-1) ?? first, draft.label, position);
      names.push(name);
      return { name, draft };
    });
    const sequence = next ? [...names, next.name] : names;
    const isInOrder = sequence.every((name, index) => index === 0 || order(sequence[index - 1] ?? '', name) < 0);
    // A fresh version must not be the next migration's, even where the words would keep the order.
    const versionOf = (name: string | undefined) => NAME.exec(name ?? '')?.[2];
    const clashes =
      next && versionOf(names.at(-1)) === versionOf(next.name) && versionOf(next.name) !== versionOf(anchor.name);
    return isInOrder && !clashes ? { after: anchor, named } : undefined;
  };
  const last =
    migrations.findLast((migration) => /\d/.test(migration.name) && !migration.name.startsWith('R__')) ??
    migrations.at(-1);
  const placement =
    (after && attempt(after, counting())) ??
    (after && between && attempt(after, squeezing(between, after.name))) ??
    attempt(last, counting(now)) ??
    (last && between && attempt(last, squeezing(between, last.name)));
  if (!placement)
    throw new UserError(
      `Lockstep finds no name that sorts after \`${last?.name ?? first}\`. Give the migrations numbered names.`,
    );
  return placement;
}
