// Sends migration files the way each runner that npm does not have is documented to. Written apart
// from the engine's own model of the runners, so that the two check each other.
import { nextPiece } from '../../../engine/sql/split';

function statementsOf(text) {
  const statements = [];
  for (let piece = nextPiece(text, 0); piece; piece = nextPiece(text, piece.next))
    statements.push(text.slice(piece.start, piece.end));
  return statements;
}

const wrapped = (messages) => ['BEGIN', ...messages, 'COMMIT'];
const isConcurrent = (sql) => /^(?:create (?:unique )?|drop )index concurrently/i.test(sql);

function gooseMessages(text, direction) {
  const [up, down = ''] = text.split(/^-- \+goose Down.*/m);
  const messages = [];
  let [pending, isInBlock] = ['', false];
  for (const line of (direction === 'up' ? up : down).split('\n')) {
    if (line.startsWith('-- +goose Statement')) isInBlock = line.includes('Begin');
    else if (isInBlock || !line.startsWith('--')) pending += `${line}\n`;
    if (!isInBlock && (line.startsWith('-- +goose StatementEnd') || /;\s*(?:--.*)?$/.test(line))) {
      messages.push(pending);
      pending = '';
    }
  }
  if (pending.trim()) throw new Error(`goose: unfinished statement: ${pending}`);
  return text.includes('-- +goose NO TRANSACTION') ? messages : wrapped(messages);
}

function flywayMessages(text, read, file) {
  const statements = statementsOf(text);
  if (read(`${file}.conf`)?.includes('executeInTransaction=false') || statements.every(isConcurrent)) return statements;
  if (statements.some(isConcurrent)) throw new Error('Flyway: mixed transactional and non-transactional statements');
  return wrapped(statements);
}

function supabaseMessages(text) {
  const statements = statementsOf(text);
  const isOneByOne =
    text.startsWith('-- pg-delta: transaction=false\n') || statements.some((sql) => /^(?:begin|commit)$/i.test(sql));
  return isOneByOne || (statements.length === 1 && isConcurrent(statements[0])) ? statements : wrapped(statements);
}

/** From a file's text to the messages that reach the server. */
const SENDERS = {
  generic: (text) => [text],
  'golang-migrate': (text) => [text],
  prisma: (text, read) =>
    /"prisma": "7\.[4-9]/.test(read('/project/package.json') ?? '') && !/^DO |DROP INDEX CONCURRENTLY/m.test(text)
      ? statementsOf(text)
      : [text],
  psql: statementsOf,
  sqlx: (text) => (text.startsWith('-- no-transaction') ? [text] : wrapped([text])),
  diesel: (text, read, file) =>
    read(file.replace(/\w+\.sql$/, 'metadata.toml'))?.includes('run_in_transaction = false') ? [text] : wrapped([text]),
  goose: (text, _, __, direction) => gooseMessages(text, direction),
  flyway: flywayMessages,
  supabase: supabaseMessages,
};

export async function send(database, project, migrations, direction = 'up') {
  const read = (file) => project.files.read(file);
  const sender = SENDERS[project.history.runner.id];
  for (const migration of direction === 'up' ? migrations : migrations.toReversed()) {
    const file = direction === 'down' ? (migration.downPath ?? migration.path) : migration.path;
    for (const message of sender(read(file), read, file, direction)) {
      await database.query(message).catch(async (error) => {
        await database.query('ROLLBACK');
        throw new Error(`${migration.name}: ${error.message}\n${message.slice(0, 1000)}`, { cause: error });
      });
    }
  }
}
