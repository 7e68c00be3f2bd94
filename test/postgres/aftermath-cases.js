// Migrations that apply, each with what the application does next. No expectation is written here: the server says
// whether that still works.
const group = (history, probe, text) =>
  text
    .split('\n')
    .map((line) => line.trim())
    .filter(Boolean)
    .map((line) => {
      const [migration, earlier = ''] = line.split('▸').reverse();
      return { title: line, history: `${history} ${earlier}`, migration: `${migration.trim()};\n`, probe };
    });

export const ROLE = 'aftermath_clerk';

const SHOP = `CREATE TABLE orders (id int PRIMARY KEY, note text, edited timestamptz, words tsvector);
  CREATE TABLE refunds (id int, note text, edited timestamptz); CREATE TABLE log (line text);
  INSERT INTO orders VALUES (1, 'first'); INSERT INTO refunds VALUES (1, 'first');`;
const onWrite = (body, declarations = '') =>
  `CREATE OR REPLACE FUNCTION mark() RETURNS trigger LANGUAGE plpgsql AS $$ ${declarations} BEGIN ${body} RETURN NEW; END $$;`;
const fires = (table, call = 'mark()') =>
  `CREATE TRIGGER mark BEFORE UPDATE ON ${table} FOR EACH ROW EXECUTE FUNCTION ${call};`;
const MARKED = `${onWrite('NEW.edited := now();')} ${fires('orders')}`;
const shared = (body) => `${onWrite(body)} ${fires('orders')} ${fires('refunds')}`;
const DROP = 'ALTER TABLE orders DROP edited';

const triggers = group(
  SHOP,
  'UPDATE orders SET id = id; UPDATE refunds SET id = id',
  `
  ${MARKED} ▸ ${DROP}
  ${MARKED} ▸ ALTER TABLE orders RENAME edited TO changed
  ${MARKED} ▸ ALTER TABLE refunds DROP edited
  ${MARKED} ▸ ${DROP}; DROP TRIGGER mark ON orders
  ${MARKED} ▸ ${DROP}; DROP FUNCTION mark CASCADE
  ${MARKED} ▸ ${DROP}; ${onWrite('')} SELECT 1
  ${MARKED} ▸ ${DROP}; ${onWrite('NEW.edited := NULL;')} SELECT 1
  ${MARKED} ▸ ${DROP}; ALTER TABLE orders ADD edited date
  ${MARKED} ALTER TABLE orders DISABLE TRIGGER mark; ▸ ${DROP}
  ${onWrite('/* NEW.edited */ edited := now(); RAISE DEBUG $m$edited$m$;', 'DECLARE edited date;')} ${fires('orders')} ▸ ${DROP}
  ${onWrite('UPDATE refunds SET edited = now();')} ${fires('orders')} ▸ ${DROP}
  ${onWrite('UPDATE orders SET edited = now();')} ${fires('refunds')} ▸ ${DROP}
  ${onWrite('UPDATE orders SET edited = now();')} ▸ ${DROP}
  ${shared('NEW.edited := now();')} ▸ ${DROP}
  ${shared("IF TG_TABLE_NAME = 'refunds' THEN NEW.edited := now(); END IF;")} ▸ ${DROP}
  ${shared("IF TG_TABLE_NAME = 'orders' THEN NEW.edited := now(); END IF;")} ▸ ${DROP}
  ${shared("IF TG_TABLE_NAME = 'orders' THEN RETURN NEW; END IF; NEW.edited := now();")} ▸ ${DROP}
  ${shared("CASE TG_TABLE_NAME WHEN 'orders' THEN NULL; ELSE NEW.edited := now(); END CASE;")} ▸ ${DROP}
  ${shared('INSERT INTO log VALUES (TG_TABLE_NAME || NEW.edited);')} ▸ ${DROP}
  ${shared('INSERT INTO log VALUES (NEW.note);')} ▸ DROP TABLE log
  ${shared('INSERT INTO log VALUES (NEW.note);')} ▸ ALTER TABLE log RENAME TO journal
  ${shared('INSERT INTO log VALUES (NEW.note);')} ▸ ALTER TABLE log RENAME TO journal; CREATE VIEW log AS TABLE journal
  ${fires('orders', "tsvector_update_trigger(words, 'pg_catalog.simple', note)")} ▸ ALTER TABLE orders RENAME note TO remark
  ${fires('orders', "tsvector_update_trigger(words, 'pg_catalog.simple', note)")} ▸ ALTER TABLE refunds DROP note
  ${onWrite('INSERT INTO log VALUES (TG_ARGV[0]);')} ${fires('orders', "mark('edited')")} ▸ ${DROP}`,
);

