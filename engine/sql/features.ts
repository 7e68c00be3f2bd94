// The parser knows PostgreSQL 18. This finds what an older server would reject.
import type { Node } from '@pgsql/types';
import arrivals from './arrivals.json';
import { as, descendants, each, isEnabled, option, strings, type NodeOf, type NodeTag } from './ast';

export interface Feature {
  readonly feature: string;
  readonly since: number;
}

export type Needs = readonly (readonly [feature: string, since: number, isUsed: unknown])[];

/** A function that is built in from some version on. */
export interface NewFunction extends Feature {
  readonly name: string;
  /** What gives it to older servers. */
  readonly extension?: string;
}

const FUNCTIONS = new Map(Object.entries(arrivals.functions));
const TYPES = new Map(Object.entries(arrivals.types));
const EXTENSIONS = new Map(Object.entries(arrivals.extensions));
/** The parser puts this call in place of SIMILAR TO, which every version has. */
FUNCTIONS.delete('similar_to_escape');

const TYPE_FIELDS = new Set(['typeName', 'TypeName', 'argType', 'returnType']);
/** Bits of a window's `frameOptions`. */
const GROUPS_OR_EXCLUDE = 0x38008;
const NEWER_NUMBER = /^-?\s*(?:0[xob][\da-f]|[\d.]*\d_\d)/i;

const SUBCOMMANDS: Partial<Record<string, [string, number]>> = {
  AT_AttachPartition: ['ATTACH PARTITION', 10],
  AT_AddIdentity: ['An identity column', 10],
  AT_DropExpression: ['DROP EXPRESSION', 13],
  AT_SetCompression: ['SET COMPRESSION', 14],
  AT_DetachPartitionFinalize: ['DETACH … FINALIZE', 14],
  AT_SetAccessMethod: ['SET ACCESS METHOD', 15],
  AT_SetExpression: ['SET EXPRESSION', 17],
};

