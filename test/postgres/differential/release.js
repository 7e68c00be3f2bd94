// A project's pending migrations as plain data: for each deploy its files, for each file the messages up and down.
import path from 'node:path';
import { send } from '../support/senders';
import { cutAtCommits, isOneTransaction, isScaffolding, statementsOf } from './messages';

/** These can send several statements from one file outside a transaction. */
const ROOMY = ['goose', 'psql', 'drizzle'];

async function messagesOf(project, history, migration, direction) {
  const messages = [];
  const recorder = { query: async (message) => messages.push(message) };
  await send(recorder, { files: project.files, history }, [migration], direction);
  return messages.flatMap(cutAtCommits);
}

function drizzleFile(project, { name, path: file }) {
  const { entries } = JSON.parse(project.files.read(path.join(project.folder, 'meta', '_journal.json')));
  const up = project.files.read(file).split('--> statement-breakpoint').flatMap(cutAtCommits);
  return { name, up, when: entries.find(({ tag }) => tag === name).when };
}

export async function fileOf(project, history, migration) {
  if (history.runner.id === 'drizzle') return drizzleFile(project, migration);
  const hasDown = history.runner.id === 'goose' || (migration.downPath && project.files.read(migration.downPath));
  const up = await messagesOf(project, history, migration, 'up');
  const down = hasDown ? await messagesOf(project, history, migration, 'down') : [];
  return { name: migration.name, up, down, isAtomic: isOneTransaction(up) };
}

/** The migrations from a position on. Promotes the held steps, each in a deploy of its own. */
export async function releaseOf(project, position) {
  const deploys = [];
  for (let next = position; ; project.promote()) {
    const { history } = project;
    deploys.push(await Promise.all(history.migrations.slice(next).map((one) => fileOf(project, history, one))));
    next = history.migrations.length;
    const runner = history.runner.id;
    if (!project.held.length) return { runner, isRoomy: ROOMY.includes(runner), deploys, files: deploys.flat() };
  }
}

export const workOf = (file) => file.up.flatMap(statementsOf).filter((sql) => !isScaffolding(sql));

/** Whether a fix did more than set timeouts. */
export const isRewritten = (original, fixed) =>
  JSON.stringify(original.files.map(workOf)) !== JSON.stringify(fixed.files.map(workOf));
