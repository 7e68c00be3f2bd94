// Rolling back any number of the new migrations and migrating again works, and ends where the user's own down does.
import type { ParsedStatement } from '../../engine/changes/parsed-statement';
import type { Catalog } from '../../engine/schema/catalog';
import { differences, factsSince, type Facts } from './facts';
import type { IsKnown } from './failures';
import { freshSession, replay } from './replay';

export interface BothWays {
  readonly up: readonly ParsedStatement[];
  readonly down: readonly ParsedStatement[];
}

/** What goes wrong, if anything. A down that does not work as it is written is the user's own affair. */
export function harmOfRollback(
  start: Catalog,
  original: BothWays,
  files: readonly BothWays[],
  isKnown: IsKnown,
): string | undefined {
  const run = (catalog: Catalog, scripts: readonly (readonly ParsedStatement[])[], isStrict = true) => {
    let current = catalog;
    for (const statements of scripts) {
      current = freshSession(current);
      const failure = replay(current, statements, isStrict ? isKnown : undefined);
      if (failure) return { catalog: current, failure };
    }
    return { catalog: current };
  };
  const hasDown = original.down.some(({ changes }) =>
    changes.some(({ kind }) => kind !== 'query' && kind !== 'set' && kind !== 'transaction'),
  );
  if (!hasDown || run(start, [original.up, original.down, original.up]).failure) return undefined;

  const end = run(
    start,
    files.map(({ up }) => up),
    false,
  ).catalog;
  let catalog = end;
  for (const [position, { down }] of [...files.entries()].reverse()) {
    if (
      down.some(
        ({ text }) => /^do\b[^]*\braise exception\b/i.test(text) && !original.down.some((own) => own.text === text),
      )
    )
      return undefined;
    const back = run(catalog, [down]);
    if (back.failure) return `rolling back would fail, as ${back.failure}`;
    catalog = back.catalog;
    const again = run(
      catalog,
      files.slice(position).map(({ up }) => up),
    );
    if (again.failure) return `migrating again after a rollback would fail, as ${again.failure}`;
    const [[subject, fate] = []] = differences(start, end, again.catalog);
    if (subject) return `after a rollback and a new run, ${subject} would ${fate ?? ''}`;
  }
  const [first, meant, found] = factsSince(start, start, run(start, [original.up, original.down]).catalog, catalog) as [
    Facts,
    Facts,
    Facts,
  ];
  const subjects = new Set([...meant.keys(), ...found.keys()]);
  const odd = [...subjects].find(
    (subject) => ![meant, first].some((facts) => facts.get(subject) === found.get(subject)),
  );
  return odd && `after a rollback, ${odd} would not be as your down leaves it`;
}
