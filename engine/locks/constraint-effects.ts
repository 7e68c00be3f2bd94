// The effects of constraints, indexes and partitions: the changes that check or index every row.
import type { Change, IndexShape, PartitionBound } from '../changes/change';
import { adoptableIndex } from '../schema/constraints';
import { labelOf, named, type Relation } from '../schema/model';
import { provesOutsideBound, provesWithinBound } from '../schema/proofs';
import { childrenOf, defaultPartitionOf, familyOf, foreignKeysTo, referencedBy } from '../schema/relationships';
import { verifyNotNull } from './column-effects';
import type { Examination } from './examination';

/** The tables in which an index has to be built. A partition that has one like it keeps its own. */
function tablesToIndex(exam: Examination, table: Relation, shape: IndexShape): Relation[] {
  const partitions = table.partitionKey ? childrenOf(exam.catalog, table) : [];
  return [
    table,
    ...partitions.flatMap((partition) =>
      adoptableIndex(partition, shape) ? [] : tablesToIndex(exam, partition, shape),
    ),
  ];
}

function buildIndex(exam: Examination, table: Relation, shape: IndexShape, only = false): void {
  const missing = table.partitionKey?.keys.find((key) => key !== undefined && !shape.keys.includes(key));
  if (shape.isUnique && missing) {
    exam.fail({
      kind: 'partitioned',
      reason: `A unique index on \`${labelOf(table)}\` must include its partition key. Add \`${missing}\` to it.`,
    });
  }
  const isConstant = (key: string | undefined) =>
    exam.session.uniformColumns.get(`${table.id}.${key ?? ''}`) === 'constant';
  if (shape.isUnique && !shape.isPartial && shape.keys.every(isConstant) && exam.session.rowsIn(table) === 'many') {
    exam.fail({ kind: 'duplicate-values', column: shape.keys[0] ?? '' });
  }
  if (table.partitionKey) {
    exam.needsVersion(11, 'An index on a partitioned table');
    if (only) return;
    exam.lock(familyOf(exam.catalog, table), 'SHARE');
  }
  // ONLY is written for a partitioned table, which is all that tells so where history does not create it.
  if (only && table.isAssumed) return;
  exam.scan(tablesToIndex(exam, table, shape));
}

export function createIndex(exam: Examination, change: Change<'create-index'>, table: Relation): void {
  if (change.concurrently) {
    if (table.partitionKey) {
      const reason = `\`${labelOf(table)}\` is partitioned, so it cannot be indexed CONCURRENTLY. Index it with ON ONLY, then build and attach each partition's index.`;
      exam.fail({ kind: 'partitioned', reason });
    }
    exam.needsOwnTransaction('CREATE INDEX CONCURRENTLY');
  }
  exam.lock(table, change.concurrently ? 'SHARE UPDATE EXCLUSIVE' : 'SHARE');
  buildIndex(exam, table, change.shape, change.only);
}

function addForeignKey(
  exam: Examination,
  { constraint, inline }: Change<'add-constraint'>,
  table: Relation,
  target: Relation,
): void {
  const family = table.partitionKey ? familyOf(exam.catalog, table) : [table];
  exam.lock([...family, ...familyOf(exam.catalog, target, !target.partitionKey)], 'SHARE ROW EXCLUSIVE');
  if (constraint.notValid && constraint.isEnforced && table.partitionKey && exam.version < 18) {
    const reason = `Before PostgreSQL 18 a partitioned table cannot take a NOT VALID foreign key. Add and validate it on each partition of \`${labelOf(table)}\` first.`;
    exam.fail({ kind: 'partitioned', reason });
  }
  // A new column without a default holds only NULLs, so PostgreSQL skips the check.
  const isAllNull = inline && !inline.column.default && !inline.column.isSerial && !inline.column.generated;
  if (constraint.notValid || !constraint.isEnforced || isAllNull) return;
  exam.scan(family.filter((member) => member === table || !hasValidKey(member, constraint.columns, target.id)));
}

const hasValidKey = (table: Relation, columns: readonly string[], target: number | undefined) =>
  table.constraints.some(
    (own) => own.isValid && own.references?.table === target && own.columns.join() === columns.join(),
  );

export function addConstraint(exam: Examination, change: Change<'add-constraint'>, table: Relation): void {
  const { constraint } = change;
  if (constraint.references) {
    addForeignKey(exam, change, table, exam.catalog.findOrAssume(constraint.references.table));
    return;
  }
  const family = familyOf(exam.catalog, table, change.only);
  const hasIndex = constraint.index ?? constraint.usingIndex;
  exam.lock(hasIndex && (exam.version < 18 || !table.partitionKey) ? table : family, 'ACCESS EXCLUSIVE');
  if (constraint.index) buildIndex(exam, table, constraint.index, change.only);
  if (constraint.usingIndex && table.partitionKey) {
    exam.fail({
      kind: 'partitioned',
      reason: `USING INDEX does not work on a partitioned table. Add the constraint to each partition of \`${labelOf(table)}\` first.`,
    });
  }
  if (constraint.notValid || !constraint.isEnforced) return;

  if (constraint.kind === 'check') {
    // A partition that already has the constraint keeps its own.
    exam.scan(
      family.filter((member) => member === table || !named(member.constraints, constraint.name ?? '')?.isValid),
    );
  } else if (constraint.kind === 'not-null' || constraint.kind === 'primary-key') {
    const columns = constraint.usingIndex ? named(table.indexes, constraint.usingIndex)?.keys : constraint.columns;
    for (const column of columns ?? []) {
      if (column !== undefined)
        verifyNotNull(exam, family, column, constraint.usingIndex ? { kind: 'nullable-key' } : undefined);
    }
  }
}

