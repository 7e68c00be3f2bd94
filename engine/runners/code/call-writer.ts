// Writes blocks of SQL as code: the user's own calls where one can be cut to fit, and raw calls for the rest.
import type * as t from '@babel/types';
import type { CodeScript } from '../../builders/read-code';
import { parseStatement } from '../../changes/parsed-statement';
import { groupRuns } from './runs';
import type { TextEdit } from '../../span';
import type { Block, Line } from '../runner';
import { adaptation, callOf, copyOf } from './copy';
import type { CodeFormat, Handles } from './format';
import { layOutBlock } from './sql-layout';
import { codeComments, SOFT_BREAK, type CodeStyle } from './style';
import { sentOf, statementsOf, unitOf, UserCall, type Trimmed } from './user-call';

const PLAIN_COLUMNS = /^\((?:\s*(?:\w+|"\w+")\s*,?)+\)$/;

export interface Place {
  readonly handles: Handles;
  /** A transaction is open, so the statements of a block need not share a message. */
  readonly inTransaction: boolean;
  /** The call that stood here. */
  readonly own?: UserCall;
  /** The path of the file, unless it is a new one. */
  readonly file?: string;
}

/** Lines of code. Only a template literal has line breaks inside one of them. */
export interface Piece {
  readonly comments: readonly string[];
  readonly code: readonly string[];
  /** The user's calls in it. */
  readonly kept: readonly Trimmed[];
  /** It is one call and nothing around it. */
  readonly isBare: boolean;
  /** The lines that it sends as raw SQL. */
  readonly raw: readonly Line[];
}

export const codeOf = (pieces: readonly Piece[]): string[] =>
  pieces.flatMap(({ comments, code }) => [...comments, ...code]);

export class CallWriter {
  /** What the calls written so far need, by the name that each declares. */
  readonly imports = new Map<string, string>();
  private readonly calls = new Map<t.Node, UserCall>();

  constructor(
    readonly format: CodeFormat,
    readonly style: CodeStyle,
  ) {}

  write(blocks: readonly Block[], place: Place): Piece[] {
    if (place.inTransaction) return this.sequence(blocks, place);
    const isLone = (block: Block) => block.filter(({ sql }) => sql).length <= 1;
    return groupRuns(blocks, (block) => isLone(block) || block).flatMap((run) =>
      run.every(isLone) ? this.sequence(run, place) : this.atomic(run.flat(), place),
    );
  }

  /** Outside a transaction, a block is one message, unless the library can open one around the user's calls. */
  private atomic(block: Block, place: Place): Piece[] {
    const { transactionOf } = this.format;
    const held = { ...place, inTransaction: true };
    const whole = this.longestCall(block, held);
    if (whole?.length === block.length && whole.trimmed.messages === 1) return this.sequence([block], held);
    if (!transactionOf) return [this.raw(block, place.handles)];
    const handles = { ...place.handles, transaction: transactionOf.handle };
    const inner = this.sequence([block], { ...held, handles }, true);
    const kept = inner.flatMap((piece) => piece.kept);
    if (!kept.length) return [this.raw(block, place.handles)];
    const body = codeOf(inner).map((line) => line && this.style.indent + line);
    const code = [`await ${transactionOf.open(handles.connection)} {`, ...body, `})${this.style.semicolon}`];
    return [{ comments: [], code, kept, isBare: false, raw: inner.flatMap((piece) => piece.raw) }];
  }

  private sequence(blocks: readonly Block[], place: Place, isEnclosed = false): Piece[] {
    const lines = blocks.flat();
    const starts = blocks.flatMap((block) => block.map((_, position) => position === 0));
    const pieces: Piece[] = [];
    let raw: Line[] = [];
    const flush = () => {
      if (raw.length) pieces.push(this.raw(raw, place.handles));
      raw = [];
    };
    for (let at = 0; at < lines.length;) {
      const rest = lines.slice(at);
      const found = this.longestCall(rest, place);
      const own = rest.slice(0, found?.length ?? 1);
      const piece = found && this.kept(found.trimmed, own, place, isEnclosed);
      if (piece || starts[at]) flush();
      if (piece) pieces.push(piece);
      else raw.push(...own);
      at += own.length;
    }
    flush();
    return pieces;
  }