const NEEDS: { [Tag in NodeTag]?: (fields: NodeOf<Tag>) => Needs } = {
  AlterTableCmd: ({ subtype = 'AT_AddColumn', def }) => [
    ['SET STATISTICS DEFAULT', 17, subtype === 'AT_SetStatistics' && !def],
    ['SET STORAGE DEFAULT', 16, subtype === 'AT_SetStorage' && as(def, 'String')?.sval === 'default'],
    [...(SUBCOMMANDS[subtype] ?? ['', 0]), true],
    ['NOT NULL as a table constraint', 18, as(def, 'Constraint')?.contype === 'CONSTR_NOTNULL'],
    ['A default partition', 11, as(def, 'PartitionCmd')?.bound?.is_default],
    ['DETACH PARTITION CONCURRENTLY', 14, as(def, 'PartitionCmd')?.concurrent],
  ],
  Constraint: (constraint) => [
    ['An identity column', 10, constraint.contype === 'CONSTR_IDENTITY'],
    ['INCLUDE', 11, constraint.including],
    ['A generated column', 12, constraint.generated_kind === 's'],
    ['NULLS NOT DISTINCT', 15, constraint.nulls_not_distinct],
    ['A column list after ON DELETE SET', 15, constraint.fk_del_set_cols],
    ['A generated column without STORED', 18, constraint.generated_kind === 'v'],
    ['WITHOUT OVERLAPS or PERIOD', 18, constraint.without_overlaps ?? constraint.fk_with_period],
    [
      'NOT ENFORCED',
      18,
      constraint.contype === 'CONSTR_ATTR_NOT_ENFORCED' ||
        (/CHECK|FOREIGN/.test(constraint.contype ?? '') && !constraint.is_enforced),
    ],
  ],
  ColumnDef: ({ compression, storage_name }) => [
    ['COMPRESSION', 14, compression],
    ['STORAGE in a column definition', 16, storage_name],
  ],
  CreateStmt: ({ partspec, partbound }) => [
    ['Partitioning', 10, partspec ?? partbound],
    ['A hash or default partition', 11, partspec?.strategy === 'PARTITION_STRATEGY_HASH' || partbound?.is_default],
  ],
  IndexStmt: (index) => [
    ['INCLUDE', 11, index.indexIncludingParams],
    ['NULLS NOT DISTINCT', 15, index.nulls_not_distinct],
  ],
  ReindexStmt: ({ params }) => [
    ['REINDEX CONCURRENTLY', 12, isEnabled(params, 'concurrently')],
    ['REINDEX with TABLESPACE', 14, option(params, 'tablespace')],
  ],
  ViewStmt: ({ options }) => [['security_invoker', 15, option(options, 'security_invoker')]],
  CreateTrigStmt: ({ replace, transitionRels }) => [
    ['A transition table', 10, transitionRels],
    ['CREATE OR REPLACE TRIGGER', 14, replace],
  ],
  CreateFunctionStmt: ({ is_procedure, sql_body }) => [
    ['CREATE PROCEDURE', 11, is_procedure],
    ['A function body in standard SQL', 14, sql_body],
  ],
  CreateSeqStmt: ({ options, sequence }) => [
    ['A sequence with AS', 10, option(options, 'as')],
    ['An unlogged sequence', 15, sequence?.relpersistence === 'u'],
  ],
  AlterTableStmt: ({ objtype, cmds }) => [
    [
      'An unlogged sequence',
      15,
      objtype === 'OBJECT_SEQUENCE' && each(cmds, 'AlterTableCmd').some(({ subtype }) => subtype?.endsWith('Logged')),
    ],
  ],
  RenameStmt: ({ renameType, relationType }) => [
    ['ALTER VIEW … RENAME COLUMN', 13, renameType === 'OBJECT_COLUMN' && relationType === 'OBJECT_VIEW'],
  ],
  IndexElem: ({ opclassopts }) => [['An operator class with options', 13, opclassopts]],
  GrantStmt: ({ privileges, objtype }) => [
    ['A privilege on a parameter', 15, objtype === 'OBJECT_PARAMETER_ACL'],
    ['The MAINTAIN privilege', 17, each(privileges, 'AccessPriv').some(({ priv_name }) => priv_name === 'maintain')],
  ],
  SelectStmt: ({ limitOption, groupDistinct }) => [
    ['WITH TIES', 13, limitOption === 'LIMIT_OPTION_WITH_TIES'],
    ['GROUP BY DISTINCT', 14, groupDistinct],
  ],
  JoinExpr: ({ join_using_alias }) => [['An alias after USING', 14, join_using_alias]],
  FuncCall: ({ funcformat, funcname, args, over }) => [
    ['AT LOCAL', 17, funcformat === 'COERCE_SQL_SYNTAX' && args?.length === 1 && strings(funcname)[1] === 'timezone'],
    ['A frame with GROUPS or EXCLUDE', 11, (over?.frameOptions ?? 0) & GROUPS_OR_EXCLUDE],
  ],
  ReturningOption: () => [['RETURNING WITH', 18, true]],
  PublicationObjSpec: ({ pubtable }) => [
    ['Publishing a schema', 15, !pubtable],
    ["A publication's row filter or column list", 15, pubtable?.whereClause ?? pubtable?.columns],
  ],
  DefElem: ({ defname }) => [['publish_via_partition_root', 13, defname === 'publish_via_partition_root']],
  CopyStmt: ({ options }) => [['COPY as JSON', 19, as(option(options, 'format')?.arg, 'String')?.sval === 'json']],
  JsonObjectConstructor: () => [['JSON_OBJECT with keys and values', 16, true]],
  JsonArrayConstructor: () => [['JSON_ARRAY', 16, true]],
  JsonArrayQueryConstructor: () => [['JSON_ARRAY', 16, true]],
  JsonArrayAgg: () => [['JSON_ARRAYAGG', 16, true]],
  JsonObjectAgg: () => [['JSON_OBJECTAGG', 16, true]],
  JsonFuncExpr: ({ op = '' }) => [[op.replace(/_OP$/, ''), 17, true]],
  JsonScalarExpr: () => [['JSON_SCALAR', 17, true]],
  JsonSerializeExpr: () => [['JSON_SERIALIZE', 17, true]],
  AlterEnumStmt: ({ oldVal }) => [['RENAME VALUE', 10, oldVal]],
  CreateStatsStmt: ({ defnames, exprs, stat_types }) => [
    ['CREATE STATISTICS', 10, true],
    ['Statistics of kind mcv', 12, strings(stat_types).includes('mcv')],
    ['Statistics on an expression', 14, each(exprs, 'StatsElem').some(({ expr }) => expr)],
    ['Statistics without a name', 16, !defnames],
  ],
  CreatePublicationStmt: () => [['CREATE PUBLICATION', 10, true]],
  CreateAmStmt: ({ amtype }) => [['A table access method', 12, amtype === 't']],
  VacuumStmt: ({ options, rels = [] }) => [
    ['VACUUM or ANALYZE of several tables', 11, rels.length > 1],
    ['An option of VACUUM with a value', 12, each(options, 'DefElem').some(({ arg }) => arg)],
  ],
  CallStmt: () => [['CALL', 11, true]],
  TransactionStmt: ({ chain }) => [['AND CHAIN', 12, chain]],
  CommonTableExpr: ({ ctematerialized = 'CTEMaterializeDefault', search_clause, cycle_clause }) => [
    ['SEARCH or CYCLE', 14, search_clause ?? cycle_clause],
    ['MATERIALIZED in WITH', 12, ctematerialized !== 'CTEMaterializeDefault'],
  ],
  MergeStmt: ({ returningClause, mergeWhenClauses }) => [
    ['MERGE', 15, true],
    [
      'MERGE with RETURNING or BY SOURCE',
      17,
      returningClause ??
        each(mergeWhenClauses, 'MergeWhenClause').some(
          ({ matchKind }) => matchKind === 'MERGE_WHEN_NOT_MATCHED_BY_SOURCE',
        ),
    ],
  ],
  RangeSubselect: ({ alias }) => [['A subquery in FROM without an alias', 16, !alias]],
  JsonIsPredicate: () => [['IS JSON', 16, true]],
  JsonTable: () => [['JSON_TABLE', 17, true]],
  VariableSetStmt: ({ name }) => [['transaction_timeout', 17, name === 'transaction_timeout']],
};

