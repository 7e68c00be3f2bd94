import { primaryKeyOf } from '../engine/schema/model';
import { baseTypeOf, isStringType, typeToSql } from '../engine/schema/types';
import { definedConstraints, finalTable } from './support/definitions';
import { named } from './support/phrases';
import { defineRule } from './support/rule';

export const referenceTypeMismatch = defineRule({
  id: 'reference-type-mismatch',
  category: 'practice',
  on: ['create-table', 'add-constraint'],
  check: (operation, context) =>
    definedConstraints(operation).flatMap(({ references, columns, span }) => {
      const { catalog } = context.simulation;
      const [table, target] = references ? [finalTable(operation, context), catalog.find(references.table)] : [];
      const keys = references?.columns.length ? references.columns : target && primaryKeyOf(target)?.columns;
      return columns.flatMap((column, position) => {
        const key = keys?.[position];
        const [own, wanted] = [
          table?.columns.find(({ name }) => name === column),
          target?.columns.find(({ name }) => name === key),
        ].map((found) => found?.type && baseTypeOf(catalog, found.type));
        if (!own || !wanted || own.name === wanted.name || (isStringType(own) && isStringType(wanted))) return [];
        // A wider reference can hold every key, and is the first step of widening that key.
        if (own.name === 'int8' && /^int[24]$/.test(wanted.name)) return [];
        const message = `${named(table, column)} is \`${typeToSql(catalog, own)}\` but refers to ${named(target, key)}, which is \`${typeToSql(catalog, wanted)}\`. Give both the same type, so that it can hold every key.`;
        return [{ span: operation.site.locate(span), message }];
      });
    }),
});
