// The DO blocks and routines of a migration that do not compile. Replaying history never pays for this.
import { syntaxProblem, type ParsedStatement } from '../../engine/changes/parsed-statement';
import { locateIn, type Statement } from '../../engine/changes/statements';
import type { SessionSettings } from '../../engine/locks/session';
import type { Span } from '../../engine/span';
import { compileError, type CompileError } from '../../engine/sql/compile';
import type { RuleContext } from './context';

export interface BodyError {
  readonly statement: Statement;
  readonly message: string;
  /** In the file, as is `whole`, the statement that fails. */
  readonly span: Span;
  readonly whole: Span;
}

const errors = new WeakMap<ParsedStatement, { version: number; error?: CompileError }>();

const checksBodies = (settings: SessionSettings | undefined) =>
  !/^(?:off?|f|false|no?|0)$/i.test(settings?.get('check_function_bodies')?.[0] ?? '');

function errorIn(parsed: ParsedStatement, version: number): CompileError | undefined {
  const known = errors.get(parsed);
  if (known?.version === version) return known.error;
  const error = parsed.node && !parsed.placeholders ? compileError(parsed.node, parsed.text, version) : undefined;
  errors.set(parsed, { version, error });
  return error;
}

export function bodyErrors({ simulation, operations, history }: RuleContext): BodyError[] {
  const blocks = simulation.script.statements.flatMap((statement, index) => {
    const { parsed, isGuarded } = statement;
    const isChecked = parsed.block && !isGuarded && checksBodies(simulation.transactions[index]?.settings);
    return isChecked ? [{ statement, parsed, locate: (span: Span) => locateIn(statement, span) }] : [];
  });
  const routines = operations
    .filter(
      ({ change, site, settings }) => change.kind === 'create-routine' && site.isCertain && checksBodies(settings),
    )
    .map(({ site }) => site);
  return [...blocks, ...routines].flatMap((site) => {
    const { statement, parsed } = site;
    // A library may put a value in place of a question mark.
    const error = statement.passage.call && parsed.text.includes('?') ? undefined : errorIn(parsed, history.version);
    if (!error) return [];
    const { message, span } = syntaxProblem(parsed.text, error.message, error.offset);
    return [{ statement, message, span: site.locate(span), whole: site.locate({ start: 0, end: parsed.text.length }) }];
  });
}
