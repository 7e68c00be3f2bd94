// What each kind of client is told before a fix changes files.
import path from 'node:path';
import { afterEach, describe, expect, test, vi } from 'vitest';
import { UserError } from '../../engine/errors';
import { callsIn, publish } from '../cli/git';
import { temporaryDirectory } from '../support/on-disk';
import { HISTORY, MIGRATION } from '../support/project';
import { startServer } from './connect';

const TABLE = 'CREATE TABLE users (id bigint PRIMARY KEY, age int, name text);\nCREATE TABLE teams (title text);\n';
const NOT_NULL = 'ALTER TABLE users ALTER name SET NOT NULL;\n';
const RETYPE = 'ALTER TABLE users ALTER age TYPE bigint;\n';
const IN_BLOCK = "DO $$ BEGIN ALTER TABLE teams ADD CHECK (title > ''); ALTER TABLE teams ADD extra int; END $$;\n";
const CAVEAT = /`users.age` .*last column/;
const MERGED = /already on `origin\/main`/;
const ON_SAVE = { only: ['source.fixAll.lockstep'], triggerKind: 2 };

const LAZY = { textDocument: { codeAction: { disabledSupport: true, resolveSupport: { properties: ['edit'] } } } };
const CLIENTS = {
  vscode: { capabilities: LAZY, initializationOptions: { hasCommands: true, isTrusted: true } },
  restricted: { capabilities: LAZY, initializationOptions: { hasCommands: true, isTrusted: false } },
  asking: { capabilities: { ...LAZY, workspace: { applyEdit: true }, window: { showMessage: {} } } },
  lazy: { capabilities: LAZY },
  bare: { capabilities: {} },
};

afterEach(() => vi.unstubAllEnvs());

async function editing(kind, sql, { isMerged = false } = {}) {
  const files = { [HISTORY]: TABLE, [MIGRATION]: `SET lock_timeout = '1s';\n${sql}` };
  const server = await startServer(files, CLIENTS[kind]);
  if (isMerged) publish(server.root, temporaryDirectory());
  await server.open(MIGRATION);
  const range = { start: { line: 1, character: 0 }, end: { line: 1, character: 200 } };
  const actions = (context) => server.ask('codeAction', MIGRATION, { range, context: { diagnostics: [], ...context } });
  const resolve = (action) => server.client.sendRequest('codeAction/resolve', action);
  return {
    ...server,
    actions,
    resolve,
    first: async (context) => resolve((await actions(context))[0]),
    propose: ({ command }, more) => server.client.sendRequest('lockstep/fix', { ...command.arguments[0], ...more }),
  };
}

function gitCalls() {
  const trace = path.join(temporaryDirectory(), 'trace');
  vi.stubEnv('GIT_TRACE2', trace);
  return () => callsIn(trace);
}

describe('VS Code', () => {
  test.each([
    ['a caveat', RETYPE, false, {}, CAVEAT],
    ['a caveat of Fix all', RETYPE, false, ON_SAVE, CAVEAT],
    ['a merged migration', NOT_NULL, true, {}, MERGED],
    ['Fix all of a merged migration', NOT_NULL, true, ON_SAVE, MERGED],
  ])('gets a question in place of an edit for %s', async (_, sql, isMerged, context, detail) => {
    const server = await editing('vscode', sql, { isMerged });
    const action = await server.first(context);
    expect([action.edit, action.command.command]).toEqual([undefined, 'lockstep.confirmFix']);
    expect((await server.propose(action)).confirmation.details).toEqual([expect.stringMatching(detail)]);
  });

  test('is asked after a value, too', async () => {
    const server = await editing('vscode', NOT_NULL, { isMerged: true });
    const action = (await server.actions()).find(({ command }) => command?.command === 'lockstep.fixWithValue');
    expect(await server.propose(action, { value: "'nobody'" })).toMatchObject({
      diff: expect.stringContaining("'nobody'"),
      confirmation: { details: [expect.stringMatching(MERGED)] },
    });
  });

  test('runs git only once a fix is picked, and sees a push made since the last one', async () => {
    const server = await editing('vscode', NOT_NULL);
    const calls = gitCalls();
    const [action] = await server.actions();
    expect(calls()).toEqual([]);
    expect((await server.resolve(action)).edit).toBeDefined();
    publish(server.root, temporaryDirectory());
    expect((await server.resolve(action)).edit).toBeUndefined();
  });

  test('runs no git until the workspace is trusted', async () => {
    const server = await editing('restricted', NOT_NULL, { isMerged: true });
    const calls = gitCalls();
    expect((await server.first()).edit).toBeDefined();
    expect(calls()).toEqual([]);
    await server.client.sendNotification('lockstep/didGrantTrust');
    expect((await server.first()).edit).toBeUndefined();
    expect(calls()).not.toEqual([]);
  });

  test('gets an error for a `base` that names nothing', async () => {
    const server = await editing('vscode', NOT_NULL, { isMerged: true });
    await server.save('lockstep.config.json', '{ "base": "gone" }');
    await expect(server.first()).rejects.toThrow(/`gone`, which names no commit/);
  });

  test('is told why a fix is declined, and where the manual way is', async () => {
    const server = await editing('vscode', IN_BLOCK);
    for (const context of [{}, ON_SAVE]) {
      const action = await server.first(context);
      expect(action).toMatchObject({ title: expect.stringContaining('not possible here'), isPreferred: false });
      expect(action.edit).toBeUndefined();
      expect(action.command.arguments).toEqual([
        expect.stringContaining('DO block'),
        { page: expect.stringMatching(/add-check\.md$/) },
      ]);
    }
  });

  test('is told what a partial Fix all leaves', async () => {
    const action = await (await editing('vscode', IN_BLOCK + NOT_NULL)).first(ON_SAVE);
    expect(action.title).toBe('Fix all Lockstep findings in this file (leaves 1 finding)');
    expect(action.edit).toBeDefined();
    expect(action.command.arguments[1]).toMatch(/^Fix all left 1 finding\. add-check: .*DO block/);
  });

  test('is sent to Fix all for a fix that is declined only on its own', async () => {
    const server = await editing('vscode', `${NOT_NULL}ALTER TABLE users ADD CHECK (age > 0);\n`);
    await server.shows(MIGRATION, ['set-not-null', 'add-check']);
    const { findings } = await server.project.check(path.join(server.root, MIGRATION));
    vi.spyOn(findings[0].fixes()[0], 'plan').mockImplementationOnce(() => {
      throw new UserError('It needs the next one.');
    });
    const [{ title, command }] = await server.actions();
    expect(title).toContain('only with Fix all');
    expect(command.arguments[0]).toMatch(/"Fix all" can apply this fix.*It needs the next one/);
    expect((await server.client.sendRequest('lockstep/fix', command.arguments[1].fixAll)).diff).toContain('NOT VALID');
  });
});

