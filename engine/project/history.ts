import { readStatements, wholeFile } from '../changes/statements';
import { messageOf, UserError } from '../errors';
import type { Script, Simulation } from '../locks/operation';
import type { OpenTransaction } from '../locks/session';
import { simulate, type Target } from '../locks/simulate';
import { detectRunner, runnerNamed } from '../runners';
import { Folder, isSqlFile, type Migration } from '../runners/folder';
import type { Direction, Runner, Source } from '../runners/runner';
import { Catalog } from '../schema/catalog';
import { detectForeignDialect } from './dialect';
import type { FileSystem } from './file-system';
import { isStray } from './locate';
import type { Settings } from './settings';
import { tableMatcher } from './table-pattern';
import { DEFAULT_VERSION, detectVersion } from './version';

/** The database between two migrations. */
export interface State {
  readonly catalog: Catalog;
  readonly open?: OpenTransaction;
  /** Why earlier files are missing from it. */
  readonly gaps: readonly string[];
}

/** One direction of a migration, run against the schema that history leaves for it. */
export interface Analysis {
  readonly history: History;
  readonly source: Source;
  readonly simulation: Simulation;
  readonly gaps: readonly string[];
}

const CHECKPOINT_INTERVAL = 32;

/** The migrations of one folder, in order, and the schema before each. */
export class History {
  readonly runner: Runner;
  readonly migrations: readonly Migration[];
  readonly version: number;
  /** The file that the version was taken from, if it was detected. */
  readonly versionFile?: string;
  /** Set if the runner's own list is unreadable, and the files are taken in name order instead. */
  readonly listingProblem?: string;
  private dialect?: { readonly name?: string };
  private readonly target: Target;
  private readonly positions = new Map<string, number>();
  /** The state before some of the migrations, by position. */
  private states = new Map<number, State>();

  constructor(
    readonly folder: Folder,
    readonly settings: Settings,
  ) {
    this.runner = settings.runner ? runnerNamed(settings.runner) : detectRunner(folder);
    const detected = settings.pgVersion === undefined ? detectVersion(folder) : undefined;
    this.version = settings.pgVersion ?? detected?.version ?? DEFAULT_VERSION;
    this.versionFile = detected?.file;
    this.target = { version: this.version, isSmall: tableMatcher(settings.smallTables) };
    let migrations: Migration[];
    try {
      migrations = this.runner.list(folder);
    } catch (error) {
      if (!(error instanceof UserError)) throw error;
      this.listingProblem = error.message;
      migrations = runnerNamed('generic').list(folder);
    }
    this.migrations = migrations.filter(
      (migration) => migration.path !== settings.schemaDump && !isStray(migration, migrations),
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
      );
  }

  positionOf(file: string): number | undefined {
    return this.positions.get(file);
  }

  /** Forgets the schema after a migration whose text changed. */
  invalidateAfter(position: number): void {
    for (const known of this.states.keys()) if (known > position) this.states.delete(known);
  }

  /** Takes over what an older history of the same folder had worked out, as far as the two agree. */
  adopt(older: History, upTo = Infinity): this {
    const isAlike =
      older.runner === this.runner &&
      older.version === this.version &&
      JSON.stringify(older.settings) === JSON.stringify(this.settings);
    const firstDifference = this.migrations.findIndex(
      ({ path }, position) => older.migrations[position]?.path !== path,
    );
    const limit = Math.min(upTo, firstDifference < 0 ? this.migrations.length : firstDifference);
    if (isAlike) this.states = new Map([...older.states].filter(([position]) => position <= limit));
    return this;
  }

  /** This history as it would be with other files, which differ only from `position` on. */
  fork(files: FileSystem, position: number): History {
    const settings = { ...this.settings, runner: this.runner.id, pgVersion: this.version };
    const forked = new History(new Folder(this.folder.path, files), settings);
    forked.states = new Map([...this.states].filter(([known]) => known <= position));
    return forked;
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

  /** Replays up to a position, pausing after each migration so that the caller can let other work run. */
  *replay(position: number): Generator<void, State> {
    let from = position;
    while (from > 0 && !this.states.has(from)) from--;
    let state = this.states.get(from) ?? this.initialState();
    this.states.set(from, state);
    for (const [offset, migration] of this.migrations.slice(from, position).entries()) {
      try {
        state = { ...this.run(this.runner.read(this.source(migration, 'up'), state.catalog), state), gaps: state.gaps };
      } catch (error) {
        state = withGap(
          state,
          error instanceof UserError ? error.message : `Lockstep failed on ${migration.path}: ${messageOf(error)}`,
        );
      }
      this.remember(from + offset + 1, state);
      yield;
    }
    return state;
  }

  stateBefore(position: number): State {
    const replay = this.replay(position);
    for (;;) {
      const step = replay.next();
      if (step.done) return step.value;
    }
  }

  /** A migration that the runner does not list is taken for the newest. */
  analyse(migration: Migration, direction: Direction = 'up'): Analysis {
    const position = this.positionOf(migration.path);
    const state = this.stateBefore(
      position === undefined ? this.migrations.length : position + (direction === 'up' ? 0 : 1),
    );
    const source = this.source(migration, direction);
    const simulation = simulate(
      this.runner.read(source, state.catalog),
      state.catalog,
      this.target,
      direction === 'up' ? state.open : undefined,
    );
    if (direction === 'up' && position !== undefined) {
      this.states.set(position + 1, { catalog: simulation.catalog, open: simulation.open, gaps: state.gaps });
      if ((position - 1) % CHECKPOINT_INTERVAL > 0) this.states.delete(position - 1);
    }
    return { history: this, source, simulation, gaps: state.gaps };
  }

  private run(script: Script, state: State): Pick<State, 'catalog' | 'open'> {
    const { catalog, open } = simulate(script, state.catalog, this.target, state.open);
    return { catalog, open };
  }

  /** Keeps the newest state and regular checkpoints, so memory grows slowly with history. */
  private remember(position: number, state: State): void {
    this.states.set(position, state);
    if ((position - 1) % CHECKPOINT_INTERVAL > 0) this.states.delete(position - 1);
  }

  private initialState(): State {
    const empty: State = { catalog: new Catalog(), gaps: [] };
    const { schemaDump } = this.settings;
    if (schemaDump === undefined) return empty;
    const text = this.folder.peek(schemaDump);
    if (!text) return withGap(empty, `The schema dump ${schemaDump} is missing, empty or unreadable.`);
    const statements = readStatements(wholeFile(text), { start: 0, end: text.length }, (piece) => piece.start);
    return { ...empty, ...this.run({ statements, transaction: 'none', problems: [] }, empty) };
  }
}

function withGap(state: State, reason: string): State {
  const catalog = state.catalog.snapshot();
  catalog.doubtEverything();
  return { catalog, gaps: [...state.gaps, reason] };
}
