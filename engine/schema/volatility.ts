import type { Node } from '@pgsql/types';
import type { RoutineCall } from '../changes/change';
import { descendants, nameOf } from '../sql/ast';
import builtins from '../sql/builtins.json';
import type { Catalog } from './catalog';
import type { Routine } from './model';

const VOLATILE = new Set(builtins.volatileFunctions);
const STEADY = new Set([...builtins.steadyFunctions, ...builtins.aggregates]);
const MUTABLE = new Set(builtins.mutableFunctions);
const MAX_INLINING_DEPTH = 8;

export interface VolatileCall {
  readonly name: string;
  /** Neither built in nor created in history. Volatile is what a function is unless marked. */
  readonly isAssumed: boolean;
}

export const routinesCalled = (catalog: Catalog, { name, argumentCount }: RoutineCall): Routine[] =>
  catalog.findRoutines(name).filter(({ argumentCount: { min, max } }) => min <= argumentCount && argumentCount <= max);

/** The first call that makes an expression give a new value for each row. */
export function volatileCallIn(catalog: Catalog, expression: Node | undefined, depth = 0): VolatileCall | undefined {
  for (const { funcname, args = [] } of descendants(expression, 'FuncCall')) {
    const qualified = nameOf(funcname);
    const { name } = qualified;
    const isBuiltIn = isBuiltInFunction(name);
    const own =
      isBuiltIn && (qualified.schema ?? 'pg_catalog') === 'pg_catalog'
        ? []
        : routinesCalled(catalog, { name: qualified, argumentCount: args.length });
    const isVolatile = ({ volatility, inlined }: Routine) =>
      volatility === 'volatile' &&
      (!inlined || depth >= MAX_INLINING_DEPTH || volatileCallIn(catalog, inlined, depth + 1) !== undefined);
    if (own.length ? own.some(isVolatile) : !STEADY.has(name)) return { name, isAssumed: !own.length && !isBuiltIn };
  }
  return undefined;
}

export const isBuiltInFunction = (name: string): boolean => VOLATILE.has(name) || STEADY.has(name);

/** The first thing in an expression that is known not to be immutable, as an index requires. */
export function mutableCallIn(catalog: Catalog, tree: unknown): string | undefined {
  const [keyword] = descendants(tree, 'SQLValueFunction');
  if (keyword) return keyword.op?.replace(/^SVFOP_|_N$/g, '');
  const call = descendants(tree, 'FuncCall').find(({ funcname, args = [] }) => {
    const name = nameOf(funcname);
    if (isBuiltInFunction(name.name)) return MUTABLE.has(name.name);
    const own = routinesCalled(catalog, { name, argumentCount: args.length });
    return own.length > 0 && own.every(({ volatility, inlined }) => volatility !== 'immutable' && !inlined);
  });
  return call && `${nameOf(call.funcname).name}()`;
}