interface Survey {
  readonly syntax?: Feature;
  readonly functions: readonly NewFunction[];
  readonly types: readonly (Feature & { readonly name: string })[];
}

const cache = new WeakMap<Node, Survey>();

const NEEDS_BY_TAG = new Map(Object.entries(NEEDS) as [string, (fields: unknown) => Needs][]);

const builtInName = (parts: readonly Node[] | undefined) =>
  strings(parts)
    .join('.')
    .replace(/^pg_catalog\./, '');

function survey(node: Node): Survey {
  let syntax: Feature | undefined;
  const functions: NewFunction[] = [];
  const types: Survey['types'][number][] = [];
  const pending: object[] = [node];
  for (let value; (value = pending.pop());) {
    if (Array.isArray(value)) {
      for (const item of value as object[]) if (typeof item === 'object') pending.push(item);
      continue;
    }
    for (const key in value) {
      const child = (value as Record<string, unknown>)[key];
      if (typeof child !== 'object' || child === null || key === 'A_Const' || key === 'String') continue;
      pending.push(child);
      if (key === 'FuncCall') {
        const { funcname, funcformat } = child as NodeOf<'FuncCall'>;
        const name = builtInName(funcname);
        const since = funcformat === 'COERCE_SQL_SYNTAX' ? undefined : FUNCTIONS.get(name);
        if (since) functions.push({ name, since, feature: `\`${name}()\``, extension: EXTENSIONS.get(name) });
      } else if (TYPE_FIELDS.has(key)) {
        const name = builtInName((child as NodeOf<'TypeName'>).names);
        const since = TYPES.get(name);
        if (since) types.push({ name, since, feature: `The type \`${name}\`` });
      }
      for (const [feature, since, isUsed] of NEEDS_BY_TAG.get(key)?.(child) ?? [])
        if (isUsed && since > (syntax?.since ?? 0)) syntax = { feature, since };
    }
  }
  return { syntax, functions, types };
}

function surveyOf(node: Node): Survey {
  let found = cache.get(node);
  if (!found) cache.set(node, (found = survey(node)));
  return found;
}

export const newFunctionsIn = (node: Node): readonly NewFunction[] => surveyOf(node).functions;

/** What the statement uses that the version lacks. A name that the project or an extension may define does not count. */
export function missingFeature(node: Node, version: number, isDefined: (name: string) => boolean): Feature | undefined {
  const { syntax, functions, types } = surveyOf(node);
  if (syntax && syntax.since > version) return syntax;
  const found = [...functions.filter(({ extension }) => !extension), ...types].find(
    ({ name, since }) => since > version && !isDefined(name),
  );
  return found && { feature: found.feature, since: found.since };
}

/** The tree holds a number's value alone, so its spelling is read from the text. */
export const newerNumber = (node: Node, text: string): boolean =>
  /\d_\d|\b0[xob]/i.test(text) &&
  descendants(node, 'A_Const').some(
    ({ location = -1 }) => location > 0 && NEWER_NUMBER.test(text.slice(location, location + 40)),
  );
