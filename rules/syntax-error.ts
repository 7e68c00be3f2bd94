import { locateIn, type Statement } from '../engine/changes/statements';
import { contains, slice, type Span, type TextEdit } from '../engine/span';
import { compileError } from '../engine/sql/compile';
import { causeOfError, type OddCharacter } from '../engine/sql/odd-characters';
import { parse } from '../engine/sql/parser';
import { bodyErrors } from './support/body-errors';
import type { RuleContext } from './support/context';
import { defineFileRule, type Report } from './support/rule';

const MAX_EXPLAINED = 100;

export const syntaxError = defineFileRule({
  id: 'syntax-error',
  category: 'syntax',
  checkFile(context) {
    const inBodies = bodyErrors(context);
    const plain = context.simulation.problems.filter(
      ({ kind, span }) => kind === 'syntax' && !inBodies.some(({ whole }) => contains(whole, span)),
    );
    return [...plain, ...inBodies].map(({ span, message }, index) => {
      const report = { span, message: `PostgreSQL would reject this: ${message}.` };
      return index < MAX_EXPLAINED ? withCause(report, context) : report;
    });
  },
});

function oddCharactersOf({ parsed }: Statement, version: number): OddCharacter[] {
  const errorIn = (text: string) => {
    const result = parse(text);
    if ('node' in result) return compileError(result.node, text, version)?.offset;
    // What is left may be a comment alone.
    return 'syntaxError' in result && result.syntaxError !== 'empty statement' ? result.offset : undefined;
  };
  // A look-alike of the semicolon passes for the end of a name, and the statement runs on into the next.
  const lacksSemicolon = parsed.node !== undefined && parsed.problem?.kind === 'syntax';
  if (lacksSemicolon) return causeOfError(parsed.text, (text) => (text.endsWith(';') ? errorIn(text) : text.length));
  return causeOfError(parsed.text, errorIn, parsed.node !== undefined);
}

function editFor(statement: Statement, odd: OddCharacter, source: string): TextEdit | undefined {
  const { passage, start, parsed } = statement;
  const place = locateIn(statement, odd);
  const spelt = passage.spell?.({ start: start + odd.start, end: start + odd.end }, odd.text);
  if (spelt !== undefined) return { ...place, text: spelt };
  // In code, a plain quote could end the string that holds the SQL.
  if (passage.call && /['"]/.test(odd.text)) return undefined;
  return slice(source, place) === slice(parsed.text, odd) ? { ...place, text: odd.text } : undefined;
}

function withCause(
  report: Report & { span: Span },
  { simulation, history, analysis }: RuleContext,
): Report & { span: Span } {
  const statement = simulation.script.statements.find((one) => contains(one.passage.locate(one), report.span));
  const found = statement ? oddCharactersOf(statement, history.version) : [];
  const [first] = found;
  if (!statement || !first) return report;
  const edits = found.flatMap((odd) => editFor(statement, odd, analysis.source.text) ?? []);
  const meant = first.text === ' ' ? 'a plain space' : `\`${first.text}\``;
  const advice = first.text ? `Replace it with ${meant}` : 'Remove it';
  return {
    span: locateIn(statement, first),
    message: `${report.message} The cause is ${first.name}. ${advice}.`,
    suggestions:
      edits.length === found.length
        ? [{ title: found.length > 1 ? `Replace ${found.length} such characters` : advice, edits }]
        : undefined,
  };
}
