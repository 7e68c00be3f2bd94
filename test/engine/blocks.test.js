import { describe, expect, test } from 'vitest';
import { MIGRATION, sqlProject } from '../support/project';
import { SCHEMA } from '../support/schema';

const HISTORY = `${SCHEMA}
CREATE INDEX by_name ON users (name);
ALTER TABLE users ADD CONSTRAINT adult CHECK (age > 17);
CREATE POLICY own ON users USING (true);
CREATE FUNCTION touch() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN RETURN NEW; END $$;
CREATE TRIGGER stamp BEFORE UPDATE ON users FOR EACH ROW EXECUTE PROCEDURE touch();
CREATE FUNCTION widen(t regclass, c text DEFAULT 'x') RETURNS void LANGUAGE plpgsql
  AS $$ BEGIN EXECUTE format('ALTER TABLE %s ADD %I int', t, c); END $$;`;

const simulate = (sql, history = HISTORY) => sqlProject(history, sql).checked(MIGRATION).analyses[0].simulation;
const block = (body, declarations = '') => `DO $$ DECLARE ${declarations} BEGIN ${body} END $$`;

/** The columns that the migration adds, with `?` after those that it may not. */
const added = (sql, history) =>
  simulate(sql, history)
    .operations.filter(({ change }) => change.kind === 'add-column')
    .map(({ table, change, site }) => `${table.name}.${change.column.name}${site.isCertain ? '' : '?'}`)
    .join(' ');

const ADD = 'ALTER TABLE teams ADD a int;';
const ADD_OTHER = 'ALTER TABLE teams ADD b int;';
const ADD_TO_T = "EXECUTE 'ALTER TABLE ' || quote_ident(t) || ' ADD x int';";

