// Finds what a statement names, and reports it if it is missing.
import type { ColumnType } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import type { ObjectKind } from '../schema/certainty';
import { labelOf, named, type Column, type Relation, type UserType } from '../schema/model';
import { mayHaveExtension } from '../schema/typing/calls';
import { shown } from '../schema/typing/coercion';
import { builtInNames, builtInType, isCoreType } from '../schema/typing/inventory';
import { SYSTEM_COLUMNS } from '../schema/typing/sources';
import { quoteLiteral, quoteName, type QualifiedName } from '../sql/identifiers';
import type { Absence } from './absence';
import { code, type Inquiry } from './inquiry';
import { isPlatformRelation, isPlatformSchema, isSystemSchema } from './outside';
import { FOREIGN_FUNCTIONS, FOREIGN_TYPES, isSlipOf, nearest, TYPE_KEYWORDS } from './spelling';

const MAX_LISTED_LABELS = 6;

type Named = { readonly schema: string; readonly name: string };

export const describeRelation = (relation: Relation): string => `${relation.kind} ${code(labelOf(relation))}`;

export const columnLabel = (table: Relation, column: string): string => code(`${labelOf(table)}.${column}`);

export const seenRelation = (catalog: Catalog, name: QualifiedName): Relation | undefined => {
  const found = catalog.find(name);
  return found?.isUnseen ? undefined : found;
};

export const seenColumn = (table: Relation | undefined, name: string): Column | undefined =>
  table?.columns.find((column) => column.name === name && !column.isUnseen);

const hasSchema = (catalog: Catalog, schema: string) => schema === 'public' || catalog.schemas.has(schema);

/** `within` is the name that was looked for in it. */
export function requireSchema(
  inquiry: Inquiry,
  catalog: Catalog,
  schema: string | undefined,
  within = '*',
  at?: number,
): void {
  if (schema === undefined || hasSchema(catalog, schema) || isSystemSchema(schema) || isPlatformSchema(schema)) return;
  const known = ['public', ...catalog.schemas];
  // The runner's own schema may be where history's bare names went.
  if (seenRelation(catalog, { name: within }) && !nearest(schema, known).length) return;
  inquiry.missing(catalog, {
    subjects: [{ kind: 'schema', name: schema }],
    name: schema,
    aliases: [`${schema}.${within}`],
    message: `There is no schema ${code(schema)}.`,
    candidates: () => known,
    at,
    isFatal: true,
  });
}

const placeOf = (found: Named, wanted: QualifiedName) =>
  found.name === wanted.name
    ? `There is one in the schema ${code(found.schema)}.`
    : 'Quote the schema and the name apart.';

/** Reports something that belongs in a schema, or that schema if it is what is missing. */
function missingIn(
  inquiry: Inquiry,
  catalog: Catalog,
  { kind, noun, wanted, all }: { kind: ObjectKind; noun: string; wanted: QualifiedName; all: () => readonly Named[] },
  more: Partial<Absence> = {},
): void {
  const { schema, name } = wanted;
  const searched = schema === undefined ? catalog.searchPath.filter((entry) => entry && entry !== '$user') : [schema];
  if (schema !== undefined && !hasSchema(catalog, schema)) {
    requireSchema(inquiry, catalog, schema, name, more.at);
    return;
  }
  const isOwned = (own: string) =>
    catalog.sharedSchemas.has(own) ||
    (isPlatformSchema(own) && !catalog.relations().some((other) => other.schema === own && !other.isAssumed)) ||
    (!hasSchema(catalog, own) && !isSystemSchema(own));
  if (searched.some(isOwned)) return;
  const elsewhere = all().filter((other) => other.name === name || `${other.schema}.${other.name}` === name);
  if (schema === undefined && elsewhere.some((other) => catalog.lingeringPath.includes(other.schema))) return;
  // A schema that history leaves empty may be the runner's own, where the bare names went.
  if (
    elsewhere.length &&
    schema !== undefined &&
    schema !== 'public' &&
    !all().some((other) => other.schema === schema)
  )
    return;
  inquiry.missing(catalog, {
    subjects: searched.map((own) => ({ kind, name, schema: own })),
    name,
    aliases: searched.map((own) => `${own}.${name}`),
    message: `There is no ${noun} ${code(labelOf(wanted))}.`,
    candidates: () => all().flatMap((other) => (searched.includes(other.schema) ? other.name : [])),
    choices:
      schema === undefined ? elsewhere.map((other) => `${quoteName(other.schema)}.${quoteName(other.name)}`) : [],
    hint: elsewhere[0] && placeOf(elsewhere[0], wanted),
    ...more,
  });
}

