import { messageOf, UserError } from '../errors';
import { isSqlFile, type Direction, type Folder, type Migration, type Source } from '../files/folder';
import { detectRunner, runnerNamed } from '../runners';
import type { Runner } from '../runners/runner';
import { detectForeignDialect, forOtherDatabases } from './dialect';
import { isStray } from './locate';
import type { Settings } from './settings';
import { DEFAULT_VERSION, detectVersion } from './version';

/** The migrations of one folder in the order they run, with the runner and server that they are for. */
export class MigrationList {
  readonly runner: Runner;
  readonly migrations: readonly Migration[];
  readonly version: number;
  /** The file that the version was taken from, if it was detected. */
  readonly versionFile?: string;
  /** Set if the runner's own list is unreadable, and the files are taken in name order instead. */
  readonly listingProblem?: string;
  private readonly isForOther: (migration: Migration) => boolean;
  private dialect?: { readonly name?: string };
  private unread?: readonly string[];
  private readonly positions = new Map<string, number>();

  constructor(
    readonly folder: Folder,
    readonly settings: Settings,
  ) {
    this.runner = settings.runner ? runnerNamed(settings.runner) : detectRunner(folder);
    const detected = settings.pgVersion === undefined ? detectVersion(folder) : undefined;
    this.version = settings.pgVersion ?? detected?.version ?? DEFAULT_VERSION;
    this.versionFile = detected?.file;
    let migrations: Migration[];
    try {
      migrations = this.runner.list(folder);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.listingProblem = error.message;
      migrations = runnerNamed('generic').list(folder);
    }
    this.isForOther = forOtherDatabases(migrations);
    this.migrations = migrations.filter(
      (migration) =>
        migration.path !== settings.schemaDump && !isStray(migration, migrations) && !this.isForOther(migration),
    );
    this.migrations.forEach(({ path, downPath }, position) => {
      this.positions.set(path, position);
      if (downPath) this.positions.set(downPath, position);
    });
  }

  /** The other database that this folder is for, if it is. */
  get foreignDialect(): string | undefined {
    return (this.dialect ??= { name: detectForeignDialect(this.folder, this.migrations) }).name;
  }

  /** Numbered SQL files that the runner does not run, or not yet. They are checked, but are no part of history. */
  get unlisted(): Migration[] {
    return this.folder
      .candidates()
      .filter(
        ({ name, path }) =>
          isSqlFile(path) && /^V?\d/.test(name) && !this.positions.has(path) && path !== this.settings.schemaDump,
      )
      .filter((migration) => !this.isForOther(migration));
  }

  /** Whether the runner has a migration that Lockstep does not read between this position and the one before. */
  followsUnread(position: number): boolean {
    const { scheme } = this.runner;
    if (!scheme) return false;
    const [previous, next] = [this.migrations[position - 1], this.migrations[position]];
    this.unread ??= scheme.unread?.(this.folder, this.migrations) ?? [];
    return this.unread.some(
      (name) => (!previous || scheme.order(previous.name, name) <= 0) && (!next || scheme.order(name, next.name) <= 0),
    );
  }

  positionOf(file: string): number | undefined {
    return this.positions.get(file);
  }

  source(migration: Migration, direction: Direction): Source {
    const path = (direction === 'down' ? migration.downPath : undefined) ?? migration.path;
    let text: string | undefined;
    try {
      text = this.folder.files.read(path);
    } catch (error) {
      throw new UserError(`Cannot read ${path}: ${messageOf(error)}`, { cause: error });
    }
    if (text === undefined) throw new UserError(`Cannot read ${path}: it is gone, or a link to nothing.`);
    return { folder: this.folder, migration, direction, path, text };
  }
}
