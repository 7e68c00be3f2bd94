// Functions and views that are created or replaced.
import type { Node } from '@pgsql/types';
import type { ColumnType, Parameter, RoutineSpec } from '../changes/change';
import { readSql } from '../changes/statements';
import type { Catalog } from '../schema/catalog';
import { matchingRoutines } from '../schema/dependents';
import { labelOf, type Routine } from '../schema/model';
import { existingRelation } from '../schema/relations';
import { isKnownType, isSameType, typeToSql } from '../schema/types';
import { Coercion, shown } from '../schema/typing/coercion';
import { builtInFunctions, isCoreType } from '../schema/typing/inventory';
import type { Listener } from '../schema/typing/listener';
import { keyOf } from '../schema/typing/overloads';
import { Binder } from '../schema/typing/queries';
import { as, descendants, option } from '../sql/ast';
import { listenerFor } from './binding';
import { code, type Inquiry } from './inquiry';
import { missingRoutine, requireLabel, requireSchema, requireType } from './lookups';
import type { Checks, Step } from './rejection';
import { nearest } from './spelling';

const QUERIES = ['SelectStmt', 'InsertStmt', 'UpdateStmt', 'DeleteStmt', 'MergeStmt'];

export const routineLabel = ({ name, signature }: Pick<RoutineSpec, 'name' | 'signature'>): string =>
  code(`${name.name}(${signature.replaceAll(',', ', ')})`);

/** Modifiers do not count in a signature, and a table's name may have changed since. */
const differs = (one: ColumnType | undefined, other: ColumnType | undefined) =>
  one !== undefined &&
  other !== undefined &&
  isFollowed(one) &&
  isFollowed(other) &&
  !isSameType({ ...one, modifiers: [] }, { ...other, modifiers: [] });

const isFollowed = (type: ColumnType) => type.id !== undefined || isCoreType(type.name);

function replacementObstacle(old: Routine, next: Routine): string | undefined {
  const outputs = ({ parameters }: Routine) => parameters.filter(({ isOutput }) => isOutput);
  const inputs = ({ parameters }: Routine) => parameters.filter(({ isInput }) => isInput);
  const result = (routine: Routine) => (outputs(routine).length === 1 ? outputs(routine)[0]?.type : routine.returns);
  const [oldRow, newRow] = [old, next].map((routine): Parameter[] =>
    outputs(routine).length > 1 ? outputs(routine) : [],
  ) as [Parameter[], Parameter[]];
  const isOtherRow =
    oldRow.length !== newRow.length ||
    oldRow.some(({ name, type }, at) => name !== newRow[at]?.name || differs(type, newRow[at]?.type));
  if (old.isProcedure !== next.isProcedure)
    return `turn a ${old.isProcedure ? 'procedure into a function' : 'function into a procedure'}`;
  if (old.returnsSet !== next.returnsSet || isOtherRow || differs(result(old), result(next)))
    return 'change what it returns';
  const renamed = inputs(old).find(({ name }, at) => name !== undefined && name !== inputs(next)[at]?.name);
  if (renamed) return `rename the parameter ${code(renamed.name ?? '')}`;
  return next.argumentCount.min > old.argumentCount.min ? 'remove a default' : undefined;
}

