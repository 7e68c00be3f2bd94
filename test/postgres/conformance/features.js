// Statements that some versions reject. Each server says whether it is one of them.
export const SETUP = `
CREATE TABLE t (id int PRIMARY KEY, doc jsonb, body text, at timestamptz, span int4range, words tsvector);
CREATE TABLE p (id int NOT NULL, day int NOT NULL) PARTITION BY RANGE (day);
CREATE TABLE p1 PARTITION OF p FOR VALUES FROM (0) TO (10);
CREATE TABLE p2 PARTITION OF p FOR VALUES FROM (10) TO (20);
CREATE SEQUENCE s;
CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NEW; END $$;`;

const lines = (text) => text.trim().split(/\n\s*/);

export const FEATURES = lines(`
  CREATE TABLE n (id uuid DEFAULT gen_random_uuid())
  CREATE EXTENSION pgcrypto; CREATE TABLE n (id uuid DEFAULT gen_random_uuid())
  SELECT pg_catalog.regexp_count('a', 'a')
  SELECT starts_with('a', 'b')
  SELECT string_to_table('a', 'b')
  SELECT array_sort(ARRAY[1])
  SELECT range_agg(span) FROM t
  SELECT jsonb_path_exists(doc, '$') FROM t
  CREATE FUNCTION array_sort(int[]) RETURNS int LANGUAGE sql AS 'SELECT 1'; SELECT array_sort(ARRAY[1])
  SELECT extract(year FROM at), trim(body), substring(body FROM 1) FROM t
  CREATE TRIGGER g BEFORE INSERT ON p FOR EACH ROW EXECUTE PROCEDURE touch()
  CREATE TRIGGER g AFTER INSERT ON p FOR EACH ROW EXECUTE PROCEDURE touch()
  CREATE TRIGGER g BEFORE INSERT ON p EXECUTE PROCEDURE touch()
  CREATE TRIGGER g BEFORE INSERT ON t FOR EACH ROW EXECUTE FUNCTION touch()
  CREATE PUBLICATION b FOR TABLE t
  CREATE PUBLICATION b FOR TABLE p
  CREATE PUBLICATION b; ALTER PUBLICATION b ADD TABLE p
  CREATE PUBLICATION b FOR TABLE t WITH (publish_via_partition_root = true)
  CREATE PUBLICATION b FOR TABLE t WHERE (id > 0)
  CREATE PUBLICATION b FOR TABLE t (id)
  CREATE PUBLICATION b FOR TABLES IN SCHEMA public
  SELECT id FROM t ORDER BY id FETCH FIRST 1 ROW WITH TIES
  CREATE INDEX ON t USING gist (words tsvector_ops (siglen = 100))
  CREATE TABLE n (spans int4multirange)
  SELECT '{}'::tstzmultirange
  CREATE TABLE n (x xid8)
  CREATE TABLE n (x jsonpath)
  SELECT doc['a'] FROM t
  UPDATE t SET doc['a'] = '1'
  SELECT (ARRAY[1])['1']
  CREATE STATISTICS x ON id, body FROM t
  CREATE STATISTICS x ON (id + 1), body FROM t
  CREATE STATISTICS x (mcv) ON id, body FROM t
  CREATE STATISTICS ON id, body FROM t
  CREATE UNLOGGED SEQUENCE n
  ALTER SEQUENCE s SET UNLOGGED
  SELECT json_object('a': 1)
  SELECT json_object('{a,1}')
  SELECT json_array(1, 2)
  SELECT json_arrayagg(id) FROM t
  SELECT json_objectagg(body: id) FROM t
  ALTER TABLE t ALTER id SET DEFAULT 1_000_000
  ALTER TABLE t ALTER id SET DEFAULT 0x1F
  SELECT body SIMILAR TO 'a' FROM t
  SELECT '1_000' AS a1_000
  ALTER TABLE p ADD EXCLUDE (day WITH =)
  CREATE TABLE n (day int, EXCLUDE (day WITH =)) PARTITION BY RANGE (day)
  ALTER TABLE p ADD PRIMARY KEY (id, day)
  ALTER TABLE p ADD FOREIGN KEY (id) REFERENCES t
  ALTER TABLE p ADD PRIMARY KEY (id, day); ALTER TABLE t ADD FOREIGN KEY (id, id) REFERENCES p
  ALTER TABLE p ADD PRIMARY KEY (id, day); CREATE TABLE n (a int, b int, FOREIGN KEY (a, b) REFERENCES p)
  SELECT json_value(doc, '$.a') FROM t
  SELECT json_scalar(1)
  SELECT json_serialize('{}')
  SELECT json('{}')
  SELECT at AT LOCAL FROM t
  SELECT at AT TIME ZONE 'UTC' FROM t
  GRANT MAINTAIN ON t TO PUBLIC
  GRANT SET ON PARAMETER work_mem TO PUBLIC
  CREATE UNLOGGED TABLE n (day int) PARTITION BY RANGE (day)
  ALTER TABLE p SET UNLOGGED
  ALTER TABLE t ALTER id SET STATISTICS DEFAULT
  ALTER TABLE t ALTER body SET STORAGE DEFAULT
  UPDATE t SET id = 1 RETURNING WITH (OLD AS o) o.id
  SELECT id FROM t GROUP BY DISTINCT id
  SELECT j.id FROM t JOIN p USING (id) AS j
  WITH RECURSIVE r (n) AS (SELECT 1 UNION ALL SELECT n FROM r) CYCLE n SET seen USING path SELECT * FROM r
  SELECT sum(id) OVER (ORDER BY id GROUPS 1 PRECEDING) FROM t
  CREATE VIEW v AS SELECT id FROM t; ALTER VIEW v RENAME COLUMN id TO key
  REPACK t
  INSERT INTO t VALUES (1) ON CONFLICT (id) DO SELECT RETURNING id
  SELECT lag(id) IGNORE NULLS OVER (ORDER BY id) FROM t
  SELECT lag(id) RESPECT NULLS OVER (ORDER BY id) FROM t
  SELECT id, count(*) FROM t GROUP BY ALL
  UPDATE t FOR PORTION OF span FROM 1 TO 2 SET body = ''
  DELETE FROM t FOR PORTION OF span FROM 1 TO 2
  ALTER TABLE p MERGE PARTITIONS (p1, p2) INTO p3
  ALTER TABLE p SPLIT PARTITION p1 INTO (PARTITION a FOR VALUES FROM (0) TO (5), PARTITION b FOR VALUES FROM (5) TO (10))
  CREATE PROPERTY GRAPH g VERTEX TABLES (t)
  CREATE PUBLICATION b FOR ALL SEQUENCES
  CREATE PUBLICATION b FOR ALL TABLES, ALL SEQUENCES
  CREATE PUBLICATION b FOR ALL TABLES EXCEPT (TABLE t)
  CREATE PUBLICATION b; ALTER PUBLICATION b SET ALL TABLES
  CHECKPOINT (MODE FAST)
  COPY t TO STDOUT (FORMAT json)`);

