import { locateIn, type Statement } from '../engine/changes/statements';
import type { Simulation } from '../engine/locks/operation';
import { contains } from '../engine/span';
import { isRefusal } from '../engine/validity/rejection';
import { defineFileRule, type Report } from './support/rule';
import { firstLineOf } from './support/statements';

/** Why history expects the statement to fail, as a sentence. */
function expectedFailure({ rejectionsIfReached }: Simulation, statement: Statement): string | undefined {
  const whole = locateIn(statement, { start: 0, end: statement.parsed.text.length });
  const found = rejectionsIfReached.find(
    (rejection) => isRefusal(rejection) && contains(statement.passage.call ?? whole, rejection.covers),
  );
  return found?.message.replace(/(?<=\.) .*/s, '');
}

function reportOn(statement: Statement, failure: string | undefined): Report | undefined {
  const { span, isTooEarly } = statement.passage.handler ?? {};
  const related = span && { span, message: 'The error is swallowed here.' };
  const harm = isTooEarly
    ? 'The `catch` never sees that, as the SQL is sent after the function has returned'
    : 'The `catch` hides that, but the transaction is aborted all the same';
  if (failure)
    return {
      message: `This fails. ${failure} ${harm}. Use IF EXISTS or IF NOT EXISTS, or ask first.`,
      related,
    };
  // Around a write, the `catch` is mostly there for the code that prepares it.
  if (isTooEarly === true || statement.parsed.changes[0]?.kind === 'query') return undefined;
  return {
    severity: 'information',
    message: 'If this fails, the transaction is aborted in spite of the `catch`. Ask first, or wrap it in a savepoint.',
    related,
  };
}

export const swallowedError = defineFileRule({
  id: 'swallowed-error',
  category: 'failure',
  checkFile({ simulation, history }) {
    const { statements } = simulation.script;
    if (!statements.some(({ passage }) => passage.handler)) return [];
    const advised = new Set<number | undefined>();
    // The statements of one call share a transaction too, but that one ends with the call.
    let isInBlock = simulation.script.transaction !== 'none' && !history.runner.isBypassed?.(history.folder);
    return statements.flatMap((statement) => {
      const { handler, outside } = statement.passage;
      const [first] = statement.parsed.changes;
      if (first?.kind === 'transaction') {
        if (/^(?:begin|commit|rollback)$/.test(first.action)) isInBlock = first.action === 'begin' || first.chain;
        return [];
      }
      if (!handler || outside) return [];
      if (!isInBlock && !handler.isTooEarly) return [];
      const failure = handler.isConditional ? undefined : expectedFailure(simulation, statement);
      if (!failure && advised.has(handler.span?.start)) return [];
      advised.add(handler.span?.start);
      const report = reportOn(statement, failure);
      return report ? { ...report, span: firstLineOf(statement) } : [];
    });
  },
});
