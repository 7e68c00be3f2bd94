import { readStatements, wholeFile } from '../changes/statements';
import { messageOf, UserError } from '../errors';
import type { Script, Simulation, Target } from '../locks/operation';
import type { OpenTransaction } from '../locks/session';
import { simulate } from '../locks/simulate';
import { Folder, type Migration, type Source, type Direction } from '../files/folder';
import { naturally } from '../runners/naming';
import type { RunnerId } from '../runners/runner';
import { Catalog } from '../schema/catalog';
import { declare } from '../schema/declare';
import { isThirdPartyExtension } from '../validity/outside';
import type { FileSystem } from '../files/file-system';
import { MigrationList } from './migration-list';
import { nameMatcher, tableMatcher } from './table-pattern';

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
  /** The schema that it meets. */
  readonly before: Catalog;
  readonly simulation: Simulation;
  readonly gaps: readonly string[];
}

const CHECKPOINT_INTERVAL = 32;

/** Supabase comes with some, and TypeORM installs what its entities need when it connects. */
const INSTALLS_EXTENSIONS: readonly RunnerId[] = ['supabase', 'typeorm'];

/** Replays a folder's migrations, and keeps the schema before some of them. */
export class History extends MigrationList {
  readonly target: Target = {
    version: this.version,
    isSmall: tableMatcher(this.settings.smallTables),
    isExternal: nameMatcher(this.settings.external),
    hasExternalParts: tableMatcher(this.settings.external.flatMap((glob) => /^(.+)\.[^.]*$/.exec(glob)?.[1] ?? [])),
  };
  /** The state before some of the migrations, by position. */
  private states = new Map<number, State>();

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

  /** Replays up to a position, pausing after each migration so that the caller can let other work run. */
  *replay(position: number): Generator<void, State> {
    let from = position;
    while (from > 0 && !this.states.has(from)) from--;
    let state = this.states.get(from) ?? this.initialState();
    this.states.set(from, state);
    for (const [offset, migration] of this.migrations.slice(from, position).entries()) {
      try {
        state = { ...this.run(this.runner.read(this.source(migration, 'up'), state.catalog), state), gaps: state.gaps };
        this.allowForUnread(state.catalog, from + offset + 1);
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
    const state =
      position === undefined
        ? this.stateForUnlisted(migration)
        : this.stateBefore(position + (direction === 'up' ? 0 : 1));
    const source = this.source(migration, direction);
    const simulation = simulate(
      this.runner.read(source, state.catalog),
      state.catalog,
      this.target,
      direction === 'up' ? state.open : undefined,
    );
    if (direction === 'up' && position !== undefined) {
      const catalog = this.allowForUnread(simulation.catalog.snapshot(), position + 1);
      this.states.set(position + 1, { catalog, open: simulation.open, gaps: state.gaps });
      if ((position - 1) % CHECKPOINT_INTERVAL > 0) this.states.delete(position - 1);
    }
    return { history: this, source, before: state.catalog, simulation, gaps: state.gaps };
  }

  /** One whose name sorts among the listed ones was written for an older schema than it is checked against. */
  private stateForUnlisted({ name }: Migration): State {
    const state = this.stateBefore(this.migrations.length);
    const isStale = /^V?\d/.test(name) && naturally(name, this.migrations.at(-1)?.name ?? '') < 0;
    return isStale ? { ...state, catalog: doubtingNames(state.catalog.snapshot()) } : state;
  }

  /** Migrations in another language may run just before the one at this position, and make or drop anything. */
  private allowForUnread(catalog: Catalog, position: number): Catalog {
    return this.followsUnread(position) ? doubtingNames(catalog) : catalog;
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
    if (INSTALLS_EXTENSIONS.includes(this.runner.id)) empty.catalog.doubt('made', { kind: 'extension' });
    for (const name of this.settings.external.filter(isThirdPartyExtension))
      declare(empty.catalog, { kind: 'create-extension', name, ifNotExists: true, cascade: false });
    this.allowForUnread(empty.catalog, 0);
    if (schemaDump === undefined) return empty;
    const text = this.folder.peek(schemaDump);
    if (!text) return withGap(empty, `The schema dump ${schemaDump} is missing, empty or unreadable.`);
    const statements = readStatements(wholeFile(text), { start: 0, end: text.length }, (piece) => piece.start);
    return { ...empty, ...this.run({ statements, transaction: 'none', problems: [] }, empty) };
  }
}

function doubtingNames(catalog: Catalog): Catalog {
  catalog.doubtNames();
  return catalog;
}

function withGap(state: State, reason: string): State {
  const catalog = state.catalog.snapshot();
  catalog.doubtEverything();
  return { catalog, gaps: [...state.gaps, reason] };
}
