import { naturally } from '../naming';
import { defineSqlRunner, oneByOne } from './base';

export const psql = defineSqlRunner({
  id: 'psql',
  title: 'psql',
  // No other runner can send a meta-command. pg_dump's \restrict says nothing about the runner.
  recognises: (folder) => folder.mentions(/^\\(?:set|echo|timing|ir?|c|connect|copy|if)\b/m, /sql$/),
  scheme: { order: naturally, first: '000_x', between: 'suffix' },
  statements: oneByOne,
  transaction: () => 'none',
  isAtomic: () => false,
  dialect: () => ({ splits: true }),
  looseTimeouts: 'session',
  keepsNoRecord: true,
  standalone: 'together',
  optOutHint: 'Move it outside BEGIN and COMMIT.',
});
