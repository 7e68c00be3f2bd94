// The figures of many draws.
import { FAMILIES } from './draw';

/** All that the figures need of a trial, small enough to send between processes. */
export function summarise({
  example,
  refusal,
  faults,
  errors = [],
  left = errors,
  declined = [],
  fixed,
  isRewritten,
  tested,
}) {
  const { seed, family, runner, major, moves } = example;
  // The first deploy also holds the user's own file.
  const added = fixed?.deploys.map((files, index) => files.length - (index ? 0 : 1));
  return {
    ...{ seed, family, runner, major, moves, faults, left, declined, tested },
    invalid: refusal?.message,
    hadError: errors.length > 0,
    added: isRewritten && fixed.isRoomy ? Math.max(...added) : undefined,
  };
}

const share = (all, isCounted) => ({ count: all.filter(isCounted).length, of: all.length });

export function tally(summaries) {
  const counted = summaries.filter(({ invalid }) => !invalid);
  const whollyFixed = (family) =>
    share(
      counted.filter((one) => one.family === family && one.hadError),
      ({ left }) => !left.length,
    );
  const total = (what) => counted.reduce((sum, { tested }) => sum + (tested?.[what] ?? 0), 0);
  return {
    counted,
    invalid: share(summaries, ({ invalid }) => invalid),
    wrong: counted.filter(({ faults }) => faults.length),
    whollyFixed: Object.fromEntries(FAMILIES.map((family) => [family, whollyFixed(family)])),
    short: share(
      counted.filter(({ added }) => added !== undefined),
      ({ added }) => added <= 2,
    ),
    tested: { commits: total('commits'), stops: total('stops'), rollbacks: total('rollbacks') },
  };
}

export const percent = ({ count, of }) => `${count} of ${of} (${of ? ((100 * count) / of).toFixed(1) : 0}%)`;

export const describeFaults = ({ seed, runner, major, faults }) =>
  faults.map(({ kind, detail }) => `seed ${seed} (${runner}, ${major}) ${kind}: ${detail}`).join('\n');

export function describeTally({ counted, invalid, wrong, whollyFixed, short, tested }) {
  const kinds = wrong.flatMap(({ faults }) => faults.map(({ kind }) => kind));
  const byKind = [...new Set(kinds)].map((kind) => `${kind} ${kinds.filter((one) => one === kind).length}`);
  return [
    `Not counted, as the original fails: ${percent(invalid)}`,
    `Wrong: ${percent({ count: wrong.length, of: counted.length })} ${byKind.join(', ')}`,
    ...FAMILIES.map((family) => `Wholly fixed, of the ${family} draws with an error: ${percent(whollyFixed[family])}`),
    `At most two new migrations a deploy, where the runner allows it: ${percent(short)}`,
    `Judged ${tested.commits} commits, ${tested.stops} stops and ${tested.rollbacks} rollbacks.`,
  ].join('\n');
}
