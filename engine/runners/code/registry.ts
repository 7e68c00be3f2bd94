// Some projects list their migrations by hand. A new file that is not in the list would never run.
import path from 'node:path';
import { UserError } from '../../errors';
import type { FileChange } from '../../files/file-system';
import { indentAt, lineEnd, lineStart, type TextEdit } from '../../span';
import { CODE_FILE, type Folder, type Migration } from '../../files/folder';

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

/** Copies the import and the list entry of `after` for each new migration. */
export function register(
  folder: Folder,
  after: Migration | undefined,
  added: readonly { name: string; className?: string }[],
): FileChange[] {
  if (!after) return [];
  return setupFiles(folder).flatMap((file): FileChange[] => {
    const text = folder.peek(file);
    const mention = text.indexOf(`/${after.name}`);
    if (mention < 0) return [];
    const [start, end] = [lineStart(text, mention), lineEnd(text, mention)];
    const line = text.slice(start, end);
    const imported = /^(?:import|const)\s*\{\s*(\w+)\s*\}/.exec(line)?.[1];
    const entry = imported && new RegExp(`(?<=[[,]\\s*)${imported}(?=\\s*[,\\]])`).exec(text.slice(end));
    if (!imported || !entry || added.some(({ className }) => !className)) {
      throw new UserError(
        `${path.basename(file)} lists the migrations one by one, in a way that Lockstep cannot extend, so new steps would never run. Load the folder by a pattern instead.`,
      );
    }
    const at = end + entry.index;
    const lineBreak = text.includes('\r\n') ? '\r\n' : '\n';
    const gap = text.slice(lineStart(text, at), at).trim() ? ' ' : lineBreak + indentAt(text, at);
    const edits: TextEdit[] = [
      {
        start: end,
        end,
        text: added
          .map(
            ({ name, className = '' }) =>
              lineBreak + line.replace(imported, className).replace(`/${after.name}`, `/${name}`),
          )
          .join(''),
      },
      {
        start: at + imported.length,
        end: at + imported.length,
        text: added.map(({ className = '' }) => `,${gap}${className}`).join(''),
      },
    ];
    return [{ kind: 'edit', path: file, edits }];
  });
}
