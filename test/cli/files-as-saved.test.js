import fs from 'node:fs';
import path from 'node:path';
import { expect, test } from 'vitest';
import { findingsIn, lockstep } from '../support/cli';
import { temporaryDirectory } from '../support/on-disk';
import { HISTORY, MIGRATION } from '../support/project';
import { SCHEMA } from '../support/schema';

const SQL = "SET lock_timeout = '1s';\n/* café */ ALTER TABLE users ALTER name SET NOT NULL;\n";
const projectWith = (content) => temporaryDirectory({ [HISTORY]: SCHEMA, [MIGRATION]: content });
const placesIn = async (content) =>
  (await findingsIn(projectWith(content), MIGRATION)).map(({ rule, line, column }) => [rule, line, column]);

const ENCODINGS = {
  'UTF-8 with a BOM': (text) => Buffer.from(`\ufeff${text}`),
  'UTF-16LE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le'),
  'UTF-16LE without a BOM': (text) => Buffer.from(text, 'utf16le'),
  'UTF-16BE': (text) => Buffer.from(`\ufeff${text}`, 'utf16le').swap16(),
  'Latin-1': (text) => Buffer.from(text, 'latin1'),
  CRLF: (text) => Buffer.from(text.replaceAll('\n', '\r\n')),
};

test.each(
  Object.entries({
    ...ENCODINGS,
    'lower case': (text) => text.toLowerCase(),
    'no last semicolon': (text) => text.slice(0, -2),
  }),
)('%s gives the same finding in the same place', async (_, save) =>
  expect(await placesIn(save(SQL))).toEqual([['set-not-null', 2, 30]]),
);

test.each(Object.entries(ENCODINGS))('a fix keeps %s', async (_, save) => {
  const [plain, other] = [projectWith(SQL), projectWith(save(SQL))];
  for (const root of [plain, other]) expect((await lockstep(root, `fix ${MIGRATION}`)).status).toBe(0);
  expect(fs.readFileSync(path.join(other, MIGRATION))).toEqual(
    save(fs.readFileSync(path.join(plain, MIGRATION), 'utf8')),
  );
});

test.each([
  "\\set ON_ERROR_STOP on\n\\echo it's starting",
  "COPY teams (id, title) FROM stdin;\n1\tit's; DROP TABLE users;\n\\.",
  'GRANT SELECT ON users TO :"reader"; COMMENT ON TABLE users IS :\'note\';',
  'GRANT SELECT ON ${schema}.users TO ${role};',
  'GRANT SELECT ON {{ index .Options "Namespace" }}.users TO reader;',
])('%j is read past', async (above) => {
  expect(await placesIn(`${above}\n${SQL}`)).toEqual([['set-not-null', above.split('\n').length + 2, 30]]);
});

test('a statement with a placeholder is judged', async () => {
  expect(await placesIn(SQL.replace('users', '${schema}.users'))).toEqual([['set-not-null', 2, 40]]);
});

test.each([
  ['MySQL', 'CREATE TABLE `t` (id int AUTO_INCREMENT) ENGINE=InnoDB;'],
  ['SQLite', 'CREATE TABLE t (id integer PRIMARY KEY AUTOINCREMENT);'],
  ['ClickHouse', 'CREATE TABLE t (id UInt64) ENGINE = MergeTree ORDER BY id;'],
])('a %s folder gets one notice', async (name, sql) => {
  const root = temporaryDirectory({ [HISTORY]: sql, [MIGRATION]: 'ALTER TABLE t MODIFY id bigint;' });
  expect(await findingsIn(root)).toMatchObject([{ severity: 'information', message: expect.stringContaining(name) }]);
});
