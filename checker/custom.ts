// The checks that a team declares in its configuration.
import type { Operation } from '../engine/locks/operation';
import type { CustomCheck } from '../engine/project/settings';
import { tableMatcher } from '../engine/project/table-pattern';
import { as, relationName } from '../engine/sql/ast';
import { defineRule, type Rule } from '../rules/support/rule';

function nameOf({ change }: Operation): string {
  switch (change.kind) {
    case 'create-from-query':
      return change.relationKind === 'table' ? 'create-table' : '';
    case 'drop-relation':
      return change.relationKind === 'table' ? 'drop-table' : '';
    case 'rename-relation':
      return 'rename-table';
    case 'alter-type':
      return 'change-column-type';
    case 'create-attachment':
      return `create-${change.attachment.kind}`;
    case 'query':
      return Object.keys(change.node).join().replace('Stmt', '').toLowerCase();
    default:
      return change.kind;
  }
}

function subjectOf({ change, table, catalog }: Operation) {
  if (change.kind !== 'query') return table ?? ('table' in change ? change.table : undefined);
  const name = relationName(
    (as(change.node, 'InsertStmt') ?? as(change.node, 'UpdateStmt') ?? as(change.node, 'DeleteStmt'))?.relation,
  );
  return catalog.find(name) ?? name;
}

export function customRule({
  id,
  operation: wanted,
  table: pattern = '*',
  message,
  severity = 'error',
}: CustomCheck): Rule {
  const matches = tableMatcher([pattern]);
  return defineRule({
    id,
    category: 'practice',
    severity,
    check(operation) {
      const subject = nameOf(operation) === wanted ? subjectOf(operation) : undefined;
      return subject && matches(subject) ? { message } : undefined;
    },
  });
}
