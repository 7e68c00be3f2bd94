import type { Operation } from '../engine/locks/operation';
import type { Relation } from '../engine/schema/model';
import { familyOf } from '../engine/schema/relationships';
import type { RuleContext } from './support/context';
import { finalTable } from './support/definitions';
import { listOf, named } from './support/phrases';
import { publicationOf, refusesUpdates } from '../engine/schema/replication';
import { defineRule } from './support/rule';

export const publishedWithoutKey = defineRule({
  id: 'published-without-key',
  category: 'breaking',
  on: ['publish', 'set-property', 'drop-constraint', 'drop-index', 'drop-column', 'create-table', 'attach-partition'],
  check(operation, context) {
    if (operation.effect.failure) return;
    const { operations, simulation } = context;
    const left = tablesTouched(operation, context).filter(
      (table) => !table.partitionKey && refusesUpdates(simulation.catalog, table),
    );
    if (!left.length || context.isFollowedByUnread(operation)) return;
    const next = operations[operations.indexOf(operation) + 1]?.catalog ?? simulation.catalog;
    const broken = left.filter((table) => refusesUpdates(next, table) && !refusesUpdates(operation.catalog, table));
    const [first] = broken;
    if (!first) return;
    const publication = publicationOf(simulation.catalog, first) ?? '';
    return {
      message: `Every UPDATE and DELETE of ${listOf(broken.map((table) => named(table)))} will fail: \`${publication}\` publishes them, and no replica identity tells the rows apart. Keep or add a primary key, or set REPLICA IDENTITY FULL.`,
    };
  },
});

/** As the migration leaves them. */
function tablesTouched(operation: Operation, context: RuleContext): Relation[] {
  const { change } = operation;
  const { catalog } = context.simulation;
  if (change.kind === 'publish' && change.takesAll) return catalog.relations();
  const tables =
    change.kind === 'publish'
      ? change.tables.map(({ table }) => catalog.relation(operation.catalog.find(table)?.id))
      : [finalTable(operation, context)];
  return tables.flatMap((table) => (table ? familyOf(catalog, table) : []));
}
