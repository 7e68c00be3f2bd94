// The schema that most tests start from, and rows for it.
export const SCHEMA = `
CREATE TYPE plan AS ENUM ('free', 'paid');
CREATE TABLE teams (id bigint PRIMARY KEY, title text NOT NULL);
CREATE TABLE users (
  id bigint PRIMARY KEY,
  team_id bigint,
  email varchar(100),
  name text,
  login text NOT NULL,
  age integer,
  balance numeric(10,2),
  seen timestamp(3),
  settings json,
  plan plan
);
`;

export const PARTITIONS = `
CREATE TABLE events (id bigint NOT NULL, day int NOT NULL, team_id bigint, note text) PARTITION BY RANGE (day);
CREATE TABLE events_a PARTITION OF events FOR VALUES FROM (0) TO (100);
CREATE TABLE events_b PARTITION OF events FOR VALUES FROM (100) TO (200);
CREATE TABLE events_c (id bigint NOT NULL, day int NOT NULL, team_id bigint, note text);
`;

const ROW_COUNT = 3000;

export const rows = (count = ROW_COUNT) => `
INSERT INTO teams SELECT n, 'team ' || n FROM generate_series(1, ${Math.min(count, ROW_COUNT)}) n;
INSERT INTO users SELECT n, 1 + n % 50, n || '@example.com', 'user ' || n, 'login' || n, 18 + n % 60, n % 1000, '2020-01-01', '{}', 'free'
  FROM generate_series(1, ${count}) n;
`;

export const partitionRows = (count = ROW_COUNT) => `
INSERT INTO events SELECT n, n % 200, 1 + n % 50, 'note ' || n FROM generate_series(1, ${2 * count}) n;
INSERT INTO events_c SELECT -n, 200 + n % 100, 1 + n % 50, 'note ' || n FROM generate_series(1, ${count}) n;
`;
