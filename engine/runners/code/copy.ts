// The code of one of the user's calls, for another place than the one it stands in.
import type * as t from '@babel/types';
import { parseCode, spanOf } from '../../builders/code/parse-code';
import { Text } from '../../builders/code/text';
import { calledName, expressionOf, isFunction, nameOf, Tree } from '../../builders/code/tree';
import { Chain } from '../../builders/code/values';
import { applyEdits, contains, indentAt, shift, slice, type TextEdit } from '../../span';
import { importOf, SOFT_BREAK, stringLiteral, type CodeStyle } from './style';
import type { Trimmed } from './user-call';

const GLOBALS = /^(?:undefined|Promise|JSON|String|Number|Math|Array|Object)$/;
const OWN_METHODS = /^(?:addSql|execute|getKnex)$/;

export interface Destination {
  readonly connection: string;
  readonly style: CodeStyle;
  /** Its file has the imports of the call's own. */
  readonly isSameFile: boolean;
}

/** What it takes to make a call work at its destination. */
export interface Adaptation {
  readonly edits: readonly TextEdit[];
  /** By the name that each declares. */
  readonly imports: readonly (readonly [name: string, statement: string])[];
}

const NOTHING: Adaptation = { edits: [], imports: [] };

export function callOf({ call }: Trimmed): t.CallExpression | undefined {
  const node = expressionOf(call.unit.node);
  return node.type === 'CallExpression' ? node : undefined;
}

/** The call with soft breaks, and without the indentation of its old place. Template literals stay as they are. */
export function copyOf(trimmed: Trimmed, more: readonly TextEdit[]): string {
  const { source, unit } = trimmed.call;
  const span = spanOf(expressionOf(unit.node));
  const edits = [...trimmed.edits, ...more].map((edit) => ({ ...edit, ...shift(edit, -span.start) }));
  const code = applyEdits(slice(source.text, span), edits);
  const program = parseCode(source.path, code).file?.program;
  const templates = program ? new Tree(program).nodes.filter(({ type }) => type === 'TemplateLiteral').map(spanOf) : [];
  const indent = indentAt(source.text, span.start);
  return code.replace(new RegExp(`\\r?\\n(?:${indent})?`, 'g'), (lineBreak, at: number) =>
    templates.some(({ start, end }) => start < at && at < end) ? lineBreak : SOFT_BREAK,
  );
}

/** `{ transaction }` as Sequelize's calls take it. */
export const isTransactionOption = (node: t.Node): boolean =>
  node.type === 'ObjectExpression' &&
  node.properties.length === 1 &&
  node.properties.every((property) => 'key' in property && nameOf(property.key) === 'transaction');

/** Undefined for a call that uses more than the connection, constants and the library. */
export function adaptation(trimmed: Trimmed, destination: Destination): Adaptation | undefined {
  const root = callOf(trimmed);
  if (!root) return undefined;
  const [last, before] = root.arguments.toReversed();
  const option =
    last && before && isTransactionOption(last) ? [{ start: spanOf(before).end, end: spanOf(last).end, text: '' }] : [];
  const tree = new Tree(root);
  const isKept = (node: t.Node) => ![...trimmed.edits, ...option].some((edit) => contains(edit, spanOf(node)));
  const isTied = (node: t.Node) => {
    const parent = tree.parentOf(node);
    if (node.type.startsWith('TS')) return !destination.style.isTypeScript;
    if (node.type !== 'ThisExpression') return calledName(node) === 'transacting';
    return parent?.type !== 'MemberExpression' || !OWN_METHODS.test(nameOf(parent.property) ?? '');
  };
  const usesShorthands =
    !destination.isSameFile && /\bshorthands\b(?![^=\n]*=\s*undefined)/.test(trimmed.call.source.text);
  if (usesShorthands || tree.nodes.filter(isKept).some(isTied)) return undefined;

  const parts = tree
    .variables()
    .filter((node) => isKept(node) && !isDeclaredInside(tree, node))
    .map((node) => variable(trimmed, node, tree.parentOf(node), destination));
  if (!parts.every((part) => part !== undefined)) return undefined;
  return {
    edits: [...option, ...parts.flatMap(({ edits }) => edits)],
    imports: parts.flatMap(({ imports }) => imports),
  };
}

