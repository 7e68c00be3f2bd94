// Schemas, extensions, publications and settings.
import type { Node } from '@pgsql/types';
import type { Declaration } from '../changes/declarations';
import type { Catalog } from '../schema/catalog';
import { labelOf, named } from '../schema/model';
import { builtInFunctions, builtInNames, isBuiltInSetting, requirementsOf } from '../schema/typing/inventory';
import { as, nameOf, relationName, strings } from '../sql/ast';
import { quoteName } from '../sql/identifiers';
import { checkExtensionUnused } from './dependents';
import { code, type Inquiry } from './inquiry';
import { missingRoutine, requireColumn, requireRelation, requireSchema } from './lookups';
import { isPlatformPublication } from './outside';
import type { Checks } from './rejection';
import { isSlipOf, nearest } from './spelling';

/** Extensions whose usual name is not the one that they are installed by. */
const EXTENSION_NAMES = new Map([['pgvector', 'vector']]);

const DURATION = /^\s*\d+(?:\.\d*)?\s*(?:us|ms|s|min|h|d)?\s*$/;

function createExtension(
  inquiry: Inquiry,
  catalog: Catalog,
  { name, schema, ifNotExists, cascade }: Declaration & { kind: 'create-extension' },
): void {
  if (catalog.extensions.has(name)) {
    if (!ifNotExists)
      inquiry.duplicate(
        catalog,
        { kind: 'extension', name },
        `The extension ${code(name)} is installed already.`,
        'duplicate_object',
      );
    return;
  }
  requireSchema(inquiry, catalog, schema);
  const needed = cascade ? undefined : requirementsOf(name)?.find((other) => !catalog.extensions.has(other));
  if (needed !== undefined)
    inquiry.missing(catalog, {
      subjects: [{ kind: 'extension', name: needed }],
      name: needed,
      message: `${code(name)} needs the extension ${code(needed)}.`,
      hint: 'Add CASCADE.',
    });
  // Any name may be a third party's, so only another way to write a known one counts.
  const letters = (text: string) =>
    text
      .toLowerCase()
      .replace(/[^a-z]/g, '')
      .split('')
      .sort()
      .join('');
  const meant =
    EXTENSION_NAMES.get(name) ??
    builtInNames('extensions').find(
      (known) => letters(known) === letters(name) || (known.length > 6 && isSlipOf(name, known)),
    );
  if (meant !== undefined && !requirementsOf(name))
    inquiry.missing(catalog, {
      subjects: [],
      name,
      message: `There is no extension ${code(name)}.`,
      choices: [quoteName(meant)],
    });
}

export function checkDeclaration(inquiry: Inquiry, catalog: Catalog, declaration: Declaration): void {
  if (declaration.kind === 'create-extension') createExtension(inquiry, catalog, declaration);
  if (declaration.kind === 'create-schema' && !declaration.ifNotExists && catalog.schemas.has(declaration.name))
    inquiry.duplicate(
      catalog,
      { kind: 'schema', name: declaration.name },
      `There is already a schema ${code(declaration.name)}.`,
      'duplicate_schema',
    );
  if (declaration.kind !== 'drop-extension') return;
  const { name, ifExists, cascade } = declaration;
  if (catalog.extensions.has(name)) {
    if (!cascade) checkExtensionUnused(inquiry, catalog, name);
  } else if (!ifExists)
    inquiry.missing(catalog, {
      subjects: [{ kind: 'extension', name }],
      name,
      message: `No migration installs ${code(name)}.`,
      candidates: () => catalog.extensions.keys(),
    });
}

function requirePublication(inquiry: Inquiry, catalog: Catalog, name: string): void {
  if (!catalog.publications.has(name) && !isPlatformPublication(name))
    inquiry.missing(catalog, {
      subjects: [{ kind: 'publication', name }],
      name,
      message: `There is no publication ${code(name)}.`,
      candidates: () => catalog.publications.keys(),
    });
}

