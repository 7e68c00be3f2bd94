// A retry is harmless: a migration that commits more than once may be run again from its top after any commit.
import type { ParsedStatement } from '../../engine/changes/parsed-statement';
import { groupBy } from '../../engine/collections';
import { UserError } from '../../engine/errors';
import type { Catalog } from '../../engine/schema/catalog';
import { as, relationName } from '../../engine/sql/ast';
import type { Comparison } from './comparison';
import { differences } from './facts';
import type { IsKnown } from './failures';
import { isIdempotent } from './idempotence';
import { lapsesIn, type Watch } from './pledges';
import { freshSession, replay } from './replay';
import { commitsInside, isScaffolding, type Run, type Unit } from './units';

export type Transaction = readonly ParsedStatement[];

export interface Expectations {
  readonly isKnown: IsKnown;
  /** What must not lapse. */
  readonly watches: readonly Watch[];
  /** No retry is expected after the last commit. */
  readonly keepsNoRecord?: boolean;
}

export function proveRetry(comparison: Comparison): undefined {
  const { original, fixed, heldFrom } = comparison;
  requireInvalidBuildsCaught(comparison);
  // Where the user's own migration commits along the way and cannot be run again, the fix is no worse in it.
  const wasFragile = original.units.some(({ operations }) => operations.some(({ inTransaction }) => !inTransaction));
  for (const [file, units] of groupBy(fixed.units, (unit) => unit.file)) {
    const transactions = transactionsOf(units);
    const commitsEarly = transactions.length > 1 || units.some(commitsInside);
    if (file >= heldFrom || !commitsEarly || !units[0]) continue;
    const { isKnown, watches } = comparison;
    const keepsNoRecord = comparison.keepsNoRecord === true || changesAllAtOnce(units);
    const harm = harmOfRetry(units[0].before, transactions, { isKnown, watches, keepsNoRecord });
    const isNoWorse =
      file === 0 &&
      (wasFragile || transactionsOf(original.units).length > 1) &&
      harmInOriginal(original, comparison) &&
      (!repeatsUnnoticed(units, isKnown) || repeatsUnnoticed(original.units, isKnown));
    if (harm && !isNoWorse)
      throw new UserError(
        `If a run of the steps were interrupted and started again, ${harm}. Give each slow change a migration of its own.`,
      );
  }
  return undefined;
}

