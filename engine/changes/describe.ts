import type { Node, RangeVar } from '@pgsql/types';
import { LOCK_MODES } from '../sql/lock-modes';
import { as, columnsIn, descendants, each, isEnabled, nameOf, option, relationName, strings, tagOf } from '../sql/ast';
import type { NodeOf, NodeTag } from '../sql/ast';
import type { Span } from '../span';
import { Tokens } from '../sql/tokens';
import { readAlterTable } from './alter-table';
import type { Attachment, Change, ChangeBody } from './change';
import { readQuery, readReindex, readSet, readTransaction, readVacuum } from './commands';
import * as create from './create';
import { readType } from './definitions';
import { readComment, readDrop, readGrant, readRename, readSetSchema } from './objects';
import { readPublication, readViewOptions } from './properties';
import { readRoutine, signatureOf, volatilityIn } from './routines';

type Described = readonly (ChangeBody & { span?: Span })[];
type Reader<Tag extends NodeTag> = (statement: NodeOf<Tag>, tokens: () => Tokens) => Described;

const serverCommand = (command: string) => (): ChangeBody[] => [{ kind: 'server-command', command }];

const attach = (table: RangeVar | undefined, attachment: Attachment): ChangeBody[] => [
  { kind: 'create-attachment', table: relationName(table), attachment },
];

/** Columns that a policy names itself, leaving out those of its subqueries. */
function policyColumns(expressions: unknown): string[] {
  const inSubqueries = new Set(
    descendants(expressions, 'SubLink').flatMap((link) => descendants(link.subselect, 'ColumnRef')),
  );
  const own = descendants(expressions, 'ColumnRef').filter((reference) => !inSubqueries.has(reference));
  return columnsIn(own.map((ColumnRef) => ({ ColumnRef })));
}

function policy(name: string, expressions: readonly (Node | undefined)[]): Attachment {
  const tables = descendants(expressions, 'RangeVar').map((table) => relationName(table).name);
  return {
    kind: 'policy',
    name,
    columns: policyColumns(expressions),
    conditions: expressions.filter((expression) => expression !== undefined),
    mentions: [...tables, ...columnsIn(expressions)],
  };
}

