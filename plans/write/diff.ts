import path from 'node:path';
import { createTwoFilesPatch } from 'diff';
import type { FileSystem, Overlay } from '../../engine/files/file-system';

/** A unified diff of what an overlay changes, with paths relative to `root`. */
export function formatDiff(before: FileSystem, after: Overlay, root: string): string {
  return [...after.texts]
    .map(([file, text]) => {
      const name = path.relative(root, file).replaceAll(path.sep, '/');
      const old = before.read(file);
      const patch = createTwoFilesPatch(
        old === undefined ? '/dev/null' : `a/${name}`,
        text === null ? '/dev/null' : `b/${name}`,
        old ?? '',
        text ?? '',
      );
      return patch.replace(/^=+\n/, '');
    })
    .join('');
}
