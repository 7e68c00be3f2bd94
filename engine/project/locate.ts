// Tells migrations from other files by where they are and what they are called.
import path from 'node:path';
import { CODE_FILE, NESTED_FILES, type Folder, type Migration } from '../files/folder';
import type { Runner } from '../runners/runner';

export const HELD_SUFFIX = '.held';

const MIGRATIONS_DIRECTORY = /^_?(?:(?:db|sql|pg|schema|data)[-_]?)?migrat(?:e|ions?)$/i;
const OTHER_SQL_DIRECTORY =
  /seed|fixture|quer(?:y|ies)|report|snippet|example|sample|initdb|^(?:__)?tests?(?:__)?$|^(?:views|models|functions|analytics)$/i;
const NUMBERED = /^(?:[A-Za-z]{1,9}[-_]?)?\d{3,}|^[Vv]?\d+(?:[-_.]|$)/;
const DEFINES_UP = /(?:\bexports\.|(?<![.\w]))up\s*[(=:,]/;
const NOT_A_MIGRATION = /^(?:schema|structure|seeds?|dump|index)$/i;

/** The directory whose history a file would belong to. */
export function folderOf(file: string): string {
  const [directory, name] = [path.dirname(file), path.basename(file)];
  const [own, parent] = [path.basename(directory), path.dirname(directory)];
  const isInMigrations = /migrat|^drizzle$/i.test(path.basename(parent));
  const isNested = [...NESTED_FILES, 'down.sql'].includes(name) && (isInMigrations || /^\d/.test(own));
  return isNested || own === 'committed' || (own === 'current' && isInMigrations) ? parent : directory;
}

export function isNamedForMigrations(folder: Folder): boolean {
  const [own, parent] = [path.basename(folder.path), path.basename(path.dirname(folder.path))];
  if (MIGRATIONS_DIRECTORY.test(own)) return true;
  const isProjectRoot = folder.has('.git') || folder.has('package.json');
  return (
    (/migrat/i.test(own) && !isProjectRoot) || (MIGRATIONS_DIRECTORY.test(parent) && !OTHER_SQL_DIRECTORY.test(own))
  );
}

/** Which of a folder's files count as migrations when nobody has said so. */
export function looksLikeMigration(folder: Folder, runner: Runner, migration: Migration): boolean {
  const own = path.basename(folder.path);
  if (own.endsWith(HELD_SUFFIX)) return false;
  const isCode = CODE_FILE.test(migration.ending);
  if (isNamedForMigrations(folder))
    return !isCode || /\d/.test(migration.name) || DEFINES_UP.test(folder.peek(migration.path));
  if (OTHER_SQL_DIRECTORY.test(own)) return false;
  if (isCode) return /\d{3}/.test(migration.name) && DEFINES_UP.test(folder.peek(migration.path));
  return NUMBERED.test(migration.name) || !['generic', 'psql', 'sqlx'].includes(runner.id);
}

/** A dump or a seed file that lies among numbered migrations. */
export const isStray = (migration: Migration, all: readonly Migration[]): boolean =>
  NOT_A_MIGRATION.test(migration.name) && all.some(({ name }) => NUMBERED.test(name));
