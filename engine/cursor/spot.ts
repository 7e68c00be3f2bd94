// Finds the SQL at the cursor. A mark is typed there, and the runner's own reading shows where it comes out.
import type { CodeScript } from '../builders/read-code';
import { spanOf } from '../builders/code/parse-code';
import { CODE_FILE, type Direction, type Source } from '../files/folder';
import type { Located } from '../project/workspace';
import type { Catalog } from '../schema/catalog';
import { applyEdits, contains, lineEnd, lineStart } from '../span';
import { literalsIn, parseTyped, type Literal } from './literals';
import { namesIn, type Name } from './names';
import { runSource } from './steps';
import { unsentSql } from './unsent';

/** Plain letters, which every builder takes for part of a name. */
export const MARK = 'zqxj';

export interface Cursor extends Located {
  readonly file: string;
  readonly offset: number;
}

export interface Spot {
  /** Without the mark. */
  readonly source: Source;
  /** The schema that this direction of the migration meets. */
  readonly before: Catalog;
  /** Read with the mark. */
  readonly script: CodeScript;
  /** How many of its statements run before the cursor's. */
  readonly above: number;
  /** The cursor's statement, with the mark. */
  readonly sql: string;
  /** The token with the mark. */
  readonly name: Name;
  /** The script has no such statement yet, and `sql` stands in for it. */
  readonly isUnsent: boolean;
  /** The user has opened a quote in SQL and not closed it. In `sql` it is closed. */
  readonly isUnclosed: boolean;
  /** In code, the string that the cursor is in. Its offsets count the mark. */
  readonly literal?: Literal;
}

type Reading = Pick<Spot, 'source' | 'before' | 'script'>;

export const withMark = (text: string, offset: number): string =>
  applyEdits(text.replaceAll(MARK, '_'.repeat(MARK.length)), [{ start: offset, end: offset, text: MARK }]);

/** Alike in any case and with any underscores, as a builder may turn `teamId` into `team_id`. */
export const loosely = (name: string): string => name.toLowerCase().replaceAll('_', '');

export const textOf = ({ history, migration, file }: Cursor): string =>
  history.source(migration, file === migration.path ? 'up' : 'down').text;

export function spotAt(cursor: Cursor): Spot | undefined {
  const { history, file, offset } = cursor;
  const written = withMark(textOf(cursor), offset);
  const code = CODE_FILE.test(file) ? parseTyped(file, written, offset) : undefined;
  const literal = code && literalsIn(code.tree, code.text).find(({ start, end }) => start <= offset && offset < end);
  if (CODE_FILE.test(file) && !literal) return undefined;

  const tried: Reading[] = [];
  for (const reading of readings(cursor, code?.text ?? written)) {
    for (const [above, { parsed }] of reading.script.statements.entries()) {
      const found = markIn(parsed.text, literal);
      if (found) return { ...reading, ...found, above, literal, isUnsent: false };
    }
    tried.push(reading);
  }
  const sql = code && literal && unsentSql(code.tree, literal, history.runner.id);
  const found = sql === undefined ? undefined : markIn(sql, literal);
  const place = { start: offset, end: offset };
  const reading = tried.find(({ script: { code } }) => code?.entry && contains(spanOf(code.entry), place)) ?? tried[0];
  if (!found || !reading) return undefined;
  const above = reading.script.statements.findLastIndex(({ passage }) => (passage.call?.end ?? Infinity) <= offset) + 1;
  return { ...reading, ...found, above, literal, isUnsent: true };
}

/** The directions that the file holds, read with another text in its place. */
function* readings({ history, migration, file }: Cursor, text: string): Generator<Reading> {
  const read = (direction: Direction, before: Catalog): Reading => {
    const source = history.source(migration, direction);
    return { source, before, script: history.runner.read({ ...source, text }, before) };
  };
  const { catalog } = history.stateBefore(history.positionOf(migration.path) ?? history.migrations.length);
  if (file === migration.path) yield read('up', catalog);
  if (file === (migration.downPath ?? migration.path))
    yield read('down', runSource(history, history.source(migration, 'up'), catalog).after);
}

function markIn(written: string, literal: Literal | undefined): Pick<Spot, 'sql' | 'name' | 'isUnclosed'> | undefined {
  if (!written.includes(MARK)) return undefined;
  const sql = withQuoteClosed(written);
  // A builder makes more names from its argument, such as an index's from a column's.
  const isOwn = (name: string) => !literal || loosely(literal.value).includes(loosely(name));
  const name = namesIn(sql, MARK).find(
    (candidate) => (candidate.name.split(/['"]/).every(isOwn) || !candidate.quote) && candidate.slot(),
  );
  return name && { sql, name, isUnclosed: sql !== written };
}

/** An open quote would take the rest of the statement for a name. */
function withQuoteClosed(sql: string): string {
  const at = sql.indexOf(MARK);
  const [{ quote } = {}] = namesIn(sql, MARK);
  const line = sql.slice(lineStart(sql, at), lineEnd(sql, at));
  const end = at + (/^[\p{L}\p{N}_]*/u.exec(sql.slice(at))?.[0].length ?? 0);
  if (!quote || sql[end] === quote || line.split(quote).length % 2 === 1) return sql;
  return sql.slice(0, end) + quote + sql.slice(end);
}
