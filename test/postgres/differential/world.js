// The schema that a drawn migration meets. Each draw furnishes the same two tables differently.
import { APP, OWNER } from './lab';

export const ROWS = 7;
export const MOODS = "'calm', 'busy', 'gone'";

const TRIGGERS = {
  touch: ['BEFORE UPDATE', 'ROW', 'NEW.updated_at := now(); RETURN NEW;'],
  audit: ['AFTER UPDATE OR DELETE', 'ROW', 'INSERT INTO public.audit VALUES (TG_NAME, TG_OP, OLD.tag); RETURN NULL;'],
  skip: ['BEFORE UPDATE', 'ROW', 'IF OLD.frozen THEN RETURN NULL; END IF; RETURN NEW;'],
  tally: ['AFTER UPDATE OR DELETE', 'STATEMENT', 'INSERT INTO public.audit VALUES (TG_NAME, TG_OP); RETURN NULL;'],
};

export const createView = ({ name }) => [
  `CREATE VIEW ${name}_list AS SELECT id, qty FROM ${name}`,
  `GRANT SELECT ON ${name}_list TO ${APP}`,
];
export const createPolicy = ({ name }) => `CREATE POLICY ${name}_tenant ON ${name} USING (org_id = 1)`;
export const createIndex = (table, { name, on, isUnique }) =>
  `CREATE ${isUnique ? 'UNIQUE ' : ''}INDEX ${name} ON ${table.name} ${on}`;

function drawTable({ chance, pick }, name) {
  const some = (share, items) => items.filter(() => chance(share));
  const action = pick(['', ' ON DELETE CASCADE', ' ON DELETE CASCADE', ' DEFERRABLE INITIALLY DEFERRED']);
  const constraints = some(0.65, [
    { name: `${name}_org_fk`, kind: 'foreign', text: `FOREIGN KEY (org_id) REFERENCES orgs (id)${action}` },
    { name: `${name}_qty_check`, kind: 'check', text: 'CHECK (qty >= 0)' },
    { name: `${name}_code_key`, kind: 'unique', text: `UNIQUE (code)${pick(['', '', '', ' DEFERRABLE'])}` },
  ]);
  if (name === 'notes' && chance(0.5)) {
    const text = 'FOREIGN KEY (parent_id) REFERENCES members (id) ON DELETE CASCADE';
    constraints.push({ name: 'notes_parent_fk', kind: 'foreign', text });
  }
  return {
    name,
    constraints,
    indexes: some(0.5, [
      { name: `${name}_lookup`, on: pick(['(org_id)', '(qty, place)']) },
      { name: `${name}_place_idx`, on: pick(['(place)', '(org_id, code)']), isUnique: true },
    ]),
    required: some(0.3, ['org_id', 'code', 'qty', 'label']),
    triggers: some(0.2, Object.keys(TRIGGERS)),
    hasView: chance(0.25),
    hasPolicy: chance(0.25),
    hasGrants: chance(0.4),
    hasComments: chance(0.3),
    identity: chance(0.3) && pick(['DEFAULT', 'FULL', 'INDEX']),
    key: 'id',
    changed: [],
  };
}

function publish({ name, identity }) {
  const byIndex = [
    `ALTER TABLE ${name} ALTER place SET NOT NULL`,
    `CREATE UNIQUE INDEX ${name}_identity ON ${name} (place)`,
    `ALTER TABLE ${name} REPLICA IDENTITY USING INDEX ${name}_identity`,
  ];
  return [
    ...(identity === 'INDEX' ? byIndex : [`ALTER TABLE ${name} REPLICA IDENTITY ${identity}`]),
    `CREATE PUBLICATION ${name}_feed FOR TABLE ${name}`,
  ];
}

