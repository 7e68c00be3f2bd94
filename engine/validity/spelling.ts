// What may be meant by a name that does not exist.
import { distance } from 'fastest-levenshtein';

const MAX_CHOICES = 3;

/** Other databases' names, with PostgreSQL's. */
const translations = (table: Record<string, string>): ReadonlyMap<string, string> =>
  new Map(Object.entries(table).flatMap(([own, foreign]) => foreign.split(' ').map((name) => [name, own] as const)));

export const FOREIGN_TYPES = translations({
  timestamptz: 'datetime datetime2 datetimeoffset smalldatetime',
  text: 'string longtext mediumtext tinytext ntext clob',
  varchar: 'nvarchar varchar2',
  smallint: 'tinyint',
  integer: 'mediumint',
  bigint: 'long',
  numeric: 'number',
  'double precision': 'double',
  bytea: 'blob longblob mediumblob varbinary',
  uuid: 'uniqueidentifier guid',
});

export const FOREIGN_FUNCTIONS = translations({
  now: 'getdate sysdate curdate',
  coalesce: 'ifnull nvl',
  gen_random_uuid: 'uuid newid',
  length: 'len',
  random: 'rand',
  string_agg: 'group_concat',
});

/** Keywords of the grammar, which the catalog has under other names. */
export const TYPE_KEYWORDS = 'integer int bigint smallint boolean real decimal serial bigserial smallserial'.split(' ');

export const simplified = (name: string): string => name.toLowerCase().replace(/[^\p{L}\p{N}]/gu, '');

/** One letter too many, too few or wrong, or two in each other's place. Numbers and plurals tell real names apart. */
export function isSlipOf(written: string, name: string): boolean {
  const stem = (text: string) => text.replace(/\d+/g, '').replace(/s(?=_|$)/g, '');
  const sorted = (text: string) => text.split('').sort().join('');
  if (written.length < 5 || Math.abs(written.length - name.length) > 1 || stem(written) === stem(name)) return false;
  const gap = distance(written, name);
  return gap === 1 || (gap === 2 && sorted(written) === sorted(name));
}

/** The candidates that are closest, if any is close enough to be a slip. */
export function nearest(written: string, candidates: Iterable<string>): string[] {
  const wanted = simplified(written);
  const limit = Math.min(
    Math.floor(wanted.length / 2),
    wanted.length < 3 ? 0 : Math.max(2, Math.floor(wanted.length / 5)),
  );
  const scored = [...new Set(candidates)].map((name) => ({ name, score: distance(wanted, simplified(name)) }));
  const best = scored.reduce((least, { score }) => Math.min(least, score), limit);
  return scored
    .filter(({ score }) => score === best)
    .slice(0, MAX_CHOICES)
    .map(({ name }) => name);
}
