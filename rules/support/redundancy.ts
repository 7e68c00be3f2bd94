// What an ORM writes around a rename that is in progress, although the rename's steps see to it.
import type { Change } from '../../engine/changes/change';
import type { Operation } from '../../engine/locks/operation';
import type { Analysis } from '../../engine/project/history';
import type { Catalog } from '../../engine/schema/catalog';
import type { Relation } from '../../engine/schema/model';
import { foreignKeysTo, sequencesOwnedBy } from '../../engine/schema/relationships';
import { droppedPart, restatedIn, type Restated } from '../../plans/fixes/restated';
import type { InProgress } from '../../plans/in-progress';
import { mentionsName } from '../../plans/mentions';

export interface Surroundings {
  /** They give a key, an index or a sequence the name that a held step is to give it. */
  readonly premature: readonly Operation[];
  /** These too, and the others that only make again what is there, or drop a copy of it. */
  readonly all: readonly Operation[];
  /** They drop a key or an index for good, which a held step is to rename. */
  readonly forestalling: readonly Operation[];
  /** The parts that would get a new name, which no held step gives them. */
  readonly renamed: readonly Restated[];
}

export function surroundingsOf(
  { simulation, before }: Analysis,
  progress: InProgress,
  held: readonly Change[],
): Surroundings {
  const { operations } = simulation;
  const renames = new Map(held.flatMap(renameIn));
  const restated = restatedIn(operations, before, progress);
  const isHeld = ({ from, to }: Restated) => renames.get(from) === to;
  const sequences = sequencesOwnedBy(before, progress.table).flatMap(({ name, owner }) => {
    const to = renames.get(name);
    return to !== undefined && owner ? replacingSequence(operations, to, owner) : [];
  });
  const parts = partsAround(before, progress.table);
  const isAwaited = (name = '') => parts.includes(name) && renames.has(name);
  const renaming = operations.filter(({ change }) =>
    renameIn(change).some(([from, to]) => isAwaited(from) && renames.get(from) === to),
  );
  const premature = [...restated.filter(isHeld).flatMap((part) => part.operations), ...renaming, ...sequences];
  const copies = progress.table.indexes.filter(({ columns }) => columns.includes(temporaryColumn(progress) ?? ''));
  const dropsCopy = ({ change }: Operation) => copies.some(({ name }) => name === droppedPart(change));
  return {
    premature,
    forestalling: operations.filter(({ change }) => isAwaited(droppedPart(change))),
    all: [...premature, ...restated.flatMap((part) => part.operations), ...operations.filter(dropsCopy)],
    renamed: restated.filter((part) => part.from !== part.to && !isHeld(part)),
  };
}

const partsAround = (catalog: Catalog, table: Relation) =>
  [
    ...table.indexes,
    ...table.constraints,
    ...foreignKeysTo(catalog, table).map(({ constraint }) => constraint),
    ...sequencesOwnedBy(catalog, table),
  ].map(({ name }) => name);

function renameIn(change: Change): [from: string, to: string][] {
  if (change.kind === 'rename-constraint') return [[change.name, change.to]];
  return change.kind === 'rename-relation' && change.to.name !== undefined ? [[change.table.name, change.to.name]] : [];
}

/** TypeORM creates the sequence that it misses, and then sets or drops the default of its column. */
function replacingSequence(
  operations: readonly Operation[],
  name: string,
  owner: NonNullable<Relation['owner']>,
): Operation[] {
  const creating = operations.filter(
    ({ change }) => (change.kind === 'create-sequence' || change.kind === 'own-sequence') && change.table.name === name,
  );
  const defaults = operations.filter(
    ({ change, table }) =>
      change.kind === 'set-default' &&
      (mentionsName(change.expression?.text ?? '', name) ||
        (table?.id === owner.table && change.column === owner.column)),
  );
  return creating.length ? [...creating, ...defaults] : [];
}

function temporaryColumn(progress: InProgress): string | undefined {
  if (progress.kind === 'shadow') return progress.shadow;
  return progress.kind === 'dual-write' ? progress.to : undefined;
}
