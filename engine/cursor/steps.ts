// A migration as its statements, each with the schemas that it passes through.
import { readSql, type Statement } from '../changes/statements';
import type { Source } from '../files/folder';
import type { Operation, Script } from '../locks/operation';
import { simulate } from '../locks/simulate';
import type { History } from '../project/history';
import type { Catalog } from '../schema/catalog';

export interface Step {
  readonly statement: Statement;
  readonly operations: readonly Operation[];
  /** Before each operation, and after the last. */
  readonly catalogs: readonly Catalog[];
}

/** One direction of a migration, or the schema dump. */
export interface Run {
  readonly file: Pick<Source, 'path' | 'text'> & Partial<Source>;
  readonly script: Script;
  readonly steps: readonly Step[];
  /** What a statement after its last would meet, with the search path that it has set. */
  readonly atEnd: Catalog;
  /** What the next migration meets. */
  readonly after: Catalog;
}

export function runScript(history: History, file: Run['file'], script: Script, before: Catalog): Run {
  // An operation holds only the schema before it, so one more statement shows what the last has done.
  const closing = readSql('SELECT').map((statement) => ({ ...statement, query: -1 }));
  const statements = [...script.statements, ...closing];
  const { operations, catalog: after } = simulate({ ...script, statements }, before, history.target);
  let next = 0;
  const steps = script.statements.map((statement): Step => {
    const first = next;
    while (operations[next]?.site.statement === statement) next++;
    const own = operations.slice(first, next);
    const catalogs = [...own.map(({ catalog }) => catalog), operations[next]?.catalog ?? after];
    return { statement, operations: own, catalogs };
  });
  return { file, script, steps, atEnd: operations[next]?.catalog ?? after, after };
}

export const runSource = (history: History, source: Source, before: Catalog): Run =>
  runScript(history, source, history.runner.read(source, before), before);
