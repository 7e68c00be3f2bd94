import { expect, test } from 'vitest';
import { HISTORY, MIGRATION } from '../support/project';
import { startServer } from './connect';

const SCHEMA = `CREATE TYPE tier AS ENUM ('free', 'paid');
CREATE TABLE "Account" (id int, tier tier);
COMMENT ON TABLE "Account" IS '[x](command:y) <b>';
CREATE VIEW payers AS SELECT id FROM "Account" WHERE tier = 'paid';
`;
const CHANGE = 'ALTER TABLE "Account" ALTER tier SET NOT NULL;\nDROP VIEW payers;\n';

const range = (line, from, to) => ({ start: { line, character: from }, end: { line, character: to } });
const on = (line, character) => ({ position: { line, character } });

async function editing(textDocument = {}, files = {}) {
  const server = await startServer(
    { [HISTORY]: SCHEMA, [MIGRATION]: CHANGE, ...files },
    { capabilities: { textDocument } },
  );
  await server.open(MIGRATION);
  return server;
}

test('completion follows unsaved text, and replaces the quotes with the name', async () => {
  const server = await editing();
  await server.type(MIGRATION, 'CREATE TABLE fresh ();\nALTER TABLE "Ac"');
  expect(await server.ask('completion', MIGRATION, on(1, 15))).toMatchObject([
    { label: 'Account', filterText: '"Account"', textEdit: { range: range(1, 12, 16), newText: '"Account"' } },
    { label: 'fresh' },
  ]);
});

test('a client gets only the kinds of item that it knows', async () => {
  const kindFor = async (completion) => {
    const server = await editing({ completion });
    await server.type(MIGRATION, "SELECT ''::tier");
    return (await server.ask('completion', MIGRATION, on(0, 8)))[0].kind;
  };
  expect(await kindFor({ completionItemKind: { valueSet: [12, 20] } })).toBe(20);
  expect(await kindFor({})).toBe(12);
});

test('a bracket opens the list for columns, and not for any expression', async () => {
  const server = await editing();
  const afterBracket = async (text) => {
    await server.type(MIGRATION, text);
    const context = { triggerKind: 2, triggerCharacter: '(' };
    return server.ask('completion', MIGRATION, { ...on(0, text.length), context });
  };
  expect(await afterBracket('INSERT INTO "Account" (')).toHaveLength(2);
  expect(await afterBracket('DELETE FROM "Account" WHERE (')).toBeNull();
});

test("a hover has the object above the locks, and keeps the user's comment text", async () => {
  const server = await editing({ hover: { contentFormat: ['markdown', 'plaintext'] } });
  const { contents, range: where } = await server.ask('hover', MIGRATION, on(0, 15));
  expect(where).toEqual(range(0, 12, 21));
  expect(contents.value).toMatch(/^\*\*table\*\* `Account`\n\n```sql\nCREATE TABLE "Account" \([^]*\*\*Locks\*\*/);
  expect(contents.value).toContain('\\[x\\](command:y) \\<b\\>');
  expect((await server.ask('hover', MIGRATION, on(0, 2))).contents.value).toMatch(/^\*\*Locks/);
  expect((await server.ask('hover', MIGRATION, on(1, 12))).contents.value).toContain("WHERE tier = 'paid'");
});

test('a client without Markdown gets plain text', async () => {
  const server = await editing({ hover: { contentFormat: ['plaintext'] } });
  const { contents } = await server.ask('hover', MIGRATION, on(0, 29));
  expect(contents).toEqual({ kind: 'plaintext', value: expect.stringMatching(/^column Account.tier\n[^]*\nLocks\n/) });
  expect(contents.value).not.toMatch(/[`*]/);
});

test('a definition is a link only for a client that takes links', async () => {
  const [plain, linking] = [await editing(), await editing({ definition: { linkSupport: true } })];
  expect(await plain.ask('definition', MIGRATION, on(0, 29))).toEqual([
    { uri: plain.uriOf(HISTORY), range: range(1, 32, 36) },
  ]);
  expect(await linking.ask('definition', MIGRATION, on(0, 29))).toMatchObject([
    {
      targetUri: linking.uriOf(HISTORY),
      targetSelectionRange: range(1, 32, 36),
      originSelectionRange: range(0, 28, 32),
    },
  ]);
});

test('references leave out the definition on request', async () => {
  const server = await editing();
  const lines = async (includeDeclaration) => {
    const found = await server.ask('references', MIGRATION, { ...on(0, 29), context: { includeDeclaration } });
    return found.map(({ range: { start } }) => start.line);
  };
  expect(await lines(true)).toEqual([1, 3, 0]);
  expect(await lines(false)).toEqual([3, 0]);
});

test('a file that is no migration gets none of it', async () => {
  const server = await editing({}, { 'reports/accounts.sql': CHANGE });
  await server.open('reports/accounts.sql');
  for (const method of ['completion', 'hover', 'definition', 'references']) {
    const params = { ...on(0, 15), context: { includeDeclaration: true } };
    expect(await server.ask(method, 'reports/accounts.sql', params)).toBeNull();
  }
});
