// What is in force both before and after a migration, itself or through a successor, and so must be in between.
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, named, type Relation } from '../../engine/schema/model';
import { constraintDefinition, factsOf, indexDefinition, requiredBy, typeOf } from './facts';
import type { Run } from './units';

export interface Guard {
  readonly kind: 'primary key' | 'unique key' | 'foreign key' | 'check' | 'exclusion' | 'index' | 'NOT NULL';
  readonly name: string;
  readonly columns: readonly (string | undefined)[];
  readonly definition: string;
}

/** A table at one moment. */
class Sight {
  private known?: Map<string, string>;
  readonly guards: Guard[];

  constructor(
    readonly catalog: Catalog,
    readonly table: Relation,
    private readonly label: string,
  ) {
    this.guards = guardsOf(catalog, table);
  }

  get facts(): Map<string, string> {
    return (this.known ??= factsOf(this.catalog, this.table, this.label));
  }
}

export interface Pledge {
  readonly subject: string;
  /** Without it queries are slower, but none goes wrong. */
  readonly isForSpeed: boolean;
  holds(sight: Sight): boolean;
}

/** The pledges of one table, with the way to find it whatever it is called just then. */
export interface Watch {
  readonly label: string;
  readonly pledges: readonly Pledge[];
  readonly find: (catalog: Catalog) => Relation | undefined;
}

/** The pledge fails in the catalogs from `from` up to, but without, `to`. */
export interface Lapse {
  readonly pledge: Pledge;
  readonly from: number;
  readonly to: number;
}

const CONSTRAINT_GUARDS = {
  check: 'check',
  'foreign-key': 'foreign key',
  'primary-key': 'primary key',
  exclusion: 'exclusion',
} as const;

/** After these a guard may read differently, and only its name tells that it is the same. */
const REWORDING = ['rename-column', 'rename-relation', 'rename-schema', 'rename-type', 'alter-type'];

/** Guards have pledges of their own, and nothing relies on a comment. */
const UNPLEDGED = /^(?:constraint |index |NOT NULL |disabled |the (?:comment|clustering|options) )|^the .* of index /;

/** A check that only forbids NULL guards as NOT NULL does. A constraint guards new writes before it is valid. */
export function guardsOf(catalog: Catalog, table: Relation): Guard[] {
  const required = [
    ...table.columns.filter(({ notNull }) => notNull).map(({ name }) => name),
    ...table.constraints.flatMap((constraint) => requiredBy(constraint) ?? []),
  ];
  return [
    ...[...new Set(required)].map((name): Guard => ({ kind: 'NOT NULL', name, columns: [name], definition: name })),
    ...table.constraints.flatMap((constraint): Guard[] => {
      const { kind, name, columns } = constraint;
      if (kind === 'unique' || kind === 'not-null' || requiredBy(constraint) !== undefined) return [];
      return [{ kind: CONSTRAINT_GUARDS[kind], name, columns, definition: constraintDefinition(catalog, constraint) }];
    }),
    ...table.indexes.map((index): Guard => ({
      kind: index.isUnique ? 'unique key' : 'index',
      name: index.name,
      columns: index.keys.includes(undefined) ? index.columns : index.keys,
      definition: indexDefinition(index),
    })),
  ];
}

/** `rewrittenEnd` tells of tables that the rewrite replaces with others, which only their names lead to. */
export function watchesOf({ start, end, units }: Run, rewrittenEnd = end): Watch[] {
  const touched = units.flatMap(({ operations }) => operations.flatMap(({ effect }) => effect.locks));
  const ids = new Set([...start.changedFrom(end), ...touched.map(({ table }) => table)].map(({ id }) => id));
  const rewords = units.some(({ operations }) => operations.some(({ change }) => REWORDING.includes(change.kind)));
  return [...ids].flatMap((id) => {
    const before = start.relation(id);
    if (!before) return [];
    const final = end.relation(id);
    const byName = (catalog: Catalog) => {
      const found = catalog.find(before);
      return final && found?.kind !== final.kind ? catalog.find(final) : found;
    };
    const find = (catalog: Catalog) => (final && rewrittenEnd.relation(id) ? catalog.relation(id) : byName(catalog));
    const after = find(end);
    const label = labelOf(before);
    return after
      ? [{ label, find, pledges: pledgesOf(new Sight(start, before, label), new Sight(end, after, label), rewords) }]
      : [];
  });
}

