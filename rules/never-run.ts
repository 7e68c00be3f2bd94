import type { Unsent } from '../engine/changes/sending';
import { defineFileRule } from './support/rule';

const MESSAGES: Record<Unsent['cause'], string> = {
  await:
    'This builder is never awaited or returned, so it sends nothing, and the migration is recorded as done. Await it.',
  execute:
    'This builder is never executed, so it sends nothing, and the migration is recorded as done. End it with `.execute()`, and await that.',
  late: "This call is lost: the table's SQL is sent as soon as the callback first waits. Do the waiting before the table's call, and keep the callback synchronous.",
  floating:
    'Nothing waits for this async function, so the runner goes on to record the migration and commit, and the rest of its SQL may never run. Await it, in a `for … of` loop if it repeats.',
};

export const neverRun = defineFileRule({
  id: 'never-run',
  category: 'failure',
  checkFile: ({ simulation }) =>
    (simulation.script.unsent ?? []).map(({ cause, span, remedy, isRace }) => ({
      span,
      message: MESSAGES[cause],
      severity: isRace ? 'warning' : undefined,
      suggestions: remedy && [{ title: cause === 'execute' ? 'Execute it' : 'Await it', edits: remedy }],
    })),
});
