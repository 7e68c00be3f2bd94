import { named as find } from '../engine/schema/model';
import { mentionsName } from '../plans/mentions';
import { named } from './support/phrases';
import { defineRule } from './support/rule';
import { sequenceOfDefault } from './support/sequences';
import { insertAfter, isEditable, sqlName } from './support/suggestions';

const INTEGERS = [
  { name: 'int2', sql: 'smallint', last: '32,767' },
  { name: 'int4', sql: 'integer', last: '2,147,483,647' },
  { name: 'int8', sql: 'bigint', last: '' },
];

const widthOf = (type: string | undefined) => INTEGERS.findIndex(({ name }) => name === type);

export const narrowSequence = defineRule({
  id: 'narrow-sequence',
  category: 'breaking',
  on: ['alter-type', 'set-default'],
  check(operation, context) {
    const { change, table, catalog, effect } = operation;
    const after = context.simulation.catalog;
    if (!table || effect.failure || context.history.version < 10) return;
    const column = find(after.relation(table.id)?.columns ?? [], context.finalName(operation, change.column) ?? '');
    const sequence = sequenceOfDefault(after, column?.default);
    const [own, needed] = [widthOf(sequence?.sequenceType), widthOf(column?.type?.name)];
    const [narrow, wide] = [INTEGERS[own], INTEGERS[needed]];
    if (!sequence || !narrow || !wide || own >= needed || context.isFollowedByUnread(operation)) return;

    const isRetyped = context
      .on(table)
      .some(({ change: other }) => other.kind === 'alter-type' && other.column === change.column);
    if (change.kind === 'set-default' && (isRetyped || !change.expression)) return;
    const widens = (text: string) => /alter\s+sequence[^;]*\bas\b/i.test(text) && mentionsName(text, sequence.name);
    if (context.followingTexts().some(widens)) return;
    const current = catalog.relation(sequence.id);
    const sql = `ALTER SEQUENCE ${sqlName(current ?? sequence)} AS ${wide.sql}`;
    return {
      message: `Sequence ${named(sequence)} stays \`${narrow.sql}\`, so inserts into ${named(table)} still fail after ${narrow.last}. Widen it too, with ALTER SEQUENCE … AS ${wide.sql}.`,
      suggestions:
        isEditable(operation) && current
          ? [{ title: 'Widen the sequence too', edits: [insertAfter(operation, context, [sql])] }]
          : [],
    };
  },
});
