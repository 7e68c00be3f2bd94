// Writes, changes of type, settings, and the recipes that people and ORMs build from them.
import { add, alter, drop, inTurn } from './constraint-moves';
import { OWNER } from './lab';
import { createIndex, createPolicy, createView, MOODS } from './world';

/** For each column: its type, and the types that it may get. */
const TYPES = {
  id: ['integer', 'bigint'],
  org_id: ['integer', 'bigint'],
  qty: ['integer', 'bigint', 'numeric(14, 2)'],
  place: ['integer', 'bigint'],
  seen: ['timestamp', 'timestamptz'],
  code: ['varchar(20)', 'text', 'varchar(12)'],
};

/** Rows have no down: a rollback leaves them as they are. */
const writing = (...up) => ({ up, down: [] });
const around = (before, move, after) =>
  move && { up: [...before, ...move.up, ...after], down: move.down && [...before, ...move.down, ...after] };
const first = (setting, move) => around([setting], move, []);

/** Whether this is the first change of that kind to the table. */
const claim = (table, what) => !table.changed.includes(what) && table.changed.push(what) > 0;

const write = ({ table: { name }, pick }) =>
  writing(
    pick([
      `UPDATE ${name} SET qty = qty * 10`,
      `UPDATE ${name} SET qty = 5 WHERE qty > 30`,
      `UPDATE ${name} SET code = upper(code)`,
      `UPDATE ${name} SET label = 'gone' WHERE org_id = 2`,
      `UPDATE ${name} SET qty = (SELECT max(qty) FROM ${name}) + id`,
      `UPDATE ${name} SET frozen = orgs.closed FROM orgs WHERE orgs.id = org_id`,
      `DELETE FROM ${name} WHERE place > 4`,
      `INSERT INTO archive SELECT id, qty FROM ${name}`,
      `INSERT INTO archive SELECT org_id, sum(qty) FROM ${name} GROUP BY org_id`,
    ]),
  );

function retype({ table, pick }, columns = [pick(Object.keys(TYPES))]) {
  if (!columns.every((column) => claim(table, column))) return undefined;
  const to = (typeOf) => [
    alter(table, ...columns.map((column) => `ALTER COLUMN ${column} TYPE ${typeOf(TYPES[column])}`)),
  ];
  let move = { up: to((types) => pick(types.slice(1))), down: to(([type]) => type) };
  if (table.hasView && columns.some((column) => ['id', 'qty'].includes(column)))
    move = around([`DROP VIEW ${table.name}_list`], move, createView(table));
  if (table.hasPolicy && columns.includes('org_id'))
    move = around([`DROP POLICY ${table.name}_tenant ON ${table.name}`], move, [createPolicy(table)]);
  return move;
}

function addAndFill({ table, fresh, pick, chance }) {
  const name = fresh('extra');
  const fill = `UPDATE ${table.name} SET ${name} = ${pick(["'old'", 'lower(code)', 'seen::timestamptz::text'])}${pick(['', ` WHERE ${name} IS NULL`])}`;
  const constrain = [alter(table, `ALTER COLUMN ${name} SET DEFAULT 'new'`)];
  // A trigger that skips rows would leave some empty.
  if (!table.triggers.includes('skip')) constrain.push(alter(table, `ALTER COLUMN ${name} SET NOT NULL`));
  return {
    up: [alter(table, `ADD COLUMN ${name} varchar(40)`), fill, ...(chance(0.7) ? constrain : [])],
    down: [alter(table, `DROP COLUMN ${name}`)],
  };
}

function volatileDefault({ table, fresh, pick }) {
  const name = fresh('extra');
  const type = pick(['uuid NOT NULL DEFAULT md5(random()::text)::uuid', 'timestamptz DEFAULT clock_timestamp()']);
  return { up: [alter(table, `ADD COLUMN ${name} ${type}`)], down: [alter(table, `DROP COLUMN ${name}`)] };
}

const anyChange = (draw) => draw.pick([write, write, retype, addAndFill, volatileDefault])(draw);

