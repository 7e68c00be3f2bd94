// Walks history backwards from the cursor, to the operation that brought an object about.
import type { Change } from '../changes/change';
import type { Operation } from '../locks/operation';
import type { Catalog } from '../schema/catalog';
import type { Focus } from './focus';
import { within, type SchemaObject } from './objects';
import { across } from './renames';
import { runMigration, stretchesBefore, type Stretch } from './replay';
import type { Run, Step } from './steps';

/** The earliest moment at which the object has been seen. */
export interface Origin {
  readonly run: Run;
  readonly operationsBefore: number;
  /** Under the name that it had then. */
  readonly object: SchemaObject;
  /** It was not there before. */
  readonly isFirst?: boolean;
  /** Absent if history uses the object without making it. */
  readonly maker?: { readonly step: Step; readonly at: number };
}

/**
 * `life` also gives every run from the origin's to the cursor's. `definition` stops at the last OR REPLACE, and passes
 * over what cannot have made the object.
 */
export function* traceBack(
  focus: Focus,
  goal: 'life' | 'definition',
): Generator<void, { origin: Origin; runs: Run[] }> {
  const { history, migration } = focus.cursor;
  const position = history.positionOf(migration.path) ?? history.migrations.length;
  const runs = [focus.run];
  if (focus.source.direction === 'down')
    runs.unshift(runMigration(history, migration, 'up', history.stateBefore(position).catalog));
  let origin = originIn(runs, focus, goal);
  for (const stretch of stretchesBefore(history, position)) {
    if (origin.isFirst) break;
    if (goal === 'definition' && outlasts(origin.object, stretch)) continue;
    const earlier = yield* stretch.replay();
    runs.unshift(...earlier);
    origin = originIn(earlier, origin, goal);
  }
  return { origin, runs: runs.slice(runs.indexOf(origin.run)) };
}

/** The catalog shares what has not changed, so the very same record has had nothing done to it. */
function outlasts(object: SchemaObject, { before, after }: Stretch): boolean {
  const { kind, id } = object;
  if (!within(before, object)) return false;
  if (kind === 'function') return before.findRoutines(object) === after.findRoutines(object);
  if (kind === 'type' || (kind === 'relation' && before.relation(id)?.kind !== 'view')) return true;
  return before.relation(id) === after.relation(id) && before.type(id) === after.type(id);
}

function originIn(runs: readonly Run[], known: Origin, goal: 'life' | 'definition'): Origin {
  let origin = known;
  for (const run of runs.toReversed()) {
    const moments = run.steps.flatMap((step) => step.operations.map((operation, at) => ({ step, at, operation })));
    const past = run === known.run ? moments.slice(0, known.operationsBefore) : moments;
    for (const [index, { step, at, operation }] of [...past.entries()].reverse()) {
      const { change, catalog } = operation;
      const after = step.catalogs[at + 1] ?? run.after;
      const object = within(after, origin.object);
      if (!object) return { ...origin, isFirst: true };
      const earlier = across(object, change, catalog, 'backwards');
      if (!earlier || (goal === 'definition' && isReplaced(object, operation, after))) {
        const maker = isMadeBy(object, change, after) ? { step, at } : undefined;
        return { run, operationsBefore: index + 1, object, maker, isFirst: true };
      }
      origin = { run, operationsBefore: index, object: earlier };
    }
  }
  return origin;
}

function isReplaced(object: SchemaObject, { change, catalog }: Operation, after: Catalog): boolean {
  if (change.kind === 'create-routine')
    return object.kind === 'function' && after.findRoutines(object) !== catalog.findRoutines(object);
  return (
    change.kind === 'create-from-query' && object.kind === 'relation' && after.find(change.table)?.id === object.id
  );
}

/** The catalog also takes in what a statement merely shows to exist. */
function isMadeBy({ kind, id }: SchemaObject, change: Change, after: Catalog): boolean {
  if (kind === 'type') return change.kind === 'create-type';
  if ((kind !== 'relation' && kind !== 'column') || !after.relation(id)?.isAssumed) return true;
  if (change.kind === 'add-column') return kind === 'column';
  return (change.kind === 'create-table' || change.kind === 'create-from-query') && after.find(change.table)?.id === id;
}
