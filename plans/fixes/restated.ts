// With a rename, an ORM drops the keys and indexes around it and makes them again. The rename's steps keep them all.
import type { Change, ConstraintSpec, IndexShape } from '../../engine/changes/change';
import type { Operation } from '../../engine/locks/operation';
import type { Catalog } from '../../engine/schema/catalog';
import { named, primaryKeyOf, type Constraint, type Relation } from '../../engine/schema/model';
import type { QualifiedName } from '../../engine/sql/identifiers';
import { Tokens } from '../../engine/sql/tokens';
import type { InProgress } from '../in-progress';
import type { DerivedName } from '../steps/derived-names';

/** A key or index that is there already, with the statements that drop it and make it again. */
export interface Restated extends DerivedName {
  readonly operations: readonly Operation[];
}

/** `before` is the schema at the migration's start, as its faulty statements leave later ones in disorder. */
export function restatedIn(operations: readonly Operation[], before: Catalog, progress: InProgress): Restated[] {
  const reader = new PartReader(before, progress);
  return operations.flatMap((operation) => {
    const twin = reader.twinOf(operation.change);
    if (!twin) return [];
    const drops = operations.filter(({ change }) => droppedPart(change) === twin.from);
    return [{ ...twin, operations: [...drops, operation] }];
  });
}

export function droppedPart(change: Change): string | undefined {
  if (change.kind === 'drop-index') return change.index.name;
  return change.kind === 'drop-constraint' ? change.name : undefined;
}

/** Reads a statement as if the old name stood wherever the new one does. */
class PartReader {
  constructor(
    private readonly catalog: Catalog,
    private readonly progress: InProgress,
  ) {}

  twinOf(change: Change): DerivedName | undefined {
    if (change.kind === 'create-index') return this.indexLike(this.tableOf(change.table), change.shape, change.name);
    const isOwnClause = change.kind === 'add-constraint' && !change.inline;
    return isOwnClause ? this.constraintLike(this.tableOf(change.table), change.constraint) : undefined;
  }

  private indexLike(owner: Relation | undefined, shape: IndexShape, name?: string): DerivedName | undefined {
    if (!owner || !this.concerns(owner, shape.columns)) return undefined;
    const twin = owner.indexes.find(
      (index) =>
        !named(owner.constraints, index.name) &&
        index.isUnique === shape.isUnique &&
        wordsOf(index.definition).join() === this.inOldNames(owner, wordsOf(shape.definition)).join(),
    );
    return twin && { owner, kind: 'index', from: twin.name, to: name ?? twin.name };
  }

  private constraintLike(owner: Relation | undefined, spec: ConstraintSpec): DerivedName | undefined {
    const target = spec.references && this.tableOf(spec.references.table);
    const keys = spec.references?.columns.length ? spec.references.columns : target && primaryKeyOf(target)?.columns;
    if (!owner || !(this.concerns(owner, spec.columns) || (target && this.concerns(target, keys ?? []))))
      return undefined;
    const isSame = (own: readonly string[] = [], table: Relation | undefined, written: readonly string[] = []) =>
      own.join() === this.inOldNames(table, written).join();
    const isTwin = ({ kind, columns, references, expression, timing }: Constraint) =>
      kind === spec.kind &&
      kind !== 'exclusion' &&
      timing === spec.timing &&
      references?.table === target?.id &&
      isSame(columns, owner, spec.columns) &&
      isSame(references?.columns, target, keys) &&
      isSame(wordsOf(references?.actions), undefined, wordsOf(spec.references?.actions)) &&
      isSame(wordsOf(expression?.text), owner, wordsOf(spec.expression?.text));
    const twin = owner.constraints.find(isTwin);
    return twin && { owner, kind: twin.kind, from: twin.name, to: spec.name ?? twin.name };
  }

  private tableOf(name: QualifiedName): Relation | undefined {
    const found = this.catalog.find(name);
    return 'view' in this.progress && found === this.progress.view ? this.progress.table : found;
  }

  private concerns(table: Relation, columns: readonly string[]): boolean {
    const { progress } = this;
    if (table !== progress.table) return false;
    return 'from' in progress ? columns.includes(progress.from) || columns.includes(progress.to) : 'view' in progress;
  }

  private inOldNames(table: Relation | undefined, words: readonly string[]): readonly string[] {
    const { progress } = this;
    if (table !== progress.table || !('from' in progress)) return words;
    return words.map((word) => (word === progress.to ? progress.from : word));
  }
}

/** Without qualifiers, and without what goes without saying. */
function wordsOf(sql = ''): string[] {
  const tokens = new Tokens(sql.replace(/^using btree\b|\bon (?:delete|update) no action\b/gi, ''));
  return tokens.list.flatMap((_, at) =>
    tokens.word(at) === '.' || tokens.word(at + 1) === '.' ? [] : tokens.spelling(at, at + 1),
  );
}
