import { primaryKeyOf } from '../engine/schema/model';
import { slice } from '../engine/span';
import { reword } from '../plans/fixes/single-step';
import { definedColumns, finalTable } from './support/definitions';
import { named } from './support/phrases';
import { defineRule } from './support/rule';

const LIMITS: Partial<Record<string, string>> = { int2: '32,767', int4: '2.1 billion' };

export const shortPrimaryKey = defineRule({
  id: 'short-primary-key',
  category: 'practice',
  on: ['create-table', 'add-column'],
  check(operation, context) {
    const table = finalTable(operation, context);
    const [key, ...others] = (table && primaryKeyOf(table)?.columns) ?? [];
    const column = definedColumns(operation).find(({ name }) => name === key);
    const type = table?.columns.find(({ name }) => name === key)?.type?.name ?? '';
    // A key that is also a reference has the type of what it refers to.
    const isReference = table?.constraints.some(({ references, columns }) => references && columns[0] === key);
    if (!column || others.length || isReference || !(type in LIMITS)) return;
    const written = slice(operation.site.parsed.text, column.typeSpan);
    const wider = column.isSerial ? 'bigserial' : 'bigint';
    return {
      span: operation.site.locate(column.typeSpan),
      message: `${named(table, key)} runs out at ${LIMITS[type] ?? ''}, and widening it then rewrites the table. Use \`${wider}\` now.`,
      fixes: () => [
        reword(
          operation,
          context.operations,
          `Use ${wider}`,
          column.typeSpan,
          /^[A-Z]/.test(written) ? wider.toUpperCase() : wider,
        ),
      ],
    };
  },
});
