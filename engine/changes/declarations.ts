// What a statement tells of the database, beyond changes that lock or that a fix may move.
import type { Node } from '@pgsql/types';
import { as, each, option, relationName, tagOf, type NodeOf, type NodeTag } from '../sql/ast';
import type { QualifiedName } from '../sql/identifiers';
import type { ViewOptions } from './change';
import { readType } from './definitions';
import { readViewOptions } from './properties';

export type Declaration =
  | { readonly kind: 'sequence-type'; readonly sequence: QualifiedName; readonly type: string }
  | { readonly kind: 'view-options'; readonly view: QualifiedName; readonly options: ViewOptions }
  | { readonly kind: 'default-grants'; readonly grantees: readonly string[] };

const READERS: { [Tag in NodeTag]?: (statement: NodeOf<Tag>) => Declaration[] } = {
  AlterSeqStmt({ sequence, options }) {
    const type = as(option(options, 'as')?.arg, 'TypeName');
    return type ? [{ kind: 'sequence-type', sequence: relationName(sequence), type: readType(type).name }] : [];
  },
  AlterTableStmt: ({ relation, cmds }) =>
    each(cmds, 'AlterTableCmd')
      .filter(({ subtype }) => subtype?.endsWith('RelOptions'))
      .map(({ subtype, def }) => ({
        kind: 'view-options',
        view: relationName(relation),
        options: readViewOptions(as(def, 'List')?.items, subtype === 'AT_ResetRelOptions'),
      })),
  AlterDefaultPrivilegesStmt({ action }) {
    const grantees = each(action?.grantees, 'RoleSpec').map(({ rolename }) => rolename ?? 'PUBLIC');
    return action?.is_grant && action.objtype === 'OBJECT_TABLE' ? [{ kind: 'default-grants', grantees }] : [];
  },
};

export function declarationsOf(node: Node): Declaration[] {
  const read = READERS[tagOf(node)] as ((statement: unknown) => Declaration[]) | undefined;
  return read?.(Object.values(node)[0]) ?? [];
}
