// Rewrites calls in a TypeScript or JavaScript migration, touching as little code as it can.
import type * as t from '@babel/types';
import type { Anchor } from '../../builders/code/machine';
import { spanOf } from '../../builders/code/parse-code';
import { Chain } from '../../builders/code/values';
import type { CodeScript } from '../../builders/read-code';
import type { Statement } from '../../changes/statements';
import { groupBy } from '../../collections';
import { UserError } from '../../errors';
import type { Source } from '../../files/folder';
import { contains, indentAt, slice, type Span, type TextEdit } from '../../span';
import { terminated } from '../comments';
import type { Block, Revision } from '../runner';
import { needsOwnMessage } from '../takeover';
import { codeOf, type CallWriter, type Piece } from './call-writer';
import { CodeEditor } from './code-editor';
import { commentsAbove, wholeLines } from './code-text';
import type { Handles } from './format';
import { groupRuns } from './runs';
import { codeComments, escapeFor } from './style';
import { sentOf, statementsOf, unitOf, UserCall } from './user-call';
import { holdsNothing, transactionCallback } from './wrappers';

const REPLACEABLE = /^(?:Expression|Return|For|ForOf|ForIn)Statement$|Expression$/;
const MIXED = 'This call is mixed with other logic. Give it a statement of its own, and Lockstep can rewrite it.';

/** The revision stands for the whole function, so the function's own transactions go. */
export interface Takeover {
  /** Code to put before and after the new calls. */
  readonly frame?: (handles: Handles, calls: string[]) => string[];
}

export const reviseCode = (
  source: Source,
  script: CodeScript,
  revision: Revision,
  writer: CallWriter,
  takeover?: Takeover,
): TextEdit[] => new Reviser(source, script, revision, writer, takeover).run();

const isOriginal = (statement: Statement, block: Block) =>
  block.length === 1 && block[0]?.sql === statement.parsed.text;

const isTimeout = (block: Block) =>
  block.length === 1 && /^set\s+(?:local\s+)?lock_timeout\b/i.test(block[0]?.sql ?? '');

class Reviser {
  private readonly editor: CodeEditor;
  private readonly text: string;
  private readonly comments: readonly t.Comment[];

  constructor(
    private readonly source: Source,
    private readonly script: CodeScript,
    private readonly revision: Revision,
    private readonly writer: CallWriter,
    private readonly takeover?: Takeover,
  ) {
    this.text = source.text;
    this.comments = script.code?.comments ?? [];
    this.editor = new CodeEditor(source.text, script, writer.style, writer.format.isAsync);
  }

  run(): TextEdit[] {
    const changed = [...this.revision.replaced.keys()].filter((statement) => !sentOf(statement).isControl);
    const units = distinct(changed.map((statement) => this.unitOf(statement)));
    const wrappers = this.spentWrappers(units);
    for (const unit of outermost([...wrappers, ...units])) {
      if (wrappers.includes(unit)) this.unwrap(unit);
      else this.revise(unit, statementsOf(this.script, unit));
    }
    return this.editor.edits;
  }

  private unitOf(statement: Statement): Anchor {
    const unit = unitOf(this.script, statement);
    if (!unit) throw new UserError("This SQL is sent from outside the migration's own function. Move it there first.");
    if (!this.script.code?.isIntact) throw new UserError('Mend the syntax error in this file first.');
    return unit;
  }

  private blocksOf(statement: Statement): readonly Block[] {
    return this.revision.replaced.get(statement) ?? [[{ sql: statement.parsed.text }]];
  }

