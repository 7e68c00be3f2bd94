import type { Change } from '../engine/changes/change';
import type { Operation } from '../engine/locks/operation';
import type { Analysis } from '../engine/project/history';
import { isSyncTrigger } from '../engine/schema/model';
import { aimAtTable, holdBehindLastStep, removeRedundant } from '../plans/fixes/in-progress';
import { changesInProgress, describeProgress, relationsOf, type InProgress } from '../plans/in-progress';
import { mentionsName } from '../plans/mentions';
import type { Fix } from '../plans/plan';
import { waitingChanges } from '../plans/write/waiting';
import { clashOf, clashOfGrant, type Clash } from './support/clashes';
import { surroundingsOf } from './support/redundancy';
import { defineFileRule } from './support/rule';

const FORESTALLS: Clash = { harm: 'Its last step is to rename what this changes, and would fail' };

export const changeInProgress = defineFileRule({
  id: 'change-in-progress',
  category: 'breaking',
  severity: 'error',
  overrules: true,
  checkFile({ analysis, history, operations }) {
    // A down meets the schema that its up left, and takes the steps back in order.
    if (analysis.source.direction === 'down') return [];
    const held = waitingChanges(history);
    return changesInProgress(analysis.before, held)
      .filter((progress) => !operations.some((operation) => isStepOf(progress, operation)))
      .flatMap((progress) => reportsOn(analysis, progress, held()));
  },
});

/** Only a step of the change itself, or its abandonment, touches its trigger or drops its view. */
function isStepOf(progress: InProgress, { change, table }: Operation): boolean {
  if (!relationsOf(progress).some(({ id }) => id === table?.id)) return false;
  if (change.kind === 'drop-relation') return change.relationKind === 'view';
  if (change.kind === 'create-attachment') return isSyncTrigger(change.attachment.name);
  return change.kind === 'drop-attachment' && isSyncTrigger(change.name);
}

function reportsOn(analysis: Analysis, progress: InProgress, held: readonly Change[]) {
  const { before, simulation } = analysis;
  const around = surroundingsOf(analysis, progress, held);
  const changes = simulation.operations.map(({ change }) => change);
  const clashes = simulation.operations.flatMap((operation) => {
    const forestalls = around.premature.includes(operation) || around.forestalling.includes(operation);
    const clash = forestalls
      ? FORESTALLS
      : (clashOfGrant(operation.change, changes, progress, before) ??
        clashOf(inItsSchema(operation), progress, before));
    const isRedundant = clash?.isRedundant === true || around.all.includes(operation);
    return clash ? [{ operation, harm: clash.harm, isRedundant }] : [];
  });
  const redundant = clashes.filter(({ isRedundant }) => isRedundant).map(({ operation }) => operation);
  let removal: Fix | undefined;
  const remove = () => (removal ??= removeRedundant(analysis, progress, [...redundant, ...around.all], around.renamed));
  const subject = describeProgress(progress);
  return clashes.map(({ operation, harm, isRedundant }) => ({
    span: operation.span,
    message: `Gets in the way of ${subject}, which is still in progress. ${harm}. ${isRedundant ? 'Remove this: the steps see to it.' : 'Finish that change first.'}`,
    fixes: () => {
      if (isRedundant) return [remove()];
      const isNameTaken = operation.change.kind === 'create-table' && before.find(operation.change.table) !== undefined;
      if (isNameTaken) return [];
      const isAimable =
        progress.kind === 'table-view' &&
        !['rename-relation', 'grant'].includes(operation.change.kind) &&
        mentionsName(operation.site.parsed.text, progress.view.name);
      return [
        isAimable && aimAtTable(analysis, progress, operation),
        held.length > 0 && holdBehindLastStep(analysis, progress, operation),
      ];
    },
  }));
}

/** The migration may have set a search_path, which the schema at its start does not know. */
function inItsSchema({ change, table }: Operation): Change {
  if (!table || !('table' in change) || !change.table) return change;
  return { ...change, table: { ...change.table, schema: change.table.schema ?? table.schema } };
}
