// What foreign keys make of a DELETE, or of an UPDATE of a key: a look-up in each referring table, for each row.
import type { Node, RangeVar } from '@pgsql/types';
import type { Constraint, Index, Relation } from '../schema/model';
import { familyOf, foreignKeysTo } from '../schema/relationships';
import { as, columnOf, conjuncts, descendants, each, relationName } from '../sql/ast';
import { Tokens } from '../sql/tokens';
import type { Examination } from './examination';

/** Deleted rows, or rows in which these columns are set. */
type Write = 'delete' | readonly string[];

/** Records a scan of each table where no index serves that look-up. */
export function followForeignKeys(exam: Examination, query: Node): void {
  if (exam.session.setting('session_replication_role') === 'replica') return;
  const seen = new Set<string>();
  for (const [target, write] of writesIn(query)) {
    const table = exam.catalog.find(relationName(target));
    if (table) follow(exam, table, write, seen);
  }
}

function writesIn(query: Node): (readonly [RangeVar | undefined, Write])[] {
  const assigned = (targets: readonly Node[] | undefined) => each(targets, 'ResTarget').map(({ name = '' }) => name);
  return [
    ...descendants(query, 'DeleteStmt').map(({ relation }) => [relation, 'delete'] as const),
    ...descendants(query, 'UpdateStmt').map(({ relation, targetList }) => [relation, assigned(targetList)] as const),
    ...descendants(query, 'MergeStmt').flatMap(({ relation, mergeWhenClauses }) =>
      each(mergeWhenClauses, 'MergeWhenClause')
        .filter(({ commandType }) => commandType !== 'CMD_INSERT')
        .map(
          ({ commandType, targetList }) =>
            [relation, commandType === 'CMD_DELETE' ? 'delete' : assigned(targetList)] as const,
        ),
    ),
  ];
}

function follow(exam: Examination, table: Relation, write: Write, seen: Set<string>): void {
  const { catalog, session } = exam;
  const visit = JSON.stringify([table.id, write]);
  if (seen.has(visit) || session.rowsIn(table) === 'none') return;
  seen.add(visit);
  const parents = table.bound ? table.parents.flatMap((id) => catalog.relation(id) ?? []) : [];
  const keys = [...parents, ...familyOf(catalog, table)].flatMap((member) => foreignKeysTo(catalog, member));
  for (const { table: child, constraint } of keys) {
    if (write !== 'delete' && !constraint.references?.columns.some((column) => write.includes(column))) continue;
    const action = actionOf(constraint, write === 'delete' ? 'delete' : 'update');
    const changesChild = action === 'cascade' || action === 'set';
    exam.lock(child, changesChild ? 'ROW EXCLUSIVE' : 'ROW SHARE');
    // History does not tell which indexes an assumed table has.
    if (!child.isAssumed && !child.indexes.some((index) => serves(index, constraint)))
      exam.scan(child, { kind: 'foreign-key', name: constraint.name });
    if (changesChild)
      follow(exam, child, write === 'delete' && action === 'cascade' ? write : constraint.columns, seen);
  }
}

/** The first word of what the key does ON DELETE or ON UPDATE. */
const actionOf = ({ references }: Constraint, event: 'delete' | 'update') =>
  new RegExp(`\\bon ${event} (\\w+)`).exec(new Tokens(references?.actions ?? '').spelling())?.[1];

function serves({ keys: [first], isPartial, computed }: Index, { columns }: Constraint): boolean {
  const isImplied = (condition: Node) => {
    const test = as(condition, 'NullTest');
    return test?.nulltesttype === 'IS_NOT_NULL' && columns.includes(columnOf(test.arg) ?? '');
  };
  return first !== undefined && columns.includes(first) && (!isPartial || conjuncts(computed.at(-1)).every(isImplied));
}
