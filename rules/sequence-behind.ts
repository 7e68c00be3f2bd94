import type { Operation } from '../engine/locks/operation';
import { named as find, type Relation } from '../engine/schema/model';
import { sequencesOwnedBy } from '../engine/schema/relationships';
import { isIntegerType } from '../engine/schema/types';
import { slice } from '../engine/span';
import { quoteLiteral, quoteName } from '../engine/sql/identifiers';
import { Tokens } from '../engine/sql/tokens';
import { mentionsName } from '../plans/mentions';
import type { RuleContext } from './support/context';
import { named } from './support/phrases';
import { defineRule } from './support/rule';
import { nameInString, sequenceOfDefault } from './support/sequences';
import { insertAfter, isEditable, sqlName } from './support/suggestions';

type Numbering = Operation<'set-identity' | 'set-default'>;

/** These read SQL as `Tokens` spells it, and the text of blocks and strings within it. */
const STARTS_ELSEWHERE = /\b(?:start|minvalue)\s+(?:with\s+)?(?!1\b)[\d%'-]|\bincrement\s+(?:by\s+)?-/i;
const RESTARTS = /\brestart\s+(?:with\s+)?(?!1\b)[\d%'-]/i;
const SETVAL =
  /\bsetval\s*\(\s*(?<lookup>(?:pg_catalog\s*\.\s*)?pg_get_serial_sequence\s*\(\s*)?(?:'(?<name>[^'%]+)'(?!\s*\|))?/gi;

export const sequenceBehind = defineRule({
  id: 'sequence-behind',
  category: 'breaking',
  on: ['set-identity', 'set-default'],
  check(operation, context) {
    const { change, table, rows, effect } = operation;
    if (!table || rows === 'none' || effect.failure) return;
    const { type } = find(table.columns, change.column) ?? {};
    const sequence = newSequence(operation, table, context);
    if (!sequence || (type && !isIntegerType(type)) || !context.simulation.catalog.relation(sequence.id)) return;
    if (context.isFollowedByUnread(operation)) return;
    const rival = rivalOf(operation, sequence, context);
    // Before PostgreSQL 13 an identity cannot tell its own sequence from another that the column owns.
    const confusing = context.history.version < 13 ? rival : undefined;
    const isBehind = !startsElsewhere(operation) && !isMovedOn(operation, table, sequence, context);
    if (!isBehind && !confusing) return;
    const next = `greatest(max(${quoteName(change.column)}), 0) + 1`;
    const sql = `SELECT setval(${quoteLiteral(sqlName(sequence))}, ${next}, false) FROM ${sqlName(table)}`;
    // A bare RESTART further down would undo it.
    const restart = context
      .after(operation)
      .findLast(({ change: other }) => other.kind === 'set-property' && other.property.column === change.column);
    const statements = [
      ...(confusing ? [`ALTER SEQUENCE ${sqlName(confusing)} OWNED BY NONE`] : []),
      ...(isBehind ? [sql] : []),
    ];
    const column = named(table, change.column);
    const trap = rival ? `, by its name: pg_get_serial_sequence can give the old ${named(rival)}` : '';
    const title = confusing ? 'Hand over to the new sequence' : 'Continue after the highest value';
    return {
      message: confusing
        ? `${column} still owns its old sequence ${named(confusing)}, so on this version its inserts fail. Drop or disown that, and move ${named(sequence)} past the column's values.`
        : `The new sequence ${named(sequence)} starts at 1, so inserts get values that ${column} already holds. Move it past them with setval${trap}.`,
      suggestions: isEditable(operation)
        ? [{ title, edits: [insertAfter(restart ?? operation, context, statements)] }]
        : [],
    };
  },
});

/** The sequence from its days as a `serial`, if a new identity's column goes on owning that too. */
function rivalOf(
  { change }: Numbering,
  sequence: Relation,
  { simulation: { catalog } }: RuleContext,
): Relation | undefined {
  const { owner } = catalog.relation(sequence.id) ?? {};
  const table = change.kind === 'set-identity' ? catalog.relation(owner?.table) : undefined;
  return table && sequencesOwnedBy(catalog, table, owner?.column).find(({ id }) => id !== sequence.id);
}

const startsElsewhere = ({ change, site }: Numbering) =>
  change.kind === 'set-identity' && STARTS_ELSEWHERE.test(spelt(slice(site.parsed.text, change.span)));

/** The sequence of a new identity, or of a default if this migration makes it to start at 1. */
function newSequence(operation: Numbering, table: Relation, context: RuleContext): Relation | undefined {
  const { change, catalog } = operation;
  const { operations, simulation } = context;
  if (change.kind === 'set-identity') {
    if (!change.identity) return undefined;
    const next = operations[operations.indexOf(operation) + 1]?.catalog ?? simulation.catalog;
    return sequencesOwnedBy(next, table, change.column).find(({ id }) => !catalog.relation(id));
  }
  const sequence = sequenceOfDefault(catalog, change.expression);
  if (!sequence || !simulation.created.has(sequence.id) || context.isNewColumn(operation, change.column))
    return undefined;
  const creation = operations.findLast(
    ({ change: other }) => other.kind === 'create-sequence' && other.table.name === sequence.name,
  );
  const sql = spelt(creation?.site.parsed.text ?? '');
  const mayExist = table.isAssumed && (creation?.site.isGuarded === true || sql.includes('if not exists'));
  return !creation || mayExist || STARTS_ELSEWHERE.test(sql) ? undefined : sequence;
}

/** Whether a statement sets the sequence, or numbers the rows anew from it. What is built at run time may do so. */
function isMovedOn(operation: Numbering, table: Relation, sequence: Relation, context: RuleContext): boolean {
  const { script, catalog } = context.simulation;
  const namesOf = (relation: Relation) => [relation.name, catalog.relation(relation.id)?.name ?? relation.name];
  const [sequences, tables] = [namesOf(sequence), namesOf(table)];
  const lookedUp = rivalOf(operation, sequence, context) && context.history.version >= 13 ? [] : tables;
  const isEarlier = ({ span }: Operation) => span.start < operation.span.start;
  const isIdentity = operation.change.kind === 'set-identity';
  const texts = [
    ...script.statements.slice(isIdentity ? script.statements.indexOf(operation.site.statement) : 0),
    ...context.operations
      .filter((other) => other.site.isNested && !(isIdentity && isEarlier(other)))
      .map(({ site }) => site),
  ].map(({ parsed }) => parsed.text);

  return texts
    .filter((text) => /setval|restart|\bupdate\b/i.test(text))
    .map(spelt)
    .some((sql) => {
      const mentions = (names: readonly string[]) => names.some((name) => mentionsName(sql, name));
      const sets = [...sql.matchAll(SETVAL)].some(
        ({ groups: { lookup, name } = {} }) =>
          name === undefined || (lookup ? lookedUp : sequences).includes(nameInString(name).name),
      );
      const restarts = RESTARTS.test(sql) || (/\brestart\b/i.test(sql) && STARTS_ELSEWHERE.test(sql));
      const renumbers =
        sql.startsWith('update ') && (mentions(sequences) || sql.includes(`${operation.change.column} = default`));
      return (
        sets ||
        (restarts && (mentions([...sequences, ...tables]) || /\bexecute\b/i.test(sql))) ||
        (renumbers && mentions(tables))
      );
    });
}

const spelt = (sql: string) => new Tokens(sql).spelling();