describe('a client that can ask', () => {
  async function pick(server, answer) {
    const seen = { messages: [], edits: [] };
    server.client.onRequest('window/showMessageRequest', async ({ message, actions }) => {
      seen.messages.push(message);
      return answer(actions);
    });
    server.client.onRequest('workspace/applyEdit', ({ edit }) => {
      seen.edits.push(edit);
      return { applied: true };
    });
    const { edit, command } = await server.first();
    expect(edit).toBeUndefined();
    await server.client.sendRequest('workspace/executeCommand', command).catch((error) => (seen.error = error.message));
    return seen;
  }

  test.each([
    ['agrees', ([accept]) => accept, 1],
    ['cancels', ([, cancel]) => cancel, 0],
    ['dismisses it', () => null, 0],
  ])('shows everything in one question, and the user %s', async (_, answer, count) => {
    const { messages, edits } = await pick(await editing('asking', RETYPE, { isMerged: true }), answer);
    expect(messages).toEqual([expect.stringMatching(CAVEAT)]);
    expect(messages[0]).toMatch(MERGED);
    expect(edits).toHaveLength(count);
  });

  test('gets no edit if the text changed while it asked', async () => {
    const server = await editing('asking', RETYPE);
    const typeThenAccept = ([accept]) => server.type(MIGRATION, `\n${RETYPE}`).then(() => accept);
    expect(await pick(server, typeThenAccept)).toMatchObject({ edits: [], error: expect.stringContaining('changed') });
  });

  test('gets a plain edit where there is nothing to ask', async () => {
    const { edit, command } = await (await editing('asking', NOT_NULL)).first();
    expect([edit.documentChanges.length > 1, command]).toEqual([true, undefined]);
  });

  test('does not make git run for each keystroke', async () => {
    const server = await editing('asking', NOT_NULL, { isMerged: true });
    await server.actions({ triggerKind: 2 });
    const calls = gitCalls();
    await server.type(MIGRATION, `-- Typing\n${NOT_NULL}`);
    expect((await server.actions({ triggerKind: 2 }))[0].command.command).toBe('lockstep.server.confirmFix');
    expect(calls()).toEqual([]);
  });
});

describe.each(['lazy', 'bare'])('a %s client that cannot ask', (kind) => {
  test('reads the warnings in the title', async () => {
    const [action] = await (await editing(kind, RETYPE, { isMerged: true })).actions();
    expect(action).toMatchObject({ title: expect.stringMatching(CAVEAT), edit: {}, isPreferred: false });
    expect(action.title).toMatch(MERGED);
  });

  test('gets no such edit on save, where nobody reads a title', async () => {
    const { edit, disabled } = await (await editing(kind, RETYPE)).first(ON_SAVE);
    expect([edit, disabled.reason]).toEqual([undefined, expect.stringMatching(CAVEAT)]);
  });

  test('gets a declined fix disabled, with the manual way', async () => {
    const [action] = await (await editing(kind, IN_BLOCK)).actions();
    expect(action.disabled.reason).toMatch(/DO block.*lockstep explain add-check/);
    expect(action.title.includes('not possible')).toBe(kind === 'bare');
  });
});

test('a fix that was listed before its migration was merged is not applied in silence', async () => {
  const server = await editing('lazy', NOT_NULL);
  const [action] = await server.actions();
  publish(server.root, temporaryDirectory());
  await expect(server.resolve(action)).rejects.toThrow(MERGED);
  expect((await server.actions())[0].title).toMatch(MERGED);
});
