// Replays one declaration into the catalog.
import type { Declaration } from '../changes/declarations';
import { quoteName } from '../sql/identifiers';
import type { Catalog } from './catalog';
import { requirementsOf } from './typing/inventory';

type Declarers = {
  [Kind in Declaration['kind']]: (catalog: Catalog, declaration: Declaration & { kind: Kind }) => void;
};

const DECLARERS: Declarers = {
  'sequence-type'(catalog, { sequence: name, type }) {
    const sequence = catalog.find(name);
    if (sequence) catalog.update(sequence, () => ({ sequenceType: type }));
  },
  'view-options'(catalog, { view: name, options }) {
    const view = catalog.find(name);
    if (view?.kind === 'view')
      catalog.update(view, ({ viewOptions }) => ({ viewOptions: { ...viewOptions, ...options } }));
  },
  'default-grants'(catalog, { grantees }) {
    const roles = grantees.map((role) => (role === 'PUBLIC' ? role : quoteName(role)));
    catalog.defaultGrantees = [...catalog.defaultGrantees, ...roles];
  },
  'create-schema'(catalog, { name }) {
    catalog.schemas = catalog.schemas.add(name);
  },
  'create-extension'(catalog, { name, schema = catalog.schemaFor({ name }) }) {
    const requirements = requirementsOf(name);
    for (const extension of [name, ...(requirements ?? [])].filter((own) => !catalog.extensions.has(own)))
      catalog.extensions = catalog.extensions.set(extension, schema);
    if (requirements) return;
    // Only what comes with PostgreSQL is known by its contents.
    for (const kind of ['routine', 'type', 'operator', 'schema', 'extension'] as const) catalog.doubt('made', { kind });
    if (schema !== 'public') catalog.sharedSchemas = catalog.sharedSchemas.add(schema);
  },
  'drop-extension'(catalog, { name, cascade }) {
    catalog.extensions = catalog.extensions.remove(name);
    if (cascade) catalog.doubt('gone', {});
  },
  publication(catalog, { name, commands, schemas }) {
    const known = catalog.publications.get(name);
    catalog.publications = catalog.publications.set(name, {
      commands: commands ?? known?.commands,
      schemas: [...(known?.schemas ?? []), ...schemas],
    });
  },
  'drop-publication'(catalog, { name }) {
    catalog.publications = catalog.publications.remove(name);
  },
  unfollowed(catalog, { object: kind, name }) {
    catalog.doubt('made', { kind, name });
    catalog.doubt('gone', { kind, name });
  },
};

export function declare(catalog: Catalog, declaration: Declaration): void {
  (DECLARERS[declaration.kind] as (catalog: Catalog, declaration: Declaration) => void)(catalog, declaration);
}
