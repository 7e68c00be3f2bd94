import path from 'node:path';
import { readStatements, wholeFile } from '../../changes/statements';
import { messageOf, UserError } from '../../errors';
import { isSqlFile, type Folder } from '../../files/folder';
import { byText } from '../naming';
import { commitEscape, defineSqlRunner } from './base';

const BREAKPOINT = '--> statement-breakpoint';

interface Journal {
  readonly dialect?: string;
  readonly entries: { idx: number; version: string; when: number; tag: string; breakpoints: boolean }[];
}

const journalPath = (folder: Folder) => path.join(folder.path, 'meta', '_journal.json');

/** Undefined for Drizzle 1.0, which keeps none. */
function readJournal(folder: Folder): Journal | undefined {
  const text = folder.files.read(journalPath(folder));
  if (text === undefined) return undefined;
  try {
    const journal = JSON.parse(text) as { entries?: { tag?: unknown; when?: unknown }[] } | null;
    const isSound = journal?.entries?.every((entry) => typeof entry.tag === 'string' && typeof entry.when === 'number');
    if (!isSound) throw new Error('every entry needs a "tag" and a "when"');
    return journal as Journal;
  } catch (error) {
    throw new UserError(
      `Drizzle's meta/_journal.json is broken, so the order of migrations is unknown: ${messageOf(error)}`,
    );
  }
}

export const drizzle = defineSqlRunner({
  id: 'drizzle',
  title: 'Drizzle',
  recognises: (folder) =>
    folder.has('_journal.json', path.join(folder.path, 'meta')) ||
    folder.mentions(/--> statement-breakpoint/) ||
    folder
      .candidates()
      .some(
        (migration) =>
          migration.ending === '/migration.sql' && folder.has('snapshot.json', path.dirname(migration.path)),
      ) ||
    (folder.uses('/migration.sql') &&
      !folder.has('migration_lock.toml') &&
      folder.findUp(/^drizzle\.config\./).length > 0),
  scheme: { order: byText, first: '20000101000000_x', between: 'suffix' },
  ending: '/migration.sql',
  list(folder) {
    const files = folder.candidates().filter(({ ending }) => isSqlFile(ending));
    const byName = new Map(files.map((file) => [file.name, file]));
    return readJournal(folder)?.entries.flatMap(({ tag }) => byName.get(tag) ?? []) ?? files;
  },
  statements({ text }) {
    const passage = wholeFile(text);
    let start = 0;
    return text.split(BREAKPOINT).flatMap((piece, query) => {
      const part = { start, end: start + piece.length };
      start = part.end + BREAKPOINT.length;
      return readStatements(passage, part, () => query);
    });
  },
  transaction: () => 'shared',
  dialect: () => ({ separator: BREAKPOINT }),
  escape: commitEscape,
  register({ folder, now }, { after, named }) {
    const journal = readJournal(folder);
    if (!journal) return [];
    const { entries } = journal;
    const position = entries.findIndex(({ tag }) => tag === after?.name);
    const [previous, next] = [entries[position], entries[position + 1]];
    // Drizzle silently skips an entry that is no newer than the newest one applied.
    const newest = Math.max(0, ...entries.slice(0, position + 1).map(({ when }) => when));
    const when = next ? newest + 1 : Math.max(newest + 1, now.getTime());
    if (next && when + named.length > next.when)
      throw new UserError(
        `The "when" of \`${next.tag}\` in meta/_journal.json leaves no room for a step before it. Raise it by ${named.length}.`,
      );
    const idx = (previous?.idx ?? -1) + 1;
    const added = named.map(({ name: tag }, offset) => ({
      idx: idx + offset,
      version: previous?.version ?? '7',
      when: when + offset,
      tag,
      breakpoints: true,
    }));
    const later = entries.slice(position + 1).map((entry) => ({ ...entry, idx: entry.idx + added.length }));

    const text = folder.peek(journalPath(folder));
    const rewritten = JSON.stringify(
      { ...journal, entries: [...entries.slice(0, position + 1), ...added, ...later] },
      null,
      /^[ \t]+/m.exec(text)?.[0] ?? 2,
    );
    const edit = {
      start: 0,
      end: text.trimEnd().length,
      text: text.includes('\r\n') ? rewritten.replaceAll('\n', '\r\n') : rewritten,
    };
    return [{ kind: 'edit', path: journalPath(folder), edits: [edit] }];
  },
  standalone: 'together',
  optOutHint: 'Drizzle has no opt-out: put COMMIT before it and BEGIN after it, with a breakpoint between each.',
});
