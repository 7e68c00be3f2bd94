import { byLeadingNumber, byText } from '../naming';
import { defineSqlRunner, insertion, markedPart } from './base';

const MARKERS = { up: /^--\s*migrate:up\b.*/m, down: /^--\s*migrate:down\b.*/m };
const OPT_OUT = ' transaction:false';

export const dbmate = defineSqlRunner({
  id: 'dbmate',
  title: 'dbmate',
  recognises: (folder) => folder.mentions(MARKERS.up),
  // Files run in the order of their text. The leading number is the key of the history table, so no two may share one.
  scheme: { order: (a, b) => byLeadingNumber(a, b) && byText(a, b), first: '20000101000000_x' },
  list: (folder) => folder.candidates().filter(({ name, ending }) => ending === '.sql' && /^\d/.test(name)),
  part: (source) => markedPart(source, MARKERS),
  transaction: ({ text, direction }) => (MARKERS[direction].exec(text)?.[0].includes(OPT_OUT) ? 'none' : 'file'),
  compose: (up, down, optsOut) =>
    `-- migrate:up${optsOut ? OPT_OUT : ''}\n${up}\n\n-- migrate:down${optsOut ? OPT_OUT : ''}\n${down}`,
  optOut(file, existing) {
    const marker = existing && MARKERS.up.exec(existing.text);
    return marker && !marker[0].includes(OPT_OUT) ? [insertion(file, marker.index + marker[0].length, OPT_OUT)] : [];
  },
  standalone: 'alone',
  optOutHint: 'Put it alone in a migration that starts with `-- migrate:up transaction:false`.',
});
