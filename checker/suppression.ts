// `lockstep-ignore` comments, and the `squawk-ignore` comments that a project may already have.
import { locateIn, type Statement } from '../engine/changes/statements';
import type { Analysis } from '../engine/project/history';
import { commentsIn } from '../engine/runners/comments';
import { dollarBody, tokenize } from '../engine/sql/lexer';
import { contains, slice, type Span } from '../engine/span';
import { PLAN_REASON } from '../plans/write/drafts';
import { clausesOf } from '../plans/written';

export interface Directive {
  readonly span: Span;
  /** Undefined where no statement follows. */
  readonly covers?: Span;
  readonly rules: readonly string[];
  /** Another tool's comment, or one that a plan wrote, is honoured but never criticised. */
  readonly isForeign: boolean;
  readonly used: Set<string>;
}

const DIRECTIVE = /^(?:--|\/\/|\/\*+)\s*(lockstep|squawk)-ignore(-file)?(?![\w-])([^:\r\n]*?)\s*(?::|--|\*\/|$)/m;
const WHOLE_FILE: Span = { start: 0, end: Infinity };

const SQUAWK_RULES: Partial<Record<string, readonly string[]>> = {
  'adding-not-nullable-field': ['set-not-null'],
  'adding-required-field': ['required-column'],
  'adding-field-with-default': ['add-column-rewrite'],
  'adding-foreign-key-constraint': ['add-foreign-key'],
  'adding-serial-primary-key-field': ['add-unique', 'add-column-rewrite'],
  'constraint-missing-not-valid': ['add-check', 'add-foreign-key', 'scan-under-lock'],
  'disallowed-unique-constraint': ['add-unique'],
  'changing-column-type': ['change-column-type'],
  'require-concurrent-index-creation': ['create-index'],
  'require-concurrent-index-deletion': ['drop-index'],
  'require-concurrent-reindex': ['reindex'],
  'require-concurrent-partition-detach': ['detach-partition'],
  'ban-concurrent-index-creation-in-transaction': ['not-in-transaction'],
  'ban-drop-column': ['drop-column', 'drop-and-recreate'],
  'ban-drop-table': ['drop-table', 'drop-and-recreate'],
  'ban-truncate-cascade': ['truncate'],
  'ban-alter-domain-with-add-constraint': ['domain-constraint'],
  'ban-uncommitted-transaction': ['unbalanced-transaction'],
  'renaming-column': ['rename-column'],
  'renaming-table': ['rename-table'],
  'prefer-bigint-over-int': ['short-primary-key'],
  'prefer-bigint-over-smallint': ['short-primary-key'],
  'identifier-too-long': ['long-identifier'],
  'require-timeout-settings': ['missing-lock-timeout', 'missing-statement-timeout'],
  'require-lock-timeout': ['missing-lock-timeout'],
  'require-statement-timeout': ['missing-statement-timeout'],
};

/** What a SQL comment stands for: the statement it trails, or the statement or clause below it. */
function coveredBy(comment: Span, statements: readonly Statement[]): Span | undefined {
  const whole = (statement: Statement | undefined) => statement?.passage.locate(statement);
  const around = statements.find((statement) => contains(statement, comment));
  if (around) {
    const { text } = around.passage;
    const parts = [...clausesOf(around.parsed), ...(around.parsed.body ?? []).map(({ span }) => span)];
    const offset = comment.start - around.start;
    const trailed = parts.findLast(
      (part) => part.end <= offset && !text.slice(around.start + part.end, comment.start).includes('\n'),
    );
    const part = trailed ?? parts.find(({ end }) => end > offset);
    return part ? locateIn(around, part) : whole(around);
  }
  const previous = statements.findLast(({ end }) => end <= comment.start);
  const isTrailing = previous && !previous.passage.text.slice(previous.end, comment.start).includes('\n');
  return whole(isTrailing ? previous : statements.find(({ start }) => start >= comment.end));
}

/** Those in the body of a DO block too. */
function sqlComments(text: string, statements: readonly Statement[]): Span[] {
  const bodies = statements
    .filter(({ parsed }) => parsed.body)
    .flatMap(({ parsed, start }) =>
      [...tokenize(parsed.text)]
        .filter(({ kind }) => kind === 'dollar')
        .map((token) => dollarBody(text, { ...token, start: token.start + start, end: token.end + start })),
    );
  return [{ start: 0, end: text.length }, ...bodies].flatMap((range) => commentsIn(text, range));
}

export function readDirectives({ source, simulation: { script } }: Analysis): Directive[] {
  if (!/(?:lockstep|squawk)-ignore/.test(source.text)) return [];
  const inCode = (script.codeComments ?? []).map(({ span, covers }) => ({
    span,
    text: slice(source.text, span),
    covers: () => covers,
  }));
  const passages = new Set(script.statements.map(({ passage }) => passage));
  const inSql = [...passages].flatMap((passage) => {
    const statements = script.statements.filter((statement) => statement.passage === passage);
    return sqlComments(passage.text, statements).map((span) => ({
      span: passage.locate(span),
      text: slice(passage.text, span),
      covers: () => coveredBy(span, statements),
    }));
  });
  return [...inCode, ...inSql].flatMap(({ span, text, covers }) => {
    const [, tool, isFileWide, list = ''] = DIRECTIVE.exec(text) ?? [];
    if (!tool) return [];
    const names = list.split(/[\s,]+/).filter(Boolean);
    const isForeign = tool === 'squawk';
    const translated = (names.length ? names : Object.keys(SQUAWK_RULES)).flatMap((name) => SQUAWK_RULES[name] ?? []);
    return [
      {
        span,
        covers: isFileWide ? WHOLE_FILE : covers(),
        rules: isForeign ? translated : names,
        isForeign: isForeign || text.includes(PLAN_REASON),
        used: new Set<string>(),
      },
    ];
  });
}

export const isFileWide = ({ covers }: Directive): boolean => covers === WHOLE_FILE;

/** Whether a directive covers the finding, noting that it was of use. Only a file-wide one may name no rule. */
export function suppresses(directives: readonly Directive[], rule: string, span: Span): boolean {
  const matching = directives.filter(
    (directive) =>
      directive.covers &&
      directive.covers.start <= span.start &&
      span.start <= directive.covers.end &&
      (directive.rules.includes(rule) || (!directive.rules.length && !directive.isForeign && isFileWide(directive))),
  );
  for (const directive of matching) directive.used.add(rule);
  return matching.length > 0;
}