/** A failed concurrent build leaves an invalid index. The next run has to clear it away first, or stop at it. */
function requireInvalidBuildsCaught({ own, fixed }: Comparison): void {
  own.forEach((unit, position) => {
    const change = unit.operations[0]?.change;
    if (change?.kind !== 'create-index' || !change.concurrently || change.name === undefined) return;
    const { name } = change;
    const clears = (other: Unit) =>
      other.file === unit.file &&
      [other.statement.parsed, ...(other.statement.parsed.body ?? []).map(({ parsed }) => parsed)].some(({ changes }) =>
        changes.some((own) => own.kind === 'drop-index' && own.index.name === name),
      );
    const stops = ({ statement: { parsed } }: Unit) =>
      /\bindisvalid\b[^]*\braise\b/i.test(parsed.text) && parsed.text.includes(name.split(/["']/)[0] ?? '');
    const givesUpKey = ({ operations }: Unit) =>
      operations.some(({ change: drop, table }) => {
        const dropped = drop.kind === 'drop-index' ? drop.index.name : drop.kind === 'drop-constraint' && drop.name;
        const index = table?.indexes.find((other) => other.name === dropped && other.isUnique);
        return table?.name === change.table.name && index?.columns.some((key) => change.shape.columns.includes(key));
      });
    const next = fixed.units
      .slice(fixed.units.indexOf(unit))
      .find((other) => stops(other) || (change.shape.isUnique && givesUpKey(other)));
    if (!own.slice(0, position).some(clears) && !(change.ifNotExists && next && stops(next)))
      throw new UserError(
        `If the build of \`${name}\` failed, the next run would meet an invalid index. Give it a migration of its own.`,
      );
  });
}

/** Scans, and then one transaction. If only the record fails after it, it fares as any migration of that runner does. */
function changesAllAtOnce(units: readonly Unit[]): boolean {
  const work = units.filter(({ statement }) => !isScaffolding(statement));
  const isScan = (unit: Unit) =>
    !commitsInside(unit) &&
    unit.operations.every(({ change }) => ['validate-constraint', 'query', 'maintain'].includes(change.kind));
  const changing = work.filter((unit) => !isScan(unit));
  return changing.length > 0 && changing.every(({ transaction }) => transaction === work.at(-1)?.transaction);
}

const harmInOriginal = ({ start, units }: Run, expectations: Expectations) =>
  harmOfRetry(start, transactionsOf(units), expectations) !== undefined;

/** Whether a second run repeats its writes, with no statement before the last of them that fails and stops it. */
function repeatsUnnoticed(units: readonly Unit[], isKnown: IsKnown): boolean {
  const statements = transactionsOf(units).flat();
  const catalog = units[0]?.before.snapshot();
  if (!catalog) return false;
  replay(catalog, statements);
  const last = statements.findLastIndex((parsed) => repeatsWrite(catalog, parsed));
  return last >= 0 && replay(catalog, statements.slice(0, last), isKnown) === undefined;
}

function transactionsOf(units: readonly Unit[]): Transaction[] {
  return [...groupBy(units, ({ transaction }) => transaction).values()]
    .filter((own) => own.some(({ statement }) => !isScaffolding(statement)))
    .map((own) => [...new Set(own.map(({ statement }) => statement))].map(({ parsed }) => parsed));
}

/** What goes wrong, if anything, when these transactions are run again from the first after any one of them. */
export function harmOfRetry(
  before: Catalog,
  transactions: readonly Transaction[],
  { isKnown, watches, keepsNoRecord }: Expectations,
): string | undefined {
  const catalog = freshSession(before);
  catalog.searchPath = before.searchPath;
  const stops: Catalog[] = [];
  for (const transaction of transactions) {
    for (const parsed of transaction) {
      if (repeatsWrite(catalog, parsed)) return 'a write would reach its rows twice';
      replay(catalog, [parsed]);
    }
    stops.push(catalog.snapshot());
  }
  const progress = transactions.flat().flatMap((parsed) => progressTableOf(parsed) ?? []);
  if (progress.some((name) => !catalog.find(name))) return 'the batches would have forgotten how far they had come';
  const lapsedAnyway = new Set(lapsesIn(watches, stops).map(({ pledge }) => pledge));
  for (const stop of keepsNoRecord ? stops.slice(0, -1) : stops) {
    const again = stop.snapshot();
    const commits: Catalog[] = [];
    for (const transaction of transactions) {
      const failure = replay(again, transaction, isKnown);
      if (failure) return `it would fail, as ${failure}`;
      commits.push(again.snapshot());
    }
    const lapse = lapsesIn(watches, commits).find(({ pledge }) => !lapsedAnyway.has(pledge) && !pledge.isForSpeed);
    if (lapse) return `${lapse.pledge.subject} would be missing for a while`;
    const [[subject, fate] = []] = differences(before, catalog, again);
    if (subject) return `${subject} would ${fate ?? ''}`;
  }
  return undefined;
}

/** A loop that notes in a table of its own, with each batch, how far it has come. */
function progressTableOf({ body = [] }: ParsedStatement) {
  const changes = body.flatMap(({ parsed }) => parsed.changes);
  const commit = changes.findIndex(({ kind }) => kind === 'transaction');
  const [created, last] = [changes.find((change) => change.kind === 'create-from-query'), changes[commit - 1]];
  const noted = last?.kind === 'query' ? relationName(as(last.node, 'InsertStmt')?.relation) : undefined;
  return created?.ifNotExists && created.table.name === noted?.name ? created.table : undefined;
}

function repeatsWrite(catalog: Catalog, parsed: ParsedStatement): boolean {
  if (progressTableOf(parsed)) return false;
  const inner = catalog.snapshot();
  return [parsed, ...(parsed.body ?? []).map((statement) => statement.parsed)].some((own) => {
    const repeats = own.changes.some(
      (change) => change.kind === 'query' && !isPause(own) && !isIdempotent(inner, change.node),
    );
    // The loop may switch triggers off before it writes.
    if (own !== parsed) replay(inner, [own]);
    return repeats;
  });
}

const isPause = ({ text }: ParsedStatement) => /^select\s+(?:pg_sleep|set_config)\(/i.test(text);
