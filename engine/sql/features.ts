// The parser knows PostgreSQL 18. This finds what an older server would reject.
import type { Node } from '@pgsql/types';
import { as, each, isEnabled, option, strings, type NodeOf, type NodeTag } from './ast';

export interface Feature {
  readonly feature: string;
  readonly since: number;
}

type Needs = readonly [feature: string, since: number, isUsed: unknown][];

const FUNCTIONS = new Map(
  Object.entries({ uuidv7: 18, uuidv4: 18, random_normal: 16, any_value: 16, regexp_like: 15, date_bin: 14 }),
);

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
    [...(SUBCOMMANDS[subtype] ?? ['', 0]), true],
    ['NOT NULL as a table constraint', 18, as(def, 'Constraint')?.contype === 'CONSTR_NOTNULL'],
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
  CreateSeqStmt: ({ options }) => [['A sequence with AS', 10, option(options, 'as')]],
  AlterEnumStmt: ({ oldVal }) => [['RENAME VALUE', 10, oldVal]],
  CreateStatsStmt: () => [['CREATE STATISTICS', 10, true]],
  CreatePublicationStmt: () => [['CREATE PUBLICATION', 10, true]],
  CallStmt: () => [['CALL', 11, true]],
  TransactionStmt: ({ chain }) => [['AND CHAIN', 12, chain]],
  CommonTableExpr: ({ ctematerialized = 'CTEMaterializeDefault' }) => [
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

const cache = new WeakMap<Node, { syntax?: Feature; functions: string[] }>();

const NEEDS_BY_TAG = new Map(Object.entries(NEEDS) as [string, (fields: unknown) => Needs][]);

function survey(node: Node): { syntax?: Feature; functions: string[] } {
  let syntax: Feature | undefined;
  const functions: string[] = [];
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
      const called = key === 'FuncCall' ? strings((child as NodeOf<'FuncCall'>).funcname).join('.') : '';
      if (FUNCTIONS.has(called)) functions.push(called);
      for (const [feature, since, isUsed] of NEEDS_BY_TAG.get(key)?.(child) ?? [])
        if (isUsed && since > (syntax?.since ?? 0)) syntax = { feature, since };
    }
  }
  return { syntax, functions };
}

/** What the statement uses that the version lacks. A function that the project defines itself does not count. */
export function missingFeature(
  node: Node,
  version: number,
  isDefined: (routine: string) => boolean,
): Feature | undefined {
  let found = cache.get(node);
  if (!found) cache.set(node, (found = survey(node)));
  if (found.syntax && found.syntax.since > version) return found.syntax;
  const routine = found.functions.find((name) => (FUNCTIONS.get(name) ?? 0) > version && !isDefined(name));
  return routine === undefined ? undefined : { feature: `\`${routine}()\``, since: FUNCTIONS.get(routine) ?? 0 };
}
