// Rolling back any number of the new migrations and migrating again works, and ends where the user's own down does.
import type { ParsedStatement } from '../../engine/changes/parsed-statement';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, named } from '../../engine/schema/model';
import { differences, factsSince, type Facts } from './facts';
import type { IsKnown } from './failures';
import { Reach } from './reach';
import { freshSession, replay } from './replay';

type Script = readonly ParsedStatement[];

export interface BothWays {
  readonly up: Script;
  readonly down: Script;
}

/** Gives the reason why a statement must not run on this catalog, if there is one. */
type Objection = (parsed: ParsedStatement, catalog: Catalog) => string | undefined;

interface Outcome {
  readonly catalog: Catalog;
  readonly failure?: string;
}

function run(start: Catalog, scripts: readonly Script[], isKnown?: IsKnown, objects?: Objection): Outcome {
  let catalog = start;
  for (const statements of scripts) {
    catalog = freshSession(catalog);
    for (const parsed of statements) {
      const failure = objects?.(parsed, catalog) ?? replay(catalog, [parsed], isKnown);
      if (failure) return { catalog, failure };
    }
  }
  return { catalog };
}

/** What goes wrong, if anything. A down that does not work as it is written is the user's own affair. */
export function harmOfRollback(
  start: Catalog,
  original: BothWays,
  files: readonly BothWays[],
  isKnown: IsKnown,
): string | undefined {
  const hasDown = original.down.some(({ changes }) =>
    changes.some(({ kind }) => kind !== 'query' && kind !== 'set' && kind !== 'transaction'),
  );
  if (!hasDown || run(start, [original.up, original.down, original.up], isKnown).failure) return undefined;

  const met = new Map<string, Catalog>();
  const note: Objection = ({ text }, catalog) => void met.set(text, catalog.snapshot());
  const meant = run(run(start, [original.up]).catalog, [original.down], isKnown, note).catalog;
  const ups = files.map(({ up }) => up);
  const end = run(start, ups).catalog;
  let catalog = end;
  for (const [position, { down }] of [...files.entries()].reverse()) {
    // Lockstep's own refusal to guess a conversion ends the way back, and says so.
    if (down.some(({ text }) => refusesToGuess(text) && !met.has(text))) return undefined;
    const back = run(catalog, [down], isKnown, (parsed, found) => columnMissedBy(parsed, met.get(parsed.text), found));
    if (back.failure) return `rolling back would fail, as ${back.failure}`;
    catalog = back.catalog;
    const again = run(catalog, ups.slice(position), isKnown);
    if (again.failure) return `migrating again after a rollback would fail, as ${again.failure}`;
    const [[subject, fate] = []] = differences(start, end, again.catalog);
    if (subject) return `after a rollback and a new run, ${subject} would ${fate ?? ''}`;
  }
  const [first, wanted, found] = factsSince(start, start, meant, catalog) as [Facts, Facts, Facts];
  const odd = [...new Set([...wanted.keys(), ...found.keys()])].find(
    (subject) => ![wanted, first].some((facts) => facts.get(subject) === found.get(subject)),
  );
  return odd && `after a rollback, ${odd} would not be as your down leaves it`;
}

/** The block that stands where a conversion has no known way back. */
export const refusesToGuess = (sql: string): boolean => /^do\b[^]*\braise exception using message\b/i.test(sql);

/** A query of the user's down has to find each column that it found as written. */
function columnMissedBy({ changes }: ParsedStatement, usual: Catalog | undefined, found: Catalog): string | undefined {
  const reaches = changes.flatMap((change) => (usual && change.kind === 'query' ? new Reach(usual, change.node) : []));
  for (const { table, columns } of reaches.flatMap(({ reads, writes }) => [...reads, ...writes])) {
    const missed = columns.find((name) => named(table.columns, name) && !named(found.find(table)?.columns ?? [], name));
    if (missed) return `column \`${labelOf(table)}.${missed}\` does not exist`;
  }
  return undefined;
}
