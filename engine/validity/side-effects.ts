// What a statement may do to the schema beyond what it says.
import type { Node } from '@pgsql/types';
import type { Change } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import type { ObjectKind } from '../schema/certainty';
import type { Routine } from '../schema/model';
import { builtInFunctions } from '../schema/typing/inventory';
import { as, descendants, functionsIn, literalOf, nameOf, relationName } from '../sql/ast';

export const PARTS: readonly ObjectKind[] = ['column', 'constraint', 'key', 'index', 'attachment'];

export function noteSideEffects(catalog: Catalog, change: Change): void {
  for (const kind of cascadeOf(change)) catalog.doubt('gone', { kind });
  if (change.kind !== 'query') return;
  if (movesSearchPath(change.node) || writesBehindTheScenes(catalog, change.node)) catalog.doubtNames();
  for (const kind of editedKinds(change.node))
    for (const doubt of ['made', 'gone'] as const) catalog.doubt(doubt, { kind });
  if (!change.calls.some(({ name }) => isOpaque(catalog, name))) return;
  catalog.seeds = catalog.seeds.clear();
  for (const kind of ['relation', ...PARTS] as const) catalog.doubt('made', { kind });
}

/** What CASCADE may take along beyond the dependents that the catalog follows. */
function cascadeOf(change: Change): ObjectKind[] {
  if (!('cascade' in change) || !change.cascade) return [];
  if (change.kind === 'drop-relation' || change.kind === 'drop-column') return ['routine', 'view'];
  if (change.kind === 'drop-type' || change.kind === 'drop-routine' || change.kind === 'drop-schema')
    return ['routine', 'view', 'attachment', 'index', 'constraint'];
  return [];
}

/** To one that is computed. A constant one is a change of its own. */
const movesSearchPath = (node: Node) =>
  descendants(as(node, 'SelectStmt'), 'FuncCall').some(
    ({ funcname, args = [] }) =>
      nameOf(funcname).name === 'set_config' &&
      literalOf(args[0]) === 'search_path' &&
      literalOf(args[1]) === undefined,
  );

const runsDdl = ({ body }: Routine) =>
  /\b(?:create|alter|drop)\s+(?:table|index|unique|schema|type|view|sequence)\b/i.test(body);

const writeIn = (node: Node) => as(node, 'InsertStmt') ?? as(node, 'UpdateStmt') ?? as(node, 'DeleteStmt');

const SYSTEM_CATALOGS = new Map<string, ObjectKind>([
  ['pg_enum', 'label'],
  ['pg_attribute', 'column'],
  ['pg_constraint', 'constraint'],
  ['pg_index', 'key'],
]);

/** What a write to a system catalog may change. Undefined stands for anything. */
function editedKinds(node: Node): (ObjectKind | undefined)[] {
  const { name } = relationName(writeIn(node)?.relation);
  return name.startsWith('pg_') ? [SYSTEM_CATALOGS.get(name)] : [];
}

/** A write that sets off DDL in a trigger or a function. The simulator enters neither. */
function writesBehindTheScenes(catalog: Catalog, node: Node): boolean {
  const write = writeIn(node);
  if (!write) return false;
  const name = relationName(write.relation);
  const triggered = catalog.find(name)?.attachments.flatMap(({ routine }) => routine ?? []) ?? [];
  return [...triggered, ...functionsIn(node)].some((called) => catalog.findRoutines(called).some(runsDdl));
}

/** Procedures of extensions, and functions in other languages, do as they like. */
function isOpaque(catalog: Catalog, name: Routine['name']): boolean {
  const own = catalog.findRoutines(name);
  if (own.length)
    return own.some(
      ({ language, volatility }) => volatility === 'volatile' && language !== 'sql' && language !== 'plpgsql',
    );
  const mayExist = !catalog.certainty.isSure('made', { kind: 'routine', name: name.name });
  return name.name.startsWith('dblink') || (!builtInFunctions(name.name).length && mayExist);
}
