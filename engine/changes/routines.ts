import type { CreateFunctionStmt, FunctionParameter, Node, ObjectWithArgs, TypeName } from '@pgsql/types';
import { isAggregate } from '../sql/aggregates';
import { as, descendants, each, isEnabled, nameOf, option, strings } from '../sql/ast';
import { parse } from '../sql/parser';
import { nextPiece } from '../sql/split';
import type { ColumnType, Parameter, RoutineSpec, Volatility } from './change';
import { readType } from './definitions';

export const spellSignature = (types: readonly ColumnType[]): string =>
  types.map(({ name, isArray }) => (isArray ? `${name}[]` : name)).join();

const signatureFrom = (types: readonly TypeName[]) => spellSignature(types.map(readType));

export const signatureOf = (routine: ObjectWithArgs | undefined): string | undefined =>
  !routine || routine.args_unspecified ? undefined : signatureFrom(each(routine.objargs, 'TypeName'));

export const volatilityIn = (options: readonly Node[] | undefined): Volatility | undefined =>
  as(option(options, 'volatility')?.arg, 'String')?.sval as Volatility | undefined;

function standardStatements(body: Node): Node[] {
  const atomic = as(body, 'List');
  return atomic ? (as(atomic.items?.[0], 'List')?.items ?? []) : [body];
}

function asQuery(statement: Node): Node {
  const val = as(statement, 'ReturnStmt')?.returnval;
  return val ? { SelectStmt: { targetList: [{ ResTarget: { val } }] } } : statement;
}

const statedType = (type: TypeName | undefined) => (type && !type.pct_type ? readType(type) : undefined);

const readParameter = ({ name, argType, mode, defexpr }: FunctionParameter): Parameter => ({
  name,
  type: statedType(argType),
  isInput: mode !== 'FUNC_PARAM_OUT' && mode !== 'FUNC_PARAM_TABLE',
  isOutput: mode === 'FUNC_PARAM_OUT' || mode === 'FUNC_PARAM_TABLE' || mode === 'FUNC_PARAM_INOUT',
  isVariadic: mode === 'FUNC_PARAM_VARIADIC',
  hasDefault: defexpr !== undefined,
});

function soleStatement(statement: CreateFunctionStmt, body: string): Node | undefined {
  if (statement.sql_body) {
    const statements = standardStatements(statement.sql_body);
    return statements.length === 1 ? statements[0] : undefined;
  }
  const piece = nextPiece(body, 0);
  if (!piece || nextPiece(body, piece.next)) return undefined;
  const parsed = parse(body.slice(piece.start, piece.end));
  return 'node' in parsed ? parsed.node : undefined;
}

/** The planner inlines a SQL function whose body is one bare expression, and then judges that expression. */
function inlinedExpression(statement: CreateFunctionStmt, body: string): Node | undefined {
  const { options, returnType } = statement;
  if (isEnabled(options, 'security') || option(options, 'set') || returnType?.setof) return undefined;
  const sole = soleStatement(statement, body);
  const { targetList = [], ...clauses } = as(sole, 'SelectStmt') ?? {};
  const isBare = targetList.length === 1 && Object.keys(clauses).every((key) => key === 'limitOption' || key === 'op');
  const expression = isBare ? as(targetList[0], 'ResTarget')?.val : as(sole, 'ReturnStmt')?.returnval;
  const aggregates = descendants(expression, 'FuncCall').some(
    (call) => call.over ?? isAggregate(nameOf(call.funcname).name),
  );
  const isNotStrict = (['CaseExpr', 'CoalesceExpr', 'BoolExpr', 'NullTest'] as const).some(
    (tag) => descendants(expression, tag).length,
  );
  if (aggregates || descendants(expression, 'SubLink').length || (isEnabled(options, 'strict') && isNotStrict))
    return undefined;
  return expression;
}

export function readRoutine(statement: CreateFunctionStmt): RoutineSpec {
  const inputs = each(statement.parameters, 'FunctionParameter').filter(
    ({ mode }) => mode !== 'FUNC_PARAM_OUT' && mode !== 'FUNC_PARAM_TABLE',
  );
  const language = as(option(statement.options, 'language')?.arg, 'String')?.sval?.toLowerCase() ?? 'sql';
  const body = strings(as(option(statement.options, 'as')?.arg, 'List')?.items)[0] ?? '';
  const parameters = each(statement.parameters, 'FunctionParameter').map(readParameter);
  return {
    isProcedure: statement.is_procedure === true,
    parameters,
    returns: parameters.some(({ isOutput }) => isOutput) ? undefined : statedType(statement.returnType),
    returnsSet: statement.returnType?.setof === true,
    standardBody: statement.sql_body && standardStatements(statement.sql_body).map(asQuery),
    name: nameOf(statement.funcname),
    signature: signatureFrom(inputs.map((input) => input.argType ?? {})),
    argumentCount: {
      min: inputs.filter((input) => !input.defexpr).length,
      max: inputs.some((input) => input.mode === 'FUNC_PARAM_VARIADIC') ? Infinity : inputs.length,
    },
    language,
    volatility: volatilityIn(statement.options) ?? 'volatile',
    body,
    inlined: language === 'sql' ? inlinedExpression(statement, body) : undefined,
  };
}