export function validateConstraint(exam: Examination, { name }: Change<'validate-constraint'>, table: Relation): void {
  const constraint = named(table.constraints, name);
  exam.lock(table, 'SHARE UPDATE EXCLUSIVE');
  if (constraint?.isValid) return;
  const family = familyOf(exam.catalog, table);
  exam.lock(family, 'SHARE UPDATE EXCLUSIVE');
  exam.lock(exam.catalog.relation(constraint?.references?.table), 'ROW SHARE');
  if (constraint?.kind === 'not-null') verifyNotNull(exam, family, constraint.columns[0] ?? '');
  else exam.scan(family);
}

/** A new partition takes rows from the default one's range, and joins the parent's foreign keys. */
export function makeRoomForPartition(
  exam: Examination,
  parent: Relation,
  bound: PartitionBound,
  locksReferenced = true,
): void {
  const { catalog } = exam;
  const referenced = locksReferenced ? referencedBy(catalog, parent.constraints) : [];
  exam.lock([...referenced, ...foreignKeysTo(catalog, parent).map((key) => key.table)], 'SHARE ROW EXCLUSIVE');
  const fallback = defaultPartitionOf(catalog, parent);
  if (!fallback) return;
  exam.lock(fallback, 'ACCESS EXCLUSIVE');
  if (!provesOutsideBound(fallback, parent.partitionKey, bound))
    exam.scan(familyOf(catalog, fallback), { kind: 'default-partition' });
}

export function attachPartition(exam: Examination, change: Change<'attach-partition'>, parent: Relation): void {
  const { catalog } = exam;
  const partition = catalog.findOrAssume(change.partition);
  const family = familyOf(catalog, partition);
  exam.lock(parent, exam.version >= 12 ? 'SHARE UPDATE EXCLUSIVE' : 'ACCESS EXCLUSIVE');
  exam.lock(family, 'ACCESS EXCLUSIVE');

  const siblings = childrenOf(catalog, parent);
  const isProved = change.bound.node.is_default
    ? siblings.every(({ bound }) => bound && provesOutsideBound(partition, parent.partitionKey, bound))
    : provesWithinBound(partition, parent.partitionKey, change.bound);
  if (!isProved) exam.scan(family, { kind: 'bound' });
  for (const index of parent.indexes) {
    const own = adoptableIndex(partition, index);
    const lacksConstraint = own && named(parent.constraints, index.name) && !named(partition.constraints, own.name);
    if (!own || lacksConstraint) exam.scan(family, { kind: 'index', name: index.name });
  }
  for (const { references, columns, name } of parent.constraints) {
    if (!references) continue;
    // Merging the partition's own key into the parent's drops triggers on the referenced table.
    if (hasValidKey(partition, columns, references.table))
      exam.lock(catalog.relation(references.table), 'ACCESS EXCLUSIVE');
    else exam.scan(family, { kind: 'foreign-key', name });
  }
  makeRoomForPartition(exam, parent, change.bound, exam.version >= 12);
}

export function detachPartition(exam: Examination, change: Change<'detach-partition'>, parent: Relation): void {
  const { catalog } = exam;
  const fallback = defaultPartitionOf(catalog, parent);
  if (change.concurrently) {
    if (fallback)
      exam.fail({
        kind: 'partitioned',
        reason: `\`${labelOf(parent)}\` has a default partition, which rules out DETACH CONCURRENTLY. Detach with a lock_timeout instead.`,
      });
    exam.needsOwnTransaction('DETACH PARTITION CONCURRENTLY');
  }
  const mode = change.concurrently ? 'SHARE UPDATE EXCLUSIVE' : 'ACCESS EXCLUSIVE';
  exam.lock(fallback ? [parent, fallback] : parent, mode);
  const partition = catalog.findOrAssume(change.partition);
  exam.lock(familyOf(catalog, partition), exam.version < 14 ? 'SHARE UPDATE EXCLUSIVE' : mode);
  // Its second transaction ends by taking the partition for itself.
  if (change.concurrently) exam.lock(partition, 'ACCESS EXCLUSIVE');
  if (!change.concurrently) exam.lock(referencedBy(catalog, parent.constraints), 'SHARE ROW EXCLUSIVE');
}
