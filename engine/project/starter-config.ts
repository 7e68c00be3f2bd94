import path from 'node:path';
import { CONFIG_FORMAT } from './config-schema';
import type { History } from './history';

/** A first lockstep.config.json that spells out what was detected. */
export function starterConfig(root: string, histories: readonly History[], skipsExisting: boolean): string {
  const migrations = histories
    .filter((history) => !history.foreignDialect)
    .map(({ folder, runner, version, migrations: all }) => ({
      path: path.relative(root, folder.path).replaceAll(path.sep, '/') || '.',
      runner: runner.id,
      pgVersion: version,
      // Repeatable and uncommitted migrations have no version, and are still being written.
      startAfter: skipsExisting ? all.findLast(({ name }) => /^(?!R__).*\d/.test(name))?.name : undefined,
    }));
  return `${JSON.stringify({ version: CONFIG_FORMAT, migrations, rules: {} }, null, 2)}\n`;
}
