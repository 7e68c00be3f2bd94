// What each kind of change locks, scans, rewrites or fails on. test/postgres/conformance holds this against real servers.
import type { Change, ChangeKind } from '../changes/change';
import { dependentsOf, type Dependent } from '../schema/dependents';
import { labelOf, named, type Relation, type UserType } from '../schema/model';
import { domainsOf } from '../schema/types';
import { columnsOfType, defaultPartitionOf, familyOf, foreignKeysTo, referencedBy } from '../schema/relationships';
import { resolveQuery, usesOf } from '../schema/scopes';
import { existingRelation } from '../schema/relations';
import type { LockMode } from '../sql/lock-modes';
import { addColumn, alterType, verifyNotNull } from './column-effects';
import * as constraints from './constraint-effects';
import type { Examination } from './examination';
import { tablesBehind } from './query-effects';

type OnTable = Extract<Change, { table: object }>;
type Examiner<Kind extends ChangeKind> = (
  exam: Examination,
  change: Change<Kind>,
  table: Change<Kind> extends OnTable ? Relation : Relation | undefined,
) => void;

const family = (exam: Examination, table: Relation, only?: boolean) => familyOf(exam.catalog, table, only);

const lockTable = (exam: Examination, _: Change, table: Relation) => {
  exam.lock(table, 'ACCESS EXCLUSIVE');
};

const lockAsStated = (exam: Examination, { lock }: { lock: LockMode }, table: Relation) => {
  exam.lock(table, lock);
};

const lockFamily = (exam: Examination, change: OnTable, table: Relation) => {
  exam.lock(family(exam, table, change.only), 'ACCESS EXCLUSIVE');
};

/** Dropping a foreign key drops its triggers on the referenced table too. */
function lockForDrop(exam: Examination, table: Relation, dropped: Relation['constraints']): void {
  exam.lock([...family(exam, table), ...referencedBy(exam.catalog, dropped)], 'ACCESS EXCLUSIVE');
}

const everyTable = (exam: Examination, schema?: string) =>
  exam.catalog
    .relations()
    .filter((table) => table.kind === 'table' && (schema === undefined || table.schema === schema));

