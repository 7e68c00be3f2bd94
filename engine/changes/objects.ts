// The statements that can name any kind of object: DROP, RENAME, SET SCHEMA, COMMENT and GRANT.
import type { AlterObjectSchemaStmt, CommentStmt, DropStmt, GrantStmt, Node, RenameStmt } from '@pgsql/types';
import { as, each, nameFromParts, relationName, strings } from '../sql/ast';
import { quoteName, type QualifiedName } from '../sql/identifiers';
import type { Tokens } from '../sql/tokens';
import type { AttachmentKind, Change, ChangeBody, Grant, RelationKind } from './change';
import { signatureOf } from './routines';

const RELATION_KINDS: Partial<Record<string, RelationKind>> = {
  OBJECT_TABLE: 'table',
  OBJECT_VIEW: 'view',
  OBJECT_MATVIEW: 'materialized view',
  OBJECT_FOREIGN_TABLE: 'foreign table',
  OBJECT_SEQUENCE: 'sequence',
};

const ATTACHMENT_KINDS: Partial<Record<string, AttachmentKind>> = {
  OBJECT_TRIGGER: 'trigger',
  OBJECT_POLICY: 'policy',
  OBJECT_RULE: 'rule',
};

const isType = (objectType: string) => objectType === 'OBJECT_TYPE' || objectType === 'OBJECT_DOMAIN';
const isRoutine = (objectType: string) => /^OBJECT_(?:FUNCTION|PROCEDURE|ROUTINE)$/.test(objectType);

function partsOf(object: Node | undefined): string[] {
  const list = as(object, 'List')?.items ?? as(object, 'TypeName')?.names ?? as(object, 'ObjectWithArgs')?.objname;
  return strings(list ?? (object ? [object] : []));
}

function readDropped(statement: DropStmt, object: Node): ChangeBody | undefined {
  const objectType = statement.removeType ?? '';
  const dropping = { cascade: statement.behavior === 'DROP_CASCADE', ifExists: statement.missing_ok === true };
  const parts = partsOf(object);
  const name = nameFromParts(parts);
  const [relationKind, attachmentKind] = [RELATION_KINDS[objectType], ATTACHMENT_KINDS[objectType]];
  if (relationKind) return { kind: 'drop-relation', table: name, relationKind, ...dropping };
  if (attachmentKind) {
    return {
      kind: 'drop-attachment',
      table: nameFromParts(parts.slice(0, -1)),
      attachmentKind,
      name: name.name,
      ...dropping,
    };
  }
  if (isType(objectType)) return { kind: 'drop-type', name, ...dropping };
  if (isRoutine(objectType))
    return { kind: 'drop-routine', name, signature: signatureOf(as(object, 'ObjectWithArgs')), ...dropping };
  if (objectType === 'OBJECT_SCHEMA') return { kind: 'drop-schema', name: name.name, ...dropping };
  if (objectType === 'OBJECT_PUBLICATION')
    return { kind: 'publish', name: name.name, action: 'set', tables: [], takesAll: false };
  if (objectType !== 'OBJECT_INDEX') return undefined;
  return { kind: 'drop-index', index: name, concurrently: statement.concurrent === true, ...dropping };
}

export function readDrop(statement: DropStmt, tokens: Tokens): Change[] {
  const items = tokens.items(0);
  return (statement.objects ?? []).flatMap((object, index) => {
    const body = readDropped(statement, object);
    return body ? [{ ...body, span: tokens.span(...(items[index] ?? [0, tokens.length])) }] : [];
  });
}

function readMove(
  objectType: string,
  statement: RenameStmt | AlterObjectSchemaStmt,
  to: Partial<QualifiedName>,
): ChangeBody[] {
  const name = nameFromParts(partsOf(statement.object));
  if (isType(objectType)) return [{ kind: 'rename-type', name, to }];
  if (isRoutine(objectType)) {
    return [{ kind: 'alter-routine', name, signature: signatureOf(as(statement.object, 'ObjectWithArgs')), to }];
  }
  const isIndex = objectType === 'OBJECT_INDEX';
  return isIndex || RELATION_KINDS[objectType]
    ? [{ kind: 'rename-relation', table: relationName(statement.relation), to, isIndex }]
    : [];
}

export const readSetSchema = (statement: AlterObjectSchemaStmt): ChangeBody[] =>
  readMove(statement.objectType ?? '', statement, { schema: statement.newschema });

function readRenamed(statement: RenameStmt): ChangeBody[] {
  const { renameType = '', subname: name = '', newname: to = '' } = statement;
  const table = relationName(statement.relation);
  const attachmentKind = ATTACHMENT_KINDS[renameType];
  if (attachmentKind) return [{ kind: 'rename-attachment', table, attachmentKind, name, to }];
  if (renameType === 'OBJECT_COLUMN') return [{ kind: 'rename-column', table, column: name, to }];
  if (renameType === 'OBJECT_TABCONSTRAINT') return [{ kind: 'rename-constraint', table, name, to }];
  if (renameType === 'OBJECT_SCHEMA') return [{ kind: 'rename-schema', name, to }];
  return readMove(renameType, statement, { name: to });
}

export function readRename(statement: RenameStmt, tokens: Tokens): Change[] {
  const keyword = tokens.find(['rename'], 3);
  return readRenamed(statement).map((body) => ({ ...body, span: tokens.span(keyword) }));
}

export function readComment({ objtype = 'OBJECT_CAST', object, comment: text }: CommentStmt): ChangeBody[] {
  const parts = partsOf(object);
  if (objtype === 'OBJECT_COLUMN')
    return [{ kind: 'comment', table: nameFromParts(parts.slice(0, -1)), column: parts.at(-1), text }];
  const property = { key: 'comment', value: text };
  if (objtype === 'OBJECT_INDEX') return [{ kind: 'alter-index', index: nameFromParts(parts), moves: false, property }];
  if (objtype === 'OBJECT_TABCONSTRAINT') {
    const table = nameFromParts(parts.slice(0, -1));
    return [{ kind: 'set-property', table, lock: 'ACCESS SHARE', property: { ...property, constraint: parts.at(-1) } }];
  }
  return RELATION_KINDS[objtype] ? [{ kind: 'comment', table: nameFromParts(parts), text }] : [];
}

export function readGrant(statement: GrantStmt): ChangeBody[] {
  if (statement.objtype !== 'OBJECT_TABLE' && statement.objtype !== 'OBJECT_SEQUENCE') return [];
  const privileges = statement.privileges ? each(statement.privileges, 'AccessPriv') : [{}];
  const grants = each(statement.grantees, 'RoleSpec').flatMap(({ rolename, roletype = 'ROLESPEC_PUBLIC' }) =>
    privileges.flatMap(({ priv_name: privilege = 'all', cols }) =>
      (cols ? strings(cols) : [undefined]).map((column): Grant => ({
        privilege: privilege.toUpperCase(),
        grantee: rolename ? quoteName(rolename) : roletype.replace('ROLESPEC_', ''),
        column,
        withGrantOption: statement.grant_option === true,
      })),
    ),
  );
  const tables = each(statement.objects, 'RangeVar').map(relationName);
  const schemas = statement.objtype === 'OBJECT_TABLE' ? strings(statement.objects) : [];
  return [{ kind: 'grant', tables, schemas, grants, isRevoke: !statement.is_grant }];
}