describe('constants', () => {
  test.each([
    ['t text;', `FOREACH t IN ARRAY ARRAY['users', 'teams'] LOOP ${ADD_TO_T} END LOOP;`, 'users.x teams.x'],
    ["t text; l text[] := '{users,teams}';", `FOREACH t IN ARRAY l LOOP ${ADD_TO_T} END LOOP;`, 'users.x teams.x'],
    ['t text;', `FOR t IN SELECT unnest(ARRAY['teams']) LOOP ${ADD_TO_T} END LOOP;`, 'teams.x'],
    ['t text;', `FOR t IN SELECT * FROM unnest(ARRAY['teams']) LOOP ${ADD_TO_T} END LOOP;`, 'teams.x'],
    [
      'r record;',
      `FOR r IN SELECT * FROM (VALUES ('users', 'P q'), ('teams', 'r')) v (t, c) LOOP
         EXECUTE format('ALTER TABLE %2$I ADD %1$I int', r.c, r.t); END LOOP;`,
      'users.P q teams.r',
    ],
    [
      '',
      "FOR i IN REVERSE 5..1 BY 2 LOOP EXECUTE 'ALTER TABLE teams ADD c' || i || ' int'; END LOOP;",
      'teams.c5 teams.c3 teams.c1',
    ],
    [
      "t text; l text[] = ARRAY['teams'];",
      `FOR i IN 1..array_length(l, 1) LOOP t := l[i]; ${ADD_TO_T} END LOOP;`,
      'teams.x',
    ],
    ["t CONSTANT text := 'users';", `DECLARE t text := 'teams'; BEGIN ${ADD_TO_T} END; ${ADD_TO_T}`, 'teams.x users.x'],
    [
      't text;',
      `FOREACH t IN ARRAY ARRAY['users', 'teams'] LOOP CONTINUE WHEN t = 'users'; ${ADD_TO_T} END LOOP;`,
      'teams.x',
    ],
    [
      't text;',
      `FOREACH t IN ARRAY ARRAY['users', 'teams'] LOOP ${ADD_TO_T} EXIT WHEN random() > 0.5; END LOOP;`,
      'users.x teams.x?',
    ],
    [
      't text;',
      "FOREACH t IN ARRAY ARRAY['users', 'teams'] LOOP PERFORM widen(t, c => 'y'); END LOOP;",
      'users.y teams.y',
    ],
  ])('%s %s', (declarations, body, expected) => {
    expect(added(block(body, declarations))).toBe(expected);
  });

  test.each([
    "IF random() > 0.5 THEN t := 'teams'; END IF;",
    'SELECT name INTO t FROM users;',
    "EXECUTE 'SELECT 1' INTO STRICT t;",
    'GET DIAGNOSTICS t = PG_CONTEXT;',
    'FOR t IN SELECT name FROM users LOOP NULL; END LOOP;',
    "WHILE random() > 0.5 LOOP t := t || 's'; END LOOP;",
    "BEGIN PERFORM 1 / 0; t := 'teams'; EXCEPTION WHEN others THEN NULL; END;",
    "<<b>> BEGIN EXIT b WHEN random() > 0.5; t := 'teams'; END;",
    'CALL pick(t);',
  ])('a variable is unknown after %s', (step) => {
    const sql = block(`${step} ${ADD_TO_T}`, "t text := 'users';");
    expect(added(sql)).toBe('');
    expect(simulate(sql).problems.map(({ kind }) => kind)).toEqual(['unchecked']);
  });

  test.each([
    ["SELECT widen('public.users')", 'users.x'],
    ["SELECT widen(t, 'y') FROM unnest(ARRAY['users', 'teams']) t", 'users.y teams.y'],
    ["SELECT widen('users') FROM teams", 'users.x?'],
  ])('%s', (sql, expected) => {
    expect(added(sql)).toBe(expected);
  });

  test('a finding lands on the EXECUTE, and no fix takes the loop apart', () => {
    const execute = "EXECUTE format('CREATE INDEX ON %I (id)', t)";
    const project = sqlProject(
      HISTORY,
      block(`FOREACH t IN ARRAY ARRAY['users', 'teams'] LOOP ${execute}; END LOOP;`, 't text;'),
    );
    const blocking = project.findings(MIGRATION).filter(({ category }) => category === 'blocking');
    expect(blocking.map(({ text }) => text)).toEqual([execute, execute]);
    expect(project.fixAll(MIGRATION).declined.join()).toContain('inside a DO block');
  });

  test.each([
    ["format('DROP TABLE %I', t)", 'DROP TABLE lockstep_unknown'],
    ["'CREATE TABLE log_' || t || ' ()'", 'CREATE TABLE log_lockstep_unknown ()'],
    ["t || ' CASCADE'", undefined],
  ])('%s leaves a template', (command, template) => {
    const [inner] = simulate(block(`EXECUTE ${command};`, 't text := current_user;')).script.statements[0].parsed.body;
    expect(inner.parsed).toMatchObject({ template, problem: { kind: 'unchecked' } });
  });

  test('a site knows the names in scope', () => {
    const { operations } = simulate(
      'DO $$ <<top>> DECLARE n int; BEGIN FOR i IN 1..n LOOP DELETE FROM teams; END LOOP; DELETE FROM users; END $$',
    );
    expect(operations.map(({ site }) => [...site.variables].sort().join())).toEqual(['found,i,n,top', 'found,n,top']);
  });
});

