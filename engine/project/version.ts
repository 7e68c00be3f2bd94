import path from 'node:path';
import type { Folder } from '../files/folder';

export const VERSIONS: readonly number[] = [9.6, 10, 11, 12, 13, 14, 15, 16, 17, 18, 19];
export const DEFAULT_VERSION = 15;

const IMAGE =
  /^[^#\n]*(?:image:|FROM)\s*["']?(?:[\w.:-]+\/)*(?:postgres|postgresql|postgis|pgvector|pgautoupgrade|timescaledb(?:-ha)?):(?:\$\{\w+:?-|[\w.]*-?pg)?(9\.6|[12]\d)\b/m;
const PINNED = /^\s*(?:postgres(?:ql)?\s+|major_version\s*=\s*)(9\.6|[12]\d)\b/m;
const HINT_FILES = /^(?:(?:docker-)?compose(?:[.-][\w.-]+)?\.ya?ml|\.tool-versions|config\.toml|\.gitlab-ci\.yml)$/;
const HINT_DIRECTORIES = ['docker', '.devcontainer', path.join('.github', 'workflows')];

/** Reads `15`, `15.4` or `9.6`. Undefined for a version that is not supported. */
export function parseVersion(text: string): number | undefined {
  const major = /^(9\.6|\d\d)(?:\.\d+)?$/.exec(text)?.[1];
  return VERSIONS.find((version) => String(version) === major);
}

/** The version that the project's own files run, and the file that says so. */
export function detectVersion(folder: Folder): { version: number; file: string } | undefined {
  for (const ancestor of folder.ancestors()) {
    for (const directory of [ancestor, ...HINT_DIRECTORIES.map((name) => path.join(ancestor, name))]) {
      for (const { name } of folder.entries(directory)) {
        if (!HINT_FILES.test(name) && !(directory !== ancestor && /\.ya?ml$/.test(name))) continue;
        const file = path.join(directory, name);
        const text = folder.peek(file);
        const major = (IMAGE.exec(text) ?? PINNED.exec(text))?.[1];
        if (major) return { version: Math.min(Number(major), Math.max(...VERSIONS)), file };
      }
    }
  }
  return undefined;
}
