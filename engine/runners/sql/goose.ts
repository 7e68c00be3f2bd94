import { lineEnd } from '../../span';
import { byLeadingNumber } from '../naming';
import { defineSqlRunner, markedPart, readAs } from './base';
import { withSubstitution } from './goose-variables';
import { goMigrations } from './unread';

const MARKERS = { up: /^--\s*\+goose up\b.*/im, down: /^--\s*\+goose down\b.*/im };
const OPT_OUT = /^--\s*\+goose no transaction\b/im;

/** Where the StatementBegin … StatementEnd around an offset starts, if there is one. */
function blockFinder(text: string): (offset: number) => number | undefined {
  const blocks = [...text.matchAll(/^--\s*\+goose statementbegin\b[^]*?^--\s*\+goose statementend\b/gim)];
  return (offset) => blocks.find(({ index, 0: block }) => index < offset && offset < index + block.length)?.index;
}

export const goose = defineSqlRunner({
  id: 'goose',
  title: 'goose',
  recognises: (folder) => folder.mentions(MARKERS.up),
  scheme: { order: byLeadingNumber, first: '20000101000000_x', unread: goMigrations },
  names: /^\d/,
  part: (source) => markedPart(source, MARKERS),
  statements(source, part) {
    const blockAt = blockFinder(source.text);
    // Outside a block, a message ends with the line that ends in a semicolon.
    return readAs((piece) => blockAt(piece.start) ?? lineEnd(source.text, piece.end))(source, part);
  },
  transaction: ({ text }) => (OPT_OUT.test(text) ? 'none' : 'file'),
  dialect: (statement) =>
    statement && blockFinder(statement.passage.text)(statement.start) !== undefined
      ? {}
      : { keepWhole: (text) => `-- +goose StatementBegin\n${text}\n-- +goose StatementEnd` },
  adapt: withSubstitution,
  sharesOptOut: true,
  compose: (up, down) => `-- +goose Up\n${up}\n\n-- +goose Down\n${down}`,
  optOutLine: '-- +goose NO TRANSACTION',
  standalone: 'together',
  unqualifiedRecord: () => ({ table: 'goose_db_version', isInTransaction: true }),
  optOutHint: 'Give it a line of its own in a migration marked `-- +goose NO TRANSACTION`.',
});