const ENUM_SWAPS = {
  prisma: (table, type, labels) => [
    `CREATE TYPE ${type}_new AS ENUM (${labels})`,
    alter(table, 'ALTER COLUMN mood DROP DEFAULT'),
    alter(table, `ALTER COLUMN mood TYPE ${type}_new USING (mood::text::${type}_new)`),
    `ALTER TYPE ${type} RENAME TO ${type}_old`,
    `ALTER TYPE ${type}_new RENAME TO ${type}`,
    `DROP TYPE ${type}_old`,
    alter(table, "ALTER COLUMN mood SET DEFAULT 'calm'"),
  ],
  typeorm: (table, type, labels) => [
    `ALTER TYPE public.${type} RENAME TO ${type}_old`,
    `CREATE TYPE public.${type} AS ENUM (${labels})`,
    alter(table, 'ALTER COLUMN mood DROP DEFAULT'),
    alter(table, `ALTER COLUMN mood TYPE public.${type} USING mood::text::public.${type}`),
    alter(table, "ALTER COLUMN mood SET DEFAULT 'calm'"),
    `DROP TYPE public.${type}_old`,
  ],
  drizzle: (table, type, labels) => [
    alter(table, 'ALTER COLUMN mood SET DATA TYPE text'),
    alter(table, "ALTER COLUMN mood SET DEFAULT 'calm'::text"),
    `DROP TYPE public.${type}`,
    `CREATE TYPE public.${type} AS ENUM (${labels})`,
    alter(table, `ALTER COLUMN mood SET DEFAULT 'calm'::public.${type}`),
    alter(table, `ALTER COLUMN mood SET DATA TYPE public.${type} USING mood::public.${type}`),
  ],
};

