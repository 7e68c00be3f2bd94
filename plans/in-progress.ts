// Recognises the renames, changes of type and moves that have begun and not ended, by what they leave in the schema.
import type { Change } from '../engine/changes/change';
import type { Catalog } from '../engine/schema/catalog';
import { isSyncTrigger, labelOf, named, type Relation } from '../engine/schema/model';
import { chooseName } from '../engine/sql/identifiers';
import { Tokens } from '../engine/sql/tokens';

/** `table` is always the one with the rows. */
export type InProgress = { readonly table: Relation } & (
  | { readonly kind: 'dual-write'; readonly from: string; readonly to: string }
  | { readonly kind: 'alias-view'; readonly from: string; readonly to: string; readonly view: Relation }
  | { readonly kind: 'table-view'; readonly view: Relation }
  | { readonly kind: 'shadow'; readonly column: string; readonly shadow: string }
  | {
      readonly kind: 'mirror';
      readonly target: Relation;
      readonly columns: readonly string[];
      /** `rows` are on their way to the target, only some `columns` are, or the target is the old table, kept for a `rollback`. */
      readonly copies: 'rows' | 'columns' | 'rollback';
    }
);

/** `held` is what the held steps will do. Only that tells a stand-in from a view that is meant to stay. */
export function changesInProgress(catalog: Catalog, held: () => readonly Change[]): InProgress[] {
  const relations = catalog.notableRelations();
  const vacated = new Set(relations.flatMap(({ kind, formerLabels = [] }) => (kind === 'table' ? formerLabels : [])));
  return relations.flatMap((relation) => {
    if (relation.kind === 'view') return (vacated.has(labelOf(relation)) && standInFor(catalog, relation, held)) || [];
    return relation.attachments
      .flatMap(({ name, routine }) => (routine && isSyncTrigger(name) ? catalog.findRoutines(routine) : []))
      .flatMap(({ body }) => syncedBy(catalog, relation, new Tokens(body)));
  });
}

/** Such as "the rename of `users.login` to `handle`". */
export function describeProgress(change: InProgress): string {
  const table = labelOf('view' in change ? change.view : change.table);
  switch (change.kind) {
    case 'dual-write':
    case 'alias-view':
      return `the rename of \`${table}.${change.from}\` to \`${change.to}\``;
    case 'table-view':
      return `the change from \`${table}\` to \`${labelOf(change.table)}\``;
    case 'shadow':
      return `the change of type of \`${table}.${change.column}\``;
    case 'mirror':
      return change.copies === 'rollback'
        ? `the move out of \`${labelOf(change.target)}\``
        : `the move from \`${table}\` to \`${labelOf(change.target)}\``;
  }
}

export const relationsOf = (change: InProgress): Relation[] => [
  change.table,
  ...('view' in change ? [change.view] : []),
  ...('target' in change ? [change.target] : []),
];

function standInFor(catalog: Catalog, view: Relation, held: () => readonly Change[]): InProgress | undefined {
  const table = view.uses.length === 1 ? catalog.relation(view.uses[0]?.table) : undefined;
  if (table?.kind !== 'table') return undefined;
  const drop = held().findIndex(
    (change) =>
      change.kind === 'drop-relation' && change.relationKind === 'view' && catalog.find(change.table) === view,
  );
  if (drop < 0) return undefined;
  const alias = view.columns.at(-1)?.name ?? '';
  const rename = held()
    .slice(drop)
    .find((change) => change.kind === 'rename-column' && change.to === alias && change.table.name === view.name);
  if (rename?.kind === 'rename-column') return { kind: 'alias-view', table, view, from: rename.column, to: alias };
  return { kind: 'table-view', table, view };
}

function syncedBy(catalog: Catalog, table: Relation, tokens: Tokens): InProgress[] {
  const indexes = [...tokens.list.keys()];
  const insert = indexes.find((at) => tokens.word(at) === 'insert' && tokens.word(at + 1) === 'into');
  if (insert !== undefined) return mirrorAt(catalog, table, tokens, insert + 2);
  const assigned = indexes.flatMap((at) => {
    const isTarget = tokens.word(at - 1) === 'into' || tokens.word(at + 3) === ':';
    return tokens.word(at) === 'new' && isTarget ? (tokens.identifier(at + 2) ?? []) : [];
  });
  // Dual write assigns the stand-in on several paths, and the original once at the end.
  const [from, to] = [assigned.at(-1), assigned[0]];
  if (from !== undefined && to !== undefined && to === assigned[1])
    return named(table.columns, from) && named(table.columns, to) ? [{ kind: 'dual-write', table, from, to }] : [];
  return assigned.flatMap((shadow): InProgress[] => {
    const label = /new\d*$/.exec(shadow)?.[0] ?? '';
    const column = table.columns.find(({ name }) => chooseName(name, [], label, () => false) === shadow)?.name;
    return column !== undefined && named(table.columns, shadow) ? [{ kind: 'shadow', table, column, shadow }] : [];
  });
}

/** `at` is the name after INSERT INTO. */
function mirrorAt(catalog: Catalog, table: Relation, tokens: Tokens, at: number): InProgress[] {
  const end = tokens.afterName(at);
  const schema = end - at > 1 ? tokens.identifier(at) : undefined;
  const target = catalog.find({ schema, name: tokens.identifier(end - 1) ?? '' });
  if (!target) return [];
  const open = tokens.find(['('], end);
  const columns = tokens.items(open + 1, tokens.closing(open)).flatMap(([item]) => tokens.identifier(item) ?? []);
  const mirror = { kind: 'mirror', table, target, columns } as const;
  if (tokens.text.includes("'lockstep.syncing_")) return [{ ...mirror, copies: 'columns' }];
  return [{ ...mirror, copies: target.id < table.id && /_old\d*$/.test(target.name) ? 'rollback' : 'rows' }];
}
