import path from 'node:path';
import type { Folder } from '../../files/folder';
import { byText } from '../naming';
import { defineSqlRunner } from './base';

const OPT_OUT = 'run_in_transaction = false';
const IN_TRANSACTION = /^[ \t]*run_in_transaction\s*=\s*true/m;

const versionOf = (name: string) => name.split('_', 1)[0]?.replaceAll('-', '') ?? '';
const metadataPath = (migration: string) => path.join(path.dirname(migration), 'metadata.toml');

/** A valid file without the key turns the transaction off; one that is not TOML leaves it on. */
function optsOut(folder: Folder, migration: string): boolean {
  if (!folder.has('metadata.toml', path.dirname(migration))) return false;
  const metadata = folder.peek(metadataPath(migration));
  const isValid = metadata
    .split('\n')
    .every((line) => /^\s*(?:#.*|\[.+\]|[\w."-]+\s*=\s*(?:true|false|[\d"'[{].*)\s*(?:#.*)?)?\s*$/.test(line));
  return isValid && !IN_TRANSACTION.test(metadata);
}

export const diesel = defineSqlRunner({
  id: 'diesel',
  title: 'Diesel',
  recognises: (folder) => folder.uses('/up.sql'),
  scheme: { order: (a, b) => byText(versionOf(a), versionOf(b)), first: '2000-01-01-000000-0000_x' },
  ending: '/up.sql',
  transaction: ({ folder, migration }) => (optsOut(folder, migration.path) ? 'none' : 'file'),
  optOut(migration, _, folder) {
    const file = metadataPath(migration);
    const metadata = folder.files.read(file);
    if (metadata === undefined) return [{ kind: 'create', path: file, text: `${OPT_OUT}\n` }];
    const setting = IN_TRANSACTION.exec(metadata);
    return setting
      ? [
          {
            kind: 'edit',
            path: file,
            edits: [{ start: setting.index, end: setting.index + setting[0].length, text: OPT_OUT }],
          },
        ]
      : [];
  },
  standalone: 'alone',
  unqualifiedRecord: () => ({ table: '__diesel_schema_migrations', isInTransaction: true }),
  optOutHint: `Put it alone in a migration whose metadata.toml has \`${OPT_OUT}\`.`,
});
