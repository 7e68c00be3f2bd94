// Finds names for new migrations that the runner will run in the right place.
import { UserError } from '../errors';
import type { Migration } from '../files/folder';
import { comparing, counting, squeezing, versionOf, type Named, type Naming, type Scheme } from './naming';
import type { Draft, Placement, Writing } from './runner';

/** Directly after `after` if there is room, otherwise at the end. */
export function placeBy(
  scheme: Scheme,
  { folder, migrations, now }: Writing,
  after: Migration | undefined,
  drafts: readonly Draft[],
): Placement {
  const compare = comparing(scheme);
  const unread = (scheme.unread?.(folder, migrations) ?? []).map((name) => ({ name, ending: '' })).sort(compare);
  const unreadAfter = (anchor: Named) => unread.find((other) => compare(anchor, other) < 0);

  if (after) {
    const next = migrations[migrations.findIndex(({ path }) => path === after.path) + 1];
    const hasRoom = !next || (scheme.hasRoom?.(folder, after, next, drafts.length) ?? true);
    const obstacle = unreadAfter(after);
    const bounds = [next, obstacle].filter((bound) => bound !== undefined);
    const namings = [...counting(scheme), ...squeezing(scheme, after.name)];
    const named = hasRoom && firstThatFits(scheme, namings, after, bounds, drafts);
    if (named) return { after, named };
    if (obstacle)
      throw new UserError(
        `Too few versions are free after this migration, and its steps cannot move past \`${obstacle.name}\`, which Lockstep does not read. Renumber the later migrations to leave a gap of ${drafts.length}.`,
      );
  }

  const last = migrations.findLast(({ name }) => /\d/.test(name) && !name.startsWith('R__')) ?? migrations.at(-1);
  const listedEnd = last ?? { name: scheme.first, ending: '' };
  const end = unread.findLast((other) => compare(listedEnd, other) < 0) ?? listedEnd;
  const named = firstThatFits(scheme, [...counting(scheme, now), ...squeezing(scheme, end.name)], end, [], drafts);
  if (named) return { after: last, named };
  throw new UserError(
    `Lockstep finds no name that sorts after \`${end.name}\`. Give the migrations numbers of equal length.`,
  );
}

function firstThatFits(
  scheme: Scheme,
  namings: readonly Naming[],
  anchor: Named,
  bounds: readonly Named[],
  drafts: readonly Draft[],
): Placement['named'] | undefined {
  const compare = comparing(scheme);
  // A fresh version must not be the next migration's, even where the words would keep the order.
  const clashes = (a: Named, b: Named) =>
    versionOf(a.name) === versionOf(b.name) && versionOf(b.name) !== versionOf(anchor.name);

  function attempt(naming: Naming): Placement['named'] | undefined {
    const named: Placement['named'][number][] = [];
    let previous = anchor;
    for (const [position, draft] of drafts.entries()) {
      const own = { name: naming(previous.name, draft.label, position), ending: anchor.ending };
      if (compare(previous, own) >= 0 || bounds.some((bound) => compare(own, bound) >= 0 || clashes(own, bound)))
        return undefined;
      named.push({ name: own.name, draft });
      previous = own;
    }
    return named;
  }
  return namings.map(attempt).find((named) => named !== undefined);
}
