// Answers a block's questions to the system catalogs from the replayed schema.
import type { Node, SelectStmt } from '@pgsql/types';
import type { Catalog } from '../schema/catalog';
import type { ObjectKind } from '../schema/certainty';
import { named, type Relation, type UserType } from '../schema/model';
import { as, columnOf, conjuncts, descendants, each, nameOf, strings, withoutCasts } from '../sql/ast';
import builtins from '../sql/builtins.json';
import { ALWAYS, MAYBE, UNLIKELY, type Chance } from '../sql/chance';
import { isReserved, type QualifiedName } from '../sql/identifiers';
import { evaluate, hasOnly, isKnownText, nameIn, type Surroundings } from '../sql/values';

/** Whether history tells all about a table or a type. Without one: whether it tells which objects there are. */
function isSure(catalog: Catalog, subject?: Relation | UserType): boolean {
  if (catalog.migration <= 1) return false;
  if (!subject) return catalog.isCertain({ id: 0 }) && !catalog.relations().some(({ isAssumed }) => isAssumed);
  return catalog.isCertain(subject) && !('isAssumed' in subject && subject.isAssumed);
}

const KINDS: readonly ObjectKind[] = ['relation', 'index', 'type', 'column', 'constraint', 'attachment', 'label'];

/** Whether something that may or may not have run has touched a name that is asked for. */
function isInDoubt(catalog: Catalog, question: Question): boolean {
  const { certainty } = catalog;
  if (certainty.isWhole) return false;
  const owners = [...relationsAsked(catalog, question), ...typesAsked(catalog, question)].map(({ id }) => id);
  const name = question.member ?? question.owner;
  return (owners.length ? owners : [undefined]).some((owner) =>
    KINDS.some(
      (kind) => !certainty.isSure('made', { kind, name, owner }) || !certainty.isSure('gone', { kind, name, owner }),
    ),
  );
}

/** What a guard asks for. */
interface Question {
  schema?: string;
  /** The table or the type, in any schema unless one is given. */
  owner?: string;
  /** It was named as in a statement, so the search path applies. */
  isResolved?: boolean;
  member?: string;
  kind?: string;
}

type Role = 'schema' | 'owner' | 'member' | 'kind' | 'reference';

interface View {
  readonly columns: Readonly<Partial<Record<string, Role>>>;
  answer(catalog: Catalog, question: Question): Chance;
}

const CONSTRAINT_CODES: Partial<Record<string, readonly string[]>> = {
  'primary-key': ['p', 'PRIMARY KEY'],
  'foreign-key': ['f', 'FOREIGN KEY'],
  unique: ['u', 'UNIQUE'],
  check: ['c', 'CHECK'],
};

/** A platform or an extension fills the schemas that history leaves empty. */
function absence(catalog: Catalog, { schema = 'public', owner = '' }: Question): Chance {
  const isOwn = schema === 'public' || catalog.relations().some((relation) => relation.schema === schema);
  return isOwn && !owner.startsWith('pg_') && isSure(catalog) ? UNLIKELY : MAYBE;
}

function relationsAsked(catalog: Catalog, { schema, owner, isResolved }: Question): Relation[] {
  if (owner !== undefined && (isResolved || schema !== undefined))
    return [catalog.find({ schema, name: owner }) ?? []].flat();
  return catalog.relations().filter((one) => (owner ?? one.name) === one.name && (schema ?? one.schema) === one.schema);
}

function typesAsked(catalog: Catalog, { schema, owner = '', isResolved }: Question): UserType[] {
  if (isResolved || schema !== undefined) return [catalog.findType({ schema, name: owner }) ?? []].flat();
  return catalog.types().filter(({ name }) => name === owner);
}

function presence(catalog: Catalog, found: readonly (Relation | UserType)[]): Chance {
  return found.some((subject) => isSure(catalog, subject)) ? ALWAYS : MAYBE;
}