const declares = (pattern: t.Node, name: string) =>
  pattern.type === 'Identifier'
    ? pattern.name === name
    : new Tree(pattern).variables().some((own) => own.name === name);

const declarationsIn = (root: t.Node, name: string) =>
  new Tree(root).nodes
    .filter((node) => node.type === 'VariableDeclaration')
    .filter(({ declarations }) => declarations.some(({ id }) => declares(id, name)));

function isDeclaredInside(tree: Tree, node: t.Identifier): boolean {
  const parent = tree.parentOf(node);
  if (parent?.type === 'TSQualifiedName' && parent.right === node) return true;
  return tree
    .pathOf(node)
    .filter(isFunction)
    .some(
      ({ params, body }) =>
        params.some((own) => declares(own, node.name)) || declarationsIn(body, node.name).length > 0,
    );
}

function variable(
  trimmed: Trimmed,
  node: t.Identifier,
  parent: t.Node | undefined,
  destination: Destination,
): Adaptation | undefined {
  const { unit, script } = trimmed.call;
  const { name } = node;
  if (GLOBALS.test(name)) return NOTHING;
  const value = unit.scope.get(name);
  const isProperty = parent?.type === 'ObjectProperty';
  const becomes = (text: string): Adaptation => ({
    edits: [{ ...spanOf(node), text: isProperty && parent.shorthand ? `${name}: ${text}` : text }],
    imports: [],
  });
  if (value instanceof Chain && value.root !== 'library' && !value.links.length) {
    if (name === destination.connection) return NOTHING;
    // Sequelize has several kinds of handle, of which only one is a query interface.
    const isOtherKind =
      isProperty || [name, destination.connection].some((own) => /^(?:sequelize|context)$/i.test(own));
    return isOtherKind ? undefined : becomes(destination.connection);
  }
  const declarations = script.code ? declarationsIn(script.code.program, name) : [];
  const isConstant =
    declarations.length === 1 && declarations[0]?.kind === 'const' && parent?.type !== 'TemplateLiteral';
  if (isConstant && value instanceof Text && value.isKnown)
    return becomes(stringLiteral(destination.style, value.value));
  if (isConstant && typeof value === 'boolean') return becomes(String(value));
  if (isConstant && typeof value === 'number' && parent?.type !== 'MemberExpression' && value >= 0)
    return becomes(String(value));
  return libraryImport(trimmed, name, destination);
}

function libraryImport({ call }: Trimmed, name: string, { style, isSameFile }: Destination): Adaptation | undefined {
  const { code } = call.script;
  const imports = (statement: string): Adaptation => ({ edits: [], imports: [[name, statement]] });
  for (const node of code?.program.body ?? []) {
    const found = importedAs(node, name);
    if (!found || !code?.builder.packages.test(found.from)) continue;
    return isSameFile ? NOTHING : imports(importOf(style, [name], found.from, found.isType));
  }
  // sequelize-cli hands over the package itself as the second argument.
  const isPackage = nameOf(code?.entry?.params[1]) === name && code?.builder.packages.test('sequelize');
  if (!isPackage || isSameFile || style.isTypeScript || style.isModule) return undefined;
  return imports(`const ${name} = require(${stringLiteral(style, 'sequelize')})${style.semicolon}`);
}

/** Where a statement imports a name from, if it does so under that same name. */
function importedAs(node: t.Node, name: string): { from: string; isType: boolean } | undefined {
  if (node.type === 'ImportDeclaration') {
    const own = node.specifiers.find(({ local }) => local.name === name);
    if (own?.type !== 'ImportSpecifier' || nameOf(own.imported) !== name) return undefined;
    return { from: node.source.value, isType: [node.importKind, own.importKind].includes('type') };
  }
  const { id, init } = (node.type === 'VariableDeclaration' ? node.declarations[0] : undefined) ?? {};
  if (id?.type !== 'ObjectPattern' || init?.type !== 'CallExpression' || calledName(init) !== 'require')
    return undefined;
  const isOwn = id.properties.some((own) => own.type === 'ObjectProperty' && own.shorthand && nameOf(own.key) === name);
  return isOwn ? { from: nameOf(init.arguments[0]) ?? '', isType: false } : undefined;
}
