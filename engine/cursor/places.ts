// From a name in a statement to where the file has it. A builder's SQL maps to whole calls, so this looks inside them.
import type { Node } from '@babel/types';
import { spanOf } from '../builders/code/parse-code';
import { Tree } from '../builders/code/tree';
import type { CodeScript } from '../builders/read-code';
import { locateIn } from '../changes/statements';
import { contains, slice, type Span } from '../span';
import { constantText, literalsIn, type Literal } from './literals';
import type { Name } from './names';
import { loosely, MARK, withMark } from './spot';
import type { Run, Step } from './steps';

export class Places {
  private tree?: Tree;
  private literals?: readonly Literal[];
  private readonly marked = new Map<number, CodeScript>();

  constructor(private readonly run: Run) {}

  of(step: Step, name: Name): Span {
    const { statement } = step;
    const span = locateIn(statement, name);
    const { text } = this.run.file;
    const { code }: CodeScript = this.run.script;
    const isVerbatim = slice(text, span).replaceAll('\\', '') === slice(statement.parsed.text, name);
    if (!code || isVerbatim) return span;

    const tree = (this.tree ??= new Tree(code.program));
    this.literals ??= literalsIn(tree, text);
    const spelt = this.literals.flatMap((literal) => partsOf(text, literal, name.name));
    const near = spelt.filter((part) => contains(span, part));
    const inCall = spelt.filter((part) => !near.includes(part) && contains(statement.passage.call ?? span, part));
    const [only, second] = [...near, ...inCall];
    const part = second ? [...near, ...inCall].find((candidate) => this.leadsTo(candidate, step, name)) : only;
    return (
      part ?? variableFor(tree, name.name, span) ?? variableFor(tree, name.name, statement.passage.call ?? span) ?? span
    );
  }

  /** Whether a mark typed into the part comes out in that very name, and not only in a namesake. */
  private leadsTo({ start }: Span, step: Step, name: Name): boolean {
    const { file, steps } = this.run;
    const { code }: CodeScript = this.run.script;
    const script = this.marked.get(start) ?? code?.reread(withMark(file.text, start));
    if (script) this.marked.set(start, script);
    const pieces = script?.statements[steps.indexOf(step)]?.parsed.text.split(MARK) ?? [];
    let offset = 0;
    return pieces.slice(0, -1).some(({ length }) => (offset += length) >= name.start && offset < name.end);
  }
}

function variableFor(tree: Tree, name: string, call: Span): Span | undefined {
  const isArgument = (node: Node) => node.type === 'Identifier' && tree.parentOf(node)?.type === 'CallExpression';
  const variable = tree.nodes.find(
    (node) => contains(call, spanOf(node)) && isArgument(node) && constantText(tree, node) === name,
  );
  return variable && spanOf(variable);
}

/** The name as a whole string, or as a part of one such as `users.id` or `users as u`. */
function partsOf(text: string, literal: Literal, name: string): Span[] {
  if (literal.value === name) return [{ start: literal.start, end: literal.end }];
  return [...slice(text, literal).matchAll(/[\p{L}\p{N}_$]+/gu)]
    .filter(([word]) => loosely(word) === loosely(name))
    .map(({ 0: word, index }) => ({ start: literal.start + index, end: literal.start + index + word.length }));
}
