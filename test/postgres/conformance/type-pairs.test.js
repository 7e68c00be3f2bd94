// Every type to every other, on an indexed column, with and without a cast in USING.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { simulate } from '../../../engine/locks/simulate';
import { readStatements, wholeFile } from '../../../engine/changes/statements';
import { Catalog } from '../../../engine/schema/catalog';
import { CONFORMANCE_MAJORS, openDatabase } from '../support/database';

const TYPES =
  `smallint|integer|bigint|real|double precision|numeric|numeric(10)|numeric(10,2)|numeric(12,2)|numeric(12,3)|money|oid|boolean
|text|varchar|varchar(10)|varchar(20)|char(10)|char(20)|citext|bytea|uuid|json|jsonb|xml|inet|cidr|bit(4)|varbit|varbit(4)|varbit(8)
|date|time|time(2)|timetz|timestamp|timestamp(3)|timestamp(6)|timestamptz|timestamptz(3)|interval|interval(2)|interval day|interval day to second(3)
|text[]|varchar[]|varchar(10)[]|varchar(20)[]|integer[]|bigint[]|colour|shape|plain_text|short_text|positive`.split(
    /\s*\|/,
  );

const DEFINITIONS = `
CREATE TYPE colour AS ENUM ('red');
CREATE TYPE shape AS ENUM ('round');
CREATE DOMAIN plain_text AS text;
CREATE DOMAIN short_text AS varchar(10);
CREATE DOMAIN positive AS integer CHECK (VALUE > 0);
`;

const HAS_NO_INDEX = /^(?:json|xml)$/;
const FILES = "SELECT pg_relation_filenode('t') AS heap, pg_relation_filenode(to_regclass('i')) AS index";

function run(sql, catalog, version) {
  const statements = readStatements(wholeFile(sql), { start: 0, end: sql.length }, () => 0);
  return simulate({ statements, transaction: 'file', problems: [] }, catalog, { version });
}

describe.each(CONFORMANCE_MAJORS)('PostgreSQL %i', (major) => {
  let database;
  beforeAll(async () => {
    database = await openDatabase(major, `CREATE EXTENSION citext; ${DEFINITIONS}`);
  });
  afterAll(() => database.drop());

  async function observed(statement, before) {
    try {
      const results = await database.query(`BEGIN; ${statement}; ${FILES}; ROLLBACK`);
      const [heap, index] = Object.values(results.at(-2).rows[0]);
      return heap !== before[0] ? 'rewrite' : index !== before[1] ? 'scan' : 'free';
    } catch {
      await database.query('ROLLBACK');
      return 'fails';
    }
  }

  test.each(TYPES)('from %s', async (from) => {
    const table = `DROP TABLE IF EXISTS t; CREATE TABLE t (c ${from}); ${HAS_NO_INDEX.test(from) ? '' : 'CREATE INDEX i ON t (c);'}`;
    await database.query(table);
    const [before] = await database.rows(FILES);
    const { catalog } = run(DEFINITIONS + table, new Catalog(), major);
    const [predicted, actual] = [{}, {}];
    for (const to of TYPES) {
      for (const clause of [to, `${to} USING c::${to}`]) {
        const statement = `SET LOCAL timezone = 'UTC'; ALTER TABLE t ALTER c TYPE ${clause}`;
        const { effect } = run(statement, catalog, major).operations.at(-1);
        predicted[clause] = effect.failure ? 'fails' : (effect.work[0]?.kind ?? 'free');
        actual[clause] = await observed(statement, before);
      }
    }
    const wrong = Object.keys(actual).filter((clause) => predicted[clause] !== actual[clause]);
    expect(wrong.map((clause) => `${clause}: ${actual[clause]}, not ${predicted[clause]}`)).toEqual([]);
  });
});
