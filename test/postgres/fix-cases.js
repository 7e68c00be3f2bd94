// A statement for every plan, with the down migration that its author would have written.
const FALLBACK = 'CREATE TABLE rest PARTITION OF events DEFAULT;';
const KEYED = (type, value) =>
  `CREATE TABLE items (key ${type} PRIMARY KEY, done boolean); INSERT INTO items SELECT ${value} FROM generate_series(1, 3000) n;`;
const CHOSEN = { choosing: ['unbatched-write'] };

/** `stalls: false` marks an original whose harm is no DDL scan. `random` lists columns with unrepeatable values. */
export const FIX_CASES = {
  'not null': { up: 'ALTER TABLE users ALTER name SET NOT NULL;', down: 'ALTER TABLE users ALTER name DROP NOT NULL;' },
  'not null after a backfill': {
    ...CHOSEN,
    history: 'UPDATE users SET name = NULL WHERE id % 2 = 0;',
    up: "UPDATE users SET name = 'unknown' WHERE name IS NULL; ALTER TABLE users ALTER name SET NOT NULL;",
    down: 'ALTER TABLE users ALTER name DROP NOT NULL;',
  },
  check: { up: 'ALTER TABLE users ADD CHECK (age > 0);', down: 'ALTER TABLE users DROP CONSTRAINT users_age_check;' },
  'foreign key': {
    up: 'ALTER TABLE users ADD FOREIGN KEY (team_id) REFERENCES teams ON DELETE SET NULL DEFERRABLE;',
    down: 'ALTER TABLE users DROP CONSTRAINT users_team_id_fkey;',
  },
  'validate in the same file': {
    up: 'ALTER TABLE users ADD CONSTRAINT c CHECK (age > 0) NOT VALID; ALTER TABLE users VALIDATE CONSTRAINT c;',
    down: 'ALTER TABLE users DROP CONSTRAINT c;',
  },
  unique: {
    up: 'ALTER TABLE users ADD UNIQUE (email) INCLUDE (age) WITH (fillfactor = 80);',
    down: 'ALTER TABLE users DROP CONSTRAINT users_email_age_key;',
  },
  'deferrable unique': {
    up: 'ALTER TABLE users ADD CONSTRAINT u UNIQUE (email) DEFERRABLE INITIALLY DEFERRED;',
    down: 'ALTER TABLE users DROP CONSTRAINT u;',
  },
  'primary key': {
    history: 'CREATE TABLE logs AS SELECT id, name FROM users;',
    up: 'ALTER TABLE logs ADD PRIMARY KEY (id, name);',
    down: 'ALTER TABLE logs DROP CONSTRAINT logs_pkey, ALTER id DROP NOT NULL, ALTER name DROP NOT NULL;',
  },
  'replaced primary key': {
    up: 'ALTER TABLE teams DROP CONSTRAINT teams_pkey, ADD PRIMARY KEY (id, title);',
    down: 'ALTER TABLE teams DROP CONSTRAINT teams_pkey, ADD PRIMARY KEY (id);',
  },
  'inline constraints': {
    up: 'ALTER TABLE users ADD x bigint DEFAULT 1 CHECK (x > 0) REFERENCES teams, ADD y text UNIQUE;',
    down: 'ALTER TABLE users DROP x, DROP y;',
  },
  index: {
    up: 'CREATE INDEX ON users (lower(name), age DESC) WHERE age > 20;',
    down: 'DROP INDEX users_lower_age_idx;',
  },
  'index if not exists': { up: 'CREATE UNIQUE INDEX IF NOT EXISTS i ON users (email);', down: 'DROP INDEX i;' },
  'index on a new column': {
    up: 'ALTER TABLE users ADD x int; CREATE INDEX i ON users (x);',
    down: 'DROP INDEX i; ALTER TABLE users DROP x;',
  },
  'replaced index': {
    history: 'CREATE INDEX i ON users (name);',
    up: 'DROP INDEX i; CREATE INDEX i ON users (name, age);',
    down: 'DROP INDEX i; CREATE INDEX i ON users (name);',
  },
  'dropped indexes': {
    history: 'CREATE INDEX i ON users (name); CREATE INDEX j ON users (age);',
    up: 'DROP INDEX i, j;',
    down: 'CREATE INDEX i ON users (name); CREATE INDEX j ON users (age);',
    stalls: false,
  },
  reindex: { up: 'REINDEX TABLE users;', stalls: false },
  refresh: {
    history: 'CREATE MATERIALIZED VIEW m AS SELECT id FROM teams; CREATE UNIQUE INDEX ON m (id);',
    up: 'REFRESH MATERIALIZED VIEW m;',
  },
  detach: {
    since: 14,
    up: 'ALTER TABLE events DETACH PARTITION events_a;',
    down: 'ALTER TABLE events ATTACH PARTITION events_a FOR VALUES FROM (0) TO (100);',
    stalls: false,
    leaves: /events_a_day_check/,
  },
  'partitioned index': { up: 'CREATE INDEX ON events (note);', down: 'DROP INDEX events_note_idx;' },
  'partitioned unique': {
    up: 'ALTER TABLE events ADD UNIQUE (id, day);',
    down: 'ALTER TABLE events DROP CONSTRAINT events_id_day_key;',
  },
  'partitioned foreign key': {
    up: 'ALTER TABLE events ADD FOREIGN KEY (team_id) REFERENCES teams;',
    down: 'ALTER TABLE events DROP CONSTRAINT events_team_id_fkey;',
  },
  attach: {
    up: 'ALTER TABLE events ATTACH PARTITION events_c FOR VALUES FROM (200) TO (300);',
    down: 'ALTER TABLE events DETACH PARTITION events_c;',
  },
  'attach with indexes, keys and a default partition': {
    history: `${FALLBACK} CREATE INDEX ON events (note); ALTER TABLE events ADD PRIMARY KEY (id, day), ADD FOREIGN KEY (team_id) REFERENCES teams;`,
    up: 'ALTER TABLE events ATTACH PARTITION events_c FOR VALUES FROM (200) TO (300);',
    down: 'ALTER TABLE events DETACH PARTITION events_c;',
  },
  'partition beside a default': {
    history: `${FALLBACK} INSERT INTO events SELECT n, 900 FROM generate_series(1, 3000) n;`,
    up: 'CREATE TABLE events_d PARTITION OF events FOR VALUES FROM (300) TO (400);',
    down: 'DROP TABLE events_d;',
  },
  'volatile default': {
    up: 'ALTER TABLE users ADD x text NOT NULL DEFAULT md5(random()::text) UNIQUE;',
    down: 'ALTER TABLE users DROP x;',
    random: ['x'],
  },
  serial: { up: 'ALTER TABLE users ADD x bigserial;', down: 'ALTER TABLE users DROP x;', random: ['x'] },
  identity: {
    up: 'ALTER TABLE users ADD x int GENERATED ALWAYS AS IDENTITY UNIQUE;',
    down: 'ALTER TABLE users DROP x;',
    random: ['x'],
  },
  update: {
    ...CHOSEN,
    up: "UPDATE users u SET seen = '2021-01-01' WHERE u.age > 20 OR u.age < 19 -- everyone else is done\n;",
    stalls: false,
    batches: 'users',
  },
  'update that must not repeat': {
    ...CHOSEN,
    up: 'UPDATE users SET balance = balance + 1;',
    stalls: false,
    batches: 'users',
  },
  'update from a join': {
    up: 'ALTER TABLE users ADD x text; UPDATE users SET x = title FROM teams WHERE teams.id = team_id;',
    down: 'ALTER TABLE users DROP x;',
    stalls: false,
    batches: 'users',
  },
  delete: {
    ...CHOSEN,
    up: 'DELETE FROM users WHERE id > 500 AND id % 2 = 0 AND age <> 30;',
    stalls: false,
  },
  'insert from a select': {
    ...CHOSEN,
    history: 'CREATE TABLE names (id bigint PRIMARY KEY, name text);',
    up: 'INSERT INTO names SELECT id, name FROM users ON CONFLICT DO NOTHING;',
    stalls: false,
    batches: 'names',
  },
  'uuid key': {
    ...CHOSEN,
    history: KEYED('uuid', 'md5(n::text)::uuid'),
    up: 'UPDATE items SET done = true;',
    stalls: false,
    batches: 'items',
  },
  'text key': {
    ...CHOSEN,
    history: KEYED('text', "'k' || n"),
    up: 'UPDATE items SET done = true;',
    stalls: false,
    batches: 'items',
  },
  'composite key': {
    ...CHOSEN,
    history:
      'CREATE TABLE items ("order" int, found text, done boolean, PRIMARY KEY ("order", found)); INSERT INTO items SELECT n % 7, n FROM generate_series(1, 3000) n;',
    up: 'UPDATE items SET done = NOT coalesce(done, false);',
    stalls: false,
    batches: 'items',
  },
  'out of the transaction': {
    up: 'ALTER TABLE users ADD x int; CREATE INDEX CONCURRENTLY i ON users (x);',
    down: 'ALTER TABLE users DROP x;',
    stalls: false,
    original: ['ALTER TABLE users ADD x int', 'CREATE INDEX i ON users (x)'],
  },
  'enum value': {
    up: "ALTER TYPE plan ADD VALUE 'trial'; ALTER TABLE users ALTER plan SET DEFAULT 'trial';",
    down: 'ALTER TABLE users ALTER plan DROP DEFAULT;',
    stalls: false,
    original: ["ALTER TYPE plan ADD VALUE 'trial'", "ALTER TABLE users ALTER plan SET DEFAULT 'trial'"],
  },
  'lock timeout': { up: 'ALTER TABLE users ADD x int;', down: 'ALTER TABLE users DROP x;', stalls: false },
  'type change': {
    history:
      'CREATE INDEX ON users (age); ALTER TABLE users ADD CHECK (age > 0), ALTER age SET NOT NULL, ALTER age SET DEFAULT 18;',
    up: 'ALTER TABLE users ALTER age TYPE bigint;',
    down: 'ALTER TABLE users ALTER age TYPE integer;',
  },
  'rename column': {
    history: 'CREATE INDEX by_seen ON users (seen);',
    up: 'ALTER TABLE users RENAME seen TO last_seen;',
    down: 'ALTER TABLE users RENAME last_seen TO seen;',
    stalls: false,
  },
  'rename table': {
    up: 'ALTER TABLE teams RENAME TO crews;',
    down: 'ALTER TABLE crews RENAME TO teams;',
    stalls: false,
  },
  'several at once': {
    up: `ALTER TABLE users ALTER name SET NOT NULL, ADD x int, ADD CHECK (age > 0);
      CREATE UNIQUE INDEX by_title ON teams (title);
      CREATE TABLE badges (title text PRIMARY KEY REFERENCES teams (title));
      ALTER TABLE users ADD FOREIGN KEY (team_id) REFERENCES teams;
      CREATE INDEX by_team ON users (team_id);
      COMMENT ON INDEX by_team IS 'for the key';`,
    down: 'DROP TABLE badges; DROP INDEX by_title, by_team; ALTER TABLE users ALTER name DROP NOT NULL, DROP x, DROP CONSTRAINT users_age_check, DROP CONSTRAINT users_team_id_fkey;',
  },
  'awkward names': {
    history: `CREATE SCHEMA "my app"; CREATE TABLE "my app"."Order $$ '" ("select" int PRIMARY KEY, "größe; --${'x'.repeat(50)}" int); INSERT INTO "my app"."Order $$ '" SELECT n, n FROM generate_series(1, 3000) n;`,
    up: `ALTER TABLE "my app"."Order $$ '" ALTER "größe; --${'x'.repeat(50)}" SET NOT NULL, ADD "a""b" float8 DEFAULT random() UNIQUE;`,
    down: `ALTER TABLE "my app"."Order $$ '" ALTER "größe; --${'x'.repeat(50)}" DROP NOT NULL, DROP "a""b";`,
    random: ['a"b'],
  },
  'search path': {
    history: 'CREATE SCHEMA app; CREATE TABLE app.things AS SELECT id, name FROM users;',
    up: 'SET LOCAL search_path = app; ALTER TABLE things ALTER name SET NOT NULL; CREATE INDEX i ON things (name);',
    down: 'DROP INDEX app.i; ALTER TABLE app.things ALTER name DROP NOT NULL;',
  },
};
