import { expect, test } from 'vitest';
import { compareHistory } from '../../scripts/lib/compare-history';
import { sqlProject } from '../support/project';
import { PARTITIONS, SCHEMA } from '../support/schema';
import { createDatabase } from './support/database';

const compare = async (sql) =>
  compareHistory((await createDatabase(15)).client, sqlProject(SCHEMA + PARTITIONS, sql).history);

test('the replay follows automatic names, renames and drops as the server does', async () => {
  const comparison = await compare(`
    CREATE SCHEMA app; SET search_path = app, public;
    CREATE TABLE "Orders" (id serial PRIMARY KEY, user_id bigint REFERENCES users, total int CHECK (total > 0), UNIQUE (user_id, total));
    CREATE INDEX ON users (lower(email)); CREATE INDEX ON users (name); CREATE INDEX ON users (name); CREATE INDEX ON events (day);
    ALTER TABLE users RENAME name TO title; ALTER TABLE users RENAME TO people; ALTER TABLE people DROP email;
    CREATE TABLE copy (LIKE "Orders" INCLUDING ALL); ALTER TABLE "Orders" DROP total; ALTER TABLE teams SET SCHEMA app;`);
  expect(comparison).toMatchObject({ onlyOnServer: [], onlyInReplay: [] });
  expect(comparison.agreed).toBeGreaterThan(40);
});

test('the comparison notices what the replay cannot know', async () => {
  const { onlyOnServer } = await compare("DO $$ BEGIN EXECUTE 'CREATE TABLE t' || floor(random()) || ' ()'; END $$;");
  expect(onlyOnServer.join()).toContain('t0');
});
