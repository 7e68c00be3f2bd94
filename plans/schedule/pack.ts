// Where a migration may commit along the way, several rounds of steps can share one, as long as a retry is harmless.
import { readSql } from '../../engine/changes/statements';
import type { Analysis } from '../../engine/project/history';
import type { Catalog } from '../../engine/schema/catalog';
import { unbrokenWatches } from '../prove/comparison';
import { namesKnownTo } from '../prove/failures';
import { freshSession, replay } from '../prove/replay';
import { harmOfRetry, type Expectations } from '../prove/retry';
import { runOf } from '../prove/units';
import type { Entry } from './schedule';
import { inFiles, inTransactions, isLoose } from './slots';

/** The migrations after slot 0. They are merged only as far as it takes to stay within `limit`. */
export function pack({ history, before, simulation }: Analysis, entries: readonly Entry[], limit: number): Entry[][] {
  const files = inFiles(entries, history.runner);
  if (history.runner.standalone === 'alone' || !files.length) return files;
  const original = runOf(before, [simulation]);
  const catalog = freshSession(before);
  replay(catalog, entries.filter(({ slot }) => slot === 0).flatMap(statementsOf));
  const packer = new Packer(catalog, {
    isKnown: namesKnownTo(original),
    watches: unbrokenWatches(original),
    keepsNoRecord: history.runner.keepsNoRecord,
  });

  while (files.length) {
    const excess = packer.packed.length + files.length - limit;
    let count = Math.max(1, Math.min(excess + 1, files.length));
    while (count > 1 && !packer.tryToAdd(files.slice(0, count).flat())) count--;
    const [first = []] = files.splice(0, count);
    if (count > 1) continue;
    // What cannot be repeated as a whole is cut, and its rest may join the next migration.
    let length = first.length;
    while (first[length - 1]?.step.isPreamble === true || !packer.tryToAdd(first.slice(0, length))) length--;
    if (length < first.length) files.unshift(first.slice(length));
  }
  return packer.packed;
}

const statementsOf = ({ step: { sql } }: Entry) => readSql(sql).map(({ parsed }) => parsed);

/** The user's statements of which a replay tells for certain whether they can run twice. */
const WELL_KNOWN = [
  'set-default',
  'set-not-null',
  'drop-not-null',
  'drop-constraint',
  'validate-constraint',
  'drop-index',
  'comment',
];

const isWellKnown = ({ units }: Entry) =>
  units.every(
    ({ operations }) =>
      operations.length > 0 &&
      operations.every(({ change, site }) => !site.isNested && WELL_KNOWN.includes(change.kind)),
  );

class Packer {
  readonly packed: Entry[][] = [];

  constructor(
    private readonly catalog: Catalog,
    private readonly expectations: Expectations,
  ) {}

  /** Adds the entries as one migration, in the shortest form in which that can be run again. */
  tryToAdd(entries: readonly Entry[]): boolean {
    const repeatable = entries.map((entry) => ({
      ...entry,
      step: { ...entry.step, sql: entry.step.repeatable ?? entry.step.sql },
    }));
    const resumable = repeatable.map((entry) => ({ ...entry, step: { ...entry.step, ...entry.step.resumable } }));
    const form =
      !isLoose(entries) || entries.filter(({ step }) => !step.isPreamble).length === 1
        ? [...entries]
        : [repeatable, resumable].find((own) => this.mayBeRepeated(own));
    if (!form) return false;
    this.packed.push(form);
    replay(this.catalog, form.flatMap(statementsOf));
    return true;
  }

  private mayBeRepeated(entries: readonly Entry[]): boolean {
    const isTied = (entry: Entry) =>
      entry.step.isOnce === true || (!entry.planned && entry.step.kind !== 'standalone' && !isWellKnown(entry));
    const transactions = inTransactions(entries).map((run) => run.flatMap(statementsOf));
    return !entries.some(isTied) && harmOfRetry(this.catalog, transactions, this.expectations) === undefined;
  }
}
