import { byLeadingNumber } from '../naming';
import { defineSqlRunner } from './base';

const OPT_OUT = '-- no-transaction';

export const sqlx = defineSqlRunner({
  id: 'sqlx',
  title: 'sqlx',
  recognises: (folder) =>
    folder.findUp(/^sqlx\.toml$/).length > 0 ||
    folder.findUp(/^Cargo\.toml$/).some((file) => /\bsqlx\b/.test(folder.peek(file))) ||
    folder.mentions(/^-- no-transaction/),
  scheme: { order: byLeadingNumber, first: '20000101000000_x' },
  names: /^\d/,
  transaction: ({ text }) => (text.startsWith(OPT_OUT) ? 'none' : 'file'),
  optOutLine: OPT_OUT,
  standalone: 'alone',
  unqualifiedRecord: () => ({ table: '_sqlx_migrations', isInTransaction: true }),
  optOutHint: 'Put it alone in a migration whose very first line is `-- no-transaction`.',
});