describe('guards', () => {
  const either = (condition, history) => added(block(`IF ${condition} THEN ${ADD} ELSE ${ADD_OTHER} END IF;`), history);
  const [PRESENT, ABSENT, UNDECIDED] = ['teams.a', 'teams.a? teams.b', 'teams.a? teams.b?'];

  test.each([
    ["pg_type WHERE typname = '%'", 'plan'],
    ["pg_enum e JOIN pg_type t ON t.oid = e.enumtypid WHERE t.typname = 'plan' AND enumlabel = '%'", 'paid'],
    ["pg_enum WHERE enumlabel = '%' AND enumtypid = (SELECT oid FROM pg_type WHERE typname = 'plan')", 'paid'],
    ["pg_constraint WHERE conname = '%' AND conrelid = 'users'::regclass", 'adult'],
    [
      "pg_catalog.pg_class c, pg_namespace n WHERE n.oid = c.relnamespace AND nspname = 'public' AND relname = '%'",
      'by_name',
    ],
    ["pg_indexes WHERE indexname = '%'", 'by_name'],
    ["pg_tables WHERE schemaname = current_schema() AND tablename = '%'", 'users'],
    ["pg_trigger WHERE tgname = '%'", 'stamp'],
    ["pg_policies WHERE tablename = 'users' AND policyname = '%'", 'own'],
    ["information_schema.columns WHERE table_name = 'users' AND column_name = '%'", 'age'],
    ["information_schema.tables WHERE '%' = table_name", 'users'],
    ["information_schema.table_constraints WHERE constraint_name = '%' AND constraint_type = 'CHECK'", 'adult'],
  ])('%s', (query, name) => {
    expect(either(`EXISTS (SELECT FROM ${query.replace('%', name)})`)).toBe(PRESENT);
    expect(either(`EXISTS (SELECT FROM ${query.replace('%', 'other')})`)).toBe(ABSENT);
  });

  test.each([
    ["to_regclass('users') IS NOT NULL OR random() > 0.5", PRESENT],
    ["to_regclass('users') IS NOT NULL AND random() > 0.5", UNDECIDED],
    ["NOT (to_regclass('other') IS NULL)", ABSENT],
    ["to_regclass('auth.users') IS NULL", UNDECIDED],
    ["EXISTS (SELECT FROM pg_constraint WHERE conname = 'adult' AND NOT convalidated)", UNDECIDED],
    ["EXISTS (SELECT count(*) FROM pg_type WHERE typname = 'other')", UNDECIDED],
    ["EXISTS (SELECT FROM pg_type WHERE typname = 'other' OR typname = 'plan')", UNDECIDED],
    ["EXISTS (SELECT FROM pg_type WHERE typname = 'users')", UNDECIDED],
  ])('%s', (condition, expected) => {
    expect(either(condition)).toBe(expected);
  });

  test('nothing is decided after unreadable SQL', () => {
    expect(either("to_regclass('users') IS NULL", `${HISTORY} ${block('EXECUTE current_user;')}`)).toBe(UNDECIDED);
  });

  test.each([
    [`IF to_regclass('t') IS NULL THEN CREATE TABLE t (); ${ADD} END IF;`, 'teams.a'],
    [
      `IF to_regclass('users') IS NULL THEN ${ADD} ELSIF to_regclass('teams') IS NOT NULL THEN ${ADD_OTHER} END IF;`,
      'teams.b',
    ],
    [`IF to_regclass('t') IS NOT NULL THEN ${ADD} ELSE ${ADD} END IF;`, 'teams.a? teams.a'],
    [`PERFORM FROM pg_type WHERE typname = 'plan'; IF NOT FOUND THEN ${ADD} END IF;`, ''],
    [`IF to_regclass('users') IS NOT NULL THEN RETURN; END IF; ${ADD}`, ''],
    [`IF to_regclass('t') IS NULL THEN RETURN; END IF; ${ADD}`, 'teams.a?'],
    [`IF random() > 0.5 THEN RETURN; END IF; ${ADD}`, 'teams.a?'],
    [`IF random() > 0.5 THEN RAISE 'no'; END IF; ${ADD}`, 'teams.a'],
    [`WHILE random() > 0.5 LOOP ${ADD} END LOOP; ${ADD_OTHER}`, 'teams.a? teams.b'],
  ])('%s', (body, expected) => {
    expect(added(block(body))).toBe(expected);
  });
});

describe('handlers', () => {
  const columnsAfter = (body) =>
    simulate(block(body))
      .catalog.find({ name: 'teams' })
      .columns.map(({ name }) => name);

  test.each(['duplicate_column', "SQLSTATE '42701'", 'undefined_table OR duplicate_column'])(
    '%s undoes its block, and runs',
    (condition) => {
      const body = `${ADD} ALTER TABLE users ADD age int; ALTER TABLE teams ADD c int; EXCEPTION WHEN ${condition} THEN ${ADD_OTHER}`;
      expect(columnsAfter(body)).toEqual(['id', 'title', 'b']);
      expect(added(block(body))).toBe('teams.a teams.b');
    },
  );

  test('a handler does not catch its own statements', () => {
    const { operations } = simulate(block(`${ADD} EXCEPTION WHEN duplicate_column THEN ${ADD_OTHER}`));
    expect(operations.map(({ site }) => site.catches)).toEqual([['duplicate_column'], []]);
  });

  test("a caller's handler catches what a routine raises", () => {
    expect(columnsAfter(`${ADD} PERFORM widen('users', 'age'); EXCEPTION WHEN duplicate_column THEN NULL;`)).toEqual([
      'id',
      'title',
    ]);
  });

  test('what the rows may undo is not certain', () => {
    expect(added(block(`${ADD} EXCEPTION WHEN unique_violation THEN NULL;`))).toBe('teams.a?');
  });
});
