// Replays history with every step kept, apart from the history's own replay, whose few saved schemas stay as they are.
import { readSql } from '../changes/statements';
import type { Direction, Migration } from '../files/folder';
import type { Script } from '../locks/operation';
import type { History } from '../project/history';
import { Catalog } from '../schema/catalog';
import type { Focus } from './focus';
import { runScript, runSource, type Run } from './steps';

const scriptOf = (text: string): Script => ({
  statements: readSql(text).map((statement) => ({ ...statement, query: statement.start })),
  transaction: 'none',
  problems: [],
});

/** A migration that cannot be read has its own finding, and changes nothing here. */
export function runMigration(history: History, migration: Migration, direction: Direction, before: Catalog): Run {
  try {
    return runSource(history, history.source(migration, direction), before);
  } catch {
    return { file: { path: migration.path, text: '' }, script: scriptOf(''), steps: [], atEnd: before, after: before };
  }
}

/** The schema dump, the ups that run before the cursor, and last the cursor's own run. Pauses after each migration. */
export function* runsUpTo({ cursor: { history, migration: own }, source, run }: Focus): Generator<void, Run[]> {
  const runs: Run[] = [];
  const { schemaDump: path } = history.settings;
  if (path !== undefined) {
    const text = history.folder.peek(path);
    runs.push(runScript(history, { path, text }, scriptOf(text), new Catalog()));
  }
  const earlier = history.migrations.slice(0, history.positionOf(own.path));
  for (const migration of source.direction === 'down' ? [...earlier, own] : earlier) {
    runs.push(runMigration(history, migration, 'up', runs.at(-1)?.after ?? new Catalog()));
    yield;
  }
  return [...runs, run];
}
