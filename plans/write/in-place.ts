// What the fixed migration itself becomes: its statements in slot 0, behind a lock_timeout.
import { groupBy } from '../../engine/collections';
import type { Statement } from '../../engine/changes/statements';
import type { Analysis } from '../../engine/project/history';
import { sqlComment } from '../../engine/runners/comments';
import type { Block, Line, Revision, Style } from '../../engine/runners/runner';
import { type Entry, type Schedule } from '../schedule/schedule';
import { lineOf, lockTimeoutLine, needsTimeout } from '../schedule/slots';

/** Outside a transaction, brief steps that follow one another still have to commit together. */
function looseBlocks(entries: readonly Entry[], timeout: Line | undefined): Block[] {
  const runs: Entry[][] = [];
  for (const entry of entries) {
    const run = runs.at(-1);
    if (entry.step.kind === 'brief' && run?.[0]?.step.kind === 'brief') run.push(entry);
    else runs.push([entry]);
  }
  return runs.map((run) => [
    ...(timeout && run.some(({ step }) => needsTimeout(step)) ? [timeout] : []),
    ...run.map((entry) =>
      lineOf(
        entry,
        entries.some(({ step }) => step.kind !== 'brief'),
      ),
    ),
  ]);
}

export function reviseInPlace(
  { history, simulation }: Analysis,
  { entries, held, operationsOf }: Schedule,
  style: Style,
  setsTimeouts: boolean,
): Revision {
  const { runner, settings } = history;
  const staying = groupBy(
    entries.filter(({ slot }) => slot === 0),
    ({ statement }) => statement,
  );
  const timeout = setsTimeouts && !settings.roleTimeouts.lock ? lockTimeoutLine(style, settings.steps) : undefined;
  // A session's timeout would also cut short a concurrent build that waits for old transactions.
  const usesSession =
    runner.looseTimeouts === 'session' && !entries.some(({ slot, step }) => slot === 0 && step.kind === 'standalone');
  const covered = new Set<number | 'session'>();
  const replaced = new Map<Statement, readonly Block[]>();
  const autocommitted = new Set<Statement>();

  for (const statement of simulation.script.statements) {
    const own = staying.get(statement) ?? [];
    const [operation] = operationsOf.get(statement) ?? [];
    const isUntouched = own.length === 1 && own[0]?.step.sql === statement.parsed.text && !own[0].planned;
    const scope = operation?.inTransaction ? operation.transaction : usesSession ? 'session' : undefined;
    const isCovered =
      operation?.hasLockTimeout === true || covered.has('session') || (scope !== undefined && covered.has(scope));
    const isSkipped = scope === undefined && isUntouched && runner.looseTimeouts === 'none';
    const guard =
      timeout && !isCovered && !isSkipped && own.some(({ step }) => needsTimeout(step)) ? timeout : undefined;
    if (isUntouched && !guard) continue;
    if (guard && scope !== undefined) covered.add(scope);

    if (operation?.inTransaction)
      replaced.set(
        statement,
        [...(guard ? [guard] : []), ...own.map((entry) => lineOf(entry))].map((line) => [line]),
      );
    else {
      autocommitted.add(statement);
      const once = guard && usesSession ? [[lockTimeoutLine(style, settings.steps, '')]] : [];
      replaced.set(statement, [...once, ...looseBlocks(own, usesSession ? undefined : guard)]);
    }
    const isHeldWhole = !entries.some((entry) => entry.statement === statement) && held.length > 0 && !own.length;
    if (isHeldWhole)
      replaced.set(statement, [[{ sql: '', comments: [sqlComment('This step waits in the holding folder.')] }]]);
  }
  return { replaced, autocommitted };
}
