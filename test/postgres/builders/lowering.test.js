// Our lowering of a call must do to a real database what the real library does, and lock and scan the same on the way.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { codeProject } from '../../support/code-layouts';
import { MIGRATION, sqlProject } from '../../support/project';
import { rows, SCHEMA } from '../../support/schema';
import { openDatabase } from '../support/database';
import { differences, SAME } from '../support/differences';
import { dataOf, schemaOf } from '../support/snapshot';
import { CALLS, EXTRAS } from './calls';
import { LIBRARIES, recordMessages } from './libraries';

const RESET = `DROP SCHEMA IF EXISTS app, other CASCADE; DROP SCHEMA public CASCADE; CREATE SCHEMA public; ${SCHEMA} ${rows(60)} ${EXTRAS}`;
const UNREPEATABLE = ['x', 'a', 'y', 'created_at', 'updated_at'];
const OTHER_OBJECTS = `SELECT typname || enumlabel FROM pg_enum JOIN pg_type t ON t.oid = enumtypid UNION ALL SELECT nspname FROM pg_namespace
  UNION ALL SELECT domain_name || coalesce(domain_default, '') FROM information_schema.domains WHERE domain_schema = 'public' ORDER BY 1`;
/** What a library asks the catalog, and how it sets up a connection. */
const HOUSEKEEPING = /^\s*(?:select|set|show)\b/i;

/** The changes in order, each with what it locks and reads. Libraries differ harmlessly in where they tidy up. */
function effectsOf(sql) {
  const { operations } = sqlProject(SCHEMA + EXTRAS, sql, { runner: 'psql' }).checked(MIGRATION).analyses[0].simulation;
  return operations
    .filter(
      ({ effect, isInUse, change }) =>
        effect.work.length || effect.bulkWrite || (isInUse && /column|null|default|relation/.test(change.kind)),
    )
    .map(
      ({ change, blocks, effect }) =>
        `${change.kind} ${blocks.map(({ table, mode }) => `${table.name} ${mode}`)} ${effect.work.map(({ kind }) => kind)} ${Boolean(effect.bulkWrite)}`,
    );
}

describe.each(Object.entries(CALLS))('%s', (runner, calls) => {
  let database, library;
  beforeAll(async () => {
    database = await openDatabase(15);
    library = await LIBRARIES[runner](database.url);
  });
  afterAll(async () => {
    await library.close();
    await database.drop();
  });
  const outcome = async () => ({
    schema: [...(await schemaOf(database)), ...(await database.rows(OTHER_OBJECTS)).flat()],
    data: await dataOf(database, UNREPEATABLE),
  });

  test.each(calls)('%s', async (call) => {
    const code = `await ${call};`;
    const { project, file } = codeProject(runner, SCHEMA + EXTRAS, code);
    const { problems, script } = project.checked(file).analyses[0].simulation;
    expect(problems).toEqual([]);
    const lowered = script.statements.map(({ parsed }) => parsed.text);
    expect(lowered).not.toEqual([]);

    await database.query(RESET);
    const sent = (await recordMessages(() => library.run(code))).filter((message) => !HOUSEKEEPING.test(message));
    const real = await outcome();
    await database.query(RESET);
    for (const statement of lowered) await database.query(statement);
    const ours = await outcome();

    expect(differences(ours.schema, real.schema)).toEqual(SAME);
    expect(ours.data).toEqual(real.data);
    expect(effectsOf(lowered.join(';\n'))).toEqual(effectsOf(sent.join(';\n')));
  });
});
