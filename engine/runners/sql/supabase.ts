import path from 'node:path';
import { byLeadingNumber } from '../naming';
import { defineSqlRunner, isConcurrentIndexing, isTransactionControl, oneByOne } from './base';

const OPT_OUT = '-- pg-delta: transaction=false';
const RUNS_ONE_BY_ONE = /^-- pg-delta: transaction=false|^\s*(?:begin|commit)\s*;/im;

export const supabase = defineSqlRunner({
  id: 'supabase',
  title: 'Supabase CLI',
  recognises: (folder) =>
    (folder.path.endsWith(path.join(`${path.sep}supabase`, 'migrations')) && !folder.uses('.up.sql')) ||
    folder.mentions(/^-- pg-delta:/),
  scheme: { order: byLeadingNumber, first: '20000101000000_x' },
  names: /^\d+_/,
  statements(source, part) {
    const statements = oneByOne(source, part);
    if (source.text.split(/\r?\n/, 1)[0] === OPT_OUT || statements.some(isTransactionControl)) return statements;
    // The file is one pipeline, broken only around concurrent index statements.
    let pipeline = 0;
    return statements.map((statement) => ({
      ...statement,
      query: isConcurrentIndexing(statement) ? (pipeline += 2) - 1 : pipeline,
    }));
  },
  transaction: () => 'none',
  dialect: (statement) => ({ splits: RUNS_ONE_BY_ONE.test(statement?.passage.text ?? '') }),
  // Older versions ignore the directive, but accept such a statement alone in a file.
  optOutLine: OPT_OUT,
  standalone: 'alone',
  optOutHint: `Put it alone in a migration whose first line is \`${OPT_OUT}\`.`,
});
