import { createHash } from 'node:crypto';
import path from 'node:path';
import { UserError } from '../../errors';
import { Overlay, type FileChange } from '../../files/file-system';
import { isSqlFile, type Folder, type Migration } from '../../files/folder';
import { byLeadingNumber, wordsOf } from '../naming';
import type { Writing } from '../runner';
import { defineSqlRunner } from './base';

const HEADERS = /^(?:--! [A-Z].*\r?\n)*/;
const OPT_OUT = '--! no-transaction';

const inside = (folder: Folder, name: string) =>
  folder.candidates(path.join(folder.path, name)).filter(({ ending }) => isSqlFile(ending));
const isCommitted = (migration: Migration) => path.basename(path.dirname(migration.path)) === 'committed';
const header = (text: string, name: string) =>
  new RegExp(`^--! ${name}: *(.*\\S)`, 'm').exec(HEADERS.exec(text)?.[0] ?? '')?.[1];
const hasStatements = (text: string) => /^\s*[a-z]/im.test(text);
const rewrite = (file: string, old: string, text: string): FileChange => ({
  kind: 'edit',
  path: file,
  edits: [{ start: 0, end: old.length, text }],
});

/** What `graphile-migrate commit` would write. */
function commit(text: string, previous: string | undefined): { text: string; hash: string } {
  const body = text.replace(HEADERS, '').trim();
  const hash = `sha1:${createHash('sha1')
    .update(`${`${previous ?? ''}\n${body}`.trim()}\n`)
    .digest('hex')}`;
  const message = header(text, 'Message');
  return {
    hash,
    text: `--! Previous: ${previous ?? '-'}\n--! Hash: ${hash}\n${message ? `--! Message: ${message}\n` : ''}\n${body}\n`,
  };
}

/** Commits every step but the last to the hash chain. When the work is in current.sql, the last step stays there. */
function seal({ folder, migrations }: Writing, changes: readonly FileChange[]): FileChange[] {
  const after = new Overlay(folder.files).apply(changes);
  const committed = migrations.filter(isCommitted);
  const edited = migrations.find((migration) => changes.some((change) => change.path === migration.path));
  const added = changes.filter((change) => change.kind === 'create' && path.dirname(change.path) === folder.path);
  if (!added.length && !(edited && isCommitted(edited))) return [...changes];
  if (edited && isCommitted(edited) && edited !== committed.at(-1)) {
    throw new UserError(
      'Later migrations are chained to the hash of this one. Run `graphile-migrate uncommit` until it is the newest.',
    );
  }
  if (edited && !isCommitted(edited) && path.dirname(edited.path) !== folder.path) {
    throw new UserError(
      'The steps need separate migrations, which the current/ directory cannot hold. Move the statement to current.sql.',
    );
  }
  if (
    !edited &&
    migrations.some((migration) => !isCommitted(migration) && hasStatements(folder.peek(migration.path)))
  ) {
    throw new UserError('The new steps have to follow the current migration. Run `graphile-migrate commit` first.');
  }

  const result = changes.filter((change) => !added.includes(change) && change.path !== edited?.path);
  const steps = added.map((change) => ({
    words: path.basename(change.path, '.sql').replace(/^\d+/, ''),
    text: after.read(change.path) ?? '',
  }));
  let previous = header(folder.peek(committed.findLast((migration) => migration !== edited)?.path), 'Hash');
  if (edited && isCommitted(edited)) {
    const { text, hash } = commit(after.read(edited.path) ?? '', previous);
    result.push(rewrite(edited.path, folder.peek(edited.path), text));
    previous = hash;
  } else if (edited) {
    steps.unshift({ words: '', text: after.read(edited.path) ?? '' });
    result.push(rewrite(edited.path, folder.peek(edited.path), steps.pop()?.text ?? ''));
  }
  steps.forEach((step, position) => {
    const number = String(parseInt(committed.at(-1)?.name ?? '0') + position + 1).padStart(6, '0');
    const { text, hash } = commit(step.text, previous);
    result.push({ kind: 'create', path: path.join(folder.path, 'committed', `${number}${step.words}.sql`), text });
    previous = hash;
  });
  return result;
}

export const graphileMigrate = defineSqlRunner({
  id: 'graphile-migrate',
  title: 'graphile-migrate',
  recognises: (folder) =>
    folder.has('committed') ||
    (folder.findUp(/^\.gmrc/).length > 0 && (folder.has('current.sql') || folder.has('current'))),
  scheme: { order: byLeadingNumber, first: '000000-x' },
  list: (folder) => [
    ...inside(folder, 'committed'),
    ...inside(folder, 'current').sort((a, b) => byLeadingNumber(a.name, b.name)),
    ...folder.candidates().filter(({ name }) => name === 'current'),
  ],
  // Sealing gives the files their numbers.
  place: ({ migrations }, after, drafts) => ({
    after: after ?? migrations.at(-1),
    named: drafts.map((draft, position) => ({ name: `${position}-${wordsOf(draft.label).join('-')}`, draft })),
  }),
  transaction: ({ text }) => (text.replace(HEADERS, '').trimStart().startsWith(OPT_OUT) ? 'none' : 'file'),
  optOutLine: OPT_OUT,
  seal,
  standalone: 'alone',
  optOutHint: `Put it alone in a migration whose first line is \`${OPT_OUT}\`.`,
});
