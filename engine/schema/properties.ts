// Keeps owners, options, trigger modes and publications in the catalog.
import type { Attachment, Change, Property } from '../changes/change';
import type { Catalog } from './catalog';
import type { Properties, Relation } from './model';

const withProperty = <Item extends { readonly properties?: Properties }>(item: Item, key: string, value?: string) => ({
  ...item,
  properties: { ...item.properties, [key]: value },
});

export function setProperty(catalog: Catalog, table: Relation, { key, value, column, constraint, index }: Property) {
  const setOn = <Item extends { readonly name: string; readonly properties?: Properties }>(
    items: readonly Item[],
    name: string,
  ) => items.map((item) => (item.name === name ? withProperty(item, key, value) : item));
  catalog.update(table, (current) => {
    if (column !== undefined) return { columns: setOn(current.columns, column) };
    if (constraint !== undefined) return { constraints: setOn(current.constraints, constraint) };
    const { properties } = withProperty(current, key, value);
    // These two mark one index of the table at the most.
    if (key === 'clustering' || key === 'replica identity') {
      const indexes = current.indexes.map((own) => withProperty(own, key, own.name === index ? 'on' : undefined));
      return { properties, indexes };
    }
    return index === undefined ? { properties } : { indexes: setOn(current.indexes, index) };
  });
}

/** What cannot be noted on a trigger that history shows is noted on the table. */
export function switchTrigger(catalog: Catalog, table: Relation, { name, mode }: Change<'switch-trigger'>): void {
  const isMeant = (item: Attachment) => item.kind === 'trigger' && (name ?? item.name) === item.name;
  catalog.update(table, ({ attachments }) => ({
    attachments: attachments.map((item) => (isMeant(item) ? { ...item, mode } : item)),
  }));
  if (name === undefined || !table.attachments.some(isMeant))
    setProperty(catalog, table, { key: `mode of ${name ?? 'triggers'}`, value: mode === 'enabled' ? undefined : mode });
}

export function publish(catalog: Catalog, { name, action, tables, takesAll }: Change<'publish'>): void {
  const others = ({ publications = [] }: Relation) => publications.filter((publication) => publication.name !== name);
  if (action === 'set') {
    for (const table of catalog.relations().filter(({ publications }) => publications?.length))
      catalog.update(table, (current) => ({ publications: others(current) }));
  }
  if (action === 'set' || takesAll) {
    const kept = catalog.widePublications.filter((other) => other !== name);
    catalog.widePublications = takesAll && action !== 'drop' ? [...kept, name] : kept;
  }
  for (const { table, columns } of tables) {
    catalog.update(catalog.findOrAssume(table), (current) => ({
      publications: [...others(current), ...(action === 'drop' ? [] : [{ name, columns }])],
    }));
  }
}

export const publicationsOf = (catalog: Catalog, { publications = [] }: Relation): string[] => [
  ...catalog.widePublications,
  ...publications.map(({ name }) => name),
];
