import { expect, test } from 'vitest';
import { applyEdits } from '../../engine/span';
import { oddCharacterIn } from '../../engine/sql/odd-characters';
import { MIGRATION, sqlProject, TestProject } from '../support/project';
import { SCHEMA } from '../support/schema';

const findings = (sql, overrides) =>
  sqlProject(SCHEMA, sql, overrides)
    .findings(MIGRATION)
    .filter(({ rule }) => ['syntax-error', 'unsupported-syntax', 'unchecked'].includes(rule));

test.each([
  ['ALTER\u00a0TABLE users ADD x int;', 'a no-break space (U+00A0)', 'ALTER TABLE users ADD x int;'],
  ['\u200bSELECT 1;', 'a zero-width character', 'SELECT 1;'],
  ['COMMENT ON TABLE users IS ‘all of them’;', 'a curly quote', "COMMENT ON TABLE users IS 'all of them';"],
  ["COMMENT ON TABLE users IS 'people’;", 'a curly quote', "COMMENT ON TABLE users IS 'people';"],
  ['– the first one\nSELECT 1;', 'an en dash', '-- the first one\nSELECT 1;'],
  ['SELECT 2 – 1;', 'an en dash', 'SELECT 2 - 1;'],
  ['CREATE TABLE `t` (a int);', 'a backtick', 'CREATE TABLE "t" (a int);'],
  ["CREATE TABLE t (a text DEFAULT '，'，b int);", 'a full-width comma', "CREATE TABLE t (a text DEFAULT '，',b int);"],
  ['ALTER TABLE users ADD x int；\nSELECT 1;', 'a full-width semicolon', 'ALTER TABLE users ADD x int;\nSELECT 1;'],
  ['DO $$ BEGIN DELETE\u00a0FROM users; END $$;', 'a no-break space', 'DO $$ BEGIN DELETE FROM users; END $$;'],
])('%s names its cause', (sql, cause, mended) => {
  const [finding, ...others] = findings(sql);
  expect(finding.message).toContain(`The cause is ${cause}`);
  expect(applyEdits(sql, finding.suggestions[0].edits)).toBe(mended);
  expect(others).toEqual([]);
});

test('a character that is not the cause is not blamed', () => {
  for (const sql of ["SELECT '‘a’' FROM;", 'SELECT a\u00a0b FROM;'])
    expect(findings(sql)[0].message).not.toContain('cause');
  expect([oddCharacterIn('users\u200b'), oddCharacterIn('größe')]).toEqual([
    'a zero-width character (U+200B)',
    undefined,
  ]);
});

test.each([
  ['RETURN QUERY SELEC 1;', 'SELEC 1'],
  ['DELETE FROM users; DELETE users;', 'users;\nEND'],
  ['IF true RETURN; END IF;', '; END IF'],
  ["RAISE NOTICE 'a' RETURN;", 'RETURN;'],
])('the error in %s is placed', (body, rest) => {
  const sql = `CREATE FUNCTION f() RETURNS SETOF int LANGUAGE plpgsql AS $$\nBEGIN ${body}\nEND $$;`;
  expect(findings(sql).map(({ rule, span }) => [rule, sql.slice(span.start, span.start + rest.length)])).toEqual([
    ['syntax-error', rest],
  ]);
});

test('a body with a placeholder is not judged', () => {
  expect(findings('CREATE FUNCTION f() RETURNS int LANGUAGE sql AS $$ ${query} $$;')).toEqual([]);
});

test.each(['REPACK users;', "WAIT FOR LSN '0/0';", 'ALTER SUBSCRIPTION s REFRESH SEQUENCES;'])(
  '%s is unchecked on 19 alone',
  (sql) => {
    const rules = (pgVersion) => findings(sql, { pgVersion }).map(({ rule }) => rule);
    expect([rules(18), rules(19)]).toEqual([['unsupported-syntax'], ['unchecked']]);
  },
);

test('an image of 19 is read as 19', () => {
  expect(new TestProject({ 'compose.yaml': 'image: postgres:19', [MIGRATION]: '' }).history.version).toBe(19);
});
