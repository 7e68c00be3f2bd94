// Runs a release as its runner would, and lets a witness act wherever another session could.
import { onlySets } from './messages';

/** The server refused a migration, which is a verdict. Any other error is the judge's own. */
export class Refusal extends Error {
  constructor(place, cause) {
    super(`${place}: ${cause.message}`, { cause });
    this.code = cause.code;
  }
}

export const refusalOf = (running) =>
  running.then(
    () => undefined,
    (error) => (error instanceof Refusal ? error : Promise.reject(error)),
  );

export const transmit = (lab, message, place) =>
  lab.runner.query(message).catch(async (error) => {
    if (!error.severity) throw error;
    await lab.runner.query('ROLLBACK');
    throw new Refusal(place, error);
  });

/** `isRecorded`: the runner notes afterwards that the file has run, and may fail to. */
async function sendFile(lab, { name, up, isAtomic }, witness, isRecorded = true) {
  for (const [index, message] of up.entries()) {
    const place = `${name}, message ${index + 1}`;
    await (witness.send ?? transmit)(lab, message, place);
    if (!lab.isIdle || onlySets(message)) continue;
    await witness.committed?.(place);
    if (!isAtomic && (isRecorded || !up.slice(index + 1).every(onlySets))) await witness.mayStop?.(`after ${place}`);
  }
}

/** Drizzle sends all pending files in one transaction, each followed by its record. */
async function deployTogether(lab, files, witness) {
  const [[newest]] = await lab.rows('SELECT coalesce(max(created_at), 0) FROM drizzle.migrations');
  const pending = files.filter(({ when }) => when > Number(newest));
  if (!pending.length) return;
  await lab.runner.query('BEGIN');
  for (const file of pending) {
    await sendFile(lab, file, witness);
    await transmit(lab, `INSERT INTO drizzle.migrations VALUES (${file.when})`, `the record of ${file.name}`);
  }
  const place = `the commit after ${pending.at(-1).name}`;
  await transmit(lab, 'COMMIT', place);
  await witness.committed?.(place);
}

/** `recorded` holds the names of the files that the runner knows to be done. */
export async function migrate(lab, { runner, deploys }, witness = {}, recorded = new Set()) {
  for (const files of deploys) {
    await lab.newSession();
    if (runner === 'drizzle') {
      await deployTogether(lab, files, witness);
      continue;
    }
    for (const file of files.filter(({ name }) => !recorded.has(name))) {
      await sendFile(lab, file, witness, runner !== 'psql');
      recorded.add(file.name);
      if (runner === 'psql') await lab.newSession();
      else await witness.mayStop?.(`after the record of ${file.name}`);
    }
  }
  await lab.newSession();
}

/** Rolls the newest migrations back, and gives the names of those that stay. */
export async function rollBack(lab, { files }, count) {
  await lab.newSession();
  for (const { name, down } of files.slice(-count).reverse())
    for (const message of down) await transmit(lab, message, `the down of ${name}`);
  await lab.newSession();
  return new Set(files.slice(0, -count).map(({ name }) => name));
}
