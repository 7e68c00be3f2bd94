// Functions and procedures, with the types and tables that they are tied to.
import type { ColumnType, RoutineSpec } from '../changes/change';
import { spellSignature } from '../changes/routines';
import type { Catalog } from './catalog';
import type { Use, UserType } from './model';
import { routinesOfType } from './relationships';
import { resolveQuery, usesOf } from './scopes';
import { isCoreType } from './typing/inventory';

export function createRoutine(catalog: Catalog, spec: RoutineSpec): void {
  const resolve = (type: ColumnType | undefined) => type && catalog.resolve(type);
  const parameters = spec.parameters.map((parameter) => ({ ...parameter, type: resolve(parameter.type) }));
  const rowTypes = [spec.returns, ...parameters.map(({ type }) => type)].flatMap((type): Use[] => {
    const table = type && !isCoreType(type.name) ? catalog.find(type) : undefined;
    return table ? [{ table: table.id, columns: [] }] : [];
  });
  const read = (spec.standardBody ?? []).flatMap((query) => usesOf(resolveQuery(catalog, query)));
  const schema = catalog.schemaFor(spec.name);
  catalog.putRoutine({ ...spec, schema, parameters, returns: resolve(spec.returns), uses: [...rowTypes, ...read] });
}

/** A signature spells its types by name. */
export function followRenamedType(catalog: Catalog, renamed: UserType): void {
  for (const routine of routinesOfType(catalog, renamed)) {
    const inputs = routine.parameters.filter(({ isInput }) => isInput).flatMap(({ type }) => type ?? []);
    const signature = spellSignature(
      inputs.map((type) => ({ ...type, name: catalog.type(type.id)?.name ?? type.name })),
    );
    catalog.removeRoutine(routine);
    catalog.putRoutine({ ...routine, signature });
  }
}
