// The files that set up a runner, and the settings in them.
import path from 'node:path';
import { CODE_FILE, type Folder } from '../../files/folder';

const MAX_NEARBY_FILES = 80;
const LIKELY_NAME = /migrat|data-?source|ormconfig|config|knexfile|^(?:index|db|database|orm|typeorm)\b|\.module\./i;

/** The code in and around a migration folder that may set up its runner, nearest first. */
export function setupFiles(folder: Folder): string[] {
  const ancestors = folder.ancestors();
  const root = ancestors.findIndex((directory) => folder.has('package.json', directory));
  const directories = ancestors
    .slice(0, root < 0 ? 3 : root + 1)
    .flatMap((directory, depth) => [
      directory,
      ...(depth
        ? ['.config', 'config', 'scripts', 'src', 'db', 'database'].map((name) => path.join(directory, name))
        : []),
    ]);
  return [...new Set(directories)]
    .flatMap((directory) =>
      folder
        .entries(directory)
        .filter(
          ({ name }) =>
            (CODE_FILE.test(name) || /^(?:ormconfig|package)\.json$/.test(name)) &&
            (LIKELY_NAME.test(name) || name === 'package.json') &&
            !/\d{3}/.test(name),
        )
        .map(({ name }) => path.join(directory, name)),
    )
    .slice(0, MAX_NEARBY_FILES);
}

const settings = new WeakMap<Folder, string[]>();

/** The first match of a pattern in the setup files, outside comments. */
export function findSetting(folder: Folder, pattern: RegExp): RegExpExecArray | undefined {
  const texts =
    settings.get(folder) ?? setupFiles(folder).map((file) => folder.peek(file).replace(/^\s*(?:\/\/|\/?\*).*/gm, ''));
  settings.set(folder, texts);
  return texts.map((text) => pattern.exec(text)).find((match) => match !== null);
}

/** Whether a script beside the migrations, or a setup file, runs them without the library's runner. */
export function callsUpItself(folder: Folder): boolean {
  const call = /\bawait\s+(?:migration\.)?up\(\w/;
  const scripts = folder.entries(folder.path).filter(({ name }) => CODE_FILE.test(name) && !/\d/.test(name));
  return (
    scripts.some(({ name }) => call.test(folder.peek(path.join(folder.path, name)))) ||
    findSetting(folder, call) !== undefined
  );
}
