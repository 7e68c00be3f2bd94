// One migration's whole way: laid out for its runner, fixed, and judged.
import { laidOut } from '../../support/layouts';
import { fixNewest } from './fixing';
import { judge } from './judge';

export const configFor = (pgVersion) => ({
  'lockstep.config.json': JSON.stringify({ pgVersion, steps: { batchSize: 3, batchPauseMs: 0 } }),
});

/** `example` is what `draw` gives. `stops` goes to the judge, and other options to `fixAll`. */
export async function tryOut(lab, example, { stops, ...options } = {}) {
  const { runner, major, history, up, down, choosing, start, probes, clients } = example;
  const { project } = laidOut(runner, history, up, down, configFor(major));
  let fixing;
  try {
    fixing = await fixNewest(project, { choosing, ...options });
  } catch (error) {
    return { example, project, faults: [{ kind: 'crash', detail: error.stack }] };
  }
  const { original, fixed } = fixing;
  const verdict = await judge(lab, { start, probes, clients, stops, original, fixed });
  return { example, project, ...fixing, ...verdict };
}