const block = (body, declarations = '') =>
  `CREATE FUNCTION report() RETURNS SETOF text LANGUAGE plpgsql AS $$ ${declarations} BEGIN ${body} END $$;`;
const query = (sql, parameters = '') =>
  `CREATE FUNCTION report(${parameters}) RETURNS text LANGUAGE sql AS $$ ${sql} $$;`;
const DROP_NOTE = 'ALTER TABLE orders DROP note';

const functions = group(
  SHOP,
  'SELECT report()',
  `
  ${query('SELECT note FROM orders')} ▸ ${DROP_NOTE}
  ${query('SELECT * FROM (SELECT id::text FROM orders) AS given (note) ORDER BY note')} ▸ ${DROP_NOTE}
  ${query('SELECT id::text AS note FROM orders ORDER BY note')} ▸ ${DROP_NOTE}
  ${query('SELECT r.note FROM orders o JOIN refunds r USING (id)')} ▸ ${DROP_NOTE}
  ${query('SELECT o.note FROM orders o JOIN refunds r USING (id)')} ▸ ${DROP_NOTE}
  ${query('SELECT note FROM orders', "note text DEFAULT ''")} ▸ ${DROP_NOTE}
  ${query('INSERT INTO orders (id, note) VALUES (2, note) RETURNING 1::text', "note text DEFAULT ''")} ▸ ${DROP_NOTE}
  ${query('SELECT line FROM log')} ▸ DROP TABLE log
  ${query('WITH log AS (SELECT 1::text AS line) SELECT line FROM log')} ▸ DROP TABLE log
  ${query('SELECT line FROM log')} ▸ DROP TABLE log; CREATE TABLE log (line text, at date)
  ${block('RETURN QUERY SELECT note FROM orders;')} ▸ ${DROP_NOTE}
  ${block('RETURN NEXT one.note;', 'DECLARE one orders%ROWTYPE;')} ▸ ${DROP_NOTE}
  ${block('RETURN NEXT one;', 'DECLARE one orders.note%TYPE;')} ▸ ${DROP_NOTE}
  ${block('SELECT id INTO note FROM orders; RETURN NEXT note;', 'DECLARE note text;')} ▸ ${DROP_NOTE}
  ${block("EXECUTE 'DELETE FROM log';")} ▸ DROP TABLE log
  ${block("IF to_regclass('log') IS NOT NULL THEN DELETE FROM log; END IF;")} ▸ DROP TABLE log
  ${block('CREATE TEMP TABLE log (n int); DELETE FROM log;')} ▸ DROP TABLE log`,
);

const VIEW = 'VIEW open_orders AS SELECT id FROM orders';
const AGAIN = `DROP VIEW open_orders; CREATE ${VIEW}`;
const GRANTED = `CREATE ${VIEW}; GRANT SELECT ON open_orders TO ${ROLE};`;

const grants = group(
  SHOP,
  `SET LOCAL ROLE ${ROLE}; SELECT id FROM open_orders`,
  `
  ${GRANTED} ▸ ${AGAIN}
  ${GRANTED} ▸ CREATE OR REPLACE ${VIEW}
  ${GRANTED} ▸ ${AGAIN}; GRANT SELECT ON open_orders TO ${ROLE}
  ${GRANTED} ▸ ${AGAIN}; GRANT INSERT ON open_orders TO ${ROLE}
  ${GRANTED} ▸ ${AGAIN}; GRANT ALL ON ALL TABLES IN SCHEMA public TO PUBLIC
  ${GRANTED} ▸ ${AGAIN}; DO $$ BEGIN EXECUTE format('GRANT SELECT ON open_orders TO %I', lower('${ROLE}')); END $$
  ${GRANTED} ▸ DO $$ BEGIN ${AGAIN}; END $$
  ${GRANTED} ▸ CREATE VIEW next AS SELECT id FROM orders; DROP VIEW open_orders; ALTER VIEW next RENAME TO open_orders
  ${GRANTED} ALTER DEFAULT PRIVILEGES GRANT SELECT ON TABLES TO ${ROLE}; ▸ ${AGAIN}
  CREATE ${VIEW}; GRANT SELECT (id), UPDATE ON open_orders TO ${ROLE} WITH GRANT OPTION; ▸ ${AGAIN}
  CREATE MATERIALIZED ${VIEW}; GRANT ALL ON open_orders TO ${ROLE}; ▸ DROP MATERIALIZED VIEW open_orders; CREATE MATERIALIZED ${VIEW}
  CREATE VIEW base AS TABLE orders; CREATE VIEW open_orders AS TABLE base; GRANT SELECT ON open_orders TO PUBLIC; ▸ DROP VIEW base CASCADE; CREATE ${VIEW}`,
);

