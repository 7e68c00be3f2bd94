import { tokenize } from './lexer';
import { applyEdits, type TextEdit } from '../span';

const MAY_HOLD_PLACEHOLDER = /\$\{|\{\{|(?<![:\w]):["'A-Za-z_]/;

export interface Masked {
  readonly text: string;
  /** From each stand-in name back to the placeholder as it was written. */
  readonly placeholders?: ReadonlyMap<string, string>;
}

/** Replaces `${…}`, `{{ … }}` and psql's `:name` with names of the same length, so offsets stay true. */
export function maskPlaceholders(written: string): Masked {
  if (!MAY_HOLD_PLACEHOLDER.test(written)) return { text: written };
  // A template's own quotes would end the quoted name that it stands in.
  const placeholders = new Map<string, string>();
  const text = written.replace(/\{\{[ .a-z-][^\n{}]*"[^\n{}]*\}\}/g, (template) => {
    const standIn = template.replaceAll('"', '_');
    placeholders.set(standIn, template);
    return standIn;
  });
  const edits: TextEdit[] = [];
  const mask = (start: number, end: number) => {
    const original = written.slice(start, end);
    const standIn = `_${original.slice(1).toLowerCase().replace(/\W/g, '_')}`
      .slice(0, original.length)
      .replace(/^__/, '_$');
    placeholders.set(standIn, original);
    edits.push({ start, end, text: standIn });
  };
  let [colon, subscripts] = [-2, 0];
  for (const { kind, start, end } of tokenize(text)) {
    if (kind === 'placeholder') mask(start, end);
    else if (kind === 'symbol') {
      const symbol = text.slice(start, end);
      subscripts += symbol === '[' ? 1 : symbol === ']' ? -1 : 0;
      if (symbol === ':' && subscripts === 0 && !/[\w'")]/.test(text.charAt(start - 1))) colon = start;
    } else if (colon === start - 1 && kind === 'string') edits.push({ start: colon, end: start, text: ' ' });
    else if (colon === start - 1 && (kind === 'word' || kind === 'quoted')) mask(colon, end);
  }
  return edits.length || placeholders.size ? { text: applyEdits(text, edits), placeholders } : { text };
}

export function unmask(text: string, placeholders: Masked['placeholders']): string {
  let result = text;
  for (const [standIn, written] of placeholders ?? []) {
    result = result.replaceAll(`"${standIn}"`, () => written).replaceAll(standIn, () => written);
  }
  return result;
}
