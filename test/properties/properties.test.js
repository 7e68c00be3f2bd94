import path from 'node:path';
import fc from 'fast-check';
import { parseSync } from 'libpg-query';
import { expect, test } from 'vitest';
import { Lines } from '../../engine/files/lines';
import { nextPiece } from '../../engine/sql/split';
import { checkFile } from '../../checker/check';
import { CALLS } from '../postgres/builders/calls';
import { codeProject } from '../support/code-layouts';
import { MIGRATION, ROOT, sqlProject, TestProject } from '../support/project';
import { PARTITIONS, SCHEMA } from '../support/schema';
import { AWKWARD_STATEMENTS, holds, migrations, mutated } from './arbitraries';

const BASE = SCHEMA + PARTITIONS;
const withoutPlaces = (tree) =>
  JSON.stringify(tree, (key, value) => (/location$|_start$|_end$/.test(key) ? undefined : value));

function expectSoundFindings(project, file) {
  const { findings, text } = project.checked(file) ?? { findings: [] };
  for (const { span, isFault, message, fixes } of findings) {
    expect(isFault, message).toBeFalsy();
    expect(span.start >= 0 && span.start <= span.end && span.end <= text.length, message).toBe(true);
    fixes();
  }
  return findings;
}

/** A fix may be declined, but what it writes must be readable. */
function expectSoundFixes(project, file) {
  const unreadable = () => project.findingsFrom(1).filter((line) => /: (?:syntax-error|unchecked):/.test(line));
  const [findings, wasReadable] = [expectSoundFindings(project, file), !unreadable().length];
  if (!findings.length) return;
  project.fixAll(file);
  if (wasReadable) expect(unreadable()).toEqual([]);
}

test("the splitter cuts where PostgreSQL's parser does", () => {
  holds(migrations(), (text) => {
    const trees = [];
    for (let piece = nextPiece(text, 0); piece; piece = nextPiece(text, piece.next))
      trees.push(parseSync(text.slice(piece.start, piece.end)).stmts.map(({ stmt }) => withoutPlaces(stmt)));
    expect(trees).toEqual(parseSync(text).stmts.map(({ stmt }) => [withoutPlaces(stmt)]));
  });
});

test('a position counts the line breaks before it', () => {
  holds(
    fc.string({ unit: fc.constantFrom('a', '😀', '\n', '\r\n') }),
    fc.string({ unit: fc.constantFrom('b', '\n') }),
    (before, after) => {
      const lines = before.split('\n');
      expect(new Lines(before + after).positionAt(before.length)).toEqual({
        line: lines.length - 1,
        character: lines.at(-1).length,
      });
    },
  );
});

test('every prefix of a SQL migration is read', () => {
  const text = AWKWARD_STATEMENTS.join('\n');
  for (let end = 0; end <= text.length; end++) expectSoundFindings(sqlProject(BASE, text.slice(0, end)), MIGRATION);
});

test('every prefix of a TypeScript migration is read', () => {
  const { project, file } = codeProject(
    'knex',
    SCHEMA,
    "for (const c of ['age']) await knex.schema.alterTable('users', (t) => t.index(c));\n  await knex.raw(`DROP TABLE ${'teams'}`);",
  );
  const text = project.read(file);
  for (let end = 0; end <= text.length; end++) expectSoundFindings(project.write({ [file]: text.slice(0, end) }), file);
});

test('any SQL, mutated or not, is read and fixed', () => {
  holds(fc.oneof(migrations(), mutated(migrations())), fc.constantFrom('generic', 'psql'), (text, runner) =>
    expectSoundFixes(sqlProject(BASE, text, { runner }), MIGRATION),
  );
});

test.each(Object.keys(CALLS))('any %s call, mutated or not, is read and fixed', (runner) => {
  const calls = fc.constantFrom(...CALLS[runner].map((call) => `await ${call};`));
  holds(fc.oneof(calls, mutated(calls), mutated(calls)), (code) => {
    const { project, file } = codeProject(runner, SCHEMA, code);
    expectSoundFixes(project, file);
  });
});

test('after any edits, a workspace that was kept says what a fresh one says', () => {
  const names = Array.from({ length: 70 }, (_, n) => `migrations/${100 + n}_step.sql`);
  const name = fc.constantFrom(...[1, 2, 31, 32, 33, 34, 64, 69].map((position) => names[position]));
  const edits = fc.array(fc.tuple(name, fc.option(fc.oneof(migrations(), mutated(migrations()))), name), {
    maxLength: 8,
  });
  holds(edits, (steps) => {
    const project = new TestProject(Object.fromEntries(names.map((file, n) => [file, n ? '' : BASE])));
    const kept = project.workspace;
    const said = (workspace, file) => {
      const located = workspace.locate(path.join(ROOT, file));
      return located && checkFile(located).findings.map(({ rule, span, message }) => [rule, span, message]);
    };
    for (const [edited, text, viewed] of steps) {
      const isStructural = text === null || project.read(edited) === undefined;
      project.write({ [edited]: text });
      kept.textChanged(path.join(ROOT, edited));
      if (isStructural) kept.refresh();
      for (const file of [edited, viewed]) expect(said(kept, file)).toEqual(said(project.workspace, file));
    }
  });
});