  /** The call that sends as many of the first lines as it can, and nothing else. */
  private longestCall(
    lines: readonly Line[],
    { own, inTransaction }: Place,
  ): { trimmed: Trimmed; length: number } | undefined {
    for (const call of [own, this.originOf(lines[0], own)]) {
      if (!call) continue;
      let length = 0;
      while (length < lines.length && call.mayHold(lines.slice(0, length + 1))) length++;
      for (; length > 0; length--) {
        const trimmed = call.trimmedTo(lines.slice(0, length));
        // Statements that are to commit one by one must not share a message.
        if (trimmed && (inTransaction || trimmed.messages >= length)) return { trimmed, length };
      }
    }
    return undefined;
  }

  private originOf(line: Line | undefined, own: UserCall | undefined): UserCall | undefined {
    if (!line?.origin) return undefined;
    const { statement, source } = line.origin;
    const script: CodeScript = line.origin.script;
    const unit = script.code?.isIntact ? unitOf(script, statement) : undefined;
    if (!unit || unit.node === own?.unit.node || script.problems.length) return undefined;
    if (statementsOf(script, unit).some((other) => sentOf(other).guards !== unit.guards)) return undefined;
    const call = this.calls.get(unit.node) ?? new UserCall(source, script, unit);
    this.calls.set(unit.node, call);
    return call;
  }

  private kept(trimmed: Trimmed, lines: readonly Line[], place: Place, isEnclosed: boolean): Piece | undefined {
    const call = callOf(trimmed);
    const { connection, transaction } = place.handles;
    const { join } = this.format.transactionOf ?? {};
    const isOwn = trimmed.call === place.own;
    const needsJoining = join && transaction !== undefined && (isEnclosed || !isOwn);
    const joining = needsJoining ? call && join(call, transaction) : [];
    const destination = {
      connection: join ? connection : (transaction ?? connection),
      style: this.style,
      isSameFile: trimmed.call.source.path === place.file,
    };
    const adapted = isOwn && !isEnclosed ? { edits: [], imports: [] } : adaptation(trimmed, destination);
    if (!call || !adapted || !joining) return undefined;
    for (const [name, statement] of adapted.imports) this.imports.set(name, statement);
    const edits: TextEdit[] = [...joining, ...adapted.edits];
    const code = this.statement(copyOf(trimmed, edits));
    // Comments inside the call's own SQL have come along already.
    const isNew = (comment: string) => !code.some((line) => line.includes(`--${comment.slice(2)}`));
    return { comments: lines.flatMap(codeComments).filter(isNew), code, kept: [trimmed], isBare: true, raw: [] };
  }

  private raw(block: Block, handles: Handles): Piece {
    const { sql, comments } = layOutBlock(block, this.style);
    const call = sql && (this.concurrentIndex(block, handles) ?? this.format.raw(sql, handles, this.style));
    return { comments, code: call ? this.statement(call) : [], kept: [], isBare: false, raw: block };
  }

  private concurrentIndex([line, ...others]: Block, handles: Handles): string | undefined {
    const [change] = line && !others.length && /^create\b/i.test(line.sql) ? parseStatement(line.sql).changes : [];
    const isPlain =
      change?.kind === 'create-index' &&
      change.concurrently &&
      change.name !== undefined &&
      !change.ifNotExists &&
      !change.table.schema &&
      PLAIN_COLUMNS.test(change.shape.definition);
    return isPlain ? this.format.concurrentIndex?.(change, change.shape.columns, handles, this.style) : undefined;
  }

  private statement(call: string): string[] {
    return `${this.format.isAsync ? 'await ' : ''}${call}${this.style.semicolon}`.split(SOFT_BREAK);
  }
}
