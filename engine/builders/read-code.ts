// Reads one direction of a TypeScript or JavaScript migration into the statements it would send.
import type * as t from '@babel/types';
import type { ParsedStatement, Problem } from '../changes/parsed-statement';
import type { Unsent } from '../changes/sending';
import { readStatements, type Passage, type Statement } from '../changes/statements';
import type { Script } from '../locks/operation';
import type { Direction, Source } from '../files/folder';
import { applyChange, isNoOp } from '../schema/apply';
import type { Catalog } from '../schema/catalog';
import { lineEnd, type Span } from '../span';
import type { Builder, Lowering, SendOptions } from './builder';
import { instantiate, isClass } from './code/classes';
import { commentsOf } from './code/comments';
import { Interpreter, type Loaded } from './code/interpreter';
import { LimitReached, type Anchor } from './code/machine';
import { parseCode, spanOf } from './code/parse-code';
import { Text, type Literal } from './code/text';
import { Bag, Closure, field, Unknown, type Link, type Value } from './code/values';
import { abandoned, firstLineOf, floating } from './unsent';

/** One message that the code sends. */
export interface Sent extends Passage, SendOptions {
  readonly sql: Text;
  /** The statements of the migration's own function that led to it, outermost first. */
  readonly anchors: readonly Anchor[];
  readonly guards: number;
  readonly repeats: boolean;
  /** The library sends it by itself, so no code stands for it. */
  readonly isControl?: boolean;
}

/** The object or class that holds `up` and `down`. */
export interface Definition {
  readonly holder: Value;
  readonly exports: Value;
  readonly type?: Closure;
  call(name: string): Value;
}

export interface CodeScript extends Script {
  readonly code?: {
    readonly program: t.Program;
    readonly comments: readonly t.Comment[];
    /** The `up` or `down` function, if it is written in this file. */
    readonly entry?: t.Function;
    readonly type?: t.Node;
    readonly runs: ReadonlyMap<t.Node, number>;
    readonly hasDown: boolean;
    readonly optsOut: boolean;
    readonly isIntact: boolean;
    readonly builder: Builder;
    /** Reads another text in this file's place. */
    reread(text: string, direction?: Direction): CodeScript;
  };
}

export interface Reading {
  readonly builder: Builder;
  /** What the runner would do, given whether the file asks to leave its transaction. */
  transaction(optsOut: boolean): Script['transaction'];
  /** A hook of the project's changes the names that the builder writes. */
  readonly respellsNames?: boolean;
  /** True to opt out, false to opt in. */
  declaredOptOut?(definition: Definition): boolean | undefined;
}

function findDefinition(machine: Interpreter, { exports, scope }: Loaded, inherited: Value): Definition {
  const candidates = [
    exports,
    field(exports, 'default'),
    ...(exports instanceof Bag ? exports.properties.values() : []),
    ...scope.ownValues().reverse(),
  ];
  const holders = function* () {
    for (const candidate of candidates)
      yield isClass(candidate)
        ? { holder: instantiate(machine, candidate, [], inherited), type: candidate }
        : { holder: candidate };
  };
  let found: Pick<Definition, 'holder' | 'type'> = { holder: undefined };
  for (found of holders()) if (field(found.holder, 'up') instanceof Closure) break;
  const { holder } = found;
  return {
    ...found,
    exports,
    call: (name) =>
      field(holder, name) instanceof Closure ? machine.invoke(field(holder, name), [], holder) : undefined,
  };
}

/** Whether a builder, as opposed to the author, has quoted a name with a capital letter. */
const hasBuiltCapitals = (sql: Text) =>
  [...sql.value.matchAll(/"[^"]*"/g)].some(
    ({ 0: name, index }) => /[A-Z]/.test(name) && !sql.literalOf({ start: index, end: index + 1 }),
  );

