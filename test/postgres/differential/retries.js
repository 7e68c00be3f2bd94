// Stops a run at chosen points, and runs again as the runner would until it is through.
// A stop inside a transaction leaves what the last commit left, so only commits are points.
import { afterEachCommit, buildsConcurrently, loops } from './messages';
import { migrate, Refusal, transmit } from './migrate';

class Stop extends Error {}

const STOPS_IN_A_LOOP = [1, 2, 3];
const STOPPED = 'LAB01';
const stopAt = (count) =>
  `IF set_config('lab.commits', (current_setting('lab.commits')::int + 1)::text, false)::int = ${count} THEN RAISE SQLSTATE '${STOPPED}'; END IF;`;

/** Chooses every point once, so that one run meets all the failures, one after another. */
export function everyPoint() {
  const used = new Set();
  return (point) => !used.has(point) && Boolean(used.add(point));
}

/** Chooses one point by its number. `isReached` tells afterwards whether the run had that many. */
export function onePoint(number) {
  let met = 0;
  return Object.assign(() => met++ === number, { isReached: () => met > number });
}

async function stopInLoop(lab, message, place, isChosen) {
  const count = STOPS_IN_A_LOOP.find((batch) => isChosen(`after batch ${batch} of ${place}`));
  if (!count) return transmit(lab, message, place);
  await lab.runner.query('SET lab.commits = 0');
  await transmit(lab, afterEachCommit(message, stopAt(count)), place).catch((error) => {
    throw error.code === STOPPED ? new Stop(`after batch ${count} of ${place}`) : error;
  });
}

/** Leaves what a cancelled build leaves, with no race against it. */
async function stopInBuild(lab, message, place) {
  const [[newest]] = await lab.rows('SELECT max(indexrelid) FROM pg_index');
  await transmit(lab, message, place);
  await lab.rows('UPDATE pg_index SET indisvalid = false, indisready = false WHERE indexrelid > $1', [newest]);
  throw new Stop(`during the build of ${place}`);
}

/** Where a build stands alone in its file, nothing can clear an invalid index: the next step asks the user to. */
async function reindexAsAsked(lab, release, { message }) {
  if (release.isRoomy || !message.includes('REINDEX INDEX CONCURRENTLY')) return false;
  const invalid = await lab.rows(
    'SELECT oid::regclass::text, relname FROM pg_index JOIN pg_class ON oid = indexrelid WHERE NOT indisvalid',
  );
  const named = invalid.filter(([, name]) => message.includes(name));
  for (const [index] of named) await lab.query(`REINDEX INDEX CONCURRENTLY ${index}`);
  return named.length > 0;
}

/** Gives the stops that were made, and the refusal if a later run could not go on. */
export async function migrateWithStops(lab, release, isChosen, committed) {
  const [stops, recorded] = [[], new Set()];
  const witness = {
    committed,
    send(_, message, place) {
      if (loops(message)) return stopInLoop(lab, message, place, isChosen);
      if (buildsConcurrently(message) && isChosen(`during ${place}`)) return stopInBuild(lab, message, place);
      return transmit(lab, message, place);
    },
    mayStop(point) {
      if (isChosen(point)) throw new Stop(point);
    },
  };
  for (;;) {
    try {
      await migrate(lab, release, witness, recorded);
      return { stops };
    } catch (error) {
      if (!(error instanceof Stop || error instanceof Refusal)) throw error;
      await lab.newSession();
      if (error instanceof Stop) {
        stops.push(error.message);
        await committed?.(`the stop ${error.message}`);
      } else if (!(await reindexAsAsked(lab, release, error))) return { stops, refusal: error };
    }
  }
}
