import path from 'node:path';
import type { Entry, FileSystem } from './file-system';

export interface Migration {
  /** What the runner orders by: the file's name without its ending, or its directory's name. */
  readonly name: string;
  readonly path: string;
  /** What follows the name in the path, such as `.up.sql` or `/migration.sql`. */
  readonly ending: string;
  readonly downPath?: string;
}

export type Direction = 'up' | 'down';

/** The file that holds one direction of a migration. */
export interface Source {
  readonly folder: Folder;
  readonly migration: Migration;
  readonly direction: Direction;
  readonly path: string;
  readonly text: string;
}

export const CODE_FILE = /(?<!\.d|\.test|\.spec)\.[cm]?[jt]s$/;
const SQL_FILE = /(?:\.up)?\.(?:p?sql|pgsql)$/i;
const DOWN_FILE = /[._-](?:down|rollback|undo)\.sql$|^down\.sql$/i;
export const NESTED_FILES = ['migration.sql', 'up.sql'];
const SAMPLED_AT_EACH_END = 3;

export const isSqlFile = (file: string): boolean => SQL_FILE.test(file);

/** A directory that may hold migrations, and the project around it. Answers are cached: make a new one to see changes. */
export class Folder {
  private readonly listings = new Map<string, readonly Entry[]>();
  private listed?: Migration[];

  constructor(
    readonly path: string,
    readonly files: FileSystem,
  ) {}

  /** An unreadable directory around the project tells nothing, and is no fault of the migrations. */
  entries(directory = this.path): readonly Entry[] {
    let entries = this.listings.get(directory);
    try {
      entries ??= this.files.list(directory);
    } catch (error) {
      if (directory === this.path) throw error;
    }
    this.listings.set(directory, (entries ??= []));
    return entries;
  }

  has(name: string, directory = this.path): boolean {
    return this.entries(directory).some((entry) => entry.name === name);
  }

  /** For files that only give hints. */
  peek(file: string | undefined): string {
    try {
      return file === undefined ? '' : (this.files.read(file) ?? '');
    } catch {
      return '';
    }
  }

  /** This directory and those above it, up to the repository's root. */
  ancestors(): string[] {
    const found = [this.path];
    for (let at = this.path; !this.has('.git', at) && path.dirname(at) !== at;) found.push((at = path.dirname(at)));
    return found;
  }

  /** The files with a matching name in or above this directory, nearest first. */
  findUp(pattern: RegExp): string[] {
    return this.ancestors().flatMap((directory) =>
      this.entries(directory)
        .filter((entry) => !entry.isDirectory && pattern.test(entry.name))
        .map((entry) => path.join(directory, entry.name)),
    );
  }

  /** The version range of a package in the nearest package.json that lists it. */
  dependency(name: string): string | undefined {
    const pattern = new RegExp(`"${name}"\\s*:\\s*"([~^>=]*\\d[^"]*|latest|\\*|\\w+:[^"]*)"`);
    return this.findUp(/^package\.json$/)
      .map((file) => pattern.exec(this.peek(file))?.[1])
      .find((range) => range !== undefined);
  }

  /** Everything shaped like a migration, by name. A runner picks and orders its own from these. */
  candidates(directory = this.path): Migration[] {
    if (directory === this.path && this.listed) return this.listed;
    const entries = this.entries(directory);
    const names = new Set(entries.map((entry) => entry.name));
    const found = entries.flatMap(({ name: file, isDirectory }): Migration[] => {
      if (file.startsWith('.')) return [];
      const full = directory + path.sep + file;
      if (isDirectory) {
        const inner = NESTED_FILES.find((nested) => this.has(nested, full));
        const downPath = this.has('down.sql', full) ? path.join(full, 'down.sql') : undefined;
        return inner ? [{ name: file, path: path.join(full, inner), ending: `/${inner}`, downPath }] : [];
      }
      const ending = DOWN_FILE.test(file) ? undefined : (SQL_FILE.exec(file) ?? CODE_FILE.exec(file))?.[0];
      if (!ending) return [];
      const name = file.slice(0, -ending.length);
      const down = `${name}.down.sql`;
      return [{ name, path: full, ending, downPath: names.has(down) ? path.join(directory, down) : undefined }];
    });
    found.sort((a, b) => (a.name < b.name ? -1 : 1));
    if (directory === this.path) this.listed = found;
    return found;
  }

  /** Whether one of the first or last few migrations matches. */
  mentions(pattern: RegExp, ending = /./): boolean {
    const all = this.candidates().filter((migration) => ending.test(migration.ending));
    const sample = new Set([...all.slice(0, SAMPLED_AT_EACH_END), ...all.slice(-SAMPLED_AT_EACH_END)]);
    return [...sample].some((migration) => pattern.test(this.peek(migration.path)));
  }

  uses(ending: string): boolean {
    return this.candidates().some((migration) => migration.ending === ending);
  }
}
