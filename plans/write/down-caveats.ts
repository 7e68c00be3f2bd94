// What the user has to know about the downs of a rewrite.
import type { Analysis } from '../../engine/project/history';
import type { Fix } from '../plan';
import { refusesToGuess } from '../prove/rollback';
import { isScaffolding, unitsOf } from '../prove/units';

const workOf = ({ simulation }: Analysis) => unitsOf(simulation).filter(({ statement }) => !isScaffolding(statement));
const commitsIn = (down: Analysis) => new Set(workOf(down).map(({ transaction }) => transaction)).size;
const raises = (down: Analysis) => workOf(down).some(({ statement }) => refusesToGuess(statement.parsed.text));

/** `original` is the user's down, and `rewritten` the ups as they will be. */
export function caveatsOnDowns(original: Analysis, rewritten: readonly Analysis[], fixes: readonly Fix[]): string[] {
  if (!workOf(original).length) return [];
  const downs = rewritten.map(({ history, source }) => history.analyse(source.migration, 'down'));
  const kept = fixes
    .flatMap(({ replaces, changesSchema }) => (changesSchema ? replaces : []))
    .flatMap(({ change }) => (change.kind === 'drop-column' ? change.column : []));
  const dropped = original.simulation.operations.flatMap(({ change }) =>
    change.kind === 'drop-column' && kept.includes(change.column) ? change.column : [],
  );
  const unfinished = raises(original) ? undefined : downs.find(raises);
  return [
    // Some runners have one opt-out from the transaction for both directions.
    downs[0] &&
      new Set(workOf(original).map(({ statement }) => statement)).size > 1 &&
      commitsIn(original) === 1 &&
      commitsIn(downs[0]) > 1 &&
      "This migration's down now runs without a transaction too, so a failure would leave it half done.",
    unfinished &&
      `Your down does not say how the column goes back to its old type. The down of \`${unfinished.source.migration.name}\` raises an error until you write that.`,
    ...dropped.map(
      (column) =>
        `Your down still drops \`${column}\` and adds it again, which loses its values. Alter it in place there too.`,
    ),
  ].filter((caveat) => typeof caveat === 'string');
}