const viewWith = (options) => `VIEW open_orders WITH (${options}) AS SELECT id FROM orders`;

const invoker = group(
  `${SHOP} ALTER TABLE orders ENABLE ROW LEVEL SECURITY; CREATE ${viewWith('security_invoker')}; GRANT SELECT ON orders, open_orders TO ${ROLE};`,
  `SET LOCAL ROLE ${ROLE}; SELECT 1 / (1 - count(*)) FROM open_orders`,
  `
  CREATE OR REPLACE ${VIEW}
  CREATE OR REPLACE ${viewWith('security_barrier')}
  CREATE OR REPLACE ${viewWith('security_invoker = on')}
  CREATE OR REPLACE ${VIEW}; ALTER VIEW open_orders SET (security_invoker = true)
  ${AGAIN}`,
).map((item) => ({ ...item, since: 15 }));

const barrier = group(
  `${SHOP} CREATE ${VIEW}; ALTER VIEW open_orders SET (security_barrier);`,
  "SELECT 1 / count(reloptions) FROM pg_class WHERE relname = 'open_orders'",
  `
  CREATE OR REPLACE ${VIEW}
  CREATE OR REPLACE ${viewWith('security_barrier = true')}`,
);

const IDENTITY = 'ALTER TABLE orders ALTER id ADD GENERATED BY DEFAULT AS IDENTITY';
const NUMBERED = "ALTER TABLE orders ALTER id SET DEFAULT nextval('numbers'::regclass)";
const SERIAL =
  "CREATE SEQUENCE orders_id_seq START 2 OWNED BY orders.id; ALTER TABLE orders ALTER id SET DEFAULT nextval('orders_id_seq');";

const numbering = group(
  SHOP,
  'INSERT INTO orders DEFAULT VALUES',
  `
  ${IDENTITY}
  ${IDENTITY} (START WITH 1 INCREMENT BY 1 MINVALUE 1)
  ${IDENTITY} (START WITH 1000)
  ${IDENTITY}; ALTER TABLE orders ALTER id RESTART WITH 100
  ${IDENTITY}; ALTER TABLE orders ALTER id RESTART
  ${IDENTITY}; ALTER SEQUENCE orders_id_seq RESTART 100
  ${IDENTITY}; SELECT setval(pg_get_serial_sequence('orders', 'id'), max(id)) FROM orders
  ${IDENTITY}; CREATE SEQUENCE other; SELECT setval('other', 100)
  ${IDENTITY}; DO $$ BEGIN EXECUTE format('ALTER TABLE orders ALTER id RESTART WITH %s', (SELECT max(id) + 1 FROM orders)); END $$
  TRUNCATE orders; ${IDENTITY}
  ${SERIAL} ▸ ALTER TABLE orders ALTER id DROP DEFAULT; ${IDENTITY}
  ${SERIAL} ▸ ALTER TABLE orders ALTER id DROP DEFAULT; ${IDENTITY}; SELECT setval('orders_id_seq', 100)
  ${SERIAL} ▸ ALTER TABLE orders ALTER id DROP DEFAULT; ${IDENTITY} (START 100)
  ${SERIAL} ▸ ALTER TABLE orders ALTER id DROP DEFAULT; ${IDENTITY}; SELECT setval(pg_get_serial_sequence('orders', 'id'), 100)
  ${SERIAL} ▸ ALTER TABLE orders ALTER id DROP DEFAULT; DROP SEQUENCE orders_id_seq; ${IDENTITY}; SELECT setval(pg_get_serial_sequence('orders', 'id'), 100)
  ${SERIAL} ▸ ALTER TABLE orders ALTER id SET DEFAULT nextval('orders_id_seq')
  CREATE SEQUENCE numbers; ${NUMBERED}
  CREATE SEQUENCE numbers START 50; ${NUMBERED}
  CREATE SEQUENCE numbers; SELECT setval('public.numbers', 50); ${NUMBERED}
  CREATE SEQUENCE numbers; ${NUMBERED}; UPDATE orders SET id = nextval('numbers')`,
);

const WIDEN = 'ALTER TABLE tickets ALTER id TYPE bigint';
const TICKETS = 'CREATE TABLE tickets (id serial PRIMARY KEY);';