/** PostgreSQL binds the names in a body in SQL when it is created. */
function checkBody(inquiry: Inquiry, catalog: Catalog, routine: RoutineSpec, node: Node): void {
  const { language, parameters, body, standardBody } = routine;
  const isChecked = !/^(?:off|false|no|0)$/i.test(inquiry.circumstances.setting('check_function_bodies') ?? '');
  const hasOwnPath = descendants(as(node, 'CreateFunctionStmt')?.options, 'VariableSetStmt').some(
    ({ name }) => name === 'search_path',
  );
  if (
    language !== 'sql' ||
    (!standardBody && (!isChecked || parameters.some(({ type }) => type?.name.startsWith('any'))))
  )
    return;
  const offset = inquiry.place.parsed.text.indexOf(body);
  const statements =
    standardBody?.map((query) => ({ query, start: 0 })) ??
    readSql(body).map(({ parsed, start }) => ({
      query: parsed.placeholders ? undefined : parsed.node,
      start: offset + start,
    }));
  if (offset < 0 || !statements.every(({ query }) => query && QUERIES.some((tag) => tag in query))) return;

  const scope = catalog.snapshot();
  if (hasOwnPath) scope.searchPath = [...scope.searchPath, ...scope.schemas];
  const inputs = parameters
    .filter(({ isInput }) => isInput)
    .map(({ name = '', type }) => ({ name, type: type && scope.resolve(type) }));
  // A parameter of a row type has fields of its own.
  const rows = inputs.filter(({ type }) => !keyOf(scope, type)).map(({ name }) => name);
  const outer = { sources: [{ alias: routine.name.name, columns: inputs, isOpen: false }] };
  for (const { query, start } of statements) {
    const inner = inquiry.within(standardBody ? inquiry.whole : { start, end: offset + body.length });
    const listener: Listener = {
      ...listenerFor(inner, scope),
      isVariable: (name) => rows.includes(name),
      label(type, value, at) {
        requireLabel(inner, scope, type, value, at);
        if (inquiry.circumstances.isUncommitted(type, value))
          inner.reject(
            'uncommitted-label',
            `${shown(value)} is added to ${code(labelOf(type))} in this transaction, and a function in SQL cannot use it before the commit. Create it in the next migration.`,
            at,
          );
      },
    };
    const { columns, values, isOpen } = new Binder(scope, listener).statement(query, outer);
    const [last] = query === statements.at(-1)?.query && !isOpen && columns.length === 1 ? columns : [];
    if (last)
      new Coercion(scope, listener).assign(
        values?.[0] ?? last,
        routine.returns && scope.resolve(routine.returns),
        'The result',
      );
    inquiry.takeOver(inner, start);
  }
}

function createRoutine(inquiry: Inquiry, { change: { routine }, before, after, node }: Step<'create-routine'>): void {
  const name = { schema: before.schemaFor(routine.name), name: routine.name.name };
  const [old, next] = [before, after].map((catalog) =>
    catalog.findRoutines(name).find(({ signature }) => signature === routine.signature),
  );
  requireSchema(inquiry, before, routine.name.schema, name.name);
  for (const type of [routine.returns, ...routine.parameters.map((parameter) => parameter.type)])
    requireType(inquiry, before, type && { ...type, modifiers: [] });
  if (routine.language !== 'plpgsql' && nearest(routine.language, ['plpgsql']).length)
    inquiry.missing(before, {
      subjects: [],
      name: routine.language,
      message: `There is no language ${code(routine.language)}.`,
      choices: ['plpgsql'],
    });
  const { options, sql_body: isStandard } = as(node, 'CreateFunctionStmt') ?? {};
  if (!isStandard && !option(options, 'language'))
    inquiry.reject('malformed', 'A function needs a LANGUAGE, such as `plpgsql` or `sql`.');
  else checkBody(inquiry, after, routine, node);
  if (!old || !next || !inquiry.trusts(before, 'routine', name.name)) return;
  // Types of one name in two schemas, or `%TYPE`, can hide another overload.
  const inputs = ({ parameters }: Routine) =>
    parameters.filter(({ isInput }) => isInput).map(({ type }) => type && [type.id, type.id ?? type.schema]);
  if (inputs(old).includes(undefined) || inputs(old).join() !== inputs(next).join()) return;
  if (!as(node, 'CreateFunctionStmt')?.replace) {
    inquiry.duplicate(
      before,
      { kind: 'routine', name: name.name },
      `There is already a function ${routineLabel(routine)}. Use CREATE OR REPLACE.`,
      'duplicate_function',
    );
    return;
  }
  const obstacle = replacementObstacle(old, next);
  if (obstacle)
    inquiry.reject('replacement', `OR REPLACE cannot ${obstacle}. Drop ${routineLabel(old)} first.`, name.name);
}

