import { byLeadingNumber } from '../naming';
import { defineSqlRunner } from './base';

export const golangMigrate = defineSqlRunner({
  id: 'golang-migrate',
  title: 'golang-migrate',
  recognises: (folder) => folder.candidates().some(({ name, ending }) => ending === '.up.sql' && /^\d+_/.test(name)),
  scheme: { order: byLeadingNumber, first: '000000_x' },
  names: /^\d/,
  ending: '.up.sql',
  transaction: () => 'none',
  standalone: 'alone',
  optOutHint: 'Put it alone in a migration of its own.',
});
