import { expect, test, vi } from 'vitest';
import { findingsIn } from '../support/cli';
import { HISTORY, MIGRATION } from '../support/project';
import { SCHEMA } from '../support/schema';
import { startServer } from './connect';

const NOT_NULL = "SET lock_timeout = '1s';\nALTER TABLE users ALTER name SET NOT NULL;\n";
const WIDEN = "SET lock_timeout = '1s';\nALTER TABLE users ALTER email TYPE text;\n";
const AT_CLAUSE = { line: 1, character: 20 };

async function editing(sql) {
  const server = await startServer({ [HISTORY]: SCHEMA, [MIGRATION]: sql });
  await server.open(MIGRATION);
  return server;
}

const actionsIn = (server, context = {}) =>
  server.ask('codeAction', MIGRATION, {
    range: { start: AT_CLAUSE, end: AT_CLAUSE },
    context: { diagnostics: [], ...context },
  });

test('it says what the command line says, and links to the rule', async () => {
  const server = await editing(NOT_NULL);
  await server.shows(MIGRATION, ['set-not-null']);
  const [{ message, line, column }] = await findingsIn(server.root, MIGRATION);
  expect(server.published.get(server.uriOf(MIGRATION))[0]).toMatchObject({
    message,
    range: { start: { line: line - 1, character: column - 1 } },
    codeDescription: { href: expect.stringMatching(/set-not-null\.md$/) },
  });
});

test('a fix is one edit, which never overwrites', async () => {
  const server = await editing(NOT_NULL);
  const { edit } = await server.client.sendRequest('codeAction/resolve', (await actionsIn(server))[0]);
  expect(edit.documentChanges).toContainEqual(
    expect.objectContaining({ kind: 'create', options: { overwrite: false } }),
  );
  expect(edit.documentChanges.map(({ textDocument }) => textDocument)).toContainEqual({
    uri: server.uriOf(MIGRATION),
    version: 1,
  });
});

test('a fix offered for an older version is refused', async () => {
  const server = await editing(NOT_NULL);
  const [action] = await actionsIn(server);
  await server.type(MIGRATION, `\n${NOT_NULL}`);
  await expect(server.client.sendRequest('codeAction/resolve', action)).rejects.toThrow(/has changed/);
});

test('"Fix all" runs on save only when it is named', async () => {
  const server = await editing(NOT_NULL);
  expect(await actionsIn(server, { only: ['source.fixAll'], triggerKind: 2 })).toEqual([]);
  expect(await actionsIn(server, { only: ['source.fixAll.lockstep'], triggerKind: 2 })).toHaveLength(1);
});

test('changes to history, saved or not, and to the configuration refresh open files', async () => {
  const server = await editing(WIDEN);
  await server.shows(MIGRATION, []);
  await server.save(HISTORY, SCHEMA.replace('varchar(100)', 'int'));
  await server.shows(MIGRATION, ['change-column-type']);
  await server.open(HISTORY);
  await server.type(HISTORY, SCHEMA);
  await server.shows(MIGRATION, []);
  await server.type(MIGRATION, NOT_NULL);
  await server.shows(MIGRATION, ['set-not-null']);
  await server.save('lockstep.config.json', '{ "smallTables": ["users"] }');
  await server.shows(MIGRATION, []);
  await server.save('lockstep.config.json', '{ "smallTable": ["users"] }');
  await server.shows(MIGRATION, ['set-not-null']);
  expect(server.published.get(server.uriOf('lockstep.config.json'))[0].message).toContain('smallTables');
});

test('hints and hovers tell of locks, and hints can be switched off', async () => {
  const server = await editing(NOT_NULL);
  const hints = () =>
    server.ask('inlayHint', MIGRATION, { range: { start: { line: 0, character: 0 }, end: { line: 9, character: 0 } } });
  expect(await hints()).toMatchObject([{ label: 'blocks reads and writes · scans users', position: { line: 1 } }]);
  expect((await server.ask('hover', MIGRATION, { position: AT_CLAUSE })).contents.value).toContain('ACCESS EXCLUSIVE');
  await server.client.sendNotification('workspace/didChangeConfiguration', {
    settings: { lockstep: { inlayHints: false } },
  });
  expect(await hints()).toEqual([]);
});

test('"Check All" covers every root', async () => {
  const server = await startServer(
    { [`a/${MIGRATION}`]: NOT_NULL, [`b/${MIGRATION}`]: NOT_NULL, [`c/${MIGRATION}`]: NOT_NULL },
    { folders: ['a', 'b'] },
  );
  expect(await server.client.sendRequest('lockstep/checkAll', {})).toEqual({ files: 2, findings: 2 });
  await server.shows(`b/${MIGRATION}`, ['set-not-null']);
});

test('a URI keeps the spelling that the client gave it, as with the drive letters of Windows', async () => {
  const server = await startServer({ [HISTORY]: SCHEMA, [MIGRATION]: NOT_NULL });
  const uri = server.uriOf(MIGRATION).replace('002_', '002%5f');
  await server.open(MIGRATION, uri);
  await vi.waitFor(() => expect([...server.published.keys()]).toEqual([uri]), 10_000);
});

test("a generator's proposal has its caveats to confirm, and the next thing to do", async () => {
  const server = await editing('SELECT 1;');
  const generate = (generator, answers) =>
    server.client.sendRequest('lockstep/generate', { generator, folder: server.uriOf('migrations'), answers });
  expect(await generate('rename-table', { table: 'users', name: 'accounts' })).toMatchObject({
    confirmation: { details: [expect.stringContaining('GROUP BY')] },
    next: expect.stringContaining('migrations.held/rename_users_to_accounts.md'),
  });
  const plain = await generate('rename-column', { table: 'users', column: 'name', name: 'title' });
  expect(plain.confirmation).toBeUndefined();
  expect(plain.next).toContain('Run the new migrations.');
});