const block = (body) => `DO $$ DECLARE n int; r record; BEGIN ${body} END $$`;
const routine = (body) =>
  `CREATE FUNCTION f(c t) RETURNS SETOF int LANGUAGE plpgsql AS $$ DECLARE n int; r t; BEGIN ${body} END $$`;

export const BODIES = [
  ...lines(`
    IF n > 0 THEN n := 1; END IF;
    IF n > 0 THEN n := 1;
    IF n > 0 n := 1; END IF;
    n := 1 n := 2;
    IF false THEN UPDAT t SET id = 1; END IF;
    RAISE NOTICE 'a' RAISE NOTICE 'b';
    FOR n IN 1..2 LOOP NULL; END;
    SELECT * INTO r FROM t; r.id := 1;
    DECLARE c CURSOR (k int) FOR SELECT k; BEGIN FOR x IN c(1) LOOP NULL; END LOOP; END;
    DECLARE a int[]; BEGIN a[1] := 1; END;
    IF false THEN EXECUTE 'SELCT 1'; END IF;`).flatMap((body) => [block(body), routine(body)]),
  block("EXECUTE 'SELCT ' || 1;"),
  routine('RETURN QUERY SELECT id FORM t;'),
  `SET check_function_bodies = off; ${routine('RETURN QUERY SELECT id FORM t;')}`,
  `SET check_function_bodies = off; ${block('IF false THEN UPDAT t SET id = 1; END IF;')}`,
  "CREATE FUNCTION f() RETURNS int LANGUAGE sql AS 'SELECT 1; SELECT id FORM t'",
  "CREATE FUNCTION f() RETURNS void LANGUAGE sql AS ''",
];
