import path from 'node:path';
import { UserError } from '../../errors';
import { packageFiles } from '../../files/search';
import { byLeadingNumber } from '../naming';
import { defineSqlRunner } from './base';
import { goMigrations } from './unread';

const SETUP_FILE = /^(?:\w*[Mm]akefile|[Jj]ustfile|Dockerfile.*|\.env.*)$|(?<!_test)\.(?:go|mk|sh|ya?ml|toml|env)$/;
const CUTS_FILES = /^(?![ \t]*(?:#|\/\/)).*(?:x-multi-statement=(?:true|1)|MultiStatementEnabled\s*[:=]\s*true)/m;

export const golangMigrate = defineSqlRunner({
  id: 'golang-migrate',
  title: 'golang-migrate',
  recognises: (folder) => folder.candidates().some(({ name, ending }) => ending === '.up.sql' && /^\d+_/.test(name)),
  scheme: { order: byLeadingNumber, first: '000000_x', unread: goMigrations },
  names: /^\d/,
  ending: '.up.sql',
  transaction: () => 'none',
  configure(folder, drafts) {
    const lines = drafts.flatMap(({ up, down }) => [...up, ...down].flat());
    if (!lines.some(({ sql }) => sql.includes(';'))) return [];
    const file = packageFiles(folder, SETUP_FILE).find((candidate) => CUTS_FILES.test(folder.peek(candidate)));
    if (file === undefined) return [];
    throw new UserError(
      `${path.basename(file)} turns on \`x-multi-statement\`, which cuts files at every semicolon and would break this fix's DO block. Turn it off first.`,
    );
  },
  standalone: 'alone',
  optOutHint: 'Put it alone in a migration of its own.',
});