  /** The code that opens and ends transactions in which no statement stays. */
  private spentWrappers(units: readonly Anchor[]): Anchor[] {
    const { statements, code } = this.script;
    const leaves = (statement: Statement) =>
      this.takeover !== undefined ||
      this.blocksOf(statement)
        .flat()
        .every(({ sql }) => !sql);
    const emptied = units.filter((unit) => {
      const own = statementsOf(this.script, unit);
      return own.every(leaves) && this.isReplaceable(unit, own);
    });
    const gone = new Set(emptied.map(({ node }) => node));
    const isSpent = ({ node }: Anchor) => !gone.has(node) && code?.runs.get(node) === 1 && holdsNothing(node, gone);
    const anchors = distinct(statements.flatMap((statement) => sentOf(statement).anchors));
    const withCallbacks = anchors.filter((anchor) => transactionCallback(anchor.node) && isSpent(anchor));
    const isInOwn = (statement: Statement) =>
      sentOf(statement).isControl === true || sentOf(statement).via?.root === 'transaction';
    if (!statements.some(isInOwn)) return withCallbacks;

    // A transaction without a callback is spread over several statements, which go together or not at all.
    const tops = distinct(statements.flatMap((statement) => sentOf(statement).anchors[0] ?? []));
    const [first] = tops;
    if (first && tops.every(({ node }) => holdsNothing(node, gone))) {
      const body = code?.entry?.body.type === 'BlockStatement' ? code.entry.body.body : [];
      return distinct([...tops, ...body.map((node) => ({ ...first, node }))]).filter(isSpent);
    }
    if (this.takeover) throw new UserError(MIXED);
    return withCallbacks;
  }

  private unwrap(wrapper: Anchor): void {
    const statements = statementsOf(this.script, wrapper).filter((statement) => !sentOf(statement).isControl);
    const blocks = statements.flatMap((statement) => this.blocksOf(statement));
    // The comments above a statement that leaves have gone with it.
    const gone = statements
      .filter(
        (statement) =>
          !this.blocksOf(statement)
            .flat()
            .some(({ sql }) => sql),
      )
      .flatMap((statement) => commentsAbove(this.text, this.comments, sentOf(statement).call?.start ?? 0));
    const handles = this.handles(wrapper);
    const inTransaction = statements.every((statement) => !this.revision.autocommitted.has(statement));
    const calls = codeOf(this.writer.write(blocks, { handles, inTransaction, file: this.source.path }));
    const comments = this.commentsIn(wrapper).filter((comment) => !gone.some((other) => contains(other, comment)));
    this.editor.replace(wrapper, [...this.textsOf(comments, calls), ...this.framed(handles, calls)], true);
  }

  private handles({ scope }: Anchor, statement?: Statement): Handles {
    const holding = (root: string) =>
      scope.nameOf((value) => value instanceof Chain && value.root === root && !value.links.length);
    const isInOwn = statement !== undefined && sentOf(statement).via?.root === 'transaction';
    const transaction = isInOwn ? holding('transaction') : undefined;
    const connection = holding('connection') ?? (scope.has('this') ? 'this' : undefined);
    if (!connection || (isInOwn && !transaction))
      throw new UserError('No variable holds the connection at this point, so Lockstep cannot add a call here.');
    return { connection, transaction };
  }

  private framed(handles: Handles, calls: string[]): string[] {
    return (calls.length ? this.takeover?.frame?.(handles, calls) : undefined) ?? calls;
  }

  /** Where nothing else holds a transaction open, only statements in one message share one. */
  private isLoose(statement: Statement): boolean {
    return this.script.transaction === 'none' && sentOf(statement).via?.root !== 'transaction';
  }

  /** The same fix may take `up` out of the runner's transaction, and with some runners `down` goes along. */
  private staysInTransaction(statement: Statement): boolean {
    if (this.revision.autocommitted.has(statement) || this.isLoose(statement)) return false;
    const mayLeave = this.source.direction === 'down' && this.writer.format.hasStandaloneDown;
    return !mayLeave || sentOf(statement).via?.root === 'transaction';
  }

