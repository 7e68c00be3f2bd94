// An independent parser must see the same tables and columns, in the statements that it can read.
import { parseFirst } from 'pgsql-ast-parser';
import { expect, test } from 'vitest';
import { parseStatement } from '../../engine/changes/parsed-statement';

function theirs(sql) {
  const statement = parseFirst(sql);
  const { schema, name } = statement.table ?? statement.name;
  const columns = statement.columns ?? statement.changes.map((change) => change.column);
  return { schema, name, columns: columns.map((column) => column.name.name ?? column.name).sort() };
}

function ours(sql) {
  const { changes } = parseStatement(sql);
  const [{ table, columns }] = changes;
  const names = (columns ?? changes.map((change) => change.column)).map((column) => column.name ?? column);
  return { schema: table.schema, name: table.name, columns: names.sort() };
}

test.each([
  'CREATE TABLE Users (ID int PRIMARY KEY, "Full Name" text NOT NULL, tags varchar(9)[])',
  'CREATE TABLE IF NOT EXISTS "App".orders (total numeric(10, 2) DEFAULT 0, /* x int, */ "é" text)',
  'ALTER TABLE app."Users" ADD COLUMN Age int, DROP COLUMN "order"',
  'ALTER TABLE ONLY users ALTER COLUMN name SET NOT NULL, ALTER email TYPE text, ALTER age DROP DEFAULT',
  'ALTER TABLE IF EXISTS users RENAME COLUMN "Name" TO title',
])('%s', (sql) => expect(ours(sql)).toEqual(theirs(sql)));
