// Runs an original and its fix on a real server, and lists how the fix does another job.
import { differences } from '../support/differences';
import { definitionsOf, rowsOf } from '../support/snapshot';
import { ask, migrateWithClient } from './clients';
import { contrast, contrastStates, stateOf } from './contrast';
import { guardReader } from './guards';
import { migrate, refusalOf, rollBack } from './migrate';
import { isRewritten, workOf } from './release';
import { everyPoint, migrateWithStops, onePoint } from './retries';

/** How a retry can end, from good to bad. */
const [SAME_END, REFUSED, OTHER_END] = [0, 1, 2];

class Trial {
  faults = [];
  /** Which obligations were put to the test, and how often. */
  tested = { commits: 0, stops: 0, rollbacks: 0, clients: 0 };

  constructor(lab, options) {
    Object.assign(this, { lab, ...options });
  }

  /** One fault of a kind is enough: the others mostly follow from it. */
  report(kind, detail) {
    if (detail && !this.faults.some((fault) => fault.kind === kind)) this.faults.push({ kind, detail });
  }

  async state() {
    return this.ignoresRows ? { schema: await definitionsOf(this.lab), data: [] } : stateOf(this.lab);
  }

  async runOriginal() {
    const { lab, original } = this;
    await lab.reset(this.start);
    this.readGuards = await guardReader(lab, this.probes);
    this.guards = await this.readGuards();
    const hasDown = original.files.some(({ down }) => down?.length);
    const before = hasDown && (await definitionsOf(lab));
    const committed = async () => {
      const now = await this.readGuards();
      this.guards = this.guards.filter((guard) => now.includes(guard));
    };
    this.refusal = await refusalOf(migrate(lab, original, { committed }));
    this.end = await this.state();
    if (hasDown && !this.refusal) await refusalOf(this.tryOriginalDown(before));
  }

  /** A down sets a standard only if it restores the start, and lets the original run again. */
  async tryOriginalDown(before) {
    const { lab, original } = this;
    await rollBack(lab, original, original.files.length);
    const undone = await this.state();
    if (contrast(undone.schema, before)) return;
    await migrate(lab, original);
    if (!contrast(await definitionsOf(lab), this.end.schema)) this.undone = undone;
  }

  watchGuards = (kind) => async (place) => {
    this.tested.commits++;
    const { missing } = differences(await this.readGuards(), this.guards);
    if (missing.length) this.report(kind, `gone at ${place}: ${missing.join('; ')}`);
  };

  /** A migration that fails as written must fail alike, and leave the same behind. */
  async compareFailures() {
    await this.lab.reset(this.start);
    const refusal = await refusalOf(migrate(this.lab, this.fixed));
    if (refusal?.code !== this.refusal.code)
      this.report('failure', `${this.refusal.message}, but with the fix: ${refusal?.message ?? 'success'}`);
    this.report('failure', contrastStates(await this.state(), this.end));
  }

  /** False if the end is wrong, after which the other comparisons would only repeat that. */
  async compareEnds() {
    const { lab } = this;
    await lab.reset(this.start);
    const refusal = await refusalOf(migrate(lab, this.fixed, { committed: this.watchGuards('guard') }));
    this.report('fails', refusal?.message);
    if (refusal) return false;
    const { schema, data } = await this.state();
    this.report('schema', contrast(schema, this.end.schema));
    this.report('data', contrast(data, this.end.data));
    return this.faults.every(({ kind }) => kind === 'guard');
  }

  async compareDowns() {
    const { lab, fixed } = this;
    const all = fixed.files.length;
    for (let count = all; count > 0; count--) {
      this.tested.rollbacks++;
      const attempt = async () => {
        const recorded = await rollBack(lab, fixed, count);
        const difference = count === all && contrastStates(await this.state(), this.undone);
        if (difference) this.report('down', `after rolling all back:${difference}`);
        await migrate(lab, fixed, {}, recorded);
      };
      const problem = (await refusalOf(attempt()))?.message ?? contrast(await definitionsOf(lab), this.end.schema);
      if (problem) return this.report('down', `rolling back ${count} of ${all} and migrating again: ${problem}`);
    }
  }