function requireRoutine(inquiry: Inquiry, { change, before, node }: Step<'drop-routine' | 'alter-routine'>): void {
  const overloads = before.findRoutines(change.name);
  const { name } = change.name;
  const tolerates = 'ifExists' in change && change.ifExists;
  if (!overloads.length) {
    if (!tolerates && !builtInFunctions(name).length)
      missingRoutine(inquiry, before, change.name, change.kind === 'drop-routine' ? change.span.start : 0);
    return;
  }
  const [kind] = /FUNCTION|PROCEDURE/.exec(as(node, 'DropStmt')?.removeType ?? '') ?? [];
  const other = matchingRoutines(before, change).find(
    ({ isProcedure }) => kind === (isProcedure ? 'FUNCTION' : 'PROCEDURE'),
  );
  if (other && overloads.length === 1 && inquiry.trusts(before, 'routine', name))
    inquiry.reject('malformed', `${routineLabel(other)} is a ${other.isProcedure ? 'procedure' : 'function'}.`, name);
  const all = overloads.map(routineLabel).join(', ');
  if (change.signature === undefined && overloads.length > 1 && inquiry.trusts(before, 'routine', name))
    inquiry.reject('malformed', `Say which is meant, by its argument types: ${all}.`, name);
  const isPlain = (signature = '') => signature.split(',').every((type) => !type || isCoreType(type.replace('[]', '')));
  if (tolerates || matchingRoutines(before, change).length || !isPlain(change.signature)) return;
  if (overloads.every(({ isProcedure, parameters }) => !isProcedure && parameters.every(({ type }) => type)))
    inquiry.missing(before, {
      subjects: [{ kind: 'routine', name }],
      name,
      message: `There is no function ${routineLabel({ name: change.name, signature: change.signature ?? '' })}.`,
      hint: `There is ${all}.`,
    });
}

function replaceView(inquiry: Inquiry, { change, before, after }: Step<'create-from-query'>): void {
  const [old, next] = [existingRelation(before, change), existingRelation(after, change)];
  if (!change.replaces || old?.kind !== 'view' || !next || !inquiry.trusts(before, 'view', old.name, old)) return;
  if (!inquiry.knowsAll(before, old, 'column') || !inquiry.knowsAll(after, next, 'column')) return;
  const reasons = old.columns.map(({ name, type }, position) => {
    const successor = next.columns[position];
    if (!successor) return `drop the column ${code(name)}`;
    if (successor.name !== name)
      return `put ${code(successor.name)} in the place of ${code(name)}, as new columns can only go at the end`;
    const isRetyped =
      type &&
      successor.type &&
      isKnownType(type) &&
      isKnownType(successor.type) &&
      isOtherColumnType(type, successor.type);
    return (
      isRetyped &&
      `change ${code(name)} from ${code(typeToSql(before, type))} to ${code(typeToSql(after, successor.type))}`
    );
  });
  const reason = reasons.find(Boolean);
  if (reason)
    inquiry.reject(
      'replacement',
      `OR REPLACE cannot ${reason}. Otherwise drop the view first, and give it its grants again.`,
      old.name,
    );
}

const isOtherColumnType = (one: ColumnType, other: ColumnType) =>
  differs(one, other) || (one.name === 'varchar' && other.name === 'varchar' && !isSameType(one, other));

export const ROUTINE_CHECKS: Checks = {
  query(inquiry, { change: { node, calls }, before }) {
    for (const { name } of calls.slice(0, 'CallStmt' in node ? 1 : undefined)) {
      const own = builtInFunctions(name.name).length ? [] : before.findRoutines(name);
      const isMisused = own.length > 0 && own.every(({ isProcedure }) => isProcedure !== 'CallStmt' in node);
      if (
        isMisused &&
        inquiry.trusts(before, 'routine', name.name) &&
        inquiry.isSure(before, 'made', { kind: 'routine', name: name.name })
      )
        inquiry.reject(
          'malformed',
          `${code(name.name)} is a ${'CallStmt' in node ? 'function. Use SELECT' : 'procedure. Use CALL'}.`,
          name.name,
        );
    }
  },
  'create-routine': createRoutine,
  'drop-routine': requireRoutine,
  'alter-routine': requireRoutine,
  'create-from-query': replaceView,
};
