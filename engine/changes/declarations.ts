// What a statement tells of the database, beyond changes that lock or that a fix may move.
import type { AlterTableStmt, CreatePublicationStmt, DropStmt, Node, VariableSetStmt } from '@pgsql/types';
import { as, each, isEnabled, option, relationName, strings, tagOf, type NodeOf, type NodeTag } from '../sql/ast';
import type { QualifiedName } from '../sql/identifiers';
import type { ViewOptions } from './change';
import { readType } from './definitions';
import { readViewOptions } from './properties';

export type Declaration =
  | { readonly kind: 'sequence-type'; readonly sequence: QualifiedName; readonly type: string }
  | { readonly kind: 'view-options'; readonly view: QualifiedName; readonly options: ViewOptions }
  | { readonly kind: 'default-grants'; readonly grantees: readonly string[] }
  | { readonly kind: 'create-schema'; readonly name: string; readonly ifNotExists: boolean }
  | {
      readonly kind: 'create-extension';
      readonly name: string;
      readonly schema?: string;
      readonly ifNotExists: boolean;
      readonly cascade: boolean;
    }
  | { readonly kind: 'drop-extension'; readonly name: string; readonly ifExists: boolean; readonly cascade: boolean }
  | {
      readonly kind: 'publication';
      readonly name: string;
      readonly commands?: readonly string[];
      readonly schemas: readonly string[];
    }
  | { readonly kind: 'drop-publication'; readonly name: string }
  /** Makes or drops something that the catalog does not follow. Without a kind it may be anything. */
  | { readonly kind: 'unfollowed'; readonly object?: UnfollowedKind; readonly name?: string };

export type UnfollowedKind = 'relation' | 'routine' | 'type' | 'operator' | 'constraint' | 'publication';

const unfollowed = (object?: UnfollowedKind, name?: string): Declaration[] => [{ kind: 'unfollowed', object, name }];

const textOf = (options: readonly Node[] | undefined, name: string) => {
  const { arg } = option(options, name) ?? {};
  return as(arg, 'String')?.sval ?? strings(as(arg, 'TypeName')?.names)[0];
};

function readPublication({ pubname: name = '', options, pubobjects }: CreatePublicationStmt): Declaration[] {
  const commands = textOf(options, 'publish')
    ?.toLowerCase()
    .split(/\s*,\s*/);
  const schemas = each(pubobjects, 'PublicationObjSpec').flatMap((object) => object.name ?? []);
  return [{ kind: 'publication', name, commands, schemas }];
}

/** From PostgreSQL 18 these are constraints of their own. */
const namedNotNulls = (elements: readonly Node[] | undefined): Declaration[] =>
  each(elements, 'ColumnDef')
    .flatMap(({ constraints }) => each(constraints, 'Constraint'))
    .flatMap(({ contype, conname }) =>
      contype === 'CONSTR_NOTNULL' && conname ? unfollowed('constraint', conname) : [],
    );

function readAlterTable({ relation, cmds, objtype }: AlterTableStmt): Declaration[] {
  if (objtype === 'OBJECT_TYPE') return unfollowed('type', relation?.relname);
  return each(cmds, 'AlterTableCmd').flatMap(({ subtype, def }): Declaration[] => {
    if (!subtype?.endsWith('RelOptions')) return namedNotNulls(def && [def]);
    const options = readViewOptions(as(def, 'List')?.items, subtype === 'AT_ResetRelOptions');
    return [{ kind: 'view-options', view: relationName(relation), options }];
  });
}

function readDrop({ removeType, objects, behavior, missing_ok: ifExists = false }: DropStmt): Declaration[] {
  const cascade = behavior === 'DROP_CASCADE';
  if (removeType === 'OBJECT_EXTENSION')
    return strings(objects).map((name) => ({ kind: 'drop-extension', name, ifExists, cascade }));
  if (removeType === 'OBJECT_PUBLICATION') return strings(objects).map((name) => ({ kind: 'drop-publication', name }));
  return cascade && UNFOLLOWED_DROPS.test(removeType ?? '') ? unfollowed() : [];
}

const UNFOLLOWED_DROPS =
  /^OBJECT_(?:AGGREGATE|OPERATOR|OPCLASS|OPFAMILY|CAST|COLLATION|FOREIGN_SERVER|FDW|LANGUAGE|TS\w+)$/;

const DEFINED_KINDS: Partial<Record<string, UnfollowedKind>> = {
  OBJECT_AGGREGATE: 'routine',
  OBJECT_OPERATOR: 'operator',
  OBJECT_TYPE: 'type',
};

const movesSearchPath = ({ setstmt }: { setstmt?: VariableSetStmt }) =>
  setstmt?.name === 'search_path' ? (['relation', 'type', 'routine'] as const).flatMap((kind) => unfollowed(kind)) : [];

const READERS: { [Tag in NodeTag]?: (statement: NodeOf<Tag>) => Declaration[] } = {
  AlterSeqStmt({ sequence, options }) {
    const type = as(option(options, 'as')?.arg, 'TypeName');
    return type ? [{ kind: 'sequence-type', sequence: relationName(sequence), type: readType(type).name }] : [];
  },
  AlterTableStmt: readAlterTable,
  CreateStmt: ({ tableElts }) => namedNotNulls(tableElts),
  DropStmt: readDrop,
  CreateSchemaStmt: ({ schemaname, authrole, schemaElts, if_not_exists: ifNotExists = false }) => [
    { kind: 'create-schema', name: schemaname ?? authrole?.rolename ?? '', ifNotExists },
    ...(schemaElts ? unfollowed() : []),
  ],
  CreateExtensionStmt: ({ extname: name = '', options, if_not_exists: ifNotExists = false }) => [
    {
      kind: 'create-extension',
      name,
      schema: textOf(options, 'schema'),
      ifNotExists,
      cascade: isEnabled(options, 'cascade'),
    },
  ],
  CreatePublicationStmt: readPublication,
  AlterPublicationStmt: readPublication,
  DefineStmt({ kind = 'OBJECT_CAST', defnames }) {
    const object = DEFINED_KINDS[kind];
    return object ? unfollowed(object, strings(defnames).at(-1)) : [];
  },
  RenameStmt({ renameType, newname }) {
    if (renameType === 'OBJECT_AGGREGATE') return unfollowed('routine', newname);
    if (renameType === 'OBJECT_DOMCONSTRAINT') return unfollowed('constraint', newname);
    return renameType === 'OBJECT_PUBLICATION' ? unfollowed('publication') : [];
  },
  CreateRangeStmt: () => [...unfollowed('routine'), ...unfollowed('type')],
  CreateCastStmt: () => unfollowed('operator'),
  CreateOpClassStmt: () => unfollowed('operator'),
  CreateAmStmt: () => unfollowed('operator'),
  ImportForeignSchemaStmt: () => unfollowed('relation'),
  DropOwnedStmt: () => unfollowed(),
  AlterDatabaseSetStmt: movesSearchPath,
  AlterRoleSetStmt: movesSearchPath,
  AlterDefaultPrivilegesStmt({ action }) {
    const grantees = each(action?.grantees, 'RoleSpec').map(({ rolename }) => rolename ?? 'PUBLIC');
    return action?.is_grant && action.objtype === 'OBJECT_TABLE' ? [{ kind: 'default-grants', grantees }] : [];
  },
};

export function declarationsOf(node: Node): Declaration[] {
  const read = READERS[tagOf(node)] as ((statement: unknown) => Declaration[]) | undefined;
  return read?.(Object.values(node)[0]) ?? [];
}
