// Lets the application send one query in the middle of a release, with no race.
import { afterEachCommit, loops } from './messages';
import { migrate, refusalOf, transmit } from './migrate';

const PAUSE = "RAISE WARNING 'lab: paused'; PERFORM pg_advisory_xact_lock(1);";

/** What the application gets back. A constraint may stand in for another, so all violations count alike. */
export async function ask(lab, query) {
  try {
    const { rows, rowCount } = [await lab.query(query)].flat().at(-1);
    return `${rowCount} rows ${JSON.stringify(rows.map((row) => Object.values(row).map(String)))}`;
  } catch (error) {
    if (!error.severity) throw error;
    return error.code.startsWith('23') ? 'a violation' : error.message;
  }
}

/** Holds a loop after its first commit while something happens. */
async function pauseLoop(lab, message, place, act) {
  await lab.query('SELECT pg_advisory_lock(1)');
  const { promise: paused, resolve } = withResolvers();
  const listen = (notice) => notice.message === 'lab: paused' && resolve(true);
  lab.runner.on('notice', listen);
  const running = transmit(lab, afterEachCommit(message, PAUSE), place);
  try {
    if (await Promise.race([paused, running.then(() => false)])) await act(`the first batch of ${place}`);
  } finally {
    lab.runner.off('notice', listen);
    await lab.query('SELECT pg_advisory_unlock(1)');
  }
  await running;
}

function withResolvers() {
  let resolve;
  return { promise: new Promise((given) => (resolve = given)), resolve };
}

/** Gives where the query ran and its answer, or no place if the chosen loop never committed. */
export async function migrateWithClient(lab, release, isChosen, query) {
  const result = {};
  const act = async (place) => Object.assign(result, { place, answer: await ask(lab, query) });
  const witness = {
    send: (_, message, place) =>
      loops(message) && isChosen() ? pauseLoop(lab, message, place, act) : transmit(lab, message, place),
    committed: (place) => isChosen() && act(place),
  };
  const refusal = await refusalOf(migrate(lab, release, witness));
  return { ...result, refusal };
}
