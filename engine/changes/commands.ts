// Statements that act without defining anything: queries, maintenance, settings and transaction control.
import type { Node, ReindexStmt, TransactionStmt, VacuumStmt, VariableSetStmt } from '@pgsql/types';
import { as, descendants, each, isEnabled, literalOf, nameOf, relationName } from '../sql/ast';
import type { Change, ChangeBody } from './change';

export function readQuery(node: Node): ChangeBody[] {
  const procedure = as(node, 'CallStmt')?.funccall;
  // Only a SELECT's own calls count; one inside a write runs per row and is rarely DDL.
  const calls = procedure ? [procedure] : descendants(as(node, 'SelectStmt'), 'FuncCall');
  const settings = calls.flatMap(({ funcname, args = [] }): ChangeBody[] => {
    const [name, value, isLocal] = args.map(literalOf);
    if (nameOf(funcname).name !== 'set_config' || name === undefined || value === undefined) return [];
    const values = name === 'search_path' ? value.split(',').map((part) => part.trim().replace(/^"|"$/g, '')) : [value];
    return [{ kind: 'set', name: name.toLowerCase(), values, isLocal: isLocal === 'true' }];
  });
  if (settings.length && settings.length === calls.length) return settings;
  const called = calls.map(({ funcname, args = [] }) => ({ name: nameOf(funcname), argumentCount: args.length }));
  return [...settings, { kind: 'query', node, calls: called }];
}

export function readVacuum({ is_vacuumcmd: isVacuum, options, rels }: VacuumStmt): ChangeBody[] {
  const command = !isVacuum ? 'ANALYZE' : isEnabled(options, 'full') ? 'VACUUM FULL' : 'VACUUM';
  if (!rels) return [{ kind: 'maintain', command }];
  return each(rels, 'VacuumRelation').map(({ relation }) => ({
    kind: 'maintain',
    command,
    table: relationName(relation),
  }));
}

export const readReindex = ({ kind = 'REINDEX_OBJECT_INDEX', relation, name, params }: ReindexStmt): ChangeBody[] => [
  {
    kind: 'reindex',
    scope: kind.replace('REINDEX_OBJECT_', '').toLowerCase() as Change<'reindex'>['scope'],
    target: relation ? relationName(relation) : { name: name ?? '' },
    concurrently: isEnabled(params, 'concurrently'),
  },
];

export const readSet = ({ kind, name, args, is_local: isLocal = false }: VariableSetStmt): ChangeBody[] =>
  kind === 'VAR_SET_CURRENT'
    ? []
    : [{ kind: 'set', name: name?.toLowerCase(), values: args?.map((value) => literalOf(value) ?? ''), isLocal }];

const TRANSACTION_ACTIONS: Partial<Record<string, Change<'transaction'>['action']>> = {
  TRANS_STMT_BEGIN: 'begin',
  TRANS_STMT_START: 'begin',
  TRANS_STMT_COMMIT: 'commit',
  TRANS_STMT_PREPARE: 'commit',
  TRANS_STMT_ROLLBACK: 'rollback',
  TRANS_STMT_SAVEPOINT: 'savepoint',
  TRANS_STMT_ROLLBACK_TO: 'rollback-to',
  TRANS_STMT_RELEASE: 'release',
};

export function readTransaction({ kind, savepoint_name: savepoint, chain = false }: TransactionStmt): ChangeBody[] {
  const action = TRANSACTION_ACTIONS[kind ?? ''];
  return [
    action ? { kind: 'transaction', action, savepoint, chain } : { kind: 'server-command', command: 'COMMIT PREPARED' },
  ];
}
