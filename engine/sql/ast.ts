import type { A_Const, DefElem, Node, RangeVar } from '@pgsql/types';
import type { QualifiedName } from './identifiers';

type KeysOf<Union> = Union extends unknown ? keyof Union : never;
export type NodeTag = KeysOf<Node>;
export type NodeOf<Tag extends NodeTag> = Extract<Node, Record<Tag, unknown>>[Tag];

/** The node's fields, if it has that tag. */
export function as<Tag extends NodeTag>(node: Node | undefined, tag: Tag): NodeOf<Tag> | undefined {
  return (node as Partial<Record<Tag, NodeOf<Tag>>> | undefined)?.[tag];
}

export const tagOf = (node: Node): NodeTag => Object.keys(node)[0] as NodeTag;

/** The fields of every node in the list that has the tag. */
export function each<Tag extends NodeTag>(nodes: readonly Node[] | undefined, tag: Tag): NodeOf<Tag>[] {
  const found: NodeOf<Tag>[] = [];
  for (const node of nodes ?? []) {
    const fields = as(node, tag);
    if (fields) found.push(fields);
  }
  return found;
}

/** Every node with the tag anywhere in the tree, outermost first. Iterative, as operator chains run deep. */
export function descendants<Tag extends NodeTag>(tree: unknown, tag: Tag): NodeOf<Tag>[] {
  const found: NodeOf<Tag>[] = [];
  const pending = [tree];
  while (pending.length) {
    const value = pending.pop();
    if (typeof value !== 'object' || value === null) continue;
    const fields = as(value as Node, tag);
    if (fields) found.push(fields);
    const children: unknown[] = Array.isArray(value) ? value : Object.values(value);
    for (let index = children.length - 1; index >= 0; index--) {
      if (typeof children[index] === 'object') pending.push(children[index]);
    }
  }
  return found;
}

export const strings = (nodes: readonly Node[] | undefined): string[] =>
  each(nodes, 'String').map((part) => part.sval ?? '');

export const nameFromParts = (parts: readonly string[]): QualifiedName => ({
  schema: parts.at(-2),
  name: parts.at(-1) ?? '',
});

export const nameOf = (nodes: readonly Node[] | undefined): QualifiedName => nameFromParts(strings(nodes));

export const relationName = (relation: RangeVar | undefined): QualifiedName => ({
  schema: relation?.schemaname,
  name: relation?.relname ?? '',
});

/** The column, if the node is a bare reference to one. */
export const columnOf = (node: Node | undefined): string | undefined =>
  as(as(node, 'ColumnRef')?.fields?.at(-1), 'String')?.sval;

export const columnsIn = (tree: unknown): string[] => [
  ...new Set(descendants(tree, 'ColumnRef').flatMap((reference) => strings(reference.fields?.slice(-1)))),
];

export const functionsIn = (tree: unknown): QualifiedName[] =>
  descendants(tree, 'FuncCall').map((call) => nameOf(call.funcname));

export function withoutCasts(node: Node | undefined): Node | undefined {
  let inner = node;
  while (inner && 'TypeCast' in inner) inner = inner.TypeCast.arg;
  return inner;
}

function constantText(constant: A_Const): string | undefined {
  if (constant.ival) return String(constant.ival.ival ?? 0);
  if (constant.boolval) return String(constant.boolval.boolval ?? false);
  return constant.fval?.fval ?? (constant.sval && (constant.sval.sval ?? ''));
}

/** A literal's value as text, seen through casts. Undefined for NULL and for anything computed. */
export function literalOf(node: Node | undefined): string | undefined {
  const constant = as(withoutCasts(node), 'A_Const');
  return constant && constantText(constant);
}

export const isNullLiteral = (node: Node | undefined): boolean => as(withoutCasts(node), 'A_Const')?.isnull === true;

/** A tree as text that is the same for the same SQL, however that was laid out. */
export const shapeOf = (tree: unknown): string =>
  JSON.stringify(tree ?? null, (key, value: unknown) => (/location$|_start$|_end$/.test(key) ? undefined : value));

/** The operands of a chain of ANDs. */
export function conjuncts(node: Node | undefined): Node[] {
  const and = as(node, 'BoolExpr');
  if (and?.boolop === 'AND_EXPR') return (and.args ?? []).flatMap(conjuncts);
  return node ? [node] : [];
}

export const option = (options: readonly Node[] | undefined, name: string): DefElem | undefined =>
  each(options, 'DefElem').find((element) => element.defname === name);

export function isEnabled(options: readonly Node[] | undefined, name: string): boolean {
  const found = option(options, name);
  if (!found?.arg) return found !== undefined;
  if ('Boolean' in found.arg) return found.arg.Boolean.boolval === true;
  if ('Integer' in found.arg) return Boolean(found.arg.Integer.ival);
  return !/^(?:false|off|no|0)$/i.test(as(found.arg, 'String')?.sval ?? '');
}
