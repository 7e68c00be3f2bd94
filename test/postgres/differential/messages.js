// What the judge needs to know of the SQL that a runner sends, told from its text alone.
import { nextPiece } from '../../../engine/sql/split';

const BEGIN = /^(?:begin|start transaction)\b/i;
const COMMIT = /^(?:commit|end)\b/i;
const SETTING = /^(?:set|reset)\b|^select 1$/i;
const CONCURRENT = /^(?:create\s+(?:unique\s+)?index|drop\s+index|reindex\s+\w+)\s+concurrently\b/i;
const INNER_COMMIT = /\bcommit(?:\s+and\s+chain)?\s*;/gi;

function piecesOf(text) {
  const pieces = [];
  for (let piece = nextPiece(text, 0); piece; piece = nextPiece(text, piece.next))
    pieces.push({ ...piece, sql: text.slice(piece.start, piece.end) });
  return pieces;
}

export const statementsOf = (message) => piecesOf(message).map(({ sql }) => sql);

const isLoop = (sql) => /^do\b/i.test(sql) && sql.search(INNER_COMMIT) >= 0;
export const isScaffolding = (sql) => [BEGIN, COMMIT, SETTING].some((pattern) => pattern.test(sql));
export const onlySets = (message) => statementsOf(message).every((sql) => SETTING.test(sql));
export const loops = (message) => statementsOf(message).some(isLoop);
export const buildsConcurrently = (message) =>
  statementsOf(message).some((sql) => CONCURRENT.test(sql) && /^create/i.test(sql));

/** A loop that runs some PL/pgSQL after each of its commits. No handler can enclose a commit, so none can catch what that raises. */
export const afterEachCommit = (loop, code) => loop.replace(INNER_COMMIT, (commit) => `${commit} ${code}`);

/** Cuts a message after each COMMIT, so that the judge can look and stop there. */
export function cutAtCommits(message) {
  const cuts = piecesOf(message)
    .slice(0, -1)
    .filter(({ sql }) => COMMIT.test(sql))
    .map(({ next }) => next);
  if (!cuts.length) return [message];
  // The server runs several statements in an implicit transaction. A part left with one must not escape that.
  return [0, ...cuts].map((start, index) => `SELECT 1;${message.slice(start, cuts[index])}`);
}

/** Whether all the work of these messages commits at once. */
export function isOneTransaction(messages) {
  let [commits, isOpen, hasWork] = [0, false, false];
  for (const message of messages) {
    for (const sql of statementsOf(message)) {
      if (CONCURRENT.test(sql) || isLoop(sql)) return false;
      if (BEGIN.test(sql)) isOpen = true;
      if (COMMIT.test(sql)) isOpen = false;
      hasWork ||= !isScaffolding(sql);
    }
    if (isOpen || !hasWork) continue;
    commits++;
    hasWork = false;
  }
  return commits <= 1;
}