  private pieces(
    unit: Anchor,
    statements: readonly Statement[],
    blocksOf: (statement: Statement) => readonly Block[],
    own?: UserCall,
  ): Piece[] {
    const { autocommitted } = this.revision;
    const byHandle = groupRuns(statements, (statement) => sentOf(statement).via?.root);
    return byHandle.flatMap((run) => {
      const blocks = [...groupBy(run, sentOf).values()].flatMap((message) => {
        const all = message.flatMap(blocksOf);
        const isImplicit = message.some((statement) => this.isLoose(statement) && !autocommitted.has(statement));
        const isOne = isImplicit && (message.length > 1 || all.some(isTimeout)) && !needsOwnMessage(all);
        return isOne && all.length ? [all.flat()] : all;
      });
      if (!blocks.length) return [];
      const inTransaction = run.every((statement) => this.staysInTransaction(statement));
      return this.writer.write(blocks, {
        handles: this.handles(unit, run[0]),
        inTransaction,
        own,
        file: this.source.path,
      });
    });
  }

  /** Whether a statement stays as it is, and what it gains can go in front of its whole call. */
  private onlyGains(statement: Statement, isFirst: boolean): boolean {
    const blocks = this.blocksOf(statement);
    const gains = blocks.slice(0, -1);
    if (!isOriginal(statement, blocks.at(-1) ?? []) || (this.isLoose(statement) && gains.some(isTimeout))) return false;
    return isFirst || gains.every(isTimeout);
  }

  private revise(unit: Anchor, statements: readonly Statement[]): void {
    const changed = statements.filter(
      (statement) => this.revision.replaced.has(statement) && !sentOf(statement).isControl,
    );
    const isFramed = this.takeover?.frame !== undefined;
    const rewritten = changed.filter(
      (statement) => isFramed || !this.onlyGains(statement, statement === statements[0]),
    );
    /** What goes in front of the whole call. */
    const prefix = (statement: Statement) => {
      const blocks = this.blocksOf(statement);
      if (!rewritten.includes(statement)) return blocks.slice(0, -1);
      return isFramed || this.isLoose(statement) ? [] : blocks.slice(0, 1).filter(isTimeout);
    };
    const rest = (statement: Statement) => this.blocksOf(statement).slice(prefix(statement).length);
    const before = codeOf(this.pieces(unit, changed, prefix));
    if (!rewritten.length) {
      this.editor.surround(unit, before, []);
      return;
    }
    if (rewritten.some((statement) => !sentOf(statement).sql.isKnown))
      throw new UserError('Part of this SQL is known only at run time, so Lockstep cannot write it anew.');

    const inLiterals = rewritten.map((statement) => this.editInLiteral(unit, statement, rest(statement)));
    if (!isFramed && inLiterals.every((edit) => edit !== undefined)) {
      this.editor.add(inLiterals);
      this.editor.surround(unit, [...before, ...rewritten.flatMap(rest).flat().flatMap(codeComments)], []);
      return;
    }
    const own = new UserCall(this.source, this.script, unit);
    this.rewrite(own, statements, before, this.pieces(unit, statements, rest, own));
  }

  /** The first piece that is the user's call is cut where it stands, and the others go around it. */
  private rewrite(
    own: UserCall,
    statements: readonly Statement[],
    before: readonly string[],
    pieces: readonly Piece[],
  ): void {
    const { unit } = own;
    const copies = pieces.flatMap(({ kept }) => kept).filter(({ call }) => call === own);
    const position = pieces.findIndex(({ isBare, kept }) => isBare && kept[0]?.call === own);
    const piece = this.takeover?.frame ? undefined : pieces[position];
    // Code that Lockstep cannot write anew may still stay where it is.
    const staysOnce =
      piece !== undefined &&
      copies.length === 1 &&
      pieces.every(({ raw }) => raw.every(({ sql }) => !sql.includes('${')));
    if (!this.isUnconditional(unit, statements) || !(staysOnce || this.isReplaceable(unit, statements)))
      throw new UserError(MIXED);

    const isCut = (comment: Span) => copies.every(({ edits }) => edits.some((edit) => contains(edit, comment)));
    const calls = codeOf(pieces);
    const head = [...before, ...this.textsOf(this.commentsIn(unit).filter(isCut), calls)];
    if (!piece) {
      const isSetting = statements.every(({ parsed }) => parsed.changes[0]?.kind === 'set');
      const body = calls.length ? this.framed(this.handles(unit), calls) : [];
      this.editor.replace(unit, [...head, ...body], isSetting && this.takeover !== undefined);
      return;
    }
    this.editor.add(piece.kept.flatMap(({ edits }) => edits));
    this.editor.surround(
      unit,
      [...head, ...codeOf(pieces.slice(0, position)), ...piece.comments],
      codeOf(pieces.slice(position + 1)),
    );
  }