/** For statements that name something without changing anything that the catalog follows. */
export function checkMentions(inquiry: Inquiry, catalog: Catalog, node: Node): void {
  const [created, altered] = [as(node, 'CreatePublicationStmt')?.pubname, as(node, 'AlterPublicationStmt')?.pubname];
  const [sequence, drop, grant] = [as(node, 'AlterSeqStmt'), as(node, 'DropStmt'), as(node, 'GrantStmt')];
  if (created !== undefined && catalog.publications.has(created))
    inquiry.duplicate(
      catalog,
      { kind: 'publication', name: created },
      `There is already a publication ${code(created)}.`,
      'duplicate_object',
    );
  if (altered !== undefined) requirePublication(inquiry, catalog, altered);
  if (drop?.removeType === 'OBJECT_PUBLICATION' && !drop.missing_ok)
    for (const name of strings(drop.objects)) requirePublication(inquiry, catalog, name);
  if (grant?.objtype === 'OBJECT_SCHEMA')
    for (const name of strings(grant.objects)) requireSchema(inquiry, catalog, name);
  const objects = [as(node, 'CommentStmt')?.object, as(node, 'AlterOwnerStmt')?.object, ...(grant?.objects ?? [])];
  const isOnRoutine = /FUNCTION|PROCEDURE/.test(
    (as(node, 'CommentStmt') ?? grant)?.objtype ?? as(node, 'AlterOwnerStmt')?.objectType ?? '',
  );
  for (const name of isOnRoutine
    ? objects.flatMap((object) => (object && 'ObjectWithArgs' in object ? nameOf(object.ObjectWithArgs.objname) : []))
    : [])
    if (!catalog.findRoutines(name).length && !builtInFunctions(name.name).length)
      missingRoutine(inquiry, catalog, name);
  if (sequence && !sequence.missing_ok)
    requireRelation(inquiry, catalog, relationName(sequence.sequence), { isFatal: true }, 'sequence');
}

export const DECLARED_CHECKS: Checks = {
  publish(inquiry, { change: { name, action, tables }, before, node }) {
    for (const { table: wanted, columns } of tables) {
      const table = requireRelation(inquiry, before, wanted);
      if (!table) continue;
      for (const column of columns) requireColumn(inquiry, before, table, column);
      const isMember = named(table.publications ?? [], name) !== undefined;
      const isSure = 'AlterPublicationStmt' in node && inquiry.trusts(before, 'publication', name, table);
      const [label, where] = [code(labelOf(table)), inquiry.spanOf(table.name)];
      if (isSure && action === 'add' && isMember)
        inquiry.reject('duplicate', `${label} is in the publication ${code(name)} already.`, where, {
          condition: 'duplicate_object',
        });
      if (isSure && action === 'drop' && !isMember && before.publications.has(name) && !isPlatformPublication(name))
        inquiry.reject('missing', `${label} is not in the publication ${code(name)}.`, where);
    }
  },
  'set-storage'(inquiry, { change, before }) {
    const table = before.find(change.table);
    const [publication] = change.value === 'u' ? (table?.publications ?? []) : [];
    if (publication && inquiry.trusts(before, 'publication', publication.name, table))
      inquiry.reject('malformed', `A table in the publication ${code(publication.name)} cannot be unlogged.`);
  },
  set(inquiry, { change: { name, values }, before }) {
    if (name === undefined || !/^[a-z_]+$/.test(name)) return;
    const [value] = values ?? [];
    if (name.endsWith('_timeout') && value !== undefined && !DURATION.test(value))
      inquiry.reject(
        'mismatch',
        `${code(value)} is no duration. The units are us, ms, s, min, h and d, as in \`'5s'\`.`,
        value,
      );
    // Other builds have settings of their own, so only a slip counts.
    if (isBuiltInSetting(name)) return;
    const settings = builtInNames('settings');
    if (
      nearest(
        name,
        settings.filter((own) => own.endsWith('_timeout') || own === 'search_path'),
      ).length
    )
      inquiry.missing(before, {
        subjects: [],
        name,
        message: `There is no setting ${code(name)}.`,
        candidates: () => settings,
      });
  },
};
