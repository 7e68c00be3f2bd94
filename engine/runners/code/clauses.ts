// SQL in a form that can be compared, however it is spelt and however its clauses are spread over statements.
import { LRUCache } from 'lru-cache';
import { parseStatement } from '../../changes/parsed-statement';
import { slice } from '../../span';
import { Tokens } from '../../sql/tokens';

/** The words of one statement, or of one subcommand of an ALTER TABLE together with its head. */
export type Clause = readonly string[];

/** Each trial of a cut meets nearly the same statements again. */
const cache = new LRUCache<string, Clause[]>({
  maxSize: 200_000,
  sizeCalculation: (_, sql) => sql.length + 1,
  memoMethod: split,
});

export const clausesIn = (sql: string): Clause[] => cache.memo(sql);

function split(sql: string): Clause[] {
  const spans = [...new Set(parseStatement(sql).changes.flatMap((change) => change.clause ?? []))];
  spans.sort((a, b) => a.start - b.start);
  const head = sql.slice(0, spans[0]?.start);
  return spans.length ? spans.map((span) => wordsIn(head + slice(sql, span))) : [wordsIn(sql)];
}

function wordsIn(sql: string): Clause {
  const tokens = new Tokens(sql);
  return tokens.list.flatMap((token, index) =>
    tokens.word(index) === 'column' ? [] : (tokens.identifier(index) ?? slice(sql, token)),
  );
}

function isSubsequence<Item>(part: readonly Item[], whole: readonly Item[], matches: (a: Item, b: Item) => boolean) {
  let found = 0;
  for (const item of whole) {
    const wanted = part[found];
    if (wanted !== undefined && matches(wanted, item)) found++;
  }
  return found === part.length;
}

/** Whether leaving out clauses and words of `whole` can give `part`. */
export const isWithin = (part: readonly Clause[], whole: readonly Clause[]): boolean =>
  isSubsequence(part, whole, (wanted, clause) => isSubsequence(wanted, clause, (a, b) => a === b));

export const sizeOf = (clauses: readonly Clause[]): number => clauses.reduce((size, { length }) => size + length, 0);
