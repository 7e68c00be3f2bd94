// The names that a change makes or takes away, which settles or unsettles what history knows of them.
import type { Change, ConstraintSpec } from '../changes/change';
import type { Catalog } from '../schema/catalog';
import type { Doubt, Fate, ObjectKind } from '../schema/certainty';
import { named } from '../schema/model';
import type { QualifiedName } from '../sql/identifiers';

export interface Touch {
  readonly way: Doubt;
  readonly kind: ObjectKind;
  /** Without one, any of the kind may be touched. */
  readonly name?: string;
  /** The table or enum that it is a part of. */
  readonly within?: QualifiedName;
  readonly fate?: Fate;
  /** It stays, but changed. */
  readonly stays?: boolean;
}

const made = (kind: ObjectKind, name?: string, within?: QualifiedName): Touch => ({ way: 'made', kind, name, within });
const gone = (kind: ObjectKind, name?: string, within?: QualifiedName): Touch => ({
  way: 'gone',
  kind,
  name,
  within,
  fate: 'dropped',
});
const changed = (kind: ObjectKind, name: string, within?: QualifiedName): Touch => ({
  way: 'gone',
  kind,
  name,
  within,
  stays: true,
});

function renamed(kind: ObjectKind, from: string, to: string | undefined, within?: QualifiedName): Touch[] {
  if (to === undefined) return [changed(kind, from, within), { ...made(kind, from, within), stays: true }];
  return [{ ...gone(kind, from, within), fate: { renamedTo: to } }, made(kind, to, within)];
}

const ofConstraint = ({ name, index, usingIndex }: ConstraintSpec, table: QualifiedName): Touch[] => [
  made('constraint', name, table),
  ...((index ?? usingIndex) ? [made('index', name), made('key', undefined, table)] : []),
  ...(usingIndex === undefined ? [] : [changed('index', usingIndex)]),
];

const partsGone = (table: QualifiedName) =>
  (['constraint', 'index', 'key'] as const).map((kind) => gone(kind, undefined, table));

export function touchesOf(catalog: Catalog, change: Change): Touch[] {
  switch (change.kind) {
    case 'create-table':
      return [
        made('relation', change.table.name),
        ...change.constraints.flatMap(({ name, index }) => (index && name !== undefined ? made('index', name) : [])),
      ];
    case 'create-from-query':
      return [
        made('relation', change.table.name),
        ...(change.replaces ? [made('column', undefined, change.table), gone('column', undefined, change.table)] : []),
      ];
    case 'create-sequence':
      return [made('relation', change.table.name)];
    case 'drop-relation':
      return [gone('relation', change.table.name), changed('view', change.table.name), ...partsGone(change.table)];
    case 'rename-relation': {
      const isIndex = change.isIndex || catalog.findIndex(change.table) !== undefined;
      const kinds: ObjectKind[] = isIndex ? ['index'] : ['relation', 'view'];
      const backed = isIndex
        ? [changed('constraint', change.table.name), { ...made('constraint', change.to.name), stays: true }]
        : [];
      return [...kinds.flatMap((kind) => renamed(kind, change.table.name, change.to.name)), ...backed];
    }
    case 'attach-partition':
    case 'detach-partition':
      return [changed('relation', change.partition.name)];
    case 'add-column':
      return [made('column', change.column.name, change.table), ...(change.column.isSerial ? [made('relation')] : [])];
    case 'drop-column':
      return [gone('column', change.column, change.table), ...partsGone(change.table)];
    case 'rename-column':
      return renamed('column', change.column, change.to, change.table);
    case 'alter-type':
    case 'set-default':
    case 'set-not-null':
    case 'drop-not-null':
    case 'set-identity':
    case 'set-expression':
      return [changed('column', change.column, change.table)];
    case 'add-constraint':
      return ofConstraint(change.constraint, change.table);
    case 'drop-constraint':
      return [
        gone('constraint', change.name, change.table),
        changed('index', change.name),
        gone('key', undefined, change.table),
      ];
    case 'rename-constraint': {
      const hasIndex = named(catalog.find(change.table)?.indexes ?? [], change.name) !== undefined;
      return [
        ...renamed('constraint', change.name, change.to, change.table),
        ...(hasIndex ? renamed('index', change.name, change.to) : [{ ...made('index', change.to), stays: true }]),
      ];
    }
    case 'create-index':
      return [made('index', change.name), ...(change.shape.isUnique ? [made('key', undefined, change.table)] : [])];
    case 'drop-index':
      return [gone('index', change.index.name)];
    case 'set-property':
      return change.property.key === 'replica identity' ? [made('key', undefined, change.table)] : [];
    case 'create-type':
      return [made('type', change.name.name)];
    case 'drop-type':
      return [gone('type', change.name.name)];
    case 'rename-type':
      return renamed('type', change.name.name, change.to.name);
    case 'add-enum-value':
      return [made('label', change.value, change.name)];
    case 'rename-enum-value':
      return renamed('label', change.value, change.to, change.name);
    case 'create-routine':
      return [
        { ...made('routine', change.routine.name.name), stays: true },
        changed('routine', change.routine.name.name),
      ];
    case 'drop-routine':
      return [gone('routine', change.name.name)];
    case 'alter-routine':
      return [
        changed('routine', change.name.name),
        { ...made('routine', change.to?.name ?? change.name.name), stays: true },
      ];
    case 'create-attachment':
      return [made('attachment', change.attachment.name, change.table)];
    case 'drop-attachment':
      return [gone('attachment', change.name, change.table)];
    case 'rename-attachment':
      return renamed('attachment', change.name, change.to, change.table);
    case 'publish':
      return [changed('publication', change.name)];
    case 'drop-schema':
    case 'rename-schema':
      return (['schema', 'relation', 'view', 'type', 'routine', 'index'] as const).flatMap((kind) => [
        made(kind),
        gone(kind),
      ]);
    default:
      return [];
  }
}