const EXAMINERS: { [Kind in ChangeKind]?: Examiner<Kind> } = {
  'create-table'(exam, change) {
    const { catalog } = exam;
    for (const { table } of change.like) exam.lock(catalog.findOrAssume(table), 'ACCESS SHARE');
    for (const parent of change.parents.map((name) => catalog.findOrAssume(name))) {
      exam.lock(parent, change.bound ? 'ACCESS EXCLUSIVE' : 'SHARE UPDATE EXCLUSIVE');
      if (change.bound) constraints.makeRoomForPartition(exam, parent, change.bound);
    }
    for (const { references } of change.constraints) {
      const isOwn =
        references?.table.name === change.table.name &&
        catalog.schemaFor(references.table) === catalog.schemaFor(change.table);
      const target = references && !isOwn && catalog.findOrAssume(references.table);
      if (target) exam.lock(family(exam, target, !target.partitionKey), 'SHARE ROW EXCLUSIVE');
    }
  },
  'create-from-query'(exam, change) {
    exam.lock(existingRelation(exam.catalog, change), 'ACCESS EXCLUSIVE');
    for (const use of usesOf(resolveQuery(exam.catalog, change.query)))
      exam.lock(exam.catalog.relation(use.table), 'ACCESS SHARE');
  },
  'own-sequence'(exam, { owner }) {
    exam.lock(owner && exam.catalog.findOrAssume(owner.table), 'ACCESS SHARE');
  },
  'add-column': addColumn,
  'alter-type': alterType,
  'drop-column'(exam, { column }, table) {
    lockForDrop(
      exam,
      table,
      table.constraints.filter(({ columns }) => columns.includes(column)),
    );
  },
  'rename-column': lockFamily,
  'set-default': lockFamily,
  'drop-not-null': lockFamily,
  'set-identity': lockTable,
  'set-not-null'(exam, change, table) {
    lockFamily(exam, change, table);
    verifyNotNull(exam, family(exam, table, change.only), change.column);
  },
  'set-expression'(exam, change, table) {
    lockFamily(exam, change, table);
    if (change.expression && named(table.columns, change.column)?.generated?.isStored !== false)
      exam.rewrite(family(exam, table));
  },
  'add-constraint': constraints.addConstraint,
  'validate-constraint': constraints.validateConstraint,
  'drop-constraint'(exam, { name }, table) {
    lockForDrop(
      exam,
      table,
      table.constraints.filter((constraint) => constraint.name === name),
    );
  },
  'rename-constraint': lockTable,
  'set-storage'(exam, { setting, value }, table) {
    exam.lock(table, 'ACCESS EXCLUSIVE');
    if (!table.partitionKey && (table.isAssumed || table[setting] !== value)) exam.rewrite(table);
  },
  'row-security': lockTable,
  inherit(exam, { parent, isAdded }, table) {
    exam.lock(table, 'ACCESS EXCLUSIVE');
    exam.lock(exam.catalog.findOrAssume(parent), isAdded ? 'SHARE UPDATE EXCLUSIVE' : 'ACCESS SHARE');
  },
  'attach-partition': constraints.attachPartition,
  'detach-partition': constraints.detachPartition,
  'alter-other': lockAsStated,
  'set-property': lockAsStated,
  'switch-trigger': lockAsStated,
  'create-index': constraints.createIndex,
  'alter-index'(exam, { moves }, table) {
    // The lock is on the index, but every query on the table opens its indexes.
    exam.lock(table, moves ? 'ACCESS EXCLUSIVE' : 'ACCESS SHARE');
    if (moves) exam.scan(table);
  },
  'drop-index'(exam, { concurrently, cascade }, table) {
    if (concurrently) {
      if (table?.partitionKey)
        exam.fail({
          kind: 'partitioned',
          reason:
            'The index of a partitioned table cannot be dropped CONCURRENTLY. Drop it with a lock_timeout instead.',
        });
      if (cascade)
        exam.fail({
          kind: 'concurrently',
          reason: 'DROP INDEX CONCURRENTLY does not take CASCADE. Drop what depends on the index first.',
        });
      exam.needsOwnTransaction('DROP INDEX CONCURRENTLY');
    }
    exam.lock(
      table && family(exam, table, !table.partitionKey),
      concurrently ? 'SHARE UPDATE EXCLUSIVE' : 'ACCESS EXCLUSIVE',
    );
  },
  reindex(exam, { scope, target, concurrently }, table) {
    if (concurrently) exam.needsOwnTransaction('REINDEX CONCURRENTLY');
    else if (!table || table.partitionKey)
      exam.needsOwnTransaction(table ? 'REINDEX of a partitioned table' : `REINDEX ${scope.toUpperCase()}`);
    const tables = table
      ? family(exam, table, !table.partitionKey)
      : scope === 'system'
        ? []
        : everyTable(exam, scope === 'schema' ? target.name : undefined);
    exam.lock(tables, concurrently ? 'SHARE UPDATE EXCLUSIVE' : 'SHARE');
    exam.scan(tables.filter(({ indexes, isAssumed }) => isAssumed || indexes.length));
  },
  'drop-relation'(exam, _, table) {
    lockForDrop(exam, table, table.constraints);
    const parent = table.bound && exam.catalog.relation(table.parents[0]);
    if (parent) exam.lock([parent, defaultPartitionOf(exam.catalog, parent) ?? parent], 'ACCESS EXCLUSIVE');
  },
  'rename-relation': lockTable,
  'add-enum-value'(exam, { name }) {
    const { created, transaction } = exam.session;
    if (exam.version < 12 && created.get(exam.catalog.findType(name)?.id ?? 0) !== transaction)
      exam.needsOwnTransaction('Before PostgreSQL 12, ALTER TYPE … ADD VALUE');
  },
  'alter-domain'(exam, { name, action, constraint }) {
    const type = exam.catalog.findType(name);
    const verifies =
      action === 'validate' ||
      (action === 'add' && !constraint?.notValid) ||
      (action === 'set-not-null' && !type?.domain?.notNull);
    const isDerived = ({ id }: UserType) =>
      domainsOf(exam.catalog, { name: '', modifiers: [], isArray: false, id }).some(({ base }) => base.id === type?.id);
    const domains = type && verifies ? [type, ...exam.catalog.types().filter(isDerived)] : [];
    const tables = domains
      .flatMap((domain) => columnsOfType(exam.catalog, domain))
      .map(({ table }) => table)
      .filter(({ kind }) => kind !== 'view');
    exam.lock(tables, 'SHARE');
    exam.scan(tables);
  },
  'create-attachment'(exam, { attachment: { kind, isPerRow } }, table) {
    exam.lock(
      family(exam, table, !(isPerRow && table.partitionKey)),
      kind === 'trigger'
        ? 'SHARE ROW EXCLUSIVE'
        : kind === 'statistics'
          ? 'SHARE UPDATE EXCLUSIVE'
          : 'ACCESS EXCLUSIVE',
    );
  },
  'drop-attachment'(exam, { name, ifExists }, table) {
    if (!ifExists || table.isAssumed || named(table.attachments, name) || !exam.catalog.isCertain(table))
      exam.lock(table, 'ACCESS EXCLUSIVE');
  },
  'rename-attachment': lockTable,
  comment(exam, _, table) {
    exam.lock(table, 'SHARE UPDATE EXCLUSIVE');
  },
  maintain(exam, { command }, table) {
    const rewrites = command === 'VACUUM FULL' || command === 'CLUSTER';
    if (command.startsWith('VACUUM') || (rewrites && (!table || table.partitionKey))) exam.needsOwnTransaction(command);
    const tables = table ? family(exam, table, !table.partitionKey) : everyTable(exam);
    exam.lock(tables, rewrites ? 'ACCESS EXCLUSIVE' : 'SHARE UPDATE EXCLUSIVE');
    if (rewrites) exam.rewrite(tables);
  },
  refresh(exam, { concurrently, withData }, view) {
    const hasKey =
      view.isAssumed ||
      view.indexes.some((index) => index.isUnique && !index.isPartial && !index.keys.includes(undefined));
    if (concurrently && !hasKey && exam.catalog.isCertain(view)) {
      exam.fail({
        kind: 'concurrently',
        reason: `REFRESH CONCURRENTLY needs a unique index on plain columns, and \`${labelOf(view)}\` has none. Create one first.`,
      });
    }
    exam.lock(view, concurrently ? 'EXCLUSIVE' : 'ACCESS EXCLUSIVE');
    if (!withData) return;
    const sources = tablesBehind(exam, { ...view, kind: 'view' }).slice(1);
    if (!exam.session.isInUse(view) && sources.some((table) => exam.session.rowsIn(table) === 'many'))
      exam.session.setRows(view, 'many');
    if (!concurrently) exam.rewrite(view);
    exam.lock(sources, 'ACCESS SHARE');
    exam.scan(sources);
  },
  truncate(exam, { cascade }, table) {
    const emptied = family(exam, table);
    for (const member of cascade ? emptied : []) {
      for (const key of foreignKeysTo(exam.catalog, member))
        if (!emptied.some(({ id }) => id === key.table.id)) emptied.push(key.table);
    }
    exam.lock(emptied, 'ACCESS EXCLUSIVE');
    for (const member of emptied) exam.session.setRows(member, 'none');
  },
  lock(exam, { mode, only }, table) {
    if (!exam.session.inTransaction && !exam.isNested)
      exam.fail({ kind: 'unbalanced', reason: 'LOCK TABLE works only inside a transaction, and none is open here.' });
    exam.lock(tablesBehind(exam, table, only), mode);
  },
  'server-command'(exam, { command }) {
    exam.needsOwnTransaction(command);
  },
};

