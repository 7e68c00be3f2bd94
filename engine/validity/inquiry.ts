// Collects the rejections of one statement, and decides what history is sure enough to report.
import type { Catalog } from '../schema/catalog';
import type { Doubt, ObjectKind, Subject } from '../schema/certainty';
import type { Relation } from '../schema/model';
import { quoteLiteral, quoteName } from '../sql/identifiers';
import { Tokens } from '../sql/tokens';
import { lineEnd, shift, slice, type Span } from '../span';
import { adviceOn, type Absence } from './absence';
import type { Neighbours } from './neighbours';
import { isRefusal, type Circumstances, type Place, type Rejection, type RejectionKind } from './rejection';
import { isSlipOf } from './spelling';

/** The kinds that can be absent only because history starts late. */
const TOP_LEVEL: readonly (ObjectKind | undefined)[] = [
  'relation',
  'index',
  'type',
  'routine',
  'operator',
  'schema',
  'extension',
  'publication',
];

export const code = (name: string): string => `\`${name}\``;

export class Inquiry {
  readonly rejections: Rejection[] = [];
  /** What the statement needs and history lacks. If the statement has run, history is incomplete there. */
  readonly gaps: Subject[] = [];
  /** The clause that is being judged. */
  clause: Span;
  private ownTokens?: Tokens;

  constructor(
    readonly place: Place,
    readonly circumstances: Circumstances,
    readonly neighbours: Neighbours,
  ) {
    this.clause = this.whole;
  }

  get whole(): Span {
    return { start: 0, end: this.place.parsed.text.length };
  }

  get tokens(): Tokens {
    return (this.ownTokens ??= new Tokens(this.place.parsed.text));
  }

  /** For SQL that stands inside a string of this statement. */
  within(span: Span): Inquiry {
    const parsed = { text: slice(this.place.parsed.text, span), changes: [] };
    return new Inquiry({ ...this.place, parsed }, this.circumstances, this.neighbours);
  }

  takeOver({ rejections, gaps }: Inquiry, offset: number): void {
    this.gaps.push(...gaps);
    this.rejections.push(...rejections.map((own) => ({ ...own, span: shift(own.span, offset), covers: this.clause })));
  }

  /** Where a name or a string is written: from an offset on, else in the clause, else anywhere. */
  spanOf(name: string, from = this.clause.start): Span | undefined {
    const { tokens } = this;
    const isMeant = (token: Span, index: number) =>
      tokens.identifier(index) === name || slice(tokens.text, token) === quoteLiteral(name);
    const search = (start: number) => tokens.list.find((token, index) => token.start >= start && isMeant(token, index));
    const found = search(from) ?? search(this.clause.start) ?? search(0);
    return found && { start: found.start, end: found.end };
  }

  /** `where` is an offset, a name or a span. By default, the first line of the clause. */
  reject(kind: RejectionKind, message: string, where?: number | string | Span, more?: Partial<Rejection>): void {
    const { clause } = this;
    const span = this.spanAt(where) ?? {
      start: clause.start,
      end: Math.min(clause.end, lineEnd(this.place.parsed.text, clause.start)),
    };
    if (!this.rejections.some((other) => other.span.start === span.start))
      this.rejections.push({ kind, message, span, covers: clause, ...more });
  }

  private spanAt(where: number | string | Span | undefined): Span | undefined {
    if (typeof where === 'string') return this.spanOf(where);
    if (typeof where !== 'number') return where;
    const index = this.tokens.indexAt(where);
    return where < 0 ? undefined : this.tokens.span(index, index + 1);
  }

  isSure(catalog: Catalog, doubt: Doubt, subject: Subject): boolean {
    const { certainty, hasHistory } = catalog;
    const isPartlyKnown = catalog.relation(subject.owner)?.isAssumed ?? catalog.type(subject.owner)?.isAssumed;
    const isOpen = doubt === 'made' && (TOP_LEVEL.includes(subject.kind) ? !hasHistory : isPartlyKnown === true);
    return (!isOpen || certainty.hasSeen(subject)) && certainty.isSure(doubt, subject);
  }

  /** Whether the catalog has all of a table's parts of these kinds, as they are. */
  knowsAll(catalog: Catalog, table: Relation, ...kinds: ObjectKind[]): boolean {
    const isKnown = (kind: ObjectKind) =>
      (['made', 'gone'] as const).every((doubt) => this.isSure(catalog, doubt, { kind, owner: table.id }));
    return kinds.every(isKnown) && !this.circumstances.hasExternalParts(table);
  }

  /** Whether a part that the catalog has is there as it says. */
  trusts(catalog: Catalog, kind: ObjectKind, name: string, owner?: { readonly id: number }): boolean {
    return catalog.certainty.isSure('gone', { kind, name, owner: owner?.id });
  }

  missing(catalog: Catalog, absence: Absence): void {
    const { subjects, name, aliases = [], isPlain, at } = absence;
    if ([name, ...aliases].some((alias) => this.circumstances.isExternal(alias))) return;
    const isUndoubted = subjects.every((subject) => catalog.certainty.isSure('made', subject));
    const isSure = subjects.every((subject) => this.isSure(catalog, 'made', subject));
    if (isSure || (isUndoubted && subjects.every(({ kind }) => TOP_LEVEL.includes(kind)))) this.gaps.push(...subjects);
    if (!isSure && !isPlain) {
      this.suspect(absence);
      return;
    }

    const span = this.spanOf(name, at);
    const written = span && slice(this.tokens.text, span);
    const isDrop = this.tokens.word(this.tokens.indexAt(this.clause.start)) === 'drop';
    const { message, choices } = adviceOn(catalog, absence, written, isDrop);
    this.reject('missing', message, span ?? at, {
      respelling: written !== undefined && choices.length ? { written, choices } : undefined,
      covers: absence.isFatal ? this.whole : this.clause,
    });
  }

  /** History may simply lack it, but a name that is one slip away from another is worth a word. */
  private suspect({ name, candidates, spell = quoteName, at }: Absence): void {
    const meant = [...(candidates?.() ?? [])].find((other) => isSlipOf(name, other));
    const span = meant === undefined ? undefined : this.spanOf(name, at);
    if (meant === undefined || !span) return;
    const respelling = { written: slice(this.tokens.text, span), choices: [spell(meant)] };
    this.reject(
      'slip',
      `History does not show ${code(name)}, though it is not complete here. Did you mean ${code(spell(meant))}?`,
      span,
      { respelling },
    );
  }

  /** Whether the statement is known to fail. */
  get hasFailed(): boolean {
    return this.rejections.some(isRefusal);
  }

  duplicate(
    catalog: Catalog,
    subject: Subject & { name: string },
    message: string,
    condition: string,
    at?: number,
  ): void {
    if (catalog.certainty.isSure('gone', subject) && !this.circumstances.isExternal(subject.name))
      this.reject('duplicate', message, this.spanOf(subject.name, at), { condition });
  }
}