export function requireRelation(
  inquiry: Inquiry,
  catalog: Catalog,
  wanted: QualifiedName,
  more: Partial<Absence> = {},
  noun = 'table',
): Relation | undefined {
  const found = seenRelation(catalog, wanted);
  const all = () => catalog.relations().filter(({ isUnseen }) => !isUnseen);
  const isOthers = () => isPlatformRelation(wanted.name) && !all().some(({ name }) => isSlipOf(wanted.name, name));
  if (found ?? catalog.findIndex(wanted) ?? isOthers()) return found;
  const later = inquiry.neighbours.createLater(wanted.name) && {
    hint: 'It is created only further down.',
    candidates: () => [],
    isPlain: true,
  };
  missingIn(inquiry, catalog, { kind: 'relation', noun, wanted, all }, { ...more, ...later });
  return undefined;
}

export function requireIndex(inquiry: Inquiry, catalog: Catalog, wanted: QualifiedName): void {
  const all = () => catalog.relations().flatMap(({ schema, indexes }) => indexes.map(({ name }) => ({ schema, name })));
  if (!catalog.findIndex(wanted) && !catalog.find(wanted))
    missingIn(inquiry, catalog, { kind: 'index', noun: 'index', wanted, all });
}

export function missingColumn(
  inquiry: Inquiry,
  catalog: Catalog,
  name: string,
  tables: readonly Relation[],
  more: Partial<Absence> = {},
): void {
  const [only, second] = new Set(tables.map(labelOf));
  inquiry.missing(catalog, {
    subjects: tables.map(({ id }) => ({ kind: 'column', name, owner: id })),
    name,
    aliases: tables.flatMap((table) => [`${table.name}.${name}`, `${table.schema}.${table.name}.${name}`]),
    message: only && !second ? `${code(only)} has no column ${code(name)}.` : `There is no column ${code(name)} here.`,
    candidates: () =>
      tables.flatMap(({ columns }) => columns.filter(({ isUnseen }) => !isUnseen).map((column) => column.name)),
    ...more,
  });
}

export function requireColumn(
  inquiry: Inquiry,
  catalog: Catalog,
  table: Relation,
  name: string,
  at?: number,
): Column | undefined {
  const column = seenColumn(table, name);
  if (!column && !SYSTEM_COLUMNS.includes(name)) missingColumn(inquiry, catalog, name, [table], { at });
  return column && inquiry.trusts(catalog, 'column', name, table) ? column : undefined;
}

/** A constraint, trigger, policy or rule. */
export function requirePart(
  inquiry: Inquiry,
  catalog: Catalog,
  table: Relation,
  {
    noun,
    name,
    parts,
    hint,
  }: { noun: string; name: string; parts: readonly { readonly name: string }[]; hint?: string },
): void {
  // What a partition takes from its parent is not followed by name.
  if (named(parts, name) ?? table.parents.length) return;
  const formerly = parts.filter((part) =>
    table.formerLabels?.some((label) => part.name === name.replace(table.name, () => label)),
  );
  inquiry.missing(catalog, {
    subjects: [{ kind: noun === 'constraint' ? noun : 'attachment', name, owner: table.id }],
    name,
    aliases: [`${table.name}.${name}`],
    message: `${code(labelOf(table))} has no ${noun} ${code(name)}.`,
    candidates: () => parts.map((part) => part.name),
    choices: formerly.map((part) => quoteName(part.name)),
    hint: hint ?? (formerly.length ? 'Renaming a table renames none of its parts.' : undefined),
  });
}

