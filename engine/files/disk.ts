import fs from 'node:fs';
import path from 'node:path';
import { UserError } from '../errors';
import { decode } from './encoding';
import type { FileSystem } from './file-system';

const MAX_FILE_MEGABYTES = 64;

const isAbsent = (error: unknown) => ['ENOENT', 'ENOTDIR'].includes((error as NodeJS.ErrnoException).code ?? '');

function isLinkToDirectory(link: string): boolean {
  try {
    return fs.statSync(link).isDirectory();
  } catch {
    // Reading it as a file will name the cause.
    return false;
  }
}

export const disk: FileSystem = {
  read(file) {
    try {
      const stats = fs.statSync(file, { throwIfNoEntry: false });
      if (!stats?.isFile()) return undefined;
      if (stats.size > MAX_FILE_MEGABYTES * 2 ** 20)
        throw new UserError(`it is larger than the limit of ${MAX_FILE_MEGABYTES} MB`);
      return decode(fs.readFileSync(file));
    } catch (error) {
      if (isAbsent(error)) return undefined;
      throw error;
    }
  },
  list(directory) {
    try {
      return fs.readdirSync(directory, { withFileTypes: true }).map((entry) => ({
        name: entry.name,
        isLink: entry.isSymbolicLink(),
        isDirectory:
          entry.isDirectory() || (entry.isSymbolicLink() && isLinkToDirectory(path.join(directory, entry.name))),
      }));
    } catch (error) {
      if (isAbsent(error)) return [];
      throw error;
    }
  },
};