  private commentsIn({ node }: Anchor): Span[] {
    return this.comments.map(spanOf).filter((comment) => contains(spanOf(node), comment));
  }

  /** The comments that new code does not bring by itself. */
  private textsOf(comments: readonly Span[], code: readonly string[]): string[] {
    return comments
      .map((comment) => slice(this.text, comment))
      .filter((text) => !code.some((line) => line.trim() === text));
  }

  private isUnconditional(unit: Anchor, statements: readonly Statement[]): boolean {
    return statements.map(sentOf).every(({ guards, isControl }) => guards === unit.guards && !isControl);
  }

  private isReplaceable(unit: Anchor, statements: readonly Statement[]): boolean {
    return (
      REPLACEABLE.test(unit.node.type) &&
      this.isUnconditional(unit, statements) &&
      statements.every((statement) => sentOf(statement).sql.isKnown) &&
      !this.script.problems.some((problem) => contains(spanOf(unit.node), problem.span))
    );
  }

  private editInLiteral(unit: Anchor, statement: Statement, blocks: readonly Block[]): TextEdit | undefined {
    const sent = sentOf(statement);
    const lines = blocks.flat().flatMap(({ sql }) => sql || []);
    const range = lines.length ? statement : { start: statement.start, end: statement.next };
    const literal = sent.sql.literalOf(range);
    if (!literal || literal.isRaw || !contains(spanOf(unit.node), literal) || sent.anchors.at(-1) !== unit)
      return undefined;
    const sharesMessage = this.script.statements.some(
      (other) =>
        other.passage === sent &&
        other !== statement &&
        this.blocksOf(other)
          .flat()
          .some(({ sql }) => sql),
    );
    const isSpread = this.revision.autocommitted.has(statement) || needsOwnMessage(blocks);
    if (isSpread && (blocks.length > 1 || (sharesMessage && needsOwnMessage(blocks)))) return undefined;

    const place = sent.locate(range);
    const quote = this.text.charAt(literal.start);
    if (!lines.length)
      return sharesMessage ? { ...(quote === '`' ? wholeLines(this.text, place) : place), text: '' } : undefined;
    const isMultiline = quote === '`' && slice(this.text, literal).includes('\n');
    // Several lines read better in a call of their own than as escapes.
    const gainsLines = lines.length > 1 || (lines.join('').includes('\n') && !statement.parsed.text.includes('\n'));
    if (gainsLines && !isMultiline && !sharesMessage) return undefined;
    const endsInComment = (sql: string) => !terminated(sql).endsWith(';');
    const gap = isMultiline || lines.some(endsInComment) ? `\n${indentAt(this.text, place.start)}` : ' ';
    const joined = lines.map((sql, index) => (index < lines.length - 1 ? terminated(sql) : sql)).join(gap);
    const sql = endsInComment(joined) ? joined + gap : joined;
    return { ...place, text: escapeFor(quote, this.writer.format.escape?.(sql) ?? sql) };
  }
}

/** The first anchor of each node. */
const distinct = (anchors: readonly Anchor[]) =>
  [...groupBy(anchors, ({ node }) => node).values()].flatMap((same) => same.slice(0, 1));

const outermost = (anchors: readonly Anchor[]) =>
  distinct(anchors).filter(
    ({ node }) => !anchors.some((other) => other.node !== node && contains(spanOf(other.node), spanOf(node))),
  );
