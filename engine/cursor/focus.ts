// The object that the name at the cursor means.
import { locateIn } from '../changes/statements';
import type { Source } from '../files/folder';
import type { Catalog } from '../schema/catalog';
import type { Span } from '../span';
import { meaningOf, namesIn, type Name } from './names';
import { isSame, resolve, type SchemaObject } from './objects';
import { MARK, spotAt, textOf, type Cursor } from './spot';
import { runSource, type Run, type Step } from './steps';

export interface Meaning {
  readonly object: SchemaObject;
  /** Which of the step's catalogs it was found in. */
  readonly at: number;
  readonly isNew: boolean;
}

export interface Focus {
  readonly cursor: Cursor;
  readonly source: Source;
  readonly run: Run;
  readonly object: SchemaObject;
  /** The schema to show it in. For a name that the statement gives, that is the one after it. */
  readonly catalog: Catalog;
  /** How many of the run's operations lie before the moment at which it was found. */
  readonly operationsBefore: number;
  /** The name in the file. */
  readonly span: Span;
}

export function focusAt(cursor: Cursor): Focus | undefined {
  // A cursor just after a closing quote still touches the name.
  const isAfterQuote = /^"[^\w"]?$/.test(textOf(cursor).slice(cursor.offset - 1, cursor.offset + 1));
  return focusInside(isAfterQuote ? { ...cursor, offset: cursor.offset - 1 } : cursor);
}

function focusInside(cursor: Cursor): Focus | undefined {
  const spot = spotAt(cursor);
  if (!spot) return undefined;
  const { source, above, sql, isUnsent } = spot;
  const markAt = sql.indexOf(MARK, spot.name.start);
  const offset = sql.slice(0, markAt).replaceAll(MARK, '').length;
  const name = namesIn(sql.replaceAll(MARK, ''), '').findLast(({ start, end }) => start <= offset && offset <= end);
  if (!name) return undefined;

  const run = runSource(cursor.history, source, spot.before);
  const next = run.steps[above];
  const step = next && !isUnsent ? next : { operations: [], catalogs: [next?.catalogs[0] ?? run.atEnd] };
  const meaning = meaningIn(step, name);
  const catalog =
    meaning && step.catalogs.at(meaning.isNew && !spot.script.statements[above]?.parsed.body ? -1 : meaning.at);
  if (!meaning || !catalog) return undefined;
  const earlier = run.steps.slice(0, above).reduce((count, { operations }) => count + operations.length, 0);
  const { literal } = spot;
  // A builder's argument is written without the quotes that its SQL has.
  const span = {
    start: Math.max(cursor.offset - (offset - name.start), literal?.start ?? 0),
    end: Math.min(cursor.offset + (name.end - offset), (literal?.end ?? Infinity) - MARK.length),
  };
  return { cursor, source, run, object: meaning.object, catalog, operationsBefore: earlier + meaning.at, span };
}

/** A name means what it finds as its statement starts, or else what the statement makes of it. */
export function meaningIn(step: Omit<Step, 'statement'> & Partial<Step>, written: Name): Meaning | undefined {
  const asked = meaningOf(written);
  if (!asked) return undefined;
  const { statement, operations, catalogs } = step;
  const start = statement?.parsed.body ? locateIn(statement, written).start : 0;
  const from =
    operations.findLastIndex(
      ({ site }) => site.isNested && site.locate({ start: 0, end: site.parsed.text.length }).end <= start,
    ) + 1;
  const isNew = asked.slot.isNew === true;
  let existing: Meaning | undefined;
  let previous: SchemaObject | undefined;
  for (const [index, catalog] of catalogs.slice(from).entries()) {
    const object = resolve(catalog, asked.slot, asked.name);
    const meaning = object && { object, at: from + index, isNew };
    if (meaning && (!isNew || (index > 0 && !(previous && isSame(previous, meaning.object))))) return meaning;
    // IF NOT EXISTS and OR REPLACE name what is there already.
    if (index <= 1) existing = meaning ?? existing;
    previous = object;
  }
  return existing;
}
