import { naturally } from '../naming';
import { defineSqlRunner } from './base';

export const generic = defineSqlRunner({
  id: 'generic',
  title: 'Plain SQL files',
  recognises: () => true,
  scheme: { order: naturally, first: '000_x', between: 'suffix' },
  transaction: () => 'none',
  standalone: 'alone',
  optOutHint: 'Put it alone in a migration of its own.',
});