/** What stands in a drop's way, leaving out what the same statement drops or empties as well. */
function obstacles(
  exam: Examination,
  change: Change,
  table: Relation | undefined,
  siblings: readonly Change[],
): Dependent[] {
  const dependents: Dependent[] =
    change.kind === 'truncate' && table
      ? foreignKeysTo(exam.catalog, table).map((key) => ({
          kind: 'constraint',
          table: key.table,
          name: key.constraint.name,
        }))
      : dependentsOf(exam.catalog, change);
  const goesToo = (dependent: Dependent) =>
    siblings.some((sibling) => {
      const isOnIt = 'table' in sibling && sibling.table && exam.catalog.find(sibling.table)?.id === dependent.table.id;
      return isOnIt && (sibling.kind === 'drop-relation' || sibling.kind === 'truncate');
    });
  // Older servers drop a generated column along with its source.
  const isImplied = ({ kind }: Dependent) => kind === 'column' && change.kind === 'drop-column' && exam.version < 15;
  return dependents.filter((dependent) => !goesToo(dependent) && !isImplied(dependent));
}

/** `table` is what the change names, and `siblings` are all the changes of its statement. */
export function examine(
  exam: Examination,
  change: Change,
  table: Relation | undefined,
  siblings: readonly Change[],
): void {
  const examiner = EXAMINERS[change.kind] as
    ((exam: Examination, change: Change, table?: Relation) => void) | undefined;
  const needsTable = 'table' in change && !change.kind.startsWith('create-') && change.kind !== 'maintain';
  if (table ?? !needsTable) examiner?.(exam, change, table);
  if (change.kind === 'drop-index' && change.concurrently && siblings.length > 1 && siblings[1] === change) {
    exam.fail({
      kind: 'concurrently',
      reason: 'DROP INDEX CONCURRENTLY takes one index. Drop each in a statement of its own.',
    });
  }
  if (!('cascade' in change)) return;
  const dependents = obstacles(exam, change, table, siblings);
  // A temporary table may have ended with a transaction.
  const certain = dependents.filter(
    ({ table: holder }) => exam.catalog.isCertain(holder) && holder.schema !== 'pg_temp',
  );
  if (change.cascade)
    exam.lock(
      dependents.map((dependent) => dependent.table),
      'ACCESS EXCLUSIVE',
    );
  else if (certain.length) exam.fail({ kind: 'dependents', dependents: certain });
}
