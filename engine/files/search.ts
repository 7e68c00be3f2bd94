// A bounded look through the package around a migration folder.
import path from 'node:path';
import type { Folder } from './folder';

const MAX_DIRECTORIES = 1500;
const MAX_FILES = 4000;
const MANIFESTS = ['package.json', 'go.mod'];
const NOT_SOURCE = /^(?:\.(?!config$|github$).*|node_modules|vendor|dist|build|out|target|coverage)$/;

/** The files in and below some directories whose names match, shallowest first. */
export function filesBelow(folder: Folder, roots: readonly string[], names: RegExp): string[] {
  const directories = new Set(roots);
  const files: string[] = [];
  for (const directory of directories) {
    for (const { name, isDirectory, isLink } of folder.entries(directory)) {
      const full = path.join(directory, name);
      if (!isDirectory && names.test(name)) files.push(full);
      if (isDirectory && !isLink && !NOT_SOURCE.test(name) && directories.size < MAX_DIRECTORIES) directories.add(full);
    }
    if (files.length >= MAX_FILES) break;
  }
  return files.slice(0, MAX_FILES);
}

/** The package's files whose names match. Those around the folder come first, so that the limits spare them. */
export function packageFiles(folder: Folder, names: RegExp): string[] {
  const ancestors = folder.ancestors();
  const root = ancestors.findIndex(
    (directory, depth) => depth > 0 && [...MANIFESTS, '.git'].some((name) => folder.has(name, directory)),
  );
  // With nothing to mark a root, going further up would search the whole disk.
  return filesBelow(folder, ancestors.slice(0, root < 0 ? 2 : root + 1), names);
}
