import { setImmediate as nextTurn } from 'node:timers/promises';

/** How long a replay may keep the server from reading its messages. */
const SLICE_MS = 20;

/** Does long work a slice at a time. `resume` is asked for it before each. */
export async function inSlices<Result>(resume: () => Generator<void, Result>): Promise<Result> {
  for (;;) {
    const work = resume();
    const until = performance.now() + SLICE_MS;
    do {
      const step = work.next();
      if (step.done) return step.value;
    } while (performance.now() < until);
    await nextTurn();
  }
}