function spelling(code: string, literal: Literal | undefined, text: string): string | undefined {
  if (!literal || /[\\`$\r\n]/.test(text)) return undefined;
  return text.replaceAll(code.charAt(literal.start), '\\$&');
}

function applyStatement(catalog: Catalog, { changes, body = [] }: ParsedStatement, isGuarded: boolean): void {
  for (const change of changes) if (!isNoOp(catalog, change, isGuarded)) applyChange(catalog, change);
  for (const { parsed } of body) applyStatement(catalog, parsed, true);
}

class Reader implements Lowering {
  readonly machine: Interpreter;
  isTransactional = false;
  optsOut = false;
  readonly sent: Sent[] = [];
  readonly problems: Problem[] = [];
  readonly unsent: Unsent[] = [];
  transaction?: Passage[];
  definition?: Definition;
  entry?: t.Function;
  private library: Value;
  /** Replayed only when a builder asks, with how many of the messages it has seen. */
  private replayed?: { readonly catalog: Catalog; count: number };
  /** Each gets one finding, however many of its calls cannot be read. */
  private readonly unreadStatements = new Set<t.Node>();

  constructor(
    private readonly source: Source,
    private readonly before: Catalog,
    private readonly reading: Reading,
  ) {
    this.machine = new Interpreter({
      folder: source.folder,
      library: (specifier) => (reading.builder.packages.test(specifier) ? this.library : new Unknown(specifier)),
      escaped: (callee) =>
        this.report(
          `Lockstep cannot see into \`${callee}\`, which is handed the connection, so its SQL is not checked.`,
        ),
      unread: (callee) => this.unread(callee),
    });
  }

  run(program: t.Program): void {
    const { machine, source, reading } = this;
    const { args, inherited, library } = reading.builder.open(this);
    this.library = library;
    const definition = (this.definition = findDefinition(
      machine,
      machine.load({ path: source.path, text: source.text, isMain: true }, program),
      inherited,
    ));
    const declared = reading.declaredOptOut?.(definition);
    this.optsOut = declared === true;
    this.isTransactional = declared === false || reading.transaction(this.optsOut) !== 'none';
    const entry = field(definition.holder, source.direction);
    if (!(entry instanceof Closure)) {
      if (source.direction === 'up' && /\bup\b/.test(source.text))
        this.report('Lockstep cannot find the `up` function of this migration, so nothing in it is checked.');
      return;
    }
    if (entry.scope.module.isMain && 'params' in entry.node) this.entry = entry.node;
    machine.drop(machine.settle(machine.invoke(entry, args, definition.holder)), {});
    const [parameter] = this.entry?.params ?? [];
    // Inside a transaction of the author's, it is for the author to say which connection is meant.
    const isSole = parameter?.type === 'Identifier' && !/\.transaction\(/.test(source.text);
    const connection = isSole ? parameter.name : undefined;
    this.unsent.push(...machine.abandoned().flatMap((dropped) => abandoned(dropped, source.text, connection)));
  }

  schemaNow(): Catalog {
    const replayed = (this.replayed ??= { catalog: this.before.snapshot(), count: 0 });
    for (const passage of this.sent.slice(replayed.count))
      for (const { parsed } of readStatements(passage, { start: 0, end: passage.text.length }, () => 0))
        applyStatement(replayed.catalog, parsed, passage.guards > 0);
    replayed.count = this.sent.length;
    return replayed.catalog;
  }

  private here(span = this.machine.site): Span {
    const node = this.machine.anchors.at(-1)?.node;
    return span ?? (node ? spanOf(node) : { start: 0, end: lineEnd(this.source.text, 0) });
  }

  report(message: string, place?: Span): void {
    const statement = this.machine.anchors.at(-1)?.node;
    if (statement && this.unreadStatements.has(statement)) return;
    if (statement) this.unreadStatements.add(statement);
    this.problems.push({ kind: 'unchecked', message, span: firstLineOf(this.source.text, this.here(place)) });
  }

  send(sql: Text | string, options: SendOptions = {}, isControl = false): void {
    const { machine, entry } = this;
    if (machine.isRecovering) {
      this.report('This runs only after an error, so Lockstep does not check it.', options.span);
      return;
    }
    const isLate = this.noteIfLate(options.isQueued === true);
    const place = this.here(options.span);
    const text = Text.at(sql, undefined);
    if (this.reading.respellsNames && !this.problems.length && hasBuiltCapitals(text))
      this.report('The configuration respells names, so Lockstep cannot tell which ones this call sends.', place);
    const isInEntry = ({ node }: Anchor) =>
      entry !== undefined && (node.start ?? 0) >= (entry.start ?? 0) && (node.end ?? 0) <= (entry.end ?? 0);
    // A library may send BEGIN with the first call of a transaction, but that call does not stand for it.
    const anchors = isControl && text.value === 'BEGIN' ? [] : machine.anchors.filter(isInEntry);
    const innermost = anchors.at(-1)?.node;
    const { handler, guards } = machine;
    const sent: Sent = {
      sql: text,
      text: text.value,
      locate: (span) => text.locate(span) ?? place,
      spell: (span, written) => spelling(this.source.text, text.literalOf(span), written),
      call: innermost && spanOf(innermost),
      anchors,
      guards: guards + Number(isLate),
      handler: handler && {
        span: handler.span,
        isConditional: guards > handler.guards,
        isTooEarly: options.isQueued === true,
      },
      repeats: machine.openLoops > 0,
      isControl,
      ...options,
    };
    this.sent.push(sent);
    if (!options.outside) this.transaction?.push(sent);
  }

  /** Whether the current call comes after the first wait of a function that nothing waits for. */
  private noteIfLate(isQueued: boolean): boolean {
    const { floating: current, pauses } = this.machine;
    if (!current) return false;
    const isLate = pauses > current.pauses || current.hasSent === true;
    current.hasSent ||= !isQueued;
    // A queue is read once, when the migration's function is done.
    const isLost = isQueued && !this.entry?.async;
    if (isLate) this.unsent.push({ ...floating(current, this.source.text), isRace: !isLost });
    return isLate;
  }

  control(sql: string): void {
    this.send(sql, {}, true);
    this.transaction = sql === 'BEGIN' ? [] : undefined;
  }

  postpone(action: () => void): () => void {
    const before = this.sent.length;
    action();
    const held = this.sent.splice(before);
    return () => this.sent.push(...held.map((sent) => ({ ...sent, guards: sent.guards + 1 })));
  }

  tooLate({ span }: Link): void {
    this.unsent.push({ cause: 'late', span: firstLineOf(this.source.text, this.here(span)) });
  }

  unread(link: Parameters<Lowering['unread']>[0]): void {
    const { name, span } = typeof link === 'string' ? { name: link, span: undefined } : link;
    this.report(`Lockstep cannot tell what SQL \`${name || 'this call'}\` sends here, so it is not checked.`, span);
  }

  optOut(): void {
    this.optsOut = true;
  }

  exported(name: string): Value {
    return field(this.definition?.exports, name);
  }
}