function createTable(table) {
  const { name } = table;
  const column = (title, type) => `${title} ${type}${table.required.includes(title) ? ' NOT NULL' : ''}`;
  const columns = [
    'id integer PRIMARY KEY',
    column('org_id', 'integer'),
    'parent_id integer',
    column('code', 'varchar(20)'),
    column('qty', 'integer'),
    'place integer',
    'seen timestamp',
    column('label', "varchar(20) DEFAULT 'calm'"),
    `mood ${name}_mood DEFAULT 'calm'`,
    'tag varchar(10)',
    'frozen boolean',
    'updated_at timestamptz',
    ...table.constraints.map((constraint) => `CONSTRAINT ${constraint.name} ${constraint.text}`),
  ];
  return [
    `CREATE TYPE ${name}_mood AS ENUM (${MOODS})`,
    `CREATE TABLE ${name} (${columns.join(', ')})`,
    `ALTER TABLE ${name} OWNER TO ${OWNER}`,
    table.indexes.map((index) => createIndex(table, index)),
    table.triggers.flatMap((trigger) => {
      const [when, level, body] = TRIGGERS[trigger];
      return [
        `CREATE FUNCTION ${name}_${trigger}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body} END $$`,
        `CREATE TRIGGER ${name}_${trigger} ${when} ON ${name} FOR EACH ${level} EXECUTE FUNCTION ${name}_${trigger}()`,
      ];
    }),
    table.hasView && createView(table),
    table.hasPolicy && [`ALTER TABLE ${name} ENABLE ROW LEVEL SECURITY`, createPolicy(table)],
    table.hasGrants && `GRANT SELECT, UPDATE (qty, seen) ON ${name} TO ${APP}`,
    table.hasComments && [
      `COMMENT ON COLUMN ${name}.qty IS 'How many'`,
      ...table.indexes.map((index) => `COMMENT ON INDEX ${index.name} IS 'For the list'`),
    ],
    table.identity && publish(table),
  ];
}

const fill = ({ name }) =>
  `INSERT INTO ${name} SELECT n, 1 + (n - 1) % 3, n, 'c' || n, 10 * n, n, timestamp '2020-01-01 20:00' + n * interval '1 hour',
    (ARRAY['calm', 'busy'])[1 + n % 2], (ARRAY['calm', 'busy'])[1 + n % 2]::${name}_mood, 't' || n, n % 3 = 2, '2020-01-01' FROM generate_series(1, ${ROWS}) n`;

/** `history` is what Lockstep reads, `rows` what only the server has. Moves keep `tables` up to date. */
export function drawWorld(dice) {
  const tables = ['members', 'notes'].map((name) => drawTable(dice, name));
  const history = [
    'CREATE TABLE orgs (id integer PRIMARY KEY, closed boolean)',
    'CREATE TABLE audit (source varchar(40), action varchar(10), tag varchar(10))',
    'CREATE TABLE archive (id bigint, qty numeric(20, 2))',
    `GRANT ALL ON orgs, audit, archive TO ${OWNER}`,
    ...tables.flatMap(createTable),
  ];
  const rows = ['INSERT INTO orgs VALUES (1, false), (2, false), (3, true)', ...tables.map(fill)];
  return { tables, history: history.flat().filter(Boolean), rows };
}

/** Each bad write breaks one rule, and is otherwise fine under every constraint that can be drawn. */
export function probesFor(names) {
  const [good, bad] = [{}, {}];
  for (const name of names) {
    const row = (n) => ({ id: n, org_id: 1, parent_id: 1, code: `'p${n}'`, qty: n, place: n, seen: "'2020-01-01'" });
    const insert = (...changes) =>
      `INSERT INTO ${name} (${Object.keys(row(0))}) VALUES ${changes.map((change, n) => `(${Object.values({ ...row(901 + n), ...change })})`)}`;
    good[`an insert into ${name}`] = insert({});
    good[`an update of ${name}`] = `UPDATE ${name} SET tag = 'x' WHERE id = 1`;
    const wrong = {
      'the same id': [{}, { id: 901 }],
      'the same code': [{}, { code: "'p901'", org_id: 2 }],
      'the same code in one org': [{}, { code: "'p901'" }],
      'the same place': [{}, { place: 901 }],
      'a negative qty': [{ qty: -1 }],
      'a short code': [{ code: "'p'" }],
      'an unknown org': [{ org_id: 99 }],
      'an unknown parent': [{ parent_id: 99 }],
      'no org': [{ org_id: 'NULL' }],
      'no code': [{ code: 'NULL' }],
      'no qty': [{ qty: 'NULL' }],
    };
    for (const [title, changes] of Object.entries(wrong)) bad[`${title} in ${name}`] = insert(...changes);
  }
  return { good, bad };
}
