// Where an object was made, and where it is named. Both replay history, and pause after each migration.
import type { ConstraintSpec } from '../changes/change';
import type { Migration } from '../files/folder';
import type { Operation } from '../locks/operation';
import type { Catalog } from '../schema/catalog';
import { named } from '../schema/model';
import type { Span } from '../span';
import { meaningIn, type Focus } from './focus';
import { namesIn, type Name } from './names';
import { isSame, type SchemaObject } from './objects';
import { traceBack, type Origin } from './origin';
import { Places } from './places';
import { across } from './renames';
import { runMigration } from './replay';
import type { Run, Step } from './steps';

export interface Place {
  readonly file: Run['file'];
  readonly span: Span;
}

export interface Definition extends Place {
  readonly operation: Operation;
}

/** For a view or a function, it is the last statement that replaced it. */
export function* definitionOf(focus: Focus): Generator<void, Definition | undefined> {
  const { origin } = yield* traceBack(focus, 'definition');
  return definitionAt(origin);
}

/** In the order of history, with each down after its up. */
export function* referencesTo(focus: Focus, withDefinition: boolean): Generator<void, Place[]> {
  const { history, migration: own } = focus.cursor;
  const { origin, runs } = yield* traceBack(focus, 'life');
  const definition = definitionAt(origin);
  const places: Place[] = definition ? [definition] : [];

  const ups = runs.slice(1).filter(({ file }) => file.direction !== 'down');
  const later = history.migrations.slice((history.positionOf(own.path) ?? Infinity) + 1);
  // What a down makes, no later migration meets.
  const pending: (Run | Migration)[] = origin.run.file.direction === 'down' ? [] : [...ups, ...later];
  let { run } = origin;
  let object = follow(run, origin.object, places, origin.operationsBefore);
  while (object) {
    const { migration, direction } = run.file;
    if (migration && direction === 'up') follow(runMigration(history, migration, 'down', run.after), object, places);
    const next = pending.shift();
    if (!next) break;
    run = 'steps' in next ? next : runMigration(history, next, 'up', run.after);
    object = follow(run, object, places);
    yield;
  }

  const keyOf = ({ file, span }: Place) => `${span.start} ${file.path}`;
  const distinct = new Map(places.map((place) => [keyOf(place), place]));
  if (definition && !withDefinition) distinct.delete(keyOf(definition));
  return [...distinct.values()];
}

function definitionAt({ run, object, maker }: Origin): Definition | undefined {
  const operation = maker?.step.operations[maker.at];
  if (!maker || !operation) return undefined;
  const { step } = maker;
  const mentions = mentionsIn(
    step,
    step.catalogs.map((_, at) => (at > maker.at ? object : undefined)),
  );
  const { name } = mentions.find(({ isNew }) => isNew) ?? mentions[0] ?? {};
  return {
    file: run.file,
    span: name ? new Places(run).of(step, name) : clauseOf(object, operation, step.catalogs[maker.at + 1]),
    operation,
  };
}

/** An automatic name is written nowhere, so the clause stands for it. */
function clauseOf(
  { kind, id, name }: SchemaObject,
  { change, site, span }: Operation,
  after: Catalog | undefined,
): Span {
  const made = kind === 'column' ? undefined : named(after?.relation(id)?.constraints ?? [], name);
  const isIt = ({ definition, columns }: ConstraintSpec) =>
    definition === made?.definition && columns.join() === made.columns.join();
  const spec = change.kind === 'create-table' ? change.constraints.find(isIt) : undefined;
  return spec ? site.locate(spec.span) : span;
}

/** Notes each place in a run that names the object. The result is what has become of it, if it is still there. */
function follow(run: Run, first: SchemaObject, found: Place[], operationsBefore = 0): SchemaObject | undefined {
  const places = new Places(run);
  let object = operationsBefore === 0 ? first : undefined;
  let count = 0;
  for (const step of run.steps) {
    const states = [object];
    for (const [at, { change }] of step.operations.entries()) {
      const after = step.catalogs[at + 1] ?? run.after;
      object = ++count === operationsBefore ? first : object && across(object, change, after, 'forwards');
      states.push(object);
    }
    for (const { name } of mentionsIn(step, states)) found.push({ file: run.file, span: places.of(step, name) });
  }
  return object;
}

/** `states` is what the object is in each of the step's catalogs. */
function mentionsIn(step: Step, states: readonly (SchemaObject | undefined)[]): { name: Name; isNew: boolean }[] {
  const spellings = new Set(states.flatMap((state) => state?.name ?? []));
  const mayBeString = states.some((state) => state?.kind === 'label' || state?.kind === 'relation');
  return [...spellings].flatMap((spelling) =>
    namesIn(step.statement.parsed.text, spelling).flatMap((name) => {
      const mayBeIt = name.quote === "'" ? mayBeString : name.name === spelling;
      const meaning = mayBeIt ? meaningIn(step, name) : undefined;
      const state = meaning && states[meaning.at];
      return state?.name === spelling && meaning && isSame(state, meaning.object)
        ? [{ name, isNew: meaning.isNew }]
        : [];
    }),
  );
}