const widening = group(
  '',
  "SELECT setval(oid, 2147483647) FROM pg_class WHERE relkind = 'S'; INSERT INTO tickets DEFAULT VALUES",
  `
  ${TICKETS} ▸ ${WIDEN}
  ${TICKETS} ▸ ${WIDEN}; ALTER SEQUENCE tickets_id_seq AS bigint
  ${TICKETS} ALTER SEQUENCE tickets_id_seq AS bigint; ▸ ${WIDEN}
  ${TICKETS} ALTER TABLE tickets ADD wide bigint; ▸ ALTER SEQUENCE tickets_id_seq OWNED BY tickets.wide; ALTER TABLE tickets DROP id, ALTER wide SET DEFAULT nextval('tickets_id_seq')
  CREATE TABLE tickets (id int GENERATED ALWAYS AS IDENTITY); ▸ ${WIDEN}
  CREATE SEQUENCE s; CREATE TABLE tickets (id int DEFAULT nextval('s')); ▸ ${WIDEN}
  CREATE SEQUENCE s AS integer; CREATE TABLE tickets (id int DEFAULT nextval('s')); ▸ ${WIDEN}`,
);

const UNIQUE = 'ALTER TABLE orders ADD CONSTRAINT one_note UNIQUE (note);';
const UNDO = 'ALTER TABLE orders DROP CONSTRAINT one_note';

const keys = group(
  SHOP,
  "INSERT INTO orders VALUES (2, 'first') ON CONFLICT (note) DO NOTHING; INSERT INTO orders VALUES (1) ON CONFLICT (id) DO NOTHING",
  `
  ${UNIQUE} ▸ ${UNDO}
  ${UNIQUE} ▸ ${UNDO}; CREATE INDEX ON orders (note)
  ${UNIQUE} ▸ ${UNDO}; CREATE UNIQUE INDEX ON orders (note)
  ${UNIQUE} ▸ ${UNDO}, ADD UNIQUE (edited)
  ${UNIQUE} CREATE UNIQUE INDEX ON orders (note); ▸ ${UNDO}
  ${UNIQUE} CREATE INDEX plain ON orders (note); ▸ DROP INDEX plain
  ${UNIQUE} ▸ ALTER TABLE orders DROP CONSTRAINT orders_pkey
  ${UNIQUE} CREATE UNIQUE INDEX next ON orders (id); ▸ ALTER TABLE orders DROP CONSTRAINT orders_pkey, ADD PRIMARY KEY USING INDEX next
  CREATE UNIQUE INDEX one_note ON orders (note); ▸ DROP INDEX one_note`,
);

const PUBLISHED = 'CREATE PUBLICATION changes FOR TABLE orders;';
const NO_KEY = 'ALTER TABLE orders DROP CONSTRAINT orders_pkey';
const BY_INDEX = 'CREATE UNIQUE INDEX second ON orders (id); ALTER TABLE orders REPLICA IDENTITY USING INDEX second';

const publications = group(
  SHOP,
  "UPDATE orders SET note = ''; UPDATE refunds SET note = ''",
  `
  ${PUBLISHED} ▸ ${NO_KEY}
  ${PUBLISHED} ▸ ${NO_KEY}, ADD UNIQUE (id)
  ${PUBLISHED} ▸ ${NO_KEY}; ALTER TABLE orders ADD PRIMARY KEY (id, note)
  ${PUBLISHED} ▸ ${NO_KEY}; ALTER TABLE orders ADD PRIMARY KEY (id) DEFERRABLE
  ${PUBLISHED} ▸ ${NO_KEY}; ALTER TABLE orders REPLICA IDENTITY FULL
  ${PUBLISHED} ▸ ${NO_KEY}; DROP PUBLICATION changes
  ${PUBLISHED} ▸ ALTER TABLE orders DROP id
  ${PUBLISHED} ▸ ALTER TABLE orders REPLICA IDENTITY NOTHING
  ALTER TABLE orders REPLICA IDENTITY NOTHING
  ${PUBLISHED} ${BY_INDEX}; ▸ DROP INDEX second
  ${PUBLISHED} ${BY_INDEX}; ▸ ${NO_KEY}
  ${PUBLISHED} ▸ ALTER PUBLICATION changes ADD TABLE refunds
  ${PUBLISHED} ▸ ALTER PUBLICATION changes ADD TABLE refunds; ALTER TABLE refunds REPLICA IDENTITY FULL
  CREATE PUBLICATION changes FOR TABLE orders
  CREATE PUBLICATION changes FOR ALL TABLES
  CREATE PUBLICATION changes FOR TABLE refunds WITH (publish = 'insert')`,
);

export const AFTERMATH = {
  'broken-function': [...triggers, ...functions],
  'recreated-view': [...grants, ...invoker, ...barrier],
  'sequence-behind': numbering,
  'narrow-sequence': widening,
  'drop-unique': keys,
  'published-without-key': publications,
};
