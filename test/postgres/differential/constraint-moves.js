// Changes to constraints and indexes. A move gives `up` and the `down` that its author would write, or nothing if it does not fit the table.
import { createIndex } from './world';

const DEFINITIONS = {
  check: ['CHECK (qty >= 0)', 'CHECK (qty > 0)', 'CHECK (length(code) > 1)', 'CHECK (place > 0 AND qty <> 13)'],
  unique: ['UNIQUE (code)', 'UNIQUE (org_id, code)', 'UNIQUE (place)', 'UNIQUE (place) DEFERRABLE INITIALLY DEFERRED'],
  foreign: ['', ' ON DELETE CASCADE', ' DEFERRABLE INITIALLY DEFERRED'].map(
    (action) => `FOREIGN KEY (org_id) REFERENCES orgs (id)${action}`,
  ),
};
const PLAIN_INDEXES = ['(org_id)', '(qty, place)', '(lower(code))', '(seen DESC) WHERE frozen', '(code) INCLUDE (qty)'];
const UNIQUE_INDEXES = ['(code)', '(org_id, code)', '(place)', '(code) WHERE qty > 0'];

export const alter = (table, ...clauses) => `ALTER TABLE ${table.name} ${clauses.join(', ')}`;
export const add = ({ name, text }) => `ADD CONSTRAINT ${name} ${text}`;
export const drop = ({ name }) => `DROP CONSTRAINT ${name}`;

export const inTurn = (...moves) => ({
  up: moves.flatMap(({ up }) => up),
  down: moves.every(({ down }) => down) ? moves.toReversed().flatMap(({ down }) => down) : undefined,
});

/** Clauses as one ALTER TABLE, or as one each. */
function altering({ table, chance }, clauses) {
  const { up, down } = inTurn(...clauses);
  const write = chance(0.5) ? (all) => [alter(table, ...all)] : (all) => all.map((clause) => alter(table, clause));
  return { up: write(up), down: down && write(down) };
}

function takeOut(list, pick) {
  const item = pick(list);
  if (item) list.splice(list.indexOf(item), 1);
  return item;
}

function addConstraint({ table, pick, fresh }, { kind = pick(Object.keys(DEFINITIONS)), name = fresh(kind) } = {}) {
  const constraint = { name, kind, text: pick(DEFINITIONS[kind]) };
  table.constraints.push(constraint);
  return { up: [add(constraint)], down: [drop(constraint)] };
}

function dropConstraint({ table, pick }) {
  const old = takeOut(table.constraints, pick);
  return old && { up: [drop(old)], down: [add(old)], old };
}

function addIndex({ table, pick, chance, fresh }, { isUnique = chance(0.4), name = fresh('idx') } = {}) {
  const index = { name, isUnique, on: pick(isUnique ? UNIQUE_INDEXES : PLAIN_INDEXES) };
  table.indexes.push(index);
  return { up: [createIndex(table, index)], down: [`DROP INDEX ${name}`] };
}

function dropIndex({ table, pick }) {
  const old = takeOut(table.indexes, pick);
  return old && { up: [`DROP INDEX ${old.name}`], down: [createIndex(table, old)], old };
}

function toggleNotNull({ table, pick }) {
  const column = pick(['org_id', 'code', 'qty', 'seen']);
  if (table.key.includes(column)) return undefined;
  const clauses = [`ALTER COLUMN ${column} SET NOT NULL`, `ALTER COLUMN ${column} DROP NOT NULL`];
  const isRequired = table.required.includes(column);
  table.required = isRequired ? table.required.filter((other) => other !== column) : [...table.required, column];
  const [up, down] = isRequired ? clauses.reverse() : clauses;
  return { up: [up], down: [down] };
}

function addColumn({ pick, fresh }) {
  const name = fresh('extra');
  const type = pick(['integer', 'varchar(10)', 'boolean NOT NULL DEFAULT false', 'integer REFERENCES orgs (id)']);
  return { up: [`ADD COLUMN ${name} ${type}`], down: [`DROP COLUMN ${name}`] };
}

const CLAUSES = [addConstraint, addConstraint, dropConstraint, toggleNotNull, addColumn];

export const CONSTRAINT_MOVES = {
  'a new index': (draw) => addIndex(draw),
  'an index less': dropIndex,
  'one clause'(draw) {
    const clause = draw.pick(CLAUSES)(draw);
    return clause && altering(draw, [clause]);
  },
  'several clauses'(draw) {
    const clauses = Array.from({ length: draw.pick([2, 3]) }, () => draw.pick(CLAUSES)(draw));
    return clauses.every(Boolean) && altering(draw, clauses);
  },
  'a constraint that PostgreSQL names': ({ table, pick }) => ({
    up: [alter(table, `ADD ${pick(Object.values(DEFINITIONS).flat())}`)],
  }),
  'a constraint re-created'(draw) {
    const dropped = dropConstraint(draw);
    if (!dropped) return undefined;
    const { kind, name } = dropped.old;
    return altering(draw, [dropped, addConstraint(draw, draw.chance(0.6) ? { kind, name } : { kind })]);
  },
  'an index re-created'(draw) {
    const dropped = dropIndex(draw);
    if (!dropped) return undefined;
    const { isUnique = false, name } = dropped.old;
    return inTurn(dropped, addIndex(draw, draw.chance(0.6) ? { isUnique, name } : { isUnique }));
  },
  'a key that becomes an index'(draw) {
    const dropped = dropConstraint(draw);
    if (dropped?.old.kind !== 'unique') return undefined;
    return inTurn(altering(draw, [dropped]), addIndex(draw, { isUnique: true, name: dropped.old.name }));
  },
  'a new column with an index'({ table, fresh, pick }) {
    const name = fresh('extra');
    return {
      up: [
        alter(table, `ADD COLUMN ${name} integer`),
        createIndex(table, { name: `${name}_idx`, on: `(${name})`, isUnique: pick([true, false]) }),
      ],
      down: [alter(table, `DROP COLUMN ${name}`)],
    };
  },
  'a wider primary key'(draw) {
    const { table } = draw;
    if (table.name !== 'notes' || table.key !== 'id') return undefined;
    table.key = 'id, org_id';
    const key = (columns) => ({ name: 'notes_pkey', text: `PRIMARY KEY (${columns})` });
    const { up, down } = altering(draw, [
      { up: [drop(key())], down: [add(key('id'))] },
      { up: [add(key(table.key))], down: [drop(key())] },
    ]);
    return {
      up,
      down: table.required.includes('org_id') ? down : [...down, alter(table, 'ALTER org_id DROP NOT NULL')],
    };
  },
};
