// What is asked for inside CREATE TABLE and ALTER TABLE.
import type { QualifiedName } from '../sql/identifiers';
import { entryOf, itemAfter, lead, nameIn, splitAtCommas, type Item, type Level, type Path } from './phrase';
import { operandSlot } from './query-slots';
import { columnsOf, READABLE, sourceFor, TABLES, type RowSource, type Slot, type Want } from './slot';

const ADD = /^add (?:column )?(?:if not exists )?/;
const NO_COLUMN = /^(?:constraint|primary|foreign|unique|check|exclude|like|not)$/;

/** The table that a statement defines or alters, with the columns that it adds. */
export function tableSource({ items }: Level, subject: Item, table: QualifiedName): RowSource {
  const rest = items.slice(items.indexOf(subject) + 1);
  const definitions =
    items[0]?.word === 'alter' ? splitAtCommas(rest).map(addedBy) : splitAtCommas(rest[0]?.inner ?? []);
  const written = definitions.flatMap(([column, type]) => {
    const name = column?.parts[0];
    return name === undefined || NO_COLUMN.test(column?.word ?? '') ? [] : [{ name, type: nameIn(type) }];
  });
  return { ...sourceFor(table), written };
}

function addedBy(clause: readonly Item[]): readonly Item[] {
  const first = itemAfter(clause, ADD);
  return first ? clause.slice(clause.indexOf(first)) : [];
}

/** In a column or constraint of CREATE TABLE, or in what follows ADD. */
export function elementSlot(path: Path, element: Level, source: RowSource): Slot | undefined {
  const before = lead(element);
  const [first, type] = element.items;
  if (element.at === 0) return { means: columnsOf(source), isNew: true };
  if (before === 'like ') return { means: READABLE };
  if (before.endsWith('constraint ')) return { means: { kind: 'constraint', table: source.table }, isNew: true };
  if (before.endsWith(' using index ')) return { means: { kind: 'index', table: source.table } };
  if (/^(?:constraint \S+ )?not null $/.test(before)) return { means: columnsOf(source) };
  if (element.at === 1 && !NO_COLUMN.test(first?.word ?? '')) return { means: { kind: 'type' } };
  const name = nameIn(type);
  return before.endsWith(' default ') ? operandSlot(path, [], name && { kind: 'label', type: name }) : undefined;
}

/** In a clause of ALTER TABLE, outside any brackets. `from` is where the first clause starts. */
export function clauseSlot(path: Path, from: number, source: RowSource): Slot | undefined {
  const clause = entryOf(path.top, from);
  const added = addedBy(clause.items);
  const skipped = clause.items.length - added.length;
  if (added.length && clause.at >= skipped) return elementSlot(path, { items: added, at: clause.at - skipped }, source);

  const before = lead(clause);
  const { table } = source;
  const column = columnsOf({ alias: source.alias, table });
  const altered = itemAfter(clause.items, /^alter (?:column )?/)?.parts[0];
  if (/^alter (?:column )?\S+ set default $/.test(before) && altered !== undefined)
    return operandSlot(path, [], { kind: 'value', scopes: [[source]], column: altered });
  const rules: [RegExp, Want, isNew?: boolean][] = [
    [/^(?:drop|alter|rename|validate) constraint (?:if exists )?$/, { kind: 'constraint', table }],
    [/^rename constraint \S+ to $/, { kind: 'constraint', table }, true],
    [/^(?:drop|alter|rename) (?:column )?(?:if exists )?$/, column],
    [/^rename (?:column )?\S+ to $/, column, true],
    [/^alter (?:column \S+|(?!column )\S+) (?:set data )?type $/, { kind: 'type' }],
    [/^(?:cluster on|replica identity using index) $/, { kind: 'index', table }],
    [/^(?:enable|disable) (?:always |replica )?trigger $/, { kind: 'trigger', table }],
    [/^(?:(?:attach|detach) partition|(?:no )?inherit) $/, TABLES],
  ];
  const [, means, isNew] = rules.find(([pattern]) => pattern.test(before)) ?? [];
  return means && { means, isNew };
}