const relationOf =
  (...kinds: Relation['kind'][]): View['answer'] =>
  (catalog, question) => {
    if (question.owner === undefined) return MAYBE;
    const found = relationsAsked(catalog, question);
    if (!found.length) return absence(catalog, question);
    const isPlain = question.kind === undefined || ['r', 'BASE TABLE'].includes(question.kind);
    const fits = (one: Relation) =>
      one.schema !== 'pg_temp' &&
      (question.kind === undefined
        ? !kinds.length || kinds.includes(one.kind)
        : one.kind === 'table' && !one.partitionKey);
    return isPlain ? presence(catalog, found.filter(fits)) : MAYBE;
  };

/** `has` is undefined where the table has it in a form that the question may not mean. */
const memberOf =
  (has: (table: Relation, name: string, kind?: string) => boolean | undefined): View['answer'] =>
  (catalog, question) => {
    const { member, owner, kind } = question;
    if (member === undefined) return MAYBE;
    const tables = relationsAsked(catalog, question);
    const holders = tables.filter((table) => has(table, member, kind) !== false);
    if (holders.length)
      return presence(
        catalog,
        holders.filter((table) => has(table, member, kind)),
      );
    if (owner === undefined || !tables.length) return absence(catalog, question);
    // A partition is given its parent's triggers and constraints.
    return tables.every((table) => isSure(catalog, table) && table.kind === 'table' && !table.parents.length)
      ? UNLIKELY
      : MAYBE;
  };

const index = memberOf((table, name) => named(table.indexes, name) !== undefined);
const column = memberOf((table, name) => {
  if (!named(table.columns, name)) return false;
  return table.kind === 'table' || undefined;
});
const attachment = (kind: string) =>
  memberOf((table, name) => table.attachments.some((one) => one.kind === kind && one.name === name));
const tableConstraint = memberOf((table, name, kind) => {
  const found = named(table.constraints, name);
  // PostgreSQL 18 names every NOT NULL, and a constraint trigger counts as a constraint.
  if (!found) return name.endsWith('_not_null') || named(table.attachments, name) ? undefined : false;
  const codes = CONSTRAINT_CODES[found.kind];
  return codes && (kind === undefined || codes.includes(kind)) ? true : undefined;
});

const constraint: View['answer'] = (catalog, question) => {
  const isOfDomain = ({ domain }: UserType) => named(domain?.checks ?? [], question.member ?? '');
  return question.owner === undefined && catalog.types().some(isOfDomain) ? MAYBE : tableConstraint(catalog, question);
};

const relationOrIndex: View['answer'] = (catalog, question) => {
  const { schema, owner, isResolved, kind = 'i' } = question;
  if (owner === undefined) return MAYBE;
  const indexed =
    isResolved || schema !== undefined
      ? [catalog.findIndex({ schema, name: owner })?.table ?? []].flat()
      : catalog.relations().filter(({ indexes }) => named(indexes, owner));
  if (indexed.length)
    return kind === 'i'
      ? presence(
          catalog,
          indexed.filter((table) => !question.kind || !table.partitionKey),
        )
      : MAYBE;
  return typesAsked(catalog, question).length ? MAYBE : relationOf()(catalog, question);
};

const type: View['answer'] = (catalog, question) => {
  const { owner } = question;
  if (owner === undefined) return MAYBE;
  const found = typesAsked(catalog, question);
  if (found.length)
    return presence(
      catalog,
      found.filter(({ values }) => !question.kind || (question.kind === 'e' && values)),
    );
  const isImplied = builtins.types.includes(owner) || owner.startsWith('_') || relationsAsked(catalog, question).length;
  return isImplied ? MAYBE : absence(catalog, question);
};

const enumLabel: View['answer'] = (catalog, question) => {
  const found = typesAsked(catalog, question);
  const { member } = question;
  if (member === undefined || !found.length) return MAYBE;
  const holders = found.filter(({ values }) => values?.includes(member));
  if (holders.length) return presence(catalog, holders);
  return found.every((one) => isSure(catalog, one)) ? UNLIKELY : MAYBE;
};

