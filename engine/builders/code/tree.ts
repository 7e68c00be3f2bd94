import type * as t from '@babel/types';

const isNode = (value: unknown): value is t.Node => typeof value === 'object' && value !== null && 'type' in value;

/** The nodes in and below a root, each with its parent. */
export class Tree {
  readonly nodes: t.Node[];
  private readonly parents = new Map<t.Node, t.Node>();

  constructor(root: t.Node) {
    this.nodes = [root];
    for (const node of this.nodes) {
      for (const child of Object.values(node).flat().filter(isNode)) {
        this.parents.set(child, node);
        this.nodes.push(child);
      }
    }
  }

  parentOf(node: t.Node): t.Node | undefined {
    return this.parents.get(node);
  }

  /** The node and those around it, innermost first. */
  pathOf(node: t.Node): t.Node[] {
    const parent = this.parentOf(node);
    return parent ? [node, ...this.pathOf(parent)] : [node];
  }

  /** The identifiers that name a variable, as opposed to a property. */
  variables(): t.Identifier[] {
    return this.nodes
      .filter((node) => node.type === 'Identifier')
      .filter((node) => {
        const parent = this.parentOf(node);
        if (!parent || !('computed' in parent) || parent.computed) return true;
        return node !== ('key' in parent ? parent.key : parent.property);
      });
  }
}

/** The text of an identifier or a string. */
export function nameOf(node: t.Node | null | undefined): string | undefined {
  if (node?.type === 'Identifier') return node.name;
  if (node?.type === 'StringLiteral') return node.value;
  if (node?.type !== 'TemplateLiteral' || node.expressions.length) return undefined;
  return node.quasis[0]?.value.cooked;
}

/** The name of the function or method that a node calls. */
export function calledName(node: t.Node | null | undefined): string | undefined {
  if (node?.type !== 'CallExpression') return undefined;
  return nameOf(node.callee.type === 'MemberExpression' ? node.callee.property : node.callee);
}

export const isFunction = (node: t.Node): node is t.ArrowFunctionExpression | t.FunctionExpression =>
  node.type === 'ArrowFunctionExpression' || node.type === 'FunctionExpression';

/** What a statement evaluates, without its `await` or `return`. */
export function expressionOf(node: t.Node): t.Node {
  if (node.type === 'ExpressionStatement') return expressionOf(node.expression);
  const isWrapper = node.type === 'ReturnStatement' || node.type === 'AwaitExpression';
  return isWrapper && node.argument ? expressionOf(node.argument) : node;
}