function pledgesOf(before: Sight, after: Sight, rewords: boolean): Pledge[] {
  const label = labelOf(before.table);
  const lasting = [...before.facts.keys()].filter((subject) => after.facts.has(subject) && !UNPLEDGED.test(subject));
  const typed = before.table.columns.flatMap((column) => {
    const final = named(after.table.columns, column.name);
    return final ? [{ name: column.name, types: [typeOf(before.catalog, column), typeOf(after.catalog, final)] }] : [];
  });
  return [
    ...lasting.map((subject) => ({ subject, isForSpeed: false, holds: ({ facts }: Sight) => facts.has(subject) })),
    ...typed.map(({ name, types }) => ({
      subject: `the type of \`${label}.${name}\` under its usual name`,
      isForSpeed: false,
      holds({ catalog, table }: Sight) {
        const column = named(table.columns, name);
        return !column || types.includes(typeOf(catalog, column));
      },
    })),
    ...before.guards.flatMap((guard) => {
      const successors = successorsOf(guard, before.guards, after.guards);
      if (!successors.length) return [];
      const subject =
        guard.kind === 'NOT NULL'
          ? `NOT NULL on \`${label}.${guard.name}\``
          : `${guard.kind} \`${guard.name}\` on \`${label}\``;
      const holds = ({ guards }: Sight) =>
        isAmong(guard, guards, rewords) || successors.every((next) => isAmong(next, guards, rewords));
      return [{ subject, isForSpeed: guard.kind === 'index', holds }];
    }),
  ];
}

/** A unique index does all that a plain one does. */
const isAmong = (wanted: Guard, guards: readonly Guard[], byName: boolean) =>
  guards.some(
    ({ kind, name, definition }) =>
      (kind === wanted.kind || (wanted.kind === 'index' && kind === 'unique key')) &&
      (definition === wanted.definition || (byName && name === wanted.name)),
  );

function successorsOf(guard: Guard, before: readonly Guard[], after: readonly Guard[]): Guard[] {
  const kin = after.filter(({ kind }) => kind === guard.kind || (guard.kind === 'index' && kind === 'unique key'));
  const twin = kin.find(({ definition }) => definition === guard.definition);
  if (twin) return [twin];
  if (guard.kind === 'primary key') return kin;
  const isFresh = (next: Guard) => !before.some(({ definition }) => definition === next.definition);
  const overlaps = ({ columns }: Guard) =>
    guard.kind === 'index' ? columns[0] === guard.columns[0] : columns.some((column) => guard.columns.includes(column));
  return kin.filter((next) => next.name === guard.name || (isFresh(next) && overlaps(next)));
}

export function lapsesIn(watches: readonly Watch[], catalogs: readonly Catalog[]): Lapse[] {
  return watches.flatMap(({ label, find, pledges }) => {
    const lapses: Lapse[] = [];
    const since = new Map<Pledge, number>();
    let seen: Relation | undefined;
    catalogs.forEach((catalog, position) => {
      const table = find(catalog);
      // A type can be renamed under a table that stays the same.
      if (position > 0 && table === seen && !table?.columns.some(({ type }) => type?.id !== undefined)) return;
      seen = table;
      const sight = table && new Sight(catalog, table, label);
      for (const pledge of pledges) {
        const [holds, from] = [sight !== undefined && pledge.holds(sight), since.get(pledge)];
        if (!holds && from === undefined) since.set(pledge, position);
        if (holds && from !== undefined && since.delete(pledge)) lapses.push({ pledge, from, to: position });
      }
    });
    return [...lapses, ...[...since].map(([pledge, from]) => ({ pledge, from, to: catalogs.length }))];
  });
}