const OF_CLASS = { relname: 'owner', nspname: 'schema', relnamespace: 'schema' } as const;
const OF_TYPE = { typname: 'owner', nspname: 'schema', typnamespace: 'schema' } as const;
const OF_STANDARD = { table_name: 'owner', table_schema: 'schema' } as const;
const OF_LIST = { tablename: 'owner', schemaname: 'schema' } as const;

/** In a join, the first of these is what the guard asks for. */
const VIEWS: Readonly<Record<string, View>> = {
  pg_enum: { columns: { ...OF_TYPE, enumtypid: 'reference', enumlabel: 'member' }, answer: enumLabel },
  pg_constraint: {
    columns: { ...OF_CLASS, connamespace: 'schema', conrelid: 'reference', conname: 'member', contype: 'kind' },
    answer: constraint,
  },
  pg_trigger: { columns: { ...OF_CLASS, tgrelid: 'reference', tgname: 'member' }, answer: attachment('trigger') },
  pg_policy: { columns: { ...OF_CLASS, polrelid: 'reference', polname: 'member' }, answer: attachment('policy') },
  pg_attribute: { columns: { ...OF_CLASS, attrelid: 'reference', attname: 'member' }, answer: column },
  pg_type: { columns: { ...OF_TYPE, typtype: 'kind' }, answer: type },
  pg_class: { columns: { ...OF_CLASS, relkind: 'kind' }, answer: relationOrIndex },
  pg_policies: { columns: { ...OF_LIST, policyname: 'member' }, answer: attachment('policy') },
  pg_indexes: { columns: { ...OF_LIST, indexname: 'member' }, answer: index },
  pg_tables: { columns: OF_LIST, answer: relationOf('table') },
  pg_views: { columns: { viewname: 'owner', schemaname: 'schema' }, answer: relationOf('view') },
  pg_matviews: { columns: { matviewname: 'owner', schemaname: 'schema' }, answer: relationOf('materialized view') },
  'information_schema.tables': { columns: { ...OF_STANDARD, table_type: 'kind' }, answer: relationOf('table', 'view') },
  'information_schema.columns': { columns: { ...OF_STANDARD, column_name: 'member' }, answer: column },
  'information_schema.table_constraints': {
    columns: { ...OF_STANDARD, constraint_schema: 'schema', constraint_name: 'member', constraint_type: 'kind' },
    answer: constraint,
  },
};

/** The columns by which a row leads to its table, type or schema, with the catalog that they lead to. */
const LINKS: Partial<Record<string, string>> = {
  enumtypid: 'pg_type',
  conrelid: 'pg_class',
  tgrelid: 'pg_class',
  polrelid: 'pg_class',
  attrelid: 'pg_class',
  connamespace: 'pg_namespace',
  relnamespace: 'pg_namespace',
  typnamespace: 'pg_namespace',
};

/** The catalogs that a query reads, and its conditions. Undefined unless a row comes only where all of them hold. */
function readQuery(query: SelectStmt): { sources: string[]; conditions: Node[] } | undefined {
  const { targetList, fromClause = [], whereClause, limitCount } = query;
  const isPlain = hasOnly(query, 'targetList', 'fromClause', 'whereClause', 'limitCount');
  const isLimited = limitCount && !as(limitCount, 'A_Const')?.ival?.ival;
  if (!isPlain || isLimited || descendants(targetList, 'FuncCall').length) return undefined;
  const [sources, conditions, pending] = [[] as string[], conjuncts(whereClause), [...fromClause]];
  for (const item of pending) {
    const [join, table] = [as(item, 'JoinExpr'), as(item, 'RangeVar')];
    if (table)
      sources.push(
        [table.schemaname ?? [], table.relname]
          .flat()
          .join('.')
          .replace(/^pg_catalog\./, ''),
      );
    else if (join?.jointype === 'JOIN_INNER' && join.larg && join.rarg && join.quals) {
      pending.push(join.larg, join.rarg);
      conditions.push(...conjuncts(join.quals));
    } else return undefined;
  }
  return new Set(sources).size === sources.length ? { sources, conditions } : undefined;
}

