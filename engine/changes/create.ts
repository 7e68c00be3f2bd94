// CREATE statements for tables, indexes, domains, sequences and triggers.
import type {
  AlterDomainStmt,
  AlterSeqStmt,
  CreateDomainStmt,
  CreateStmt,
  CreateTrigStmt,
  IndexStmt,
  IntoClause,
  Node,
} from '@pgsql/types';
import { as, columnsIn, each, nameFromParts, nameOf, option, relationName, strings } from '../sql/ast';
import type { Tokens } from '../sql/tokens';
import type { Change, ChangeBody, ColumnSpec, ConstraintSpec } from './change';
import { readBound, readColumn, readConstraint, readIndexShape } from './definitions';

/** The bits of a trigger's type. */
const TRIGGER_BITS = { before: 2, insert: 4, delete: 8, update: 16, truncate: 32 };
const TRIGGER_EVENTS = ['insert', 'update', 'delete', 'truncate'] as const;

const STRATEGIES = {
  PARTITION_STRATEGY_LIST: 'list',
  PARTITION_STRATEGY_RANGE: 'range',
  PARTITION_STRATEGY_HASH: 'hash',
} as const;

export function readCreateTable(
  statement: CreateStmt,
  tokens: Tokens,
  relationKind: 'table' | 'foreign table',
): Change[] {
  const columns: ColumnSpec[] = [];
  const constraints: ConstraintSpec[] = [];
  const endOf = (location = 0) => tokens.find([','], tokens.indexAt(location));
  for (const element of statement.tableElts ?? []) {
    if ('ColumnDef' in element) {
      const column = readColumn(tokens, element.ColumnDef, endOf(element.ColumnDef.location));
      columns.push(column);
      constraints.push(...column.constraints);
    } else if ('Constraint' in element) {
      const constraint = readConstraint(tokens, element.Constraint, endOf(element.Constraint.location));
      if (constraint) constraints.push(constraint);
    }
  }
  const keys = each(statement.partspec?.partParams, 'PartitionElem');
  return [
    {
      kind: 'create-table',
      span: tokens.span(0, tokens.afterName(tokens.indexAt(statement.relation?.location ?? 0))),
      table: relationName(statement.relation),
      relationKind,
      ifNotExists: statement.if_not_exists === true,
      persistence: statement.relation?.relpersistence ?? 'p',
      columns,
      constraints,
      like: each(statement.tableElts, 'TableLikeClause').map(({ relation, options = 0 }) => ({
        table: relationName(relation),
        options,
      })),
      parents: each(statement.inhRelations, 'RangeVar').map(relationName),
      isTyped: statement.ofTypename !== undefined,
      bound: statement.partbound && readBound(tokens, statement.partbound),
      partitionKey: statement.partspec && {
        strategy: STRATEGIES[statement.partspec.strategy ?? 'PARTITION_STRATEGY_LIST'],
        keys: keys.map((key) => key.name),
        columns: [...keys.flatMap((key) => key.name ?? []), ...columnsIn(keys)],
      },
    },
  ];
}

export function readCreateFromQuery(
  into: IntoClause | undefined,
  query: Node | undefined,
  relationKind: 'table' | 'view' | 'materialized view',
  ifNotExists = false,
): ChangeBody[] {
  if (!query) return [];
  return [
    {
      kind: 'create-from-query',
      table: relationName(into?.rel),
      relationKind,
      ifNotExists,
      persistence: into?.rel?.relpersistence ?? 'p',
      query,
      columnNames: strings(into?.colNames),
      withData: relationKind !== 'view' && !into?.skipData,
    },
  ];
}

export function readCreateIndex(statement: IndexStmt, tokens: Tokens): ChangeBody[] {
  const afterTable = tokens.afterName(tokens.indexAt(statement.relation?.location ?? 0));
  const parts = {
    keys: each(statement.indexParams, 'IndexElem'),
    included: each(statement.indexIncludingParams, 'IndexElem').map((key) => key.name ?? ''),
    where: statement.whereClause,
    method: statement.accessMethod,
    isUnique: statement.unique === true,
  };
  return [
    {
      kind: 'create-index',
      table: relationName(statement.relation),
      only: statement.relation?.inh !== true,
      name: statement.idxname,
      shape: readIndexShape(parts, tokens.slice(afterTable)),
      concurrently: statement.concurrent === true,
      ifNotExists: statement.if_not_exists === true,
    },
  ];
}

export function readCreateDomain({ domainname, ...column }: CreateDomainStmt, tokens: Tokens): ChangeBody[] {
  return [{ kind: 'create-type', name: nameOf(domainname), domain: readColumn(tokens, column, tokens.length) }];
}

const DOMAIN_ACTIONS: Partial<Record<string, Change<'alter-domain'>['action']>> = {
  C: 'add',
  V: 'validate',
  X: 'drop',
  O: 'set-not-null',
  N: 'drop-not-null',
};

export function readAlterDomain({ subtype = '', typeName, name, def }: AlterDomainStmt, tokens: Tokens): ChangeBody[] {
  const written = as(def, 'Constraint');
  const constraint = written && readConstraint(tokens, written, tokens.length);
  return [
    {
      kind: 'alter-domain',
      name: nameOf(typeName),
      action: constraint?.kind === 'not-null' ? 'set-not-null' : (DOMAIN_ACTIONS[subtype] ?? 'set-default'),
      constraint,
      constraintName: name,
      default: def && !written ? { node: def, text: tokens.slice(tokens.find(['default']) + 1) } : undefined,
    },
  ];
}

export function readSequenceOwner({ sequence, options }: AlterSeqStmt): ChangeBody[] {
  const parts = strings(as(option(options, 'owned_by')?.arg, 'List')?.items);
  if (!parts.length) return [];
  const owner = parts.length > 1 ? { table: nameFromParts(parts.slice(0, -1)), column: parts.at(-1) ?? '' } : undefined;
  return [{ kind: 'own-sequence', table: relationName(sequence), owner }];
}

export function readCreateTrigger(statement: CreateTrigStmt): ChangeBody[] {
  const attachment = {
    kind: 'trigger' as const,
    name: statement.trigname ?? '',
    columns: [...strings(statement.columns), ...columnsIn(statement.whenClause)],
    routine: nameOf(statement.funcname),
    routineArguments: strings(statement.args),
    isPerRow: statement.row === true,
    events: TRIGGER_EVENTS.filter((event) => (statement.events ?? 0) & TRIGGER_BITS[event]),
    watches: strings(statement.columns),
    isBefore: statement.timing === TRIGGER_BITS.before,
    isDeferrable: statement.deferrable === true,
    isDeferred: statement.initdeferred === true,
    conditions: statement.whenClause && [statement.whenClause],
  };
  return [{ kind: 'create-attachment', table: relationName(statement.relation), attachment }];
}
