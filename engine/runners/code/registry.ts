// Some projects list their migrations by hand. A new file that is not in the list would never run.
import path from 'node:path';
import { UserError } from '../../errors';
import type { FileChange } from '../../files/file-system';
import { CODE_FILE, type Folder, type Migration } from '../../files/folder';
import { packageFiles } from '../../files/search';
import type { Writing } from '../runner';
import { extendList, type Addition, type Listed } from './list';

const SEARCHED = new RegExp(`${CODE_FILE.source}|^ormconfig\\.(?:json|ya?ml)$`);
const TEST_DIRECTORY = /(?:^|[\\/])(?:__)?(?:tests?|specs?|e2e)(?:__)?[\\/]/;

const mentions = new WeakMap<Folder, Map<string, string[]>>();

/** Enters new migrations in every list that has `after`. Throws a UserError for a list that it cannot extend. */
export function register(
  { folder, migrations }: Writing,
  after: Migration | undefined,
  added: readonly Addition[],
): FileChange[] {
  if (!after) return [];
  const position = migrations.findIndex((migration) => migration.path === after.path);
  const previous = migrations[position - 1];
  const listed = (migration: Migration): Listed => ({
    migration,
    className: /\bclass\s+(\w*\d\w*)/.exec(folder.peek(migration.path))?.[1],
    neighbours: [migrations[position - 1], migrations[position + 1]]
      .filter((other) => other !== undefined)
      .filter((other) => other !== migration),
  });
  const [own, earlier] = [listed(after), previous && listed(previous)];
  const words = [own, earlier].flatMap((item) => [item?.migration.name ?? [], item?.className ?? []].flat());
  const isMigration = (file: string) => migrations.some((migration) => migration.path === file);

  return filesMentioning(folder, words).flatMap((file): FileChange[] => {
    if (isMigration(file)) return [];
    const text = folder.peek(file);
    const edits = extendList(file, text, own, added);
    if (edits?.length) {
      declineIfListedAgain(folder, text, own);
      return [{ kind: 'edit', path: file, edits }];
    }
    if (TEST_DIRECTORY.test(path.relative(folder.path, file))) return [];
    const name = path.basename(file);
    // A file that takes something from this one migration alone is no list.
    if (!edits && (!earlier || extendList(file, text, earlier, added)?.length !== 0)) throw cannotExtend(file);
    if (earlier && extendList(file, text, earlier, added)?.length)
      throw new UserError(`${name} lists the migrations one by one, but not \`${after.name}\`. Add it there first.`);
    return [];
  });
}

const cannotExtend = (file: string) =>
  new UserError(
    `${path.basename(file)} lists the migrations one by one, in a way that Lockstep cannot extend, so new steps would never run. Load the folder by a pattern instead.`,
  );

/** An index file may give a migration another name, under which a second file lists it. */
function declineIfListedAgain(folder: Folder, index: string, { migration, className }: Listed): void {
  const aliases = [...index.matchAll(/^export\b.*\bas\s+(\w+)[\s}]*from\s*(.*)/gm)];
  const alias = aliases.find(([, , from]) => from?.includes(migration.name))?.[1];
  if (alias === undefined || alias === className) return;
  const use = new RegExp(
    `\\bimport\\s*\\{[^}]*\\b${alias}\\b[^}]*\\}\\s*from\\s*["'][^"']*(?:migrat|\\.(?:/index\\S*|/)?["'])`,
    'i',
  );
  const file = filesMentioning(folder, [alias]).find((other) => use.test(folder.peek(other)));
  if (file !== undefined) throw cannotExtend(file);
}

/** One fix may be tried many times over, so a search is remembered. */
function filesMentioning(folder: Folder, words: readonly string[]): string[] {
  const searches = mentions.get(folder) ?? new Map<string, string[]>();
  const key = words.join('/');
  const files =
    searches.get(key) ??
    packageFiles(folder, SEARCHED).filter((file) => {
      const text = folder.peek(file);
      return words.some((word) => text.includes(word));
    });
  mentions.set(folder, searches.set(key, files));
  return files;
}