function sidesOf(condition: Node): [Node | undefined, Node | undefined][] {
  const { kind, name, lexpr, rexpr } = as(condition, 'A_Expr') ?? {};
  if (kind !== 'AEXPR_OP' || strings(name).join() !== '=') return [];
  return [
    [lexpr, rexpr],
    [rexpr, lexpr],
  ];
}

function textIn(node: Node | undefined, surroundings: Surroundings): string | undefined {
  const value = evaluate(node, surroundings);
  return isKnownText(value) && !/\$\{|\{\{/.test(value) ? value : undefined;
}

/** What `'users'::regclass`, `to_regtype('plan')` or `(SELECT oid FROM pg_type WHERE typname = 'plan')` stands for. */
function referenceIn(node: Node | undefined, surroundings: Surroundings): Question | undefined {
  const query = as(as(node, 'SubLink')?.subselect, 'SelectStmt');
  if (query) {
    const asked =
      columnOf(each(query.targetList, 'ResTarget')[0]?.val) === 'oid' ? readQuestion(query, surroundings) : undefined;
    return asked?.isWhole && !asked.question.member && !asked.question.kind ? asked.question : undefined;
  }
  const call = as(node, 'FuncCall');
  const argument = call && nameOf(call.funcname).name.startsWith('to_reg') ? call.args?.[0] : withoutCasts(node);
  const name = nameIn(textIn(argument, surroundings));
  return name && { ...(name.schema !== undefined && { schema: name.schema }), owner: name.name, isResolved: true };
}

function partOf(name: string, role: Role, node: Node | undefined, surroundings: Surroundings): Question | undefined {
  if (role === 'reference') return referenceIn(node, surroundings);
  const text = name in LINKS ? referenceIn(node, surroundings)?.owner : textIn(node, surroundings);
  return text === undefined ? undefined : { [role]: text };
}

/** It is whole if no condition was left out of it. */
function readQuestion(
  query: SelectStmt,
  surroundings: Surroundings,
): { view: View; question: Question; isWhole: boolean } | undefined {
  const { sources = [], conditions = [] } = readQuery(query) ?? {};
  const [subject, view] = Object.entries(VIEWS).find(([name]) => sources.includes(name)) ?? [];
  if (!view) return undefined;
  const unlinked = new Set(sources.filter((source) => source !== subject));
  const question: Question = {};
  const understand = ([left, right]: [Node | undefined, Node | undefined]) => {
    const name = columnOf(left) ?? '';
    if (columnOf(right) === 'oid') return unlinked.delete(LINKS[name] ?? '');
    const role = Object.hasOwn(view.columns, name) ? view.columns[name] : undefined;
    const part = role && partOf(name, role, right, surroundings);
    if (!part || Object.keys(part).some((key) => key in question)) return false;
    Object.assign(question, part);
    return true;
  };
  const isAlwaysSo = (condition: Node) => {
    const { boolop, args } = as(condition, 'BoolExpr') ?? {};
    return boolop === 'NOT_EXPR' && ['attisdropped', 'tgisinternal'].includes(columnOf(args?.[0]) ?? '');
  };
  const left = conditions.filter((condition) => !isAlwaysSo(condition) && !sidesOf(condition).some(understand));
  // A name in a catalog that is joined in some other way says nothing of the object itself.
  return unlinked.size ? undefined : { view, question, isWhole: !left.length };
}

export function findsRow(catalog: Catalog, query: SelectStmt, surroundings: Surroundings): Chance {
  const asked = readQuestion(query, surroundings);
  if (!asked || isInDoubt(catalog, asked.question)) return MAYBE;
  return Math.min(asked.view.answer(catalog, asked.question), asked.isWhole ? ALWAYS : MAYBE);
}

export function findsObject(catalog: Catalog, routine: string, { schema, name }: QualifiedName): Chance {
  const question = { schema, owner: name, isResolved: true };
  if (isInDoubt(catalog, question)) return MAYBE;
  if (routine === 'to_regclass') return relationOrIndex(catalog, question);
  // Built-in types have more names than the catalog lists.
  return routine === 'to_regtype' && !isReserved(name) ? type(catalog, question) : MAYBE;
}
