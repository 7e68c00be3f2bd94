// Finds what to cut from one of the user's calls so that it sends just some given SQL.
// Each cut is judged by reading the file again, so the builder alone says what a call means.
import type { Anchor } from '../../builders/code/machine';
import { spanOf } from '../../builders/code/parse-code';
import type { CodeScript, Sent } from '../../builders/read-code';
import type { Statement } from '../../changes/statements';
import type { Source } from '../../files/folder';
import { applyEdits, contains, type TextEdit } from '../../span';
import type { Line } from '../runner';
import { clausesIn, isWithin, sizeOf, type Clause } from './clauses';
import { Cuts, type Cut } from './cuts';

/** Past this, the SQL is written raw. */
const MAX_CHARACTERS_READ = 2_000_000;

export const sentOf = (statement: Statement): Sent => statement.passage as Sent;

/** The innermost piece of the migration's own code that runs once and leads to the statement. */
export const unitOf = ({ code }: CodeScript, statement: Statement): Anchor | undefined =>
  sentOf(statement).anchors.findLast(({ node }) => code?.runs.get(node) === 1);

/** By its place and kind, which a cut inside it does not change. */
export const statementsOf = ({ statements }: CodeScript, unit: Anchor): Statement[] =>
  statements.filter((statement) =>
    sentOf(statement).anchors.some(({ node }) => node.start === unit.node.start && node.type === unit.node.type),
  );

/** One of the user's calls, cut down. */
export interface Trimmed {
  readonly call: UserCall;
  readonly edits: readonly TextEdit[];
  readonly messages: number;
}

const clausesOf = (statements: readonly Statement[]) => statements.flatMap(({ parsed }) => clausesIn(parsed.text));

export class UserCall {
  private readonly statements: readonly Statement[];
  private readonly clauses: readonly Clause[];
  private readonly readings = new Map<string, readonly Statement[] | undefined>();
  private cuts?: Cuts;

  constructor(
    readonly source: Source,
    readonly script: CodeScript,
    readonly unit: Anchor,
  ) {
    this.statements = statementsOf(script, unit);
    this.clauses = clausesOf(this.statements);
  }

  /** A quick test that `trimmedTo` has a chance. */
  mayHold(lines: readonly Line[]): boolean {
    return (
      lines.every(({ sql }) => sql) &&
      isWithin(
        lines.flatMap(({ sql }) => clausesIn(sql)),
        this.clauses,
      )
    );
  }

  /** `lines` must have passed `mayHold`. */
  trimmedTo(lines: readonly Line[]): Trimmed | undefined {
    const { code } = this.script;
    if (!code) return undefined;
    const cuts = (this.cuts ??= new Cuts(
      this.source.text,
      code.comments,
      this.unit.node,
      code.builder.separable ?? {},
    ));
    const wanted = lines.flatMap(({ sql }) => clausesIn(sql));
    const made: Cut[] = [];
    let [statements, size] = [this.statements, sizeOf(this.clauses)];
    // Trying first the cuts around what has to go saves most of the readings.
    const leaving = this.statements
      .filter((statement) => !clausesOf([statement]).some((clause) => wanted.some((own) => isWithin([own], [clause]))))
      .map((statement) => sentOf(statement).locate(statement));
    const isLikely = (cut: Cut) =>
      leaving.some(({ end }) => cut.some((node) => contains(spanOf(node), { start: end, end })));
    for (const cut of [...cuts.all.filter(isLikely), ...cuts.all.filter((other) => !isLikely(other))]) {
      if (size === sizeOf(wanted)) break;
      const result = this.sentAfter(cuts.edits([...made, cut]));
      const clauses = clausesOf(result ?? []);
      if (!result || sizeOf(clauses) >= size || !isWithin(wanted, clauses)) continue;
      made.push(cut);
      [statements, size] = [result, sizeOf(clauses)];
    }
    if (size !== sizeOf(wanted)) return undefined;
    return { call: this, edits: cuts.edits(made), messages: new Set(statements.map(sentOf)).size };
  }

  /** Undefined where the edits break the call, or change what the code around it sends. */
  private sentAfter(edits: readonly TextEdit[]): readonly Statement[] | undefined {
    const text = applyEdits(this.source.text, edits);
    if (this.readings.has(text) || this.readings.size * text.length > MAX_CHARACTERS_READ)
      return this.readings.get(text);
    const script = this.script.code?.reread(text);
    const own = script ? statementsOf(script, this.unit) : [];
    const isSound =
      script?.problems.length === this.script.problems.length &&
      script.statements.length - own.length === this.script.statements.length - this.statements.length;
    return this.readings.set(text, isSound ? own : undefined).get(text);
  }
}
