// Replays a stretch of history with every step kept. The schemas that the history itself has saved stay as they are.
import { readSql } from '../changes/statements';
import type { Direction, Migration } from '../files/folder';
import type { Script } from '../locks/operation';
import type { History } from '../project/history';
import { Catalog } from '../schema/catalog';
import { runScript, runSource, type Run } from './steps';

/** History saves its schema this often, so a stretch that starts there needs no replay of its own. */
const STRETCH = 32;

export interface Stretch {
  readonly before: Catalog;
  readonly after: Catalog;
  /** Pauses after each migration. */
  replay(): Generator<void, Run[]>;
}

/** What runs before a position, newest first, and last the schema dump. */
export function* stretchesBefore(history: History, position: number): Generator<Stretch> {
  let after = history.stateBefore(position).catalog;
  for (let end = position; end > 0;) {
    const start = Math.floor((end - 1) / STRETCH) * STRETCH;
    const before = history.stateBefore(start).catalog;
    const migrations = history.migrations.slice(start, end);
    yield { before, after, replay: () => runUps(history, migrations, before) };
    [end, after] = [start, before];
  }
  const { schemaDump } = history.settings;
  if (schemaDump !== undefined) yield { before: new Catalog(), after, replay: () => runDump(history, schemaDump) };
}

/** A migration that cannot be read has its own finding, and changes nothing here. */
export function runMigration(history: History, migration: Migration, direction: Direction, before: Catalog): Run {
  try {
    return runSource(history, history.source(migration, direction), before);
  } catch {
    return { file: { path: migration.path, text: '' }, script: scriptOf(''), steps: [], atEnd: before, after: before };
  }
}

function* runUps(history: History, migrations: readonly Migration[], before: Catalog): Generator<void, Run[]> {
  const runs: Run[] = [];
  for (const migration of migrations) {
    runs.push(runMigration(history, migration, 'up', runs.at(-1)?.after ?? before));
    yield;
  }
  return runs;
}

function* runDump(history: History, path: string): Generator<void, Run[]> {
  const text = history.folder.peek(path);
  const script = scriptOf(text);
  yield;
  return [runScript(history, { path, text }, script, new Catalog())];
}

const scriptOf = (text: string): Script => ({
  statements: readSql(text).map((statement) => ({ ...statement, query: statement.start })),
  transaction: 'none',
  problems: [],
});
