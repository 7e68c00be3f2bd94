import path from 'node:path';
import { LRUCache } from 'lru-cache';
import { applyEdits, type TextEdit } from '../span';

export interface Entry {
  readonly name: string;
  readonly isDirectory: boolean;
  /** A search does not follow these, as they can loop. */
  readonly isLink?: boolean;
}

/** The only way the engine reaches files, so unsaved buffers count and tests need no disk. Paths are absolute. */
export interface FileSystem {
  /** Undefined if there is no such file. Throws if it is there but cannot be read. */
  read(file: string): string | undefined;
  /** Empty if there is no such directory. */
  list(directory: string): readonly Entry[];
}

export type FileChange =
  | { readonly kind: 'create'; readonly path: string; readonly text: string }
  | { readonly kind: 'edit'; readonly path: string; readonly edits: readonly TextEdit[] }
  | { readonly kind: 'delete'; readonly path: string };

const EMPTY: FileSystem = { read: () => undefined, list: () => [] };

/** Texts in memory, laid over another file system. Null hides a file. */
export class Overlay implements FileSystem {
  readonly texts = new Map<string, string | null>();

  constructor(private readonly base = EMPTY) {}

  read(file: string): string | undefined {
    const text = this.texts.get(file);
    return text === undefined ? this.base.read(file) : (text ?? undefined);
  }

  list(directory: string): Entry[] {
    const entries = new Map(this.base.list(directory).map((entry) => [entry.name, entry]));
    const prefix = directory.endsWith(path.sep) ? directory : directory + path.sep;
    for (const [file, text] of this.texts) {
      if (!file.startsWith(prefix)) continue;
      const [name = '', ...deeper] = file.slice(prefix.length).split(path.sep);
      if (text !== null) entries.set(name, { name, isDirectory: deeper.length > 0 });
      else if (!deeper.length) entries.delete(name);
    }
    return [...entries.values()];
  }

  apply(changes: readonly FileChange[]): this {
    for (const change of changes) {
      const text =
        change.kind === 'edit'
          ? applyEdits(this.read(change.path) ?? '', change.edits)
          : change.kind === 'create'
            ? change.text
            : null;
      this.texts.set(change.path, text);
    }
    return this;
  }
}

export const isWithin = (directory: string, file: string): boolean =>
  file === directory || file.startsWith(directory.endsWith(path.sep) ? directory : directory + path.sep);

/** For a run in which no file changes. Rules look ahead, so neighbouring migrations ask for the same files. */
export function remembering(base: FileSystem): FileSystem {
  const texts = new LRUCache<string, string>({
    max: 100,
    maxSize: 4_000_000,
    sizeCalculation: (text) => text.length + 1,
  });
  return {
    list: (directory) => base.list(directory),
    read(file) {
      const text = texts.get(file) ?? base.read(file);
      if (text !== undefined) texts.set(file, text);
      return text;
    },
  };
}
