// Finds the places in a project's code that use a name which is about to change.
import path from 'node:path';
import type { History } from '../engine/project/history';
import { HELD_SUFFIX } from '../engine/project/locate';
import { isSkippedDirectory } from '../engine/project/workspace';
import { code } from './checklist';

const CODE = /\.(?:[cm]?[jt]sx?|vue|svelte|py|rb|go|rs|java|kt|scala|cs|php|exs?|sql|prisma|graphql|ya?ml|erb)$/;
const MAX_FILES = 20_000;
const MAX_MENTIONS = 100;
const MAX_LINE_LENGTH = 400;

function patternFor(...spellings: string[]): RegExp {
  const escaped = spellings.map((name) => name.replace(/[.*+?^${}()|[\]\\]/g, '\\$&'));
  return new RegExp(`(?<![\\p{L}\\d_])(?:${escaped.join('|')})(?![\\p{L}\\d_])`, 'iu');
}

export const mentionsName = (text: string, name: string): boolean => patternFor(name).test(text);

/** As `file:line` with the line's text. `user_id` also finds `userId`. Migrations are left out. */
export function findMentions({ folder }: History, name: string): string[] {
  const ancestors = folder.ancestors();
  const root =
    ancestors.find((directory) => folder.has('.git', directory)) ??
    ancestors.find((directory) => folder.has('package.json', directory)) ??
    path.dirname(folder.path);
  const pattern = patternFor(name, name.replaceAll('_', '') || name);
  const mentions: string[] = [];
  const pending = [root];
  let files = 0;
  for (const directory of pending) {
    for (const entry of folder.entries(directory).toSorted((a, b) => a.name.localeCompare(b.name))) {
      const file = path.join(directory, entry.name);
      if (++files > MAX_FILES || mentions.length >= MAX_MENTIONS)
        return [...mentions.slice(0, MAX_MENTIONS), `The search stopped here. Look for ${code(name)} yourself too.`];
      if (entry.isDirectory) {
        if (
          !entry.isLink &&
          !isSkippedDirectory(entry.name) &&
          file !== folder.path &&
          !entry.name.endsWith(HELD_SUFFIX)
        )
          pending.push(file);
      } else if (CODE.test(entry.name)) {
        const text = folder.peek(file);
        for (const [index, line] of pattern.test(text) ? text.split('\n').entries() : []) {
          const place = `${path.relative(root, file).replaceAll(path.sep, '/')}:${index + 1}`;
          if (line.length <= MAX_LINE_LENGTH && pattern.test(line))
            mentions.push(`${code(place)} ${code(line.trim().slice(0, 100))}`);
        }
      }
    }
  }
  return mentions;
}
