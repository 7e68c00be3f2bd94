// Random migrations and their fixes, side by side on real servers. `npm run fuzz:fixes` draws more, or shows one.
import { afterAll, beforeAll, describe, expect, inject, test } from 'vitest';
import { MAJORS } from '../support/database';
import { draw } from './draw';
import { Lab } from './lab';
import { describeFaults, describeTally, summarise, tally } from './tally';
import { tryOut } from './trial';

/** Draws that are hard to get right: an unverified key, settings and roles in a down, a rename after a swap. */
const RARE = [222, 240, 270, 533, 541, 585, 603, 847, 1330, 1905, 2443, 2643, 2997, 3023];
const SEEDS = [...Array.from({ length: 120 }, (_, index) => index + 1), ...RARE];
const TIMEOUT = 600_000;
const labs = {};

beforeAll(async () => {
  for (const major of MAJORS) labs[major] = await Lab.open(inject('ports')[major]);
});
afterAll(() => Promise.all(Object.values(labs).map((lab) => lab.close())));

async function trySeed(seed, options) {
  const example = draw(seed);
  return summarise(await tryOut(labs[example.major], example, options));
}

describe('random migrations', () => {
  let figures;
  beforeAll(async () => {
    const summaries = [];
    for (const seed of SEEDS) summaries.push(await trySeed(seed));
    figures = tally(summaries);
    console.log(describeTally(figures));
  }, TIMEOUT);

  test('nearly all run as written, and put every obligation to the test', () => {
    expect(figures.invalid.count).toBeLessThan(SEEDS.length / 10);
    for (const count of Object.values(figures.tested)) expect(count).toBeGreaterThan(SEEDS.length / 4);
  });

  test('every fix does the job of its original', () => {
    expect(figures.wrong.map(describeFaults)).toEqual([]);
  });

  test('at least 95% of those of constraints and indexes are wholly fixed', () => {
    const { count, of } = figures.whollyFixed.constraints;
    expect(count / of).toBeGreaterThanOrEqual(0.95);
  });
});

test('without the prover, some fix is wrong', { timeout: TIMEOUT }, async () => {
  const isWrong = ({ invalid, faults }) => !invalid && faults.some(({ kind }) => kind !== 'crash');
  let found;
  for (const seed of SEEDS.filter((one) => draw(one).family === 'mixed')) {
    // The seed must be right with the prover, or this would pass on any fault at all.
    if (!isWrong(await trySeed(seed, { prove: () => ({ caveats: [] }) }))) continue;
    if ((await trySeed(seed)).faults.length) continue;
    found = seed;
    break;
  }
  expect(found).toBeDefined();
});
