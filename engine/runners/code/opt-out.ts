// The edits that make an existing file leave the runner's transaction.
import type * as t from '@babel/types';
import { spanOf } from '../../builders/code/parse-code';
import { nameOf, Tree } from '../../builders/code/tree';
import type { TextEdit } from '../../span';
import type { CodeStyle } from './style';

/** An insertion at the start of a function's or class's body. */
export function atStartOf(
  text: string,
  node: { body: { start?: number | null } } | undefined,
  style: CodeStyle,
  code: string,
): TextEdit | undefined {
  const open = node?.body.start ?? -1;
  if (text[open] !== '{') return undefined;
  const indent = /\n([ \t]*)\S/.exec(text.slice(open))?.[1] ?? style.indent;
  return { start: open + 1, end: open + 1, text: `\n${indent}${code}` };
}

export const atEnd = (text: string, code: string): TextEdit => ({
  start: text.length,
  end: text.length,
  text: `${text.endsWith('\n') ? '' : '\n'}\n${code}\n`,
});

export const propertyOf = ({ properties }: t.ObjectExpression, name: string): t.ObjectMember | undefined =>
  properties.filter((member) => member.type !== 'SpreadElement').find((member) => nameOf(member.key) === name);

/** A new first property of an object, laid out as the others are. */
export function firstProperty(text: string, object: t.ObjectExpression, code: string): TextEdit {
  const at = spanOf(object).start + 1;
  const gap = /^\s*/.exec(text.slice(at))?.[0] ?? '';
  return { start: at, end: at, text: object.properties.length ? `${gap}${code},` : ` ${code} ` };
}

/** Turns the one `true` in a piece of code into `false`. */
export function switchedOff(node: t.Node): TextEdit | undefined {
  const [value, ...others] = new Tree(node).nodes.filter((inner) => inner.type === 'BooleanLiteral');
  return value?.value && !others.length ? { ...spanOf(value), text: 'false' } : undefined;
}

export const memberOf = ({ body }: t.Class, name: string): t.Node | undefined =>
  body.body.find((member) => 'key' in member && nameOf(member.key) === name);
