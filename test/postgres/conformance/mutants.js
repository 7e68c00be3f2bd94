// Misspells, doubles or removes a name in each migration of a history, and asks both PostgreSQL and Lockstep about it.
import { check } from '../../../checker/check';
import { locateIn } from '../../../engine/changes/statements';
import { Overlay } from '../../../engine/files/file-system';
import { applyEdits, shift, slice } from '../../../engine/span';
import { dollarBody } from '../../../engine/sql/lexer';
import { Tokens } from '../../../engine/sql/tokens';

/** The tokens that are names, with spans in the statement. Those of a DO block count, as it runs. */
function namesIn(text, keywords, entersBody) {
  const tokens = new Tokens(text);
  return tokens.list.flatMap((token, index) => {
    const body = token.kind === 'dollar' && entersBody && dollarBody(text, token);
    if (body) return namesIn(slice(text, body), keywords, false).map((span) => shift(span, body.start));
    if (token.kind === 'quoted') return [{ start: token.start + 1, end: token.end - 1 }];
    return token.kind === 'word' && !keywords.has(tokens.word(index)) ? [token] : [];
  });
}

function misspelt(name, { pick }) {
  const at = pick([...Array(name.length).keys()].slice(name.length > 1 ? 1 : 0));
  const [head, letter, next = '', tail] = [name.slice(0, at), name[at], name[at + 1], name.slice(at + 2)];
  const slips = [head + letter + letter + next + tail, head + next + tail, head + next + letter + tail];
  return pick(slips.filter((slip) => slip && slip !== name));
}

/** What defines a name: a statement, or a column or a constraint of a new table, which has a comma to go with it. */
const definitionsIn = (statement) => [
  { span: locateIn(statement, { start: 0, end: statement.parsed.text.length }), separator: ';\n' },
  ...statement.parsed.changes
    .flatMap((change) => (change.kind === 'create-table' ? change.columns.slice(0, -1) : []))
    .map(({ span }) => ({ span: locateIn(statement, span), separator: ', ' })),
];

const MUTATIONS = {
  misspell(text, statement, dice, keywords) {
    const name = dice.pick(namesIn(statement.parsed.text, keywords, statement.parsed.body !== undefined));
    const span = name && locateIn(statement, name);
    return span && { start: span.start, end: span.end, text: misspelt(slice(text, span), dice) };
  },
  double(text, statement, dice) {
    // It runs here without that word, so that it can be rolled back, and two of them would then pass.
    if (/\bconcurrently\b/i.test(text)) return undefined;
    const { span, separator } = dice.pick(definitionsIn(statement));
    return { start: span.start, end: span.start, text: slice(text, span) + separator };
  },
  remove(text, statement, dice) {
    const { span, separator } = dice.pick(definitionsIn(statement));
    const comma = separator === ', ' ? text.indexOf(',', span.end) + 1 : span.end;
    return { start: span.start, end: comma, text: '' };
  },
};

const isControl = ({ parsed }) => parsed.changes[0]?.kind === 'transaction';

/** Runs the statements in one transaction, and returns the first error. */
async function run(client, { simulation }, end) {
  await client.query('BEGIN');
  try {
    for (const { parsed } of simulation.script.statements.filter((statement) => !isControl(statement)))
      await client.query(parsed.text.replace(/\bconcurrently\b/i, ''));
    await client.query('SET CONSTRAINTS ALL IMMEDIATE');
    await client.query(`${end}; RESET ALL`);
    return undefined;
  } catch (error) {
    await client.query('ROLLBACK');
    return error.message;
  }
}

/** The server has no rows but those of the migrations, so it cannot confirm what depends on others. */
const failuresIn = (analysis) =>
  check(analysis).filter(
    ({ category, severity, message }) =>
      ['failure', 'syntax'].includes(category) && severity === 'error' && !/^Fails (?:if|once)/.test(message),
  );

/** Yields a trial for each mutant. The server takes the history as it goes. */
export async function* mutantsOf(client, history, dice, count) {
  const keywords = new Set((await client.query('SELECT word FROM pg_get_keywords()')).rows.map(({ word }) => word));
  for (const [position, migration] of history.migrations.entries()) {
    const original = history.analyse(migration);
    const { text } = original.source;
    const statements = original.simulation.script.statements.filter((statement) => !isControl(statement));
    const isTried = statements.length > 0 && !failuresIn(original).length && !(await run(client, original, 'ROLLBACK'));
    for (const kind of Object.keys(MUTATIONS).flatMap((name) => Array(isTried ? count : 0).fill(name))) {
      const edit = MUTATIONS[kind](text, dice.pick(statements), dice, keywords);
      if (!edit) continue;
      const files = new Overlay(history.folder.files);
      files.texts.set(migration.path, applyEdits(text, [edit]));
      const mutant = history.fork(files, position).analyse(migration);
      const [error, finding] = [await run(client, mutant, 'ROLLBACK'), failuresIn(mutant)[0]?.message];
      yield { migration, kind, was: slice(text, edit), now: edit.text, error, finding, agrees: !error === !finding };
    }
    if (!(await run(client, original, 'COMMIT'))) continue;
    // It may need to commit as it goes.
    for (const { parsed } of original.simulation.script.statements) {
      await client.query(parsed.text).catch((cause) => {
        throw new Error(`PostgreSQL rejects ${migration.name}: ${cause.message}`, { cause });
      });
    }
  }
}
