import type { AlterTableCmd, AlterTableStmt } from '@pgsql/types';
import type { LockMode } from '../sql/lock-modes';
import { as, each, nameOf, relationName } from '../sql/ast';
import type { QualifiedName } from '../sql/identifiers';
import type { Tokens } from '../sql/tokens';
import type { Change, ChangeBody } from './change';
import { bracketed, identityOf, readBound, readColumn, readConstraint, readType, sequenceNameOf } from './definitions';
import { readProperty, triggerModeOf } from './properties';

const GENTLE_SUBCOMMANDS =
  /^AT_(?:SetStatistics|SetOptions|ResetOptions|ClusterOn|DropCluster|DetachPartitionFinalize)$/;
const GENTLE_STORAGE_OPTIONS =
  /^(?:fillfactor|parallel_workers|toast_tuple_target|(?:log_)?autovacuum_\w+|vacuum_\w+)$/;

function lockOf({ subtype = 'AT_GenericOptions', def }: AlterTableCmd): LockMode {
  if (GENTLE_SUBCOMMANDS.test(subtype)) return 'SHARE UPDATE EXCLUSIVE';
  if (subtype.includes('Trig')) return 'SHARE ROW EXCLUSIVE';
  const options = subtype.endsWith('RelOptions') ? each(as(def, 'List')?.items, 'DefElem') : [];
  const isGentle = options.length > 0 && options.every(({ defname }) => GENTLE_STORAGE_OPTIONS.test(defname ?? ''));
  return isGentle ? 'SHARE UPDATE EXCLUSIVE' : 'ACCESS EXCLUSIVE';
}

type Target = { readonly table: QualifiedName; readonly only: boolean };

function readAlterType(tokens: Tokens, command: AlterTableCmd, on: Target, to: number): ChangeBody {
  const { typeName = {}, collClause, raw_default: node } = as(command.def, 'ColumnDef') ?? {};
  const typeFrom = tokens.indexAt(typeName.location ?? 0);
  return {
    kind: 'alter-type',
    ...on,
    column: command.name ?? '',
    type: readType(typeName),
    typeSpan: tokens.span(typeFrom, tokens.find(['collate', 'using'], typeFrom, to)),
    collation: collClause && nameOf(collClause.collname).name,
    using: node && { node, text: tokens.slice(tokens.find(['using'], typeFrom, to) + 1, to) },
  };
}

function readSubcommand(tokens: Tokens, command: AlterTableCmd, on: Target, from: number, to: number): ChangeBody {
  const { def, name = '' } = command;
  const onColumn = { ...on, column: name };
  const dropping = { cascade: command.behavior === 'DROP_CASCADE', ifExists: command.missing_ok === true };
  const partition = as(def, 'PartitionCmd');
  switch (command.subtype) {
    case 'AT_AddColumn': {
      const column = readColumn(tokens, as(def, 'ColumnDef') ?? {}, to);
      return { kind: 'add-column', ...on, column, ifNotExists: dropping.ifExists };
    }
    case 'AT_AddConstraint': {
      const constraint = readConstraint(tokens, as(def, 'Constraint') ?? {}, to);
      return constraint
        ? { kind: 'add-constraint', ...on, constraint }
        : { kind: 'alter-other', ...on, lock: lockOf(command) };
    }
    case 'AT_AlterColumnType':
      return readAlterType(tokens, command, on, to);
    case 'AT_ColumnDefault': {
      const expression = def && { node: def, text: tokens.slice(tokens.find(['default'], from, to) + 1, to) };
      return { kind: 'set-default', ...onColumn, expression };
    }
    case 'AT_DropColumn':
      return { kind: 'drop-column', ...onColumn, ...dropping };
    case 'AT_SetNotNull':
      return { kind: 'set-not-null', ...onColumn };
    case 'AT_DropNotNull':
      return { kind: 'drop-not-null', ...onColumn };
    case 'AT_AddIdentity':
    case 'AT_DropIdentity':
      return {
        kind: 'set-identity',
        ...onColumn,
        identity: def && identityOf(as(def, 'Constraint')),
        sequence: sequenceNameOf(as(def, 'Constraint')),
      };
    case 'AT_SetExpression':
    case 'AT_DropExpression':
      return { kind: 'set-expression', ...onColumn, expression: def && bracketed(tokens, from, def) };
    case 'AT_ValidateConstraint':
      return { kind: 'validate-constraint', ...on, name };
    case 'AT_DropConstraint':
      return { kind: 'drop-constraint', ...on, ...dropping, name };
    case 'AT_SetLogged':
    case 'AT_SetUnLogged':
      return {
        kind: 'set-storage',
        ...on,
        setting: 'persistence',
        value: command.subtype === 'AT_SetLogged' ? 'p' : 'u',
      };
    case 'AT_SetTableSpace':
      return { kind: 'set-storage', ...on, setting: 'tablespace', value: name };
    case 'AT_SetAccessMethod':
      return { kind: 'set-storage', ...on, setting: 'accessMethod', value: name || 'heap' };
    case 'AT_EnableRowSecurity':
    case 'AT_DisableRowSecurity':
      return { kind: 'row-security', ...on, isEnabled: command.subtype === 'AT_EnableRowSecurity' };
    case 'AT_AddInherit':
    case 'AT_DropInherit':
      return {
        kind: 'inherit',
        ...on,
        parent: relationName(as(def, 'RangeVar')),
        isAdded: command.subtype === 'AT_AddInherit',
      };
    case 'AT_AttachPartition': {
      const bound = readBound(tokens, partition?.bound ?? {});
      return { kind: 'attach-partition', ...on, partition: relationName(partition?.name), bound };
    }
    case 'AT_DetachPartition':
      return {
        kind: 'detach-partition',
        ...on,
        partition: relationName(partition?.name),
        concurrently: partition?.concurrent === true,
      };
    default:
      return readOther(tokens, command, on, from, to);
  }
}

