import type { Statement } from '../../changes/statements';
import type { Folder } from '../../files/folder';
import { byText } from '../naming';
import { asOneQuery, defineSqlRunner, isConcurrentIndexing } from './base';

const splitting = new WeakMap<Folder, boolean>();

/** From 7.4 Prisma sends statements one by one. */
function splitsFiles(folder: Folder): boolean {
  if (!splitting.has(folder)) {
    const [major = 0, minor = 0] = (/\d+(?:\.\d+)?/.exec(folder.dependency('prisma') ?? '')?.[0] ?? '')
      .split('.')
      .map(Number);
    splitting.set(folder, major > 7 || (major === 7 && minor >= 4));
  }
  return splitting.get(folder) === true;
}

/** One statement that Prisma's own parser does not know turns the whole file back into one message. */
const stopsSplitting = (statement: Statement) =>
  statement.parsed.body !== undefined || isConcurrentIndexing(statement, ['drop-index', 'reindex']);

export const prisma = defineSqlRunner({
  id: 'prisma',
  title: 'Prisma Migrate',
  recognises: (folder) => folder.has('migration_lock.toml') || folder.uses('/migration.sql'),
  scheme: { order: byText, first: '20000101000000_x', between: 'suffix' },
  ending: '/migration.sql',
  statements(source, part) {
    const statements = asOneQuery(source, part);
    if (!splitsFiles(source.folder) || statements.some(stopsSplitting)) return statements;
    return statements.map((statement) => ({ ...statement, query: statement.start + 1 }));
  },
  transaction: () => 'none',
  isAtomic: (folder) => !splitsFiles(folder),
  dialect: (statement) => ({ splits: statement?.query !== 0 }),
  standalone: 'alone',
  unqualifiedRecord: () => ({ table: '_prisma_migrations', isInTransaction: false }),
  optOutHint: 'Put it alone in a migration of its own.',
});