  async retry(release, isChosen, committed) {
    await this.lab.reset(this.start);
    const { stops, refusal } = await migrateWithStops(this.lab, release, isChosen, committed);
    if (release === this.fixed) this.tested.stops += stops.length;
    if (refusal) return { harm: REFUSED, detail: `stopped ${stops.at(-1)}, then ${refusal.message}` };
    const difference = contrastStates(await this.state(), this.end);
    const where = stops.length > 1 ? 'at every point' : stops[0];
    return difference ? { harm: OTHER_END, detail: `stopped ${where}:${difference}` } : { harm: SAME_END };
  }

  /** Tries each point in a run of its own, until one does this much harm. */
  async worstRetry(release, enough, committed) {
    let worst = { harm: SAME_END };
    for (let number = 0; worst.harm < enough; number++) {
      const isChosen = onePoint(number);
      const outcome = await this.retry(release, isChosen, committed);
      if (outcome.harm > worst.harm) worst = outcome;
      if (!isChosen.isReached()) break;
    }
    return worst;
  }

  async compareRetries() {
    const { original, fixed } = this;
    const hasLapsed = this.faults.some(({ kind }) => kind === 'guard');
    const committed = hasLapsed ? undefined : this.watchGuards('guard in a retry');
    let worst = await this.retry(fixed, everyPoint(), committed);
    if (this.stops === 'each') {
      const alone = await this.worstRetry(fixed, OTHER_END, committed);
      if (alone.harm >= worst.harm) worst = alone;
    }
    if (worst.harm === SAME_END) return;
    // The fix of a migration that commits piecemeal need only be no worse.
    if ((await this.worstRetry(original, worst.harm)).harm < worst.harm) this.report('retry', worst.detail);
  }

  /** Wherever the query falls, all must be as if it had run just before the original, or just after. */
  async compareClient(query) {
    const { lab } = this;
    const outcomeOf = async (answer) => [`the client got ${answer}`, ...(await rowsOf(lab))];
    await lab.reset(this.start);
    const early = await ask(lab, query);
    const allowed = (await refusalOf(migrate(lab, this.original))) ? [] : [await outcomeOf(early)];
    await lab.reset(this.start);
    await migrate(lab, this.original);
    allowed.push(await outcomeOf(await ask(lab, query)));

    for (let number = 0; ; number++) {
      await lab.reset(this.start);
      const isChosen = onePoint(number);
      const { place, answer, refusal } = await migrateWithClient(lab, this.fixed, isChosen, query);
      if (!isChosen.isReached()) return;
      if (!place) continue;
      this.tested.clients++;
      const outcome = await outcomeOf(answer);
      const contrasts = allowed.map((one) => contrast(outcome, one));
      const problem = refusal?.message ?? (contrasts.every(Boolean) && contrasts.at(-1));
      if (problem) return this.report('client', `${query} at ${place}: ${problem}`);
    }
  }

  async run() {
    const { original, fixed } = this;
    await this.runOriginal();
    if (JSON.stringify(original) === JSON.stringify(fixed)) return;
    if (this.refusal) return this.compareFailures();
    const empty = isRewritten(original, fixed) && fixed.files.find((file) => !workOf(file).length);
    if (empty) this.report('empty', `${empty.name} does nothing`);
    if (!(await this.compareEnds())) return;
    if (this.undone) await this.compareDowns();
    if (this.stops !== 'none') await this.compareRetries();
    for (const query of this.clients ?? []) await this.compareClient(query);
  }
}

/**
 * - `start`: what `Lab.reset` takes. `original` and `fixed`: releases.
 * - `probes`: see `guardReader`. `clients`: queries of the running application.
 * - `stops`: by default one run meets a failure at every point. 'each' also gives each point a run of its own, and 'none' skips retries.
 * - `ignoresRows`: for migrations that write random values.
 *
 * `refusal` in the result is the original's own failure.
 */
export async function judge(lab, options) {
  const trial = new Trial(lab, options);
  await trial.run();
  const { faults, refusal, tested } = trial;
  return { faults, refusal, tested };
}
