// Rows that running code inserts while a fill goes on in batches. Under the original, none is left unfilled.
import { labelOf, named, type Relation } from '../../engine/schema/model';
import type { Batched, Comparison } from './comparison';
import type { Fill } from './fills';
import { guardsOf } from './pledges';
import { reachOf } from './reach';
import { commitsInside, quoted, type Unit } from './units';

/** What would become of such rows, if the original spares them that. */
export function lateRowsDoubt(
  { columns }: Fill,
  table: Relation,
  { operation, loop, write }: Batched,
  { original, own }: Comparison,
): string | undefined {
  const final = original.end.relation(table.id);
  const during = write.catalog.find(table);
  if (!final || !during) return undefined;
  const uses = (unit: Unit, column: string, kind: 'reads' | 'writes') =>
    unit.operations.some((other) =>
      reachOf(other)?.[kind].some((use) => use.table.name === table.name && use.columns.includes(column)),
    );
  const later = original.units.slice(original.units.findIndex((unit) => unit.operations.includes(operation)) + 1);

  for (const column of columns.filter((name) => !named(during.columns, name)?.default)) {
    const name = `\`${labelOf(table)}.${column}\``;
    const reader = later.find((unit) => uses(unit, column, 'reads') && !uses(unit, column, 'writes'));
    if (reader) return `${quoted(reader)} would miss ${name} in rows that are inserted while the batches run.`;
    if (named(final.columns, column)?.default)
      return `The default of ${name} cannot be set before the batches, so rows that are inserted meanwhile would stay NULL.`;
    const isRequired = guardsOf(original.end, final).some(
      (guard) => guard.kind === 'NOT NULL' && guard.name === column,
    );
    const catchesUp = own.some(
      (unit) => unit.transaction > loop.transaction && !commitsInside(unit) && uses(unit, column, 'writes'),
    );
    if (isRequired && !catchesUp)
      return `Rows that are inserted without ${name} while the batches run would stay NULL, and then fail NOT NULL. A default for the column prevents that.`;
  }
  return undefined;
}
