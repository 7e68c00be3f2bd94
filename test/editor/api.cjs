const assert = require('node:assert/strict');
const fs = require('node:fs');
const path = require('node:path');
const { setTimeout: sleep } = require('node:timers/promises');
const vscode = require('vscode');

const [sqlRoot, knexRoot] = vscode.workspace.workspaceFolders.map(({ uri }) => uri.fsPath);
const inSql = (...parts) => path.join(sqlRoot, ...parts);
const run = vscode.commands.executeCommand;

async function eventually(check) {
  for (const deadline = Date.now() + 30_000; ; await sleep(50)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

async function open(file, text) {
  if (text !== undefined) {
    fs.mkdirSync(path.dirname(file), { recursive: true });
    fs.writeFileSync(file, text);
  }
  return (await vscode.window.showTextDocument(vscode.Uri.file(file), { preview: false })).document;
}

const diagnosticsOf = ({ uri }) => vscode.languages.getDiagnostics(uri).filter(({ source }) => source === 'lockstep');
const ruleOf = ({ code }) => code.value ?? code;
const expectRules = (document, rules) => eventually(() => assert.deepEqual(diagnosticsOf(document).map(ruleOf), rules));
const wholeOf = (document) => new vscode.Range(0, 0, document.lineCount, 0);

async function retype(document, text) {
  const edit = new vscode.WorkspaceEdit();
  edit.replace(document.uri, wholeOf(document), text);
  assert.ok(await vscode.workspace.applyEdit(edit));
}

async function applyAction(document, rule, title, kind) {
  const { range } = diagnosticsOf(document).find((diagnostic) => ruleOf(diagnostic) === rule);
  const action = (await run('vscode.executeCodeActionProvider', document.uri, range, kind, 20)).find((candidate) =>
    title.test(candidate.title),
  );
  assert.ok(await vscode.workspace.applyEdit(action.edit));
  if (action.command) await run(action.command.command, ...(action.command.arguments ?? []));
}

describe('Lockstep in VS Code', () => {
  afterEach(async () => {
    for (const document of vscode.workspace.textDocuments.filter(({ isDirty }) => isDirty)) await document.save();
    await run('workbench.action.closeAllEditors');
  });

  it('underlines the clause, links its page, and fixes it across files', async () => {
    const document = await open(inSql('migrations', '002_require_email.sql'));
    await expectRules(document, ['set-not-null']);
    const [{ range, code }] = diagnosticsOf(document);
    assert.equal(document.getText(range), 'ALTER COLUMN email SET NOT NULL');
    assert.match(fs.readFileSync(code.target.fsPath, 'utf8'), /^# set-not-null/);

    await applyAction(document, 'set-not-null', /validate later/);
    await expectRules(document, []);
    assert.match(document.getText(), /CHECK \(email IS NOT NULL\) NOT VALID/);
    assert.match(
      fs.readFileSync(inSql('migrations', '003_require_users_email.sql'), 'utf8'),
      /VALIDATE[^]*SET NOT NULL[^]*DROP CONSTRAINT/,
    );
  });

  it('fixes a TypeScript migration in another root', async () => {
    const document = await open(path.join(knexRoot, 'migrations', '20260212140000_index_orders.ts'));
    await expectRules(document, ['missing-lock-timeout', 'restated-column', 'create-index']);
    assert.equal(document.getText(diagnosticsOf(document)[2].range), "index('placed_at')");
    await applyAction(document, 'create-index', /concurrently/);
    await expectRules(document, ['restated-column']);
    const created = fs.readdirSync(path.join(knexRoot, 'migrations')).at(-1);
    assert.match(
      fs.readFileSync(path.join(knexRoot, 'migrations', created), 'utf8'),
      /transaction: false[^]*CREATE INDEX CONCURRENTLY/,
    );
  });

  it('keeps checking around a half-typed statement, and says nothing of other files', async () => {
    const other = await open(inSql('reports', 'signups.sql'), 'DROP TABLE users; SELEC');
    const document = await open(inSql('typing', 'migrations', '001_x.sql'), '');
    await retype(document, "ALTER TABLE users ADD note text DEFAULT 'unfini\nCREATE INDEX ON users (name);\n");
    await expectRules(document, ['syntax-error', 'create-index']);
    assert.deepEqual(diagnosticsOf(other), []);
  });

  it('links a scan to the statement whose lock it runs under, and explains locks in hovers and hints', async () => {
    const document = await open(
      inSql('locks', 'migrations', '001_x.sql'),
      "SET LOCAL lock_timeout = '1s';\nALTER TABLE users ADD x int;\nALTER TABLE users VALIDATE CONSTRAINT c;\n",
    );
    await expectRules(document, ['scan-under-lock']);
    assert.equal(document.getText(diagnosticsOf(document)[0].relatedInformation[0].location.range), 'ADD x int');
    const hovers = await run('vscode.executeHoverProvider', document.uri, new vscode.Position(2, 3));
    assert.match(
      hovers.flatMap(({ contents }) => contents.map(({ value }) => value)).join(),
      /ACCESS EXCLUSIVE, taken on line 2\. Stops reads and writes; scans/,
    );

    const hints = async () =>
      (await run('vscode.executeInlayHintProvider', document.uri, wholeOf(document))).map(({ label }) => label);
    assert.deepEqual(await hints(), [
      'blocks reads and writes · briefly locks users',
      'blocks reads and writes · scans users',
    ]);
    await vscode.workspace.getConfiguration('lockstep').update('inlayHints', false, vscode.ConfigurationTarget.Global);
    await eventually(async () => assert.deepEqual(await hints(), []));
  });

  it('follows unsaved edits to history, and changes to it on disk', async () => {
    const earlier = await open(inSql('history', 'migrations', '001_a.sql'), 'CREATE TABLE t (a varchar(10));');
    const document = await open(
      inSql('history', 'migrations', '005_b.sql'),
      "SET LOCAL lock_timeout = '1s';\nALTER TABLE t ALTER a TYPE varchar(5);",
    );
    await expectRules(document, ['change-column-type']);
    await retype(earlier, 'CREATE TABLE t (a varchar(3));');
    await expectRules(document, []);
    await vscode.workspace.fs.writeFile(
      vscode.Uri.file(inSql('history', 'migrations', '003_c.sql')),
      Buffer.from('CREATE VIEW v AS SELECT a FROM t;'),
    );
    await expectRules(document, ['impossible-type-change']);
  });

  it('follows its configuration, and reports a mistake in it without switching anything off', async () => {
    const document = await open(inSql('configured', 'migrations', '001_x.sql'), 'CREATE INDEX ON users (name);');
    await expectRules(document, ['create-index']);
    const config = await open(inSql('configured', 'lockstep.config.json'), '{ "rules": { "create-index": "off" } }');
    await expectRules(document, []);
    await retype(config, '{\n  // A comment is fine.\n  "rules": { "create-index": "off" },\n  "smalTables": []\n}');
    await expectRules(document, ['create-index']);
    await eventually(() => assert.match(diagnosticsOf(config)[0].message, /Did you mean `smallTables`/));
    assert.equal(diagnosticsOf(config)[0].range.start.line, 3);
    await eventually(async () => {
      const { items } = await run('vscode.executeCompletionItemProvider', config.uri, new vscode.Position(3, 3));
      assert.ok(items.some(({ label }) => label === 'checkDown'));
    });
  });

  it('writes an ignore comment, and offers to remove it once it is unused', async () => {
    const document = await open(inSql('ignored', 'migrations', '001_x.sql'), 'CREATE INDEX ON users (name);\n');
    await expectRules(document, ['create-index']);
    await applyAction(document, 'create-index', /for this statement/);
    await expectRules(document, []);
    await retype(document, document.getText().replace('INDEX ON', 'INDEX CONCURRENTLY ON'));
    await expectRules(document, ['unused-ignore']);
    await applyAction(document, 'unused-ignore', /Remove/);
    assert.equal(document.getText(), 'CREATE INDEX CONCURRENTLY ON users (name);\n');
  });

  it('fixes all findings of a file on request', async () => {
    const document = await open(inSql('migrations', '010_link_teams.sql'));
    await expectRules(document, ['add-foreign-key', 'create-index']);
    await applyAction(document, 'create-index', /Fix all/, 'source.fixAll.lockstep');
    await expectRules(document, []);
  });

  it('checks a file whatever language another extension gives it', async () => {
    const document = await vscode.languages.setTextDocumentLanguage(
      await open(inSql('languages', 'migrations', '001_x.pgsql'), 'TRUNCATE users;'),
      'plaintext',
    );
    await expectRules(document, ['missing-lock-timeout', 'truncate']);
  });

  it('checks all migrations, open or not', async () => {
    const file = vscode.Uri.file(inSql('closed', 'migrations', '001_x.sql'));
    await vscode.workspace.fs.writeFile(file, Buffer.from('CREATE INDEX ON users (name);'));
    await eventually(async () => {
      await run('lockstep.checkAllMigrations');
      assert.deepEqual(diagnosticsOf({ uri: file }).map(ruleOf), ['create-index']);
    });
  });
});