function readOther(tokens: Tokens, command: AlterTableCmd, on: Target, from: number, to: number): ChangeBody {
  const lock = lockOf(command);
  const mode = triggerModeOf(command);
  if (mode) return { kind: 'switch-trigger', ...on, lock, name: command.name, mode };
  const property = readProperty(tokens, command, from, to);
  return property ? { kind: 'set-property', ...on, lock, property } : { kind: 'alter-other', ...on, lock };
}

/** PostgreSQL runs subcommands in passes, whatever their written order: drops first, validation last. */
function passOf(change: Change): number {
  switch (change.kind) {
    case 'drop-column':
    case 'drop-constraint':
    case 'drop-not-null':
      return 0;
    case 'set-default':
    case 'set-expression':
      return change.expression ? 5 : 0;
    case 'set-identity':
      return change.identity ? 5 : 0;
    case 'alter-type':
      return 1;
    case 'add-column':
      return 2;
    case 'set-not-null':
      return 3;
    case 'add-constraint':
      return change.inline ? 2 : change.constraint.index || change.constraint.usingIndex ? 4 : 5;
    default:
      return 6;
  }
}

/** The changes in the order PostgreSQL carries them out. */
export function readAlterTable(statement: AlterTableStmt, tokens: Tokens): Change[] {
  const commands = each(statement.cmds, 'AlterTableCmd');
  const table = relationName(statement.relation);
  if (statement.objtype === 'OBJECT_TYPE') return [];
  if (statement.objtype === 'OBJECT_INDEX') {
    const attached = as(commands[0]?.def, 'PartitionCmd')?.name;
    const moves = commands.some((command) => command.subtype === 'AT_SetTableSpace');
    const options = tokens.slice(tokens.afterName(tokens.indexAt(statement.relation?.location ?? 0)));
    const property = attached ? undefined : { key: 'options', value: options };
    return [
      {
        kind: 'alter-index',
        index: table,
        attaches: attached && relationName(attached),
        moves,
        property,
        span: tokens.span(0),
      },
    ];
  }

  const on = { table, only: statement.relation?.inh !== true };
  let first = tokens.afterName(tokens.indexAt(statement.relation?.location ?? 0));
  if (['*', ')'].includes(tokens.word(first))) first++;
  const items = tokens.items(first);
  const changes = commands.flatMap((command, index): Change[] => {
    const [from, to] = items[index] ?? [first, tokens.length];
    const clause = tokens.span(from, to);
    const change: Change = { ...readSubcommand(tokens, command, on, from, to), span: clause, clause };
    if (change.kind !== 'add-column') return [change];
    const inline = { column: change.column, ifNotExists: change.ifNotExists };
    return [
      change,
      ...change.column.constraints.map((constraint): Change => ({
        kind: 'add-constraint',
        ...on,
        constraint,
        inline,
        span: constraint.span,
        clause,
      })),
    ];
  });
  return changes.sort((a, b) => passOf(a) - passOf(b));
}