const READERS: { [Tag in NodeTag]?: Reader<Tag> } = {
  AlterTableStmt: (statement, tokens) => readAlterTable(statement, tokens()),
  CreateStmt: (statement, tokens) => create.readCreateTable(statement, tokens(), 'table'),
  CreateForeignTableStmt: ({ base = {} }, tokens) => create.readCreateTable(base, tokens(), 'foreign table'),
  CreateTableAsStmt: ({ into, query, objtype, if_not_exists }) =>
    create.readCreateFromQuery(
      into,
      query,
      objtype === 'OBJECT_MATVIEW' ? 'materialized view' : 'table',
      if_not_exists,
    ),
  ViewStmt: ({ view, aliases, query, replace, options }) =>
    create
      .readCreateFromQuery({ rel: view, colNames: aliases }, query, 'view')
      .map((change) => ({ ...change, replaces: replace, viewOptions: readViewOptions(options) })),
  IndexStmt: (statement, tokens) => create.readCreateIndex(statement, tokens()),
  CreateSeqStmt: (statement) => {
    const type = as(option(statement.options, 'as')?.arg, 'TypeName');
    const table = relationName(statement.sequence);
    return [{ kind: 'create-sequence', table, type: type && readType(type) }, ...create.readSequenceOwner(statement)];
  },
  AlterSeqStmt: create.readSequenceOwner,
  CreateEnumStmt: ({ typeName, vals }) => [{ kind: 'create-type', name: nameOf(typeName), values: strings(vals) }],
  CompositeTypeStmt: ({ typevar, coldeflist }) => [
    {
      kind: 'create-type',
      name: relationName(typevar),
      attributes: each(coldeflist, 'ColumnDef').map(({ typeName = {} }) => readType(typeName)),
    },
  ],
  CreateRangeStmt: ({ typeName }) => [{ kind: 'create-type', name: nameOf(typeName) }],
  CreateDomainStmt: (statement, tokens) => create.readCreateDomain(statement, tokens()),
  AlterDomainStmt: (statement, tokens) => create.readAlterDomain(statement, tokens()),
  AlterEnumStmt: ({ typeName, oldVal, newVal = '', newValNeighbor: beside, newValIsAfter }) => [
    oldVal === undefined
      ? { kind: 'add-enum-value', name: nameOf(typeName), value: newVal, beside, isBefore: !newValIsAfter }
      : { kind: 'rename-enum-value', name: nameOf(typeName), value: oldVal, to: newVal },
  ],
  CreateFunctionStmt: (statement, tokens) => [
    { kind: 'create-routine', routine: { ...readRoutine(statement), definition: tokens().text } },
  ],
  AlterFunctionStmt: ({ func, actions }) => [
    {
      kind: 'alter-routine',
      name: nameOf(func?.objname),
      signature: signatureOf(func),
      volatility: volatilityIn(actions),
    },
  ],
  CreateTrigStmt: create.readCreateTrigger,
  CreatePolicyStmt: ({ table, policy_name: name = '', qual, with_check }) =>
    attach(table, policy(name, [qual, with_check])),
  AlterPolicyStmt: ({ table, policy_name: name = '', qual, with_check }) =>
    (qual ?? with_check)
      ? attach(table, policy(name, [qual, with_check]))
      : [{ kind: 'alter-other', table: relationName(table), lock: 'ACCESS EXCLUSIVE' }],
  RuleStmt: ({ relation, rulename: name = '', whereClause, actions }) => {
    const ofRow = descendants([whereClause, actions], 'ColumnRef').map(({ fields }) => strings(fields));
    const columns = ofRow.flatMap(([row, column]) => (column && (row === 'old' || row === 'new') ? [column] : []));
    return attach(relation, { kind: 'rule', name, columns });
  },
  CreateStatsStmt: ({ relations, defnames, exprs }) =>
    attach(each(relations, 'RangeVar')[0], {
      kind: 'statistics',
      name: nameOf(defnames).name,
      columns: [],
      mentions: [...each(exprs, 'StatsElem').flatMap(({ name }) => name ?? []), ...columnsIn(exprs)],
    }),
  CreatePublicationStmt: readPublication,
  AlterPublicationStmt: readPublication,
  DropStmt: (statement, tokens) => readDrop(statement, tokens()),
  RenameStmt: (statement, tokens) => readRename(statement, tokens()),
  AlterObjectSchemaStmt: readSetSchema,
  CommentStmt: readComment,
  GrantStmt: readGrant,
  ReindexStmt: readReindex,
  VacuumStmt: readVacuum,
  ClusterStmt: ({ relation }) => [{ kind: 'maintain', command: 'CLUSTER', table: relation && relationName(relation) }],
  RefreshMatViewStmt: ({ relation, concurrent = false, skipData }) => [
    { kind: 'refresh', table: relationName(relation), concurrently: concurrent, withData: !skipData },
  ],
  TruncateStmt: ({ relations, behavior }) =>
    each(relations, 'RangeVar').map((table) => ({
      kind: 'truncate',
      table: relationName(table),
      cascade: behavior === 'DROP_CASCADE',
    })),
  LockStmt: ({ relations, mode = LOCK_MODES.length, nowait: noWait = false }) =>
    each(relations, 'RangeVar').map((table) => ({
      kind: 'lock',
      table: relationName(table),
      only: table.inh !== true,
      mode: LOCK_MODES[mode - 1] ?? 'ACCESS EXCLUSIVE',
      noWait,
    })),
  SelectStmt: ({ intoClause, ...SelectStmt }) =>
    intoClause ? create.readCreateFromQuery(intoClause, { SelectStmt }, 'table') : readQuery({ SelectStmt }),
  InsertStmt: (InsertStmt) => readQuery({ InsertStmt }),
  UpdateStmt: (UpdateStmt) => readQuery({ UpdateStmt }),
  DeleteStmt: (DeleteStmt) => readQuery({ DeleteStmt }),
  MergeStmt: (MergeStmt) => readQuery({ MergeStmt }),
  CopyStmt: (CopyStmt) => readQuery({ CopyStmt }),
  CallStmt: (CallStmt) => readQuery({ CallStmt }),
  ExplainStmt: ({ query, options }) => (query && isEnabled(options, 'analyze') ? readQuery(query) : []),
  VariableSetStmt: readSet,
  TransactionStmt: readTransaction,
  CreatedbStmt: serverCommand('CREATE DATABASE'),
  DropdbStmt: serverCommand('DROP DATABASE'),
  CreateTableSpaceStmt: serverCommand('CREATE TABLESPACE'),
  DropTableSpaceStmt: serverCommand('DROP TABLESPACE'),
  AlterSystemStmt: serverCommand('ALTER SYSTEM'),
  DiscardStmt: ({ target }) => (target === 'DISCARD_ALL' ? serverCommand('DISCARD ALL')() : []),
  CreateSubscriptionStmt: ({ options }) =>
    ['connect', 'create_slot'].some((name) => option(options, name) && !isEnabled(options, name))
      ? []
      : serverCommand('CREATE SUBSCRIPTION')(),
};

/** What a statement asks for. Empty for one that touches nothing the engine models. */
export function describe(node: Node, text: string): Change[] {
  const tag = tagOf(node);
  const read = READERS[tag] as ((statement: unknown, tokens: () => Tokens) => Described) | undefined;
  const span = { start: 0, end: text.length };
  return read?.(Object.values(node)[0], () => new Tokens(text)).map((change) => ({ span, ...change })) ?? [];
}