export function requireExtension(
  inquiry: Inquiry,
  catalog: Catalog,
  extension: string,
  what: string,
  at?: number,
): void {
  const subject = { kind: 'extension', name: extension } as const;
  const name = /`(\w+)/.exec(what)?.[1] ?? extension;
  if (mayHaveExtension(catalog, extension) || [extension, name].some((own) => inquiry.circumstances.isExternal(own)))
    return;
  inquiry.gaps.push(subject);
  if (!inquiry.isSure(catalog, 'made', subject)) return;
  const way = `Run \`CREATE EXTENSION ${quoteName(extension)}\` first, or list it in \`external\` if it is installed outside migrations.`;
  inquiry.reject('missing', `No migration installs ${code(extension)}, which supplies ${what}. ${way}`, at ?? name);
}

export function requireUserType(
  inquiry: Inquiry,
  catalog: Catalog,
  wanted: QualifiedName,
  more?: Partial<Absence>,
): UserType | undefined {
  const found = catalog.findType(wanted);
  if (!found && !catalog.find(wanted) && !builtInType(wanted.name))
    missingIn(inquiry, catalog, { kind: 'type', noun: 'type', wanted, all: () => catalog.types() }, more);
  return found && inquiry.trusts(catalog, 'type', found.name, found) ? found : undefined;
}

export function requireType(inquiry: Inquiry, catalog: Catalog, type: ColumnType | undefined, at?: number): void {
  if (!type || catalog.findType(type) || /^(?:_|pg_)/.test(type.name)) return;
  const { name, modifiers } = type;
  const builtIn = builtInType(name);
  if (builtIn) {
    if (!isCoreType(name) && !catalog.find(type))
      requireExtension(inquiry, catalog, builtIn.extension ?? '', `the type ${code(name)}`, at);
    else if (/^(?:varchar|bpchar|numeric)$/.test(name) && modifiers[0] === '0')
      inquiry.reject('malformed', 'A length must be at least 1.', at);
    else if (modifiers.length && !builtIn.flags.includes('sized'))
      inquiry.reject('malformed', `The type ${code(name)} takes no length.`, at);
    return;
  }
  const foreign = type.schema === undefined ? FOREIGN_TYPES.get(name) : undefined;
  const keywords = type.schema === undefined ? [...TYPE_KEYWORDS, ...builtInNames('types').filter(isCoreType)] : [];
  requireUserType(inquiry, catalog, type, {
    at,
    candidates: () => [...catalog.types().map((own) => own.name), ...keywords],
    spell: (other) => (keywords.includes(other) ? other : quoteName(other)),
    ...(foreign !== undefined && {
      choices: [foreign],
      isPlain: catalog.certainty.isSure('made', { kind: 'type', name }),
    }),
  });
}

export function missingRoutine(inquiry: Inquiry, catalog: Catalog, wanted: QualifiedName, at?: number): void {
  // What newer servers and hosting platforms add to their own catalog.
  if (/^(?:pg|rds|aurora|azure|crdb|yb)_/.test(wanted.name)) return;
  const all = () => catalog.routines().map(({ schema, name }) => ({ schema, name: name.name }));
  const builtIn = wanted.schema === undefined ? builtInNames('functions') : [];
  const foreign = FOREIGN_FUNCTIONS.get(wanted.name);
  missingIn(
    inquiry,
    catalog,
    { kind: 'routine', noun: 'function', wanted, all },
    {
      at,
      candidates: () => [...all().map(({ name }) => name), ...builtIn],
      ...(foreign !== undefined && { choices: [foreign] }),
    },
  );
}

export function requireLabel(inquiry: Inquiry, catalog: Catalog, type: UserType, label: string, at?: number): void {
  if (!type.values || type.values.includes(label)) return;
  inquiry.missing(catalog, {
    subjects: [{ kind: 'label', name: label, owner: type.id }],
    name: label,
    aliases: [`${type.name}.${label}`],
    message: `The enum ${code(labelOf(type))} has no label ${shown(label)}.`,
    candidates: () => type.values ?? [],
    spell: quoteLiteral,
    hint:
      type.values.length <= MAX_LISTED_LABELS ? `It has ${type.values.map(shown).join(', ') || 'none'}.` : undefined,
    at,
  });
}
