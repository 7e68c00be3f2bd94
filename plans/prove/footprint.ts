// What a statement touches in the catalog, to tell whether two statements may change places.
import { tagOf } from '../../engine/sql/ast';
import type { Footprint } from './dependencies';
import { isScaffolding, textOf, type Unit } from './units';
import { EVERYTHING, Uses, WRITES } from './uses';
import { wordsIn } from './words';

/** These change what later statements create or may do, without naming it. */
const FAR_REACHING = /^(?:AlterDefaultPrivileges|CreateEventTrig|AlterEventTrig|DropOwned|ReassignOwned|DropRole)Stmt$/;

const footprints = new WeakMap<Unit, Footprint>();

/** `isOwn`: the unit is a step of Lockstep's, whose writes fire no trigger and are none of the user's. */
export function footprintOf(unit: Unit, isOwn = false): Footprint {
  if (isScaffolding(unit.statement)) return [];
  if (isOwn) return survey(unit, true);
  const footprint = footprints.get(unit) ?? survey(unit, false);
  footprints.set(unit, footprint);
  return footprint;
}

function survey(unit: Unit, isOwn: boolean): Footprint {
  const { node, body, problem } = unit.statement.parsed;
  const words = wordsIn(textOf(unit));
  const uses = new Uses(unit.before, isOwn);
  const isOpaque = !node || problem !== undefined || body?.some(({ parsed }) => parsed.problem) === true;
  uses.add(isOpaque || FAR_REACHING.test(tagOf(node)) ? 'write' : 'read', EVERYTHING);
  uses.add('read', ...words);
  const isModelled = unit.operations.length > 0 && !body?.some(({ parsed }) => !parsed.changes.length);
  const isSkipped = !unit.operations.length && unit.statement.parsed.changes.length > 0;
  if (!isModelled && !isOwn) {
    uses.add('write', ...words);
    // Nothing tells what needs an extension, a cast or a role, so nothing may get ahead of it.
    if (!isSkipped) uses.add('lead', EVERYTHING);
  }
  if (node && 'ConstraintsSetStmt' in node) uses.add('write', WRITES);
  for (const operation of unit.operations) uses.note(operation, words);
  return uses.found;
}