export const MIXED_MOVES = {
  'a write': write,
  'a new type': (draw) => retype(draw),
  'two new types': (draw) =>
    retype(
      draw,
      draw.pick([
        ['qty', 'place'],
        ['id', 'org_id'],
      ]),
    ),
  'add and fill': addAndFill,
  'a volatile default': volatileDefault,
  'a new unit'({ table }) {
    if (table.hasView || !claim(table, 'qty')) return undefined;
    return {
      up: [alter(table, 'ALTER COLUMN qty TYPE bigint USING qty * 100')],
      down: [alter(table, 'ALTER COLUMN qty TYPE integer USING qty / 100')],
    };
  },
  'a time zone'(draw) {
    const { table, pick, chance } = draw;
    const setting = pick(["SET timezone = 'Asia/Tokyo'", "SET LOCAL TIME ZONE 'America/New_York'"]);
    const stamp = writing(`UPDATE ${table.name} SET updated_at = seen`);
    return first(setting, chance(0.5) ? retype(draw, ['seen']) : pick([stamp, addAndFill(draw)]));
  },
  'a search path'({ table: { name }, fresh, pick }) {
    const schema = fresh('side');
    return {
      up: [
        `CREATE SCHEMA ${schema}`,
        `CREATE TABLE ${schema}.archive (id bigint, qty numeric)`,
        `${pick(['SET', 'SET LOCAL'])} search_path = ${schema}, public`,
        `CREATE INDEX ${schema}_idx ON ${name} (qty)`,
        `INSERT INTO archive SELECT id, qty FROM ${name}`,
        'RESET search_path',
      ],
      down: [`DROP INDEX ${schema}_idx`, `DROP SCHEMA ${schema} CASCADE`],
    };
  },
  'a role'(draw) {
    const log = draw.fresh('log');
    const signed = { up: [`CREATE TABLE ${log} (id integer)`], down: [`DROP TABLE ${log}`] };
    const move = inTurn(draw.pick([write, addAndFill, volatileDefault])(draw), signed);
    return around([`${draw.pick(['SET', 'SET LOCAL'])} ROLE ${OWNER}`], move, ['RESET ROLE']);
  },
  'triggers off for the session'(draw) {
    if (draw.role) return undefined;
    const move = draw.pick([write, addAndFill])(draw);
    if (draw.chance(0.5)) return first('SET LOCAL session_replication_role = replica', move);
    return around(['SET session_replication_role = replica'], move, ['SET session_replication_role = DEFAULT']);
  },
  'a trigger disabled'(draw) {
    const { table } = draw;
    if (!table.triggers.length) return undefined;
    const which = draw.pick([`${table.name}_${draw.pick(table.triggers)}`, 'USER']);
    return around([alter(table, `DISABLE TRIGGER ${which}`)], anyChange(draw), [
      alter(table, `ENABLE TRIGGER ${which}`),
    ]);
  },
  'row security disabled'(draw) {
    const switched = (how) => [alter(draw.table, `${how} ROW LEVEL SECURITY`)];
    return draw.table.hasPolicy && around(switched('DISABLE'), anyChange(draw), switched('ENABLE'));
  },
  'a lock': (draw) =>
    first(`LOCK TABLE ${draw.table.name} IN ${draw.pick(['EXCLUSIVE', 'SHARE ROW EXCLUSIVE'])} MODE`, anyChange(draw)),
  'a condition'(draw) {
    const { name } = draw.table;
    const condition = draw.pick([
      "current_database() = 'staging'",
      `to_regclass('public.${name}') IS NOT NULL`,
      'EXISTS (SELECT FROM archive)',
    ]);
    const index = draw.fresh('idx');
    const { up, down } = draw.chance(0.7)
      ? write(draw)
      : { up: [`CREATE INDEX ${index} ON ${name} (qty)`], down: [`DROP INDEX IF EXISTS ${index}`] };
    return { up: [`DO $$ BEGIN IF ${condition} THEN ${up[0]}; END IF; END $$`], down };
  },
  'a constraint lifted'(draw) {
    const { table } = draw;
    const constraint = draw.pick(table.constraints);
    return constraint && around([alter(table, drop(constraint))], anyChange(draw), [alter(table, add(constraint))]);
  },
  'an index lifted'(draw) {
    const index = draw.pick(draw.table.indexes);
    return index && around([`DROP INDEX ${index.name}`], anyChange(draw), [createIndex(draw.table, index)]);
  },
  'text to enum'({ table, fresh }) {
    if (!claim(table, 'label')) return undefined;
    const type = fresh('kind');
    const to = (clause) => [alter(table, `ALTER COLUMN label ${clause}`)];
    const change = { up: to(`TYPE ${type} USING label::${type}`), down: to('TYPE varchar(20)') };
    return inTurn(
      { up: [`CREATE TYPE ${type} AS ENUM (${MOODS})`], down: [`DROP TYPE ${type}`] },
      around(to('DROP DEFAULT'), change, to("SET DEFAULT 'calm'")),
    );
  },
  'an enum swap'({ table, pick }) {
    const swap = (shape, labels) => shape(table, `${table.name}_mood`, labels);
    const shape = pick(Object.values(ENUM_SWAPS));
    return claim(table, 'mood') && { up: swap(shape, "'calm', 'busy', 'away'"), down: swap(shape, MOODS) };
  },
  'copy, then delete': ({ table: { name } }) =>
    writing(`INSERT INTO archive SELECT id, qty FROM ${name} WHERE place > 3`, `DELETE FROM ${name} WHERE place > 3`),
  'copy, then cascade'({ tables, table: { name } }) {
    const isBlocked = tables.some(({ constraints }) => constraints.some(({ text }) => /orgs \(id\)(?! ON)/.test(text)));
    return !isBlocked && writing(`INSERT INTO archive SELECT id, qty FROM ${name}`, 'DELETE FROM orgs WHERE closed');
  },
  'a rename'({ table, pick }) {
    const { name } = table;
    const [up, down] = pick([
      [alter(table, 'RENAME COLUMN seen TO seen_at'), alter(table, 'RENAME COLUMN seen_at TO seen')],
      [alter(table, `RENAME TO ${name}_v2`), `ALTER TABLE ${name}_v2 RENAME TO ${name}`],
    ]);
    return { up: [up], down: [down], isLast: true };
  },
};
