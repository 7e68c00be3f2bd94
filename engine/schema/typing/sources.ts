// Finds the column that a name means, among the sources that are in reach.
import type { ColumnType } from '../../changes/change';
import type { Catalog } from '../catalog';
import { named, type Relation } from '../model';
import type { Output } from '../scopes';
import type { Listener } from './listener';

export interface Shape {
  readonly columns: readonly (Output & { readonly isUnseen?: boolean })[];
  /** It may have other columns than these. */
  readonly isOpen: boolean;
}

export interface Source extends Shape {
  readonly alias: string;
  readonly relation?: Relation;
}

/** One level of a query. */
export interface Level {
  readonly sources: readonly Source[];
  /** A join has merged columns of the same name. */
  readonly hasMerged?: boolean;
  readonly ctes?: ReadonlyMap<string, Shape>;
  readonly outer?: Level;
}

export const OPEN: Shape = { columns: [], isOpen: true };

export const SYSTEM_COLUMNS = ['tableoid', 'ctid', 'xmin', 'xmax', 'cmin', 'cmax', 'oid'];

/** `oid` is one only before PostgreSQL 12, and only on request. */
export const isSystemColumn = (name: string): boolean => name !== 'oid' && SYSTEM_COLUMNS.includes(name);

/** Without the types that may have changed unseen. */
export function sourceFor(catalog: Catalog, relation: Relation, alias = relation.name): Source {
  const { certainty } = catalog;
  const isSure = (name?: string) => certainty.isSure('gone', { kind: 'column', name, owner: relation.id });
  const columns = isSure()
    ? relation.columns
    : relation.columns.map((own) => (isSure(own.name) ? own : { name: own.name }));
  return { alias, relation, columns, isOpen: relation.isAssumed || relation.kind === 'sequence' };
}

/** What `*` gives. */
export function starOf({ certainty }: Catalog, { columns, isOpen, relation }: Source): Shape {
  const subject = { kind: 'column', owner: relation?.id } as const;
  const isSure = !relation || (certainty.isSure('made', subject) && certainty.isSure('gone', subject));
  return { columns, isOpen: isOpen || !isSure || columns.some(({ isUnseen }) => isUnseen) };
}

function* levelsFrom(level: Level | undefined): Generator<Level> {
  for (let current = level; current; current = current.outer) yield current;
}

export const sourcesInReach = (level: Level): Source[] => [...levelsFrom(level)].flatMap(({ sources }) => sources);

export function cteNamed(level: Level | undefined, name: string): Shape | undefined {
  for (const { ctes } of levelsFrom(level)) if (ctes?.has(name)) return ctes.get(name);
  return undefined;
}

const has = ({ columns }: Source, name: string) => columns.some((column) => column.name === name && !column.isUnseen);

export function findColumn(
  catalog: Catalog,
  listener: Listener,
  level: Level,
  path: readonly string[],
  at?: number,
): ColumnType | undefined {
  const [name = '', alias] = path.toReversed();
  const inReach = sourcesInReach(level);
  const aliased = inReach.find((source) => source.alias === (alias ?? name));
  if (listener.isVariable?.(path[0] ?? '') && (alias === undefined || !aliased)) return undefined;
  if (alias !== undefined && !aliased) {
    const isFollowed = path.length === 2 && inReach.every((source) => source.alias !== '');
    if (isFollowed)
      listener.missingAlias?.(
        alias,
        inReach.map((source) => source.alias),
        at,
      );
    return undefined;
  }

  const mayHave = ({ isOpen, relation }: Source) =>
    isOpen ||
    (relation !== undefined && !catalog.certainty.isSure('made', { kind: 'column', name, owner: relation.id }));
  const levels = alias === undefined || !aliased ? [...levelsFrom(level)] : [{ sources: [aliased] }];
  for (const { sources, hasMerged } of levels) {
    const [first, second] = sources.filter((source) => has(source, name));
    const types = [first, second].map((source) => named(source?.columns ?? [], name)?.type);
    if (first && second && !hasMerged && types.every(Boolean))
      listener.malformed?.(
        `Both \`${first.alias}\` and \`${second.alias}\` have a column \`${name}\`. Say which is meant.`,
        at,
      );
    if (first) return second ? undefined : types[0];
    if (sources.some(mayHave)) return undefined;
  }
  // A source's name stands for its whole row, and `row.name` may call a function.
  const isElse =
    alias === undefined
      ? aliased !== undefined
      : catalog.findRoutines({ name }).length > 0 || /^(?:to|row_to)_json/.test(name);
  if (isElse || SYSTEM_COLUMNS.includes(name)) return undefined;
  const searched = levels.flatMap(({ sources }) => sources);
  const others = searched.flatMap(({ columns }) => columns.filter(({ isUnseen }) => !isUnseen).map((own) => own.name));
  listener.missingColumn?.(
    name,
    searched.flatMap(({ relation }) => relation ?? []),
    others,
    at,
  );
  return undefined;
}
