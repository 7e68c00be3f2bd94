// Statements that set what no rule judges, but what a rewrite must not lose: owners, options, publications.
import type { AlterPublicationStmt, AlterTableCmd, CreatePublicationStmt, Node } from '@pgsql/types';
import { as, columnsIn, each, isEnabled, relationName, strings } from '../sql/ast';
import type { Tokens } from '../sql/tokens';
import type { Change, ChangeBody, Property, TriggerMode, ViewOptions } from './change';

const COLUMN_PROPERTIES: Partial<Record<string, string>> = {
  AT_SetStatistics: 'statistics target',
  AT_SetStorage: 'storage',
  AT_SetCompression: 'compression',
  AT_SetOptions: 'options',
  AT_ResetOptions: 'reset options',
  AT_SetIdentity: 'identity options',
};

const TRIGGER_MODES: Partial<Record<string, TriggerMode>> = {
  AT_EnableTrig: 'enabled',
  AT_EnableTrigAll: 'enabled',
  AT_EnableTrigUser: 'enabled',
  AT_EnableAlwaysTrig: 'always',
  AT_EnableReplicaTrig: 'replica',
  AT_DisableTrig: 'disabled',
  AT_DisableTrigAll: 'disabled',
  AT_DisableTrigUser: 'disabled',
};

const REPLICA_IDENTITIES: Partial<Record<string, string>> = { f: 'full', n: 'nothing', i: 'index' };

export const triggerModeOf = ({ subtype = 'AT_AddColumn' }: AlterTableCmd): TriggerMode | undefined =>
  TRIGGER_MODES[subtype];

/** What a subcommand of ALTER TABLE sets, if it is only a property. Its tokens run from `from` to `to`. */
export function readProperty(tokens: Tokens, command: AlterTableCmd, from: number, to: number): Property | undefined {
  const { subtype = 'AT_AddColumn', name = '', def, newowner } = command;
  const ofColumn = COLUMN_PROPERTIES[subtype];
  if (ofColumn) {
    const afterName = from + (tokens.word(from + 1) === 'column' ? 3 : 2);
    return { key: ofColumn, column: name, value: tokens.slice(afterName, to) };
  }
  switch (subtype) {
    case 'AT_ChangeOwner':
      return { key: 'owner', value: newowner?.rolename ?? newowner?.roletype };
    case 'AT_ForceRowSecurity':
      return { key: 'forced row security', value: 'on' };
    case 'AT_NoForceRowSecurity':
      return { key: 'forced row security' };
    case 'AT_ClusterOn':
    case 'AT_DropCluster':
      return { key: 'clustering', index: command.name };
    case 'AT_ReplicaIdentity': {
      const { identity_type: type = '', name: index } = as(def, 'ReplicaIdentityStmt') ?? {};
      return { key: 'replica identity', value: REPLICA_IDENTITIES[type], index };
    }
    case 'AT_AlterConstraint':
      return { key: 'attributes', constraint: tokens.identifier(from + 2), value: tokens.slice(from + 3, to) };
    default:
      return undefined;
  }
}

const SECURITY_OPTIONS = ['security_invoker', 'security_barrier'];

/** The options that decide whose rights a view reads with. */
export const readViewOptions = (options: readonly Node[] | undefined, isReset = false): ViewOptions =>
  Object.fromEntries(
    each(options, 'DefElem')
      .map(({ defname = '' }) => defname)
      .filter((name) => SECURITY_OPTIONS.includes(name))
      .map((name) => [name, !isReset && isEnabled(options, name) ? 'true' : undefined]),
  );

const PUBLISHING: Partial<Record<string, Change<'publish'>['action']>> = {
  AP_DropObjects: 'drop',
  AP_SetObjects: 'set',
};

export function readPublication(statement: CreatePublicationStmt | AlterPublicationStmt): ChangeBody[] {
  const objects = each(statement.pubobjects, 'PublicationObjSpec');
  const tables = objects.flatMap(({ pubtable }) =>
    pubtable
      ? [
          {
            table: relationName(pubtable.relation),
            columns: [...strings(pubtable.columns), ...columnsIn(pubtable.whereClause)],
          },
        ]
      : [],
  );
  const takesAll = statement.for_all_tables === true || tables.length < objects.length;
  if (!takesAll && !tables.length) return [];
  const action = PUBLISHING[('action' in statement ? statement.action : undefined) ?? ''] ?? 'add';
  return [{ kind: 'publish', name: statement.pubname ?? '', action, tables, takesAll }];
}
