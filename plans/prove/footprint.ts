// What a statement touches, to tell whether two statements may change places.
import type { Change } from '../../engine/changes/change';
import type { ParsedStatement } from '../../engine/changes/parsed-statement';
import type { Operation } from '../../engine/locks/operation';
import { functionsIn } from '../../engine/sql/ast';
import { foldCase, isReserved } from '../../engine/sql/identifiers';

/** Two uses of one resource commute if they have the same mode, unless that is `write`. */
type Mode = 'read' | 'write' | 'add';

export type Footprint = readonly (readonly [resource: string, mode: Mode])[];

/** Read by every statement, and written by one that could do anything. */
const EVERYTHING = '*';
const COMMON_WORDS = new Set(
  'alter add drop set update insert delete index view type function trigger key if exists replace returns language begin by cascade comment public text plpgsql rename execute each row'.split(
    ' ',
  ),
);

/** Strings count, as they hold bodies, sequence names and enum labels. */
function wordsIn(text: string): string[] {
  const words = [...text.matchAll(/"((?:[^"]|"")+)"|[\p{L}_][\p{L}\d_$]*/gu)].flatMap(([word, quoted]) => {
    if (quoted !== undefined) return quoted === 'public' ? [] : [quoted.replaceAll('""', '"')];
    const folded = foldCase(word);
    return isReserved(folded) || COMMON_WORDS.has(folded) ? [] : [folded];
  });
  return [...new Set(words)];
}

/** For the changes that concern single columns. Undefined for one that concerns a whole table or is not modelled. */
function narrowFootprint(change: Change, text: string): Footprint | undefined {
  if (!('table' in change) || !change.table) return undefined;
  const table = change.table.name;
  const column = (name: string, mode: Mode) => [`${table}.${name}`, mode] as const;
  const written = text.slice((change.clause ?? change.span).start, change.clause?.end);
  const inStrings = [...written.matchAll(/'[^']*'/g)].flatMap(([literal]) => wordsIn(literal));
  const reads = (...names: (string | undefined)[]): Footprint =>
    [table, ...names, ...inStrings, ...functionsIn(change).map(({ name }) => name)].flatMap((name) =>
      name === undefined ? [] : [[name, 'read'] as const],
    );
  const referring = ({ references }: Change<'add-constraint'>['constraint']): Footprint =>
    references
      ? [
          [references.table.name, 'read'],
          [`${references.table.name}#keys`, 'read'],
          ...references.columns.map((name) => [`${references.table.name}.${name}`, 'read'] as const),
        ]
      : [];

  switch (change.kind) {
    case 'add-column':
      return [
        ...reads(change.column.type?.name),
        column(change.column.name, 'write'),
        column('#order', 'write'),
        ...wordsIn(change.column.generated?.expression.text ?? '').map((name) => column(name, 'read')),
      ];
    case 'alter-type':
      return [
        ...reads(change.type.name),
        column(change.column, 'write'),
        [`${table}#keys`, 'add'],
        ...wordsIn(change.using?.text ?? '').map((name) => column(name, 'read')),
      ];
    case 'rename-column':
      return [...reads(), column(change.column, 'write'), column(change.to, 'write')];
    case 'drop-column':
      return change.cascade ? undefined : [...reads(), column(change.column, 'write')];
    case 'set-default':
      return [...reads(), column(change.column, 'read'), column(`${change.column}#default`, 'write')];
    case 'set-not-null':
    case 'drop-not-null':
      return [...reads(), column(change.column, 'read'), column(`${change.column}#null`, 'write')];
    case 'validate-constraint':
      return [...reads(), [change.name, 'write'], column('#proofs', 'add')];
    case 'comment':
      return [...reads(), ...(change.column ? [column(change.column, 'read')] : [])];
    case 'create-index':
    case 'add-constraint': {
      const { name, columns, shape } =
        change.kind === 'create-index'
          ? { name: change.name, columns: change.shape.columns, shape: change.shape }
          : { ...change.constraint, shape: change.constraint.index };
      const constraint = change.kind === 'add-constraint' ? change.constraint : undefined;
      const isKey = constraint?.kind === 'primary-key' || constraint?.kind === 'not-null';
      return [
        ...reads(
          constraint?.usingIndex,
          ...(constraint ? [] : wordsIn(shape?.definition ?? '').filter((word) => !columns.includes(word))),
        ),
        // Who comes first gets the automatic name without a number.
        [name ?? `${table}#${constraint?.kind ?? 'index'} ${columns.join()}`, 'write'],
        ...(shape?.columns ?? columns).map((used) => column(used, 'read')),
        ...(isKey ? columns.map((used) => column(`${used}#null`, 'write')) : []),
        ...(shape?.isUnique === true || constraint?.usingIndex ? [[`${table}#keys`, 'add'] as const] : []),
        ...(constraint ? referring(constraint) : []),
      ];
    }
    case 'create-table':
      if (change.like.length || change.parents.length) return undefined;
      return [
        ...reads(...change.columns.map(({ type }) => type?.name)),
        [table, 'write'],
        ...change.constraints.flatMap(referring),
      ];
    default:
      return undefined;
  }
}

/** `operations` are those of the statement, or of the clauses in question. */
export function footprintOf(parsed: ParsedStatement, operations: readonly Operation[]): Footprint {
  const isOpaque = !parsed.node || parsed.body?.some((inner) => inner.parsed.problem) === true;
  const narrow = operations.map(({ change, site }) =>
    site.isNested ? undefined : narrowFootprint(change, parsed.text),
  );
  const base: Footprint = [[EVERYTHING, isOpaque ? 'write' : 'read']];
  if (narrow.length && narrow.every((footprint) => footprint !== undefined)) {
    // SET NOT NULL may rest on a check that an earlier statement validates.
    const proofs = operations.flatMap(({ change }) =>
      change.kind === 'set-not-null' ? [[`${change.table.name}.#proofs`, 'read'] as const] : [],
    );
    return [...base, ...narrow.flat(), ...proofs];
  }
  const locked = operations.flatMap(({ effect }) => effect.locks.map(({ table }) => table.name));
  return [...base, ...[...wordsIn(parsed.text), ...locked].map((name) => [name, 'write'] as const)];
}

/** Remembers, for each resource, the latest position at which it was used in each mode. */
export class Dependencies {
  private readonly latest = new Map<string, Map<Mode, number>>();

  /** The position that something with this footprint must not come before, or -1 if it is free. */
  earliest(footprint: Footprint): number {
    let earliest = -1;
    for (const [resource, mode] of footprint) {
      for (const [other, position] of this.latest.get(resource) ?? []) {
        if (other !== mode || mode === 'write') earliest = Math.max(earliest, position);
      }
    }
    return earliest;
  }

  record(footprint: Footprint, position: number): void {
    for (const [resource, mode] of footprint) {
      const modes = this.latest.get(resource) ?? new Map<Mode, number>();
      this.latest.set(resource, modes.set(mode, Math.max(position, modes.get(mode) ?? 0)));
    }
  }
}
