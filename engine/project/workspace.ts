import path from 'node:path';
import { CODE_FILE, Folder, isSqlFile, type Migration } from '../files/folder';
import { CONFIG_FILE, Configuration } from './configuration';
import type { FileSystem } from '../files/file-system';
import { History } from './history';
import { folderOf, HELD_SUFFIX, isNamedForMigrations, looksLikeMigration } from './locate';
import { DEFAULT_SETTINGS, type Overrides } from './settings';

export interface Located {
  readonly history: History;
  readonly migration: Migration;
}

const SKIPPED_DIRECTORY =
  /^(?:\..*|node_modules|bower_components|vendor|target|dist|build|out|coverage|__pycache__|venv)$/;
const MAX_DEPTH = 24;

export const isSkippedDirectory = (name: string): boolean => SKIPPED_DIRECTORY.test(name);

/** Finds the history that a file belongs to. The editor and the command line both come through here. */
export class Workspace {
  private histories = new Map<string, History>();
  private readonly configurations = new Map<string, Configuration | undefined>();
  /** Histories from before the last refresh, whose replayed schemas may still hold. */
  private readonly outdated = new Map<string, History>();

  constructor(
    readonly files: FileSystem,
    private readonly ruleIds: readonly string[],
    private overrides: Overrides = {},
  ) {}

  /** The nearest configuration file at or above a directory. */
  configuration(directory: string): Configuration | undefined {
    if (!this.configurations.has(directory)) {
      const folder = new Folder(directory, this.files);
      const isRoot = folder.has('.git') || path.dirname(directory) === directory;
      const own = folder.has(CONFIG_FILE)
        ? new Configuration(path.join(directory, CONFIG_FILE), this.files, this.ruleIds)
        : undefined;
      this.configurations.set(directory, own ?? (isRoot ? undefined : this.configuration(path.dirname(directory))));
    }
    return this.configurations.get(directory);
  }

  configurationOf(file: string): Configuration | undefined {
    return this.configuration(path.dirname(file));
  }

  isSchemaDump(file: string): boolean {
    return [...this.histories.values(), ...this.outdated.values()].some(({ settings }) => settings.schemaDump === file);
  }

  /** Every configuration file read so far. */
  configurationsInUse(): Configuration[] {
    return [...new Set(this.configurations.values())].filter((configuration) => configuration !== undefined);
  }

  history(directory: string): History {
    let history = this.histories.get(directory);
    if (!history) {
      history = new History(new Folder(directory, this.files), {
        ...(this.configuration(directory)?.settingsFor(directory) ?? DEFAULT_SETTINGS),
        ...this.overrides,
      });
      const older = this.outdated.get(directory);
      if (older) history.adopt(older);
      this.outdated.delete(directory);
      this.histories.set(directory, history);
    }
    return history;
  }

  /** Undefined for a file that is no migration. A SQL file that the user names is one wherever it lies. */
  locate(file: string, isNamed = false): Located | undefined {
    const isCode = CODE_FILE.test(file);
    const directory = folderOf(file);
    if (!isCode && !isSqlFile(file)) return undefined;
    const configuration = this.configuration(directory);
    if (configuration?.ignores(file)) return undefined;
    if (
      isCode &&
      !isNamed &&
      !configuration?.lists(directory) &&
      !/migrat/i.test(directory) &&
      !/\d{3}/.test(path.basename(file))
    )
      return undefined;

    const history = this.history(directory);
    const migration =
      history.migrations[history.positionOf(file) ?? -1] ??
      history.unlisted.find((candidate) => candidate.path === file);
    if (migration) return isNamed || this.isMigration(history, migration) ? { history, migration } : undefined;
    const unlisted = history.folder.candidates().find((candidate) => candidate.path === file);
    return isNamed && !isCode && unlisted ? { history, migration: unlisted } : undefined;
  }

  /** The migrations in and below a directory. If the user names it, its own SQL files count too. */
  *discover(directory: string, isNamed = false, depth = 0): Generator<Located> {
    const name = path.basename(directory);
    if (depth > MAX_DEPTH || (depth > 0 && (isSkippedDirectory(name) || name.endsWith(HELD_SUFFIX)))) return;
    const folder = new Folder(directory, this.files);
    const entries = folder.entries();
    const configuration = this.configuration(directory);
    const taken = new Set<string>();
    const own = entries
      .map((entry) => path.join(directory, entry.name))
      .find((file) => isSqlFile(file) && folderOf(file) !== directory);
    if (own && depth === 0) {
      // The directory is one migration, or a part of its runner's layout.
      for (const entry of entries) {
        const located = this.locate(path.join(directory, entry.name), isNamed);
        if (located?.migration.path === path.join(directory, entry.name)) yield located;
      }
      return;
    }
    const mayHoldMigrations = (migration: Migration) =>
      folderOf(migration.path) === directory && (isSqlFile(migration.path) || /\d{3}/.test(migration.name));
    if (
      !own &&
      (isNamedForMigrations(folder) ||
        configuration?.lists(directory) === true ||
        folder.candidates().some(mayHoldMigrations))
    ) {
      const history = this.history(directory);
      for (const migration of [...history.migrations, ...history.unlisted]) {
        if (folderOf(migration.path) !== directory || !(isNamed || this.isMigration(history, migration))) continue;
        taken.add(path.dirname(migration.path));
        if (!configuration?.ignores(migration.path)) yield { history, migration };
      }
    }
    for (const entry of entries.toSorted((a, b) => a.name.localeCompare(b.name))) {
      const child = path.join(directory, entry.name);
      if (entry.isDirectory && !entry.isLink && !taken.has(child)) yield* this.discover(child, false, depth + 1);
    }
  }

  private isMigration(history: History, migration: Migration): boolean {
    const { folder, runner } = history;
    return (
      this.configuration(folder.path)?.lists(folder.path) === true || looksLikeMigration(folder, runner, migration)
    );
  }

  /** A file's text changed. Returns whether that can change the findings of other files. */
  textChanged(file: string): boolean {
    const directory = folderOf(file);
    const history = this.histories.get(directory) ?? this.outdated.get(directory);
    const position = history?.positionOf(file);
    if (position !== undefined) history?.invalidateAfter(position);
    return position !== undefined;
  }

  /** Files came or went, or something that detection reads has changed. */
  refresh(overrides = this.overrides): void {
    this.overrides = overrides;
    for (const [directory, history] of this.histories) this.outdated.set(directory, history);
    this.histories = new Map();
    this.configurations.clear();
  }

  /** Something changed that any replayed schema may rest on. */
  reset(): void {
    this.refresh();
    this.outdated.clear();
  }
}