export function readCode(source: Source, catalog: Catalog, reading: Reading): CodeScript {
  const { file, error } = parseCode(source.path, source.text);
  const reader = new Reader(source, catalog, reading);
  if (error)
    reader.report(
      `${file ? 'This line is' : 'This file is'} not checked, as it does not parse: ${error.message}.`,
      error.span,
    );
  try {
    if (file) reader.run(file.program);
  } catch (thrown) {
    if (!(thrown instanceof LimitReached || thrown instanceof RangeError)) throw thrown;
    reader.report(
      `The rest of this migration is not checked: ${thrown instanceof LimitReached ? thrown.message : 'it nests deeper than Lockstep can follow'}.`,
      reader.entry && spanOf(reader.entry),
    );
  }
  const { sent, optsOut, definition, machine } = reader;
  const transaction =
    reader.isTransactional && !optsOut && reading.transaction(false) === 'none' ? 'file' : reading.transaction(optsOut);
  const statements = sent
    .toSorted((a, b) => Number(a.isQueued ?? false) - Number(b.isQueued ?? false))
    .flatMap((passage, query) =>
      readStatements(passage, { start: 0, end: passage.text.length }, () => query).map((statement): Statement => ({
        isGuarded: passage.guards > 0 && !passage.isControl,
        repeats: passage.repeats,
        ...statement,
      })),
    );
  const comments = file?.comments ?? [];
  const before = catalog.snapshot();
  return {
    statements,
    transaction,
    problems: reader.problems,
    unsent: reader.unsent,
    codeComments: file && /-ignore/.test(source.text) ? commentsOf(file.program, comments, source.text) : undefined,
    code: file && {
      program: file.program,
      comments,
      entry: reader.entry,
      type: definition?.type?.node,
      runs: machine.runs,
      hasDown: field(definition?.holder, 'down') instanceof Closure,
      optsOut,
      isIntact: !error,
      builder: reading.builder,
      reread: (text, direction = source.direction) => readCode({ ...source, text, direction }, before, reading),
    },
  };
}
