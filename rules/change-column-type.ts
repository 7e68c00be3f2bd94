import type { Cause } from '../engine/locks/effect';
import { typeToSql } from '../engine/schema/types';
import { changeTypeFix } from '../plans/fixes/retype';
import { stallOf } from './support/phrases';
import { defineRule } from './support/rule';

function explain(cause: Cause | undefined, column: string, conversion: string): string {
  switch (cause?.kind) {
    case 'index':
      return ` to rebuild index \`${cause.name}\`. Fill a new column and swap it in, or drop the index first and rebuild it concurrently.`;
    case 'check':
    case 'foreign-key':
      return ` to recheck \`${cause.name}\`. Drop that constraint first, then add it again as NOT VALID.`;
    case 'time-zone':
      return `, unless the session's time zone is UTC. If the stored times are UTC, put \`SET LOCAL timezone = 'UTC'\` first.`;
    case 'unknown-type':
      return `, assuming that \`${column}\` has to be converted: no earlier migration shows its type. Fill a new column and swap it in.`;
    default:
      return ` to convert \`${column}\` ${conversion}. Fill a new column and swap it in.`;
  }
}

export const changeColumnType = defineRule({
  id: 'change-column-type',
  category: 'blocking',
  on: ['alter-type'],
  check(operation, { simulation }) {
    const { change, catalog, table, effect, stall } = operation;
    if (!stall) return;
    const from = table?.columns.find(({ name }) => name === change.column)?.type;
    const conversion = `${from ? `from \`${typeToSql(catalog, from)}\` ` : ''}to \`${typeToSql(catalog, change.type)}\``;
    return {
      message: stallOf(operation) + explain(effect.cause, change.column, conversion),
      fixes: () => [changeTypeFix(operation, simulation)],
    };
  },
});
