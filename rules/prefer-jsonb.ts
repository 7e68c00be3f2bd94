import { slice } from '../engine/span';
import { reword } from '../plans/fixes/single-step';
import { definedColumns } from './support/definitions';
import { defineRule } from './support/rule';

const toJsonb = (json: string) => json + (json === 'JSON' ? 'B' : 'b');

export const preferJsonb = defineRule({
  id: 'prefer-jsonb',
  category: 'practice',
  on: ['create-table', 'add-column'],
  check: (operation, { operations }) =>
    definedColumns(operation)
      .filter(({ type }) => type?.name === 'json')
      .map(({ name, typeSpan, span }) => ({
        span: operation.site.locate(typeSpan),
        message: `\`json\` has no equality, so \`${name}\` breaks SELECT DISTINCT on the table and cannot be indexed. Use \`jsonb\`.`,
        fixes: () => {
          const written = slice(operation.site.parsed.text, span);
          const reworded = written.replace(/(?<=::\s*)json\b/gi, toJsonb);
          const type = slice(operation.site.parsed.text, typeSpan);
          const text =
            reworded.slice(0, typeSpan.start - span.start) +
            type.replace(/json/i, toJsonb) +
            reworded.slice(typeSpan.end - span.start);
          return [reword(operation, operations, 'Use jsonb', span, text)];
        },
      })),
});
