// The user's routines that a statement runs, with what is known of their arguments.
import type { FuncCall, FunctionParameter, Node } from '@pgsql/types';
import { parseStatement } from '../changes/parsed-statement';
import type { Catalog } from '../schema/catalog';
import type { Routine } from '../schema/model';
import { routinesCalled } from '../schema/volatility';
import { as, descendants, each, literalOf, nameOf } from '../sql/ast';
import { evaluate, rowsRead, type Surroundings, type Value } from '../sql/values';
import type { Argument } from '../sql/walk';

export interface Invocation {
  readonly routine: Routine;
  readonly parameters: ReadonlyMap<string, Argument>;
  /** False where it runs for each row of something unknown, or another overload may be meant. */
  readonly isCertain: boolean;
  /** The one that the routine sets for itself. */
  readonly searchPath?: readonly string[];
}

export function invocationsIn(catalog: Catalog, node: Node, surroundings: Surroundings): Invocation[] {
  const procedure = as(node, 'CallStmt')?.funccall;
  const calls = [...(procedure ? [procedure] : []), ...descendants(node, 'FuncCall')];
  const query = as(node, 'SelectStmt');
  const targets = each(query?.targetList, 'ResTarget').map(({ val }) => as(val, 'FuncCall'));
  const source = query?.fromClause?.length === 1 ? as(query.fromClause[0], 'RangeFunction')?.functions?.[0] : undefined;
  const runsOnce = [procedure, as(as(source, 'List')?.items?.[0], 'FuncCall')];

  return calls.flatMap((call) => {
    const overloads = routinesCalled(catalog, { name: nameOf(call.funcname), argumentCount: call.args?.length ?? 0 });
    const [routine] = overloads;
    if (routine?.volatility !== 'volatile' || !['sql', 'plpgsql'].includes(routine.language)) return [];
    if (overloads.length > 1) return [invocation(routine, call)];
    if (runsOnce.includes(call)) return [invocation(routine, call, surroundings)];
    const rows = query && targets.includes(call) ? rowsRead(query, surroundings) : undefined;
    if (rows) return rows.map(({ around }) => invocation(routine, call, around));
    // A column may hide a variable, so only literals count.
    return [{ ...invocation(routine, call, { ...surroundings, values: new Map() }), isCertain: false }];
  });
}

/** Without surroundings, no argument is known. */
function invocation(routine: Routine, call: FuncCall, surroundings?: Surroundings): Invocation {
  const { definition, name } = routine;
  const statement = definition === undefined ? undefined : as(parseStatement(definition).node, 'CreateFunctionStmt');
  const declared = each(statement?.parameters, 'FunctionParameter');
  const isOutput = ({ mode }: FunctionParameter) => mode === 'FUNC_PARAM_OUT' || mode === 'FUNC_PARAM_TABLE';
  const parameters = new Map<string, Argument>([[name.name, { type: '', value: undefined }]]);
  declared.forEach((parameter, position) => {
    const { names, arrayBounds, pct_type } = parameter.argType ?? {};
    const isInPlace = !declared.slice(0, position + 1).some(isOutput);
    const value = surroundings && isInPlace ? argumentFor(parameter, position, call, surroundings) : undefined;
    const argument = { type: pct_type ? '' : nameOf(names).name + (arrayBounds ? '[]' : ''), value };
    // `$1` is another name for the same variable, and an assignment to either would part them here.
    const isAssigned = parameter.name !== undefined && routine.body.includes('$' + String(position + 1));
    parameters.set(
      `$${position + 1}`,
      isAssigned && routine.language !== 'sql' ? { type: 'alias', value: undefined } : argument,
    );
    if (parameter.name !== undefined) parameters.set(parameter.name, argument);
  });
  const setting = each(statement?.options, 'DefElem')
    .map(({ arg }) => as(arg, 'VariableSetStmt'))
    .find((set) => set?.name === 'search_path');
  const searchPath = setting?.args?.map((schema) => literalOf(schema) ?? '');
  return { routine, parameters, isCertain: statement !== undefined && surroundings !== undefined, searchPath };
}

function argumentFor(
  parameter: FunctionParameter,
  position: number,
  call: FuncCall,
  surroundings: Surroundings,
): Value {
  const { args = [], func_variadic } = call;
  const inOrder = args.filter((argument) => !('NamedArgExpr' in argument));
  if (parameter.mode === 'FUNC_PARAM_VARIADIC' && !func_variadic && position < inOrder.length)
    return inOrder.slice(position).map((argument) => evaluate(argument, surroundings));
  const byName = each(args, 'NamedArgExpr').find(({ name }) => name === parameter.name)?.arg;
  return evaluate(inOrder[position] ?? byName ?? parameter.defexpr, surroundings);
}
