// What the fixed migration itself becomes: its statements in slot 0, behind a lock_timeout.
import type { Statement } from '../../engine/changes/statements';
import { groupBy } from '../../engine/collections';
import type { Operation } from '../../engine/locks/operation';
import type { Analysis } from '../../engine/project/history';
import { sqlComment } from '../../engine/runners/comments';
import type { Block, Line, Revision, Style } from '../../engine/runners/runner';
import type { Entry, Schedule } from '../schedule/schedule';
import { inTransactions } from '../schedule/slots';
import { lineOf, lockTimeoutLine, needsTimeout } from './drafts';

const WAITING: Block = [{ sql: '', comments: [sqlComment('This step waits in the holding folder.')] }];

export function reviseInPlace(
  analysis: Analysis,
  { entries, held }: Schedule,
  style: Style,
  setsTimeouts: boolean,
): Revision {
  const { simulation, history } = analysis;
  const { runner, settings } = history;
  const operationsOf = groupBy(simulation.operations, ({ site }) => site.statement);
  const entriesOf = groupBy(entries, ({ statement }) => statement);
  // A session's timeout would also cut short a concurrent build that waits for old transactions.
  const usesSession =
    runner.looseTimeouts === 'session' && !entries.some(({ slot, step }) => slot === 0 && step.kind === 'standalone');
  const timeouts = new Timeouts(setsTimeouts && !settings.roleTimeouts.lock, usesSession);
  const replaced = new Map<Statement, readonly Block[]>();
  const autocommitted = new Set<Statement>();

  for (const statement of simulation.script.statements) {
    const own = entriesOf.get(statement)?.filter(({ slot }) => slot === 0) ?? [];
    const [operation] = operationsOf.get(statement) ?? [];
    const isUntouched = own.length === 1 && own[0]?.step.sql === statement.parsed.text && !own[0].planned;
    const isOutOfReach = isUntouched && runner.looseTimeouts === 'none' && !operation?.inTransaction;
    const guard = !isOutOfReach && timeouts.isDue(operation, own) ? lockTimeoutLine(style, settings.steps) : undefined;
    if (isUntouched && !guard) continue;

    if (held.length && !entriesOf.has(statement)) replaced.set(statement, [WAITING]);
    else if (operation?.inTransaction ?? !own.length)
      replaced.set(
        statement,
        [...(guard ? [guard] : []), ...own.map((entry) => lineOf(entry))].map((line) => [line]),
      );
    else {
      autocommitted.add(statement);
      const once = guard && usesSession ? [[lockTimeoutLine(style, settings.steps, '')]] : [];
      replaced.set(statement, [...once, ...looseBlocks(own, usesSession ? undefined : guard)]);
    }
  }
  for (const statement of emptyTransactions(simulation.script.statements, replaced)) replaced.set(statement, []);
  return { replaced, autocommitted };
}

/** Tells which statements need a lock_timeout before them: one for each transaction, or for the whole session. */
class Timeouts {
  private readonly covered = new Set<number | 'session'>();

  constructor(
    private readonly areWanted: boolean,
    private readonly usesSession: boolean,
  ) {}

  isDue(operation: Operation | undefined, entries: readonly Entry[]): boolean {
    const loose = this.usesSession ? 'session' : undefined;
    const scope = operation?.inTransaction ? operation.transaction : loose;
    const isCovered =
      operation?.hasLockTimeout === true ||
      this.covered.has('session') ||
      (scope !== undefined && this.covered.has(scope));
    if (!this.areWanted || isCovered || !entries.some(({ step }) => needsTimeout(step))) return false;
    if (scope !== undefined) this.covered.add(scope);
    return true;
  }
}

/** Outside a transaction, brief steps that follow one another still have to commit together. */
function looseBlocks(entries: readonly Entry[], timeout: Line | undefined): Block[] {
  const commitsAlongTheWay = entries.some(({ step }) => step.kind !== 'brief');
  return inTransactions(entries).map((run) => [
    ...(timeout && run.some(({ step }) => needsTimeout(step)) ? [timeout] : []),
    ...run.map((entry) => lineOf(entry, commitsAlongTheWay)),
  ]);
}

/** Each BEGIN and COMMIT of the user's between which nothing is left. */
function emptyTransactions(statements: readonly Statement[], replaced: Revision['replaced']): Statement[] {
  const left = statements.filter((statement) => replaced.get(statement)?.length !== 0);
  const does = (statement: Statement | undefined, action: string) =>
    statement?.parsed.changes.some((change) => change.kind === 'transaction' && change.action === action) === true;
  return left.flatMap((begin, position) => {
    const commit = left[position + 1];
    const wasEmpty = statements[statements.indexOf(begin) + 1] === commit;
    return commit && does(begin, 'begin') && does(commit, 'commit') && !wasEmpty ? [begin, commit] : [];
  });
}
