// The strings and keys of a migration written in code.
import type * as t from '@babel/types';
import { parseCode, spanOf } from '../builders/code/parse-code';
import { nameOf, Tree } from '../builders/code/tree';
import { lineEnd, lineStart, slice, type Span } from '../span';

/** Its span is that of its contents. A template has one for each stretch between substitutions. */
export interface Literal extends Span {
  readonly node: t.Node;
  readonly value: string;
  /** Empty for a key without quotes. */
  readonly delimiter: string;
}

const CLOSERS: Partial<Record<string, string>> = { '(': ')', '[': ']', '{': '}' };

export function literalsIn(tree: Tree, text: string): Literal[] {
  return tree.nodes.flatMap((node): Literal[] => {
    const { start, end } = spanOf(node);
    if (node.type === 'StringLiteral')
      return [{ node, start: start + 1, end: end - 1, value: node.value, delimiter: text.charAt(start) }];
    if (node.type === 'TemplateElement')
      return [{ node, start, end, value: node.value.cooked ?? node.value.raw, delimiter: '`' }];
    const isKey = node.type === 'ObjectProperty' && node.key.type === 'Identifier' && !node.computed && !node.shorthand;
    return isKey ? [{ node: node.key, ...spanOf(node.key), value: slice(text, spanOf(node.key)), delimiter: '' }] : [];
  });
}

/** A string, or a variable that is declared with one. */
export function constantText(tree: Tree, node: t.Node | null | undefined): string | undefined {
  if (node?.type !== 'Identifier') return nameOf(node);
  const declared = tree.nodes.find(
    (other): other is t.VariableDeclarator => other.type === 'VariableDeclarator' && nameOf(other.id) === node.name,
  );
  return declared?.init?.type === 'Identifier' ? undefined : nameOf(declared?.init);
}

/** Text as it is written between these delimiters. */
export function escapeFor(delimiter: string, text: string): string {
  const special = delimiter === '`' ? /[\\`]|\$\{/g : new RegExp(`[\\\\${delimiter}]`, 'g');
  return text.replace(special, '\\$&').replaceAll('\n', '\\n').replaceAll('\r', '\\r');
}

/** What would close the quote and the brackets that a line leaves open, innermost first. */
function closersOf(line: string): string[] {
  const open: string[] = [];
  for (const [token] of line.matchAll(/\\.|./gs)) {
    const isInString = /['"`]/.test(open.at(-1) ?? '');
    if (token === open.at(-1)) open.pop();
    else if (!isInString && /^['"`([{]$/.test(token)) open.push(CLOSERS[token] ?? token);
  }
  return open.reverse();
}

/** The file, with a string that is being typed on one line closed at that line's end. */
export function parseTyped(path: string, text: string, offset: number): { text: string; tree: Tree } | undefined {
  const end = lineEnd(text, offset);
  const closers = closersOf(text.slice(lineStart(text, offset), end));
  const attempts = closers.map(
    (_, index) => text.slice(0, end) + closers.slice(0, index + 1).join('') + text.slice(end),
  );
  const whole = [text, ...attempts.reverse()].find((attempt) => !parseCode(path, attempt).error) ?? text;
  const { file } = parseCode(path, whole);
  return file && { text: whole, tree: new Tree(file.program) };
}
