import type { Span } from '../../span';

export interface Literal extends Span {
  /** It is tagged with `String.raw`, so a backslash escapes nothing. */
  readonly isRaw?: boolean;
}

/** A stretch of a string, and the code it came from. */
interface Segment {
  readonly length: number;
  readonly source?: Span;
  /** Each character stands at its own offset in `source`. */
  readonly isVerbatim?: boolean;
  /** The string literal that it is written in. */
  readonly literal?: Literal;
}

/** A string of more pieces than this forgets their places, and its findings go on the call that sends it. */
const MAX_SEGMENTS = 10_000;
const ESCAPE = /\\(?:\r\n|u\{[\da-f]+\}|u[\da-f]{4}|x[\da-f]{2}|[^])|\r\n/gi;

/** A string value that remembers where each of its characters is written. */
export class Text {
  constructor(
    readonly value: string,
    private readonly segments: readonly Segment[] = [{ length: value.length }],
    /** False if part of it is a placeholder for something unknown. */
    readonly isKnown = true,
  ) {}

  /** All of it maps to one span, unless it has places of its own already. */
  static at(value: Text | string, source: Span | undefined): Text {
    return typeof value === 'string'
      ? new Text(value, [{ length: value.length, source }], !value.includes('${'))
      : value.locatedOr(source);
  }

  /** A literal's contents: `raw` as written at `start`, `cooked` as JavaScript reads it. */
  static written(raw: string, cooked: string, start: number, literal: Literal): Text {
    if (literal.isRaw && raw === cooked)
      return new Text(raw, [
        { length: raw.length, source: { start, end: start + raw.length }, isVerbatim: true, literal },
      ]);
    const segments: Segment[] = [];
    let done = 0;
    const verbatim = (to: number) =>
      segments.push({ length: to - done, source: { start: start + done, end: start + to }, isVerbatim: true, literal });
    for (const { 0: escape, index } of raw.matchAll(ESCAPE)) {
      verbatim(index);
      done = index + escape.length;
      const length = /^\\[\r\n\u2028\u2029]/.test(escape) ? 0 : /^\\u\{0*[1-9a-f][\da-f]{4,}/i.test(escape) ? 2 : 1;
      segments.push({ length, source: { start: start + index, end: start + done }, literal });
    }
    verbatim(raw.length);
    const isAligned = segments.reduce((total, { length }) => total + length, 0) === cooked.length;
    return new Text(cooked, isAligned ? segments : [{ length: cooked.length, source: literal }]);
  }

  static join(parts: readonly (Text | string)[], separator = ''): Text {
    const texts = parts
      .flatMap((part, index) => (index > 0 && separator ? [separator, part] : [part]))
      .map((part) => (typeof part === 'string' ? Text.at(part, undefined) : part));
    const value = texts.map((text) => text.value).join('');
    const segments = texts.flatMap((text) => text.segments);
    return new Text(
      value,
      segments.length > MAX_SEGMENTS ? [{ length: value.length }] : segments,
      texts.every(({ isKnown }) => isKnown),
    );
  }

  private locatedOr(source: Span | undefined): Text {
    return new Text(
      this.value,
      this.segments.map((segment) => (segment.source ? segment : { ...segment, source })),
      this.isKnown,
    );
  }

  /** The same characters, mapped to the place where they are used. */
  movedTo(source: Span | undefined): Text {
    return new Text(this.value, [{ length: this.value.length, source }], this.isKnown);
  }

  slice(from: number, to = this.value.length): Text {
    const segments: Segment[] = [];
    let offset = 0;
    for (const segment of this.segments) {
      const [start, end] = [Math.max(from - offset, 0), Math.min(to - offset, segment.length)];
      const { source, isVerbatim } = segment;
      if (start < end)
        segments.push({
          ...segment,
          length: end - start,
          source: source && isVerbatim ? { start: source.start + start, end: source.start + end } : source,
        });
      if ((offset += segment.length) >= to) break;
    }
    return new Text(this.value.slice(from, to), segments, this.isKnown);
  }

  /** `pattern` must be global. A replacement maps to what it replaces. */
  replace(pattern: RegExp, replacement: (match: RegExpMatchArray) => Text | string): Text {
    const parts: Text[] = [];
    let done = 0;
    for (const match of this.value.matchAll(pattern)) {
      const span = { start: match.index, end: match.index + match[0].length };
      const text = replacement(match);
      if (text === match[0]) continue;
      parts.push(this.slice(done, span.start), Text.at(text, undefined).movedTo(this.locate(span)));
      done = span.end;
    }
    return parts.length ? Text.join([...parts, this.slice(done)]) : this;
  }

  /** Where a stretch of the value is written. Undefined if no part of it is in the file. */
  locate({ start, end }: Span): Span | undefined {
    const sources = this.slice(Math.min(start, this.value.length - 1), Math.max(end, start + 1)).segments.flatMap(
      ({ source }) => source ?? [],
    );
    const [first, last] = [sources[0], sources.at(-1)];
    return first && last && (last.end > first.start ? { start: first.start, end: last.end } : first);
  }

  /** The one literal in which the whole stretch is written, so that it can be edited there. */
  literalOf({ start, end }: Span): Literal | undefined {
    const { segments } = this.slice(start, end);
    const first = segments[0]?.literal;
    return segments.every(({ literal }) => literal?.start === first?.start) ? first : undefined;
  }
}
