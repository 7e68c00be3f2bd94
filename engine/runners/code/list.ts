// Extends one file's list of migrations, by copying the import and the entry of the migration before.
import path from 'node:path';
import type * as t from '@babel/types';
import { parseCode, spanOf } from '../../builders/code/parse-code';
import { calledName, nameOf, Tree } from '../../builders/code/tree';
import type { Migration } from '../../files/folder';
import {
  applyEdits,
  contains,
  indentAt,
  lineBreakOf,
  lineEnd,
  lineStart,
  shift,
  slice,
  type TextEdit,
} from '../../span';
import { versionOf } from '../naming';

export interface Addition {
  readonly name: string;
  readonly className?: string;
}

export interface Listed {
  readonly migration: Migration;
  readonly className?: string;
  readonly neighbours: readonly Migration[];
}

/** No edits where the file does not refer to the migration. Undefined where it does, but cannot be extended. */
export function extendList(
  file: string,
  text: string,
  listed: Listed,
  added: readonly Addition[],
): TextEdit[] | undefined {
  const { file: parsed, error } = parseCode(file, text);
  if (!parsed || error || /\.(?:json|ya?ml)$/.test(file)) return text.includes(listed.migration.name) ? undefined : [];
  return new List(file, text, new Tree(parsed.program), listed, added).edits();
}

const asIdentifier = (name: string) => name.replace(/\W/g, '_');

const keyOf = (node: t.Node): t.Node | undefined => {
  if (node.type === 'ObjectProperty') return node.key;
  return node.type === 'ExportNamedDeclaration' ? node.specifiers[0]?.exported : undefined;
};

class List {
  /** The variable that the migration is imported as. */
  private local?: string;

  constructor(
    private readonly file: string,
    private readonly text: string,
    private readonly tree: Tree,
    private readonly listed: Listed,
    private readonly added: readonly Addition[],
  ) {}

  edits(): TextEdit[] | undefined {
    const paths = this.tree.nodes.filter((node) => this.isPathOf(this.listed.migration, node));
    const imports = paths.map((node) => this.importAround(node)).filter((node) => node !== undefined);
    const [declaration = this.barrelImport(), ...more] = imports;
    const locals = declaration ? this.localsOf(declaration) : [];
    if (more.length || locals.length > 1) return undefined;
    this.local = locals[0];

    const isOutsideImport = (node: t.Node) => !declaration || !contains(spanOf(declaration), spanOf(node));
    const uses = this.tree.variables().filter(({ name }) => name === this.local);
    const references = [...paths, ...uses].filter(isOutsideImport);
    const entries = [...new Set(references.map((node) => this.entryAround(node)))];
    if (!entries.every((entry) => entry !== undefined) || (declaration && !entries.length)) return undefined;
    const outermost = entries.filter(
      (entry) => !entries.some((other) => other !== entry && contains(spanOf(other), spanOf(entry))),
    );
    return [
      ...(declaration ? [this.after(declaration, (addition) => this.importOf(declaration, addition))] : []),
      ...outermost.map((entry) => this.after(entry, (addition) => this.copy(entry, addition))),
    ];
  }

  private isPathOf({ name, path: file }: Migration, node: t.Node): boolean {
    const written = node.type === 'Identifier' ? undefined : nameOf(node)?.replace(/\.[cm]?[jt]s$/, '');
    if (written === undefined || path.posix.basename(written) !== name) return false;
    const parent = this.tree.parentOf(node);
    const isImported =
      parent !== undefined && ('source' in parent || /^(?:require|import)\(/.test(slice(this.text, spanOf(parent))));
    const folder = path.dirname(file);
    // Another folder may have a migration of the same name.
    if (isImported)
      return !written.startsWith('.') || path.dirname(path.resolve(path.dirname(this.file), written)) === folder;
    // A string such as '001' may be anything.
    return (/[a-z]/i.test(name) && /\d/.test(name)) || written.endsWith(`${path.basename(folder)}/${name}`);
  }

  private importAround(node: t.Node): t.Node | undefined {
    const loading = /^(?:CallExpression|MemberExpression|AwaitExpression|ImportExpression|VariableDeclarator)$/;
    const around = this.tree
      .pathOf(node)
      .slice(1)
      .find(({ type }) => !loading.test(type));
    return around?.type === 'ImportDeclaration' || around?.type === 'VariableDeclaration' ? around : undefined;
  }

  /** The class, imported from an index file that exports all migrations. */
  private barrelImport(): t.Node | undefined {
    return this.tree.nodes.find((node) => {
      const parent = this.tree.parentOf(node);
      if (node.type !== 'ImportSpecifier' || parent?.type !== 'ImportDeclaration') return false;
      return (
        nameOf(node.imported) === this.listed.className && !parent.source.value.includes(this.listed.migration.name)
      );
    });
  }

  private localsOf(node: t.Node): string[] {
    if (node.type === 'ImportSpecifier') return [node.local.name];
    if (node.type === 'ImportDeclaration') return node.specifiers.map(({ local }) => local.name);
    if (node.type !== 'VariableDeclaration') return [];
    return node.declarations.flatMap(({ id }) => new Tree(id).variables().map(({ name }) => name));
  }

  /** The element, property or export that stands for the migration and no other. */
  private entryAround(reference: t.Node): t.Node | undefined {
    for (const node of this.tree.pathOf(reference)) {
      if (this.isEntry(node)) return this.mentionsNeighbour(node) ? undefined : node;
      if (/Statement$|Declaration$/.test(node.type)) return undefined;
    }
    return undefined;
  }

  private isEntry(node: t.Node): boolean {
    if (node.type === 'ExportAllDeclaration') return true;
    if (node.type === 'ExportNamedDeclaration') return Boolean(node.source) && node.specifiers.length === 1;
    const parent = this.tree.parentOf(node);
    if (node.type === 'ExportSpecifier') return parent?.type === 'ExportNamedDeclaration' && !parent.source;
    if (node.type === 'ObjectProperty') return node.shorthand || /\d/.test(nameOf(node.key) ?? '');
    return parent?.type === 'ArrayExpression';
  }

  private mentionsNeighbour(entry: t.Node): boolean {
    const paths = this.tree.nodes.filter((node) => this.listed.neighbours.some((other) => this.isPathOf(other, node)));
    const locals = paths.flatMap((node) => this.localsOf(this.importAround(node) ?? node));
    return (
      paths.some((node) => contains(spanOf(entry), spanOf(node))) ||
      new Tree(entry).variables().some(({ name }) => locals.includes(name))
    );
  }

  /** What a name that stands for the old migration becomes for a new one. */
  private derived(old: string, addition: Addition): string {
    const { migration, className } = this.listed;
    if (className && addition.className && old.includes(className)) return old.replace(className, addition.className);
    if (old.includes(migration.name)) return old.replace(migration.name, addition.name);
    const [version = '', next = ''] = [migration.name, addition.name].map(versionOf);
    const at = version ? asIdentifier(old).indexOf(asIdentifier(version)) : -1;
    if (at < 0) return this.numbered(old, addition);
    const isBare = at + version.length === old.length && next !== version;
    return old.slice(0, at) + asIdentifier(isBare ? next : addition.name.slice(addition.name.indexOf(next)));
  }

  private numbered(old: string, addition: Addition): string {
    let name = `${old}_${String(this.added.indexOf(addition) + 2).padStart(2, '0')}`;
    while (this.text.includes(name)) name += '_1';
    return name;
  }

  /** Kysely runs a map in the order of its keys, so a new key has to sort before the next. */
  private derivedKey(old: string, entry: t.Node, addition: Addition): string {
    const parent = this.tree.parentOf(entry);
    const siblings = this.tree.nodes.filter((node) => this.tree.parentOf(node) === parent);
    const later = siblings.map((node) => nameOf(keyOf(node)) ?? '').filter((key) => key > old);
    const fits = (key: string) => key > old && later.every((other) => key < other);
    const isInOrder = addition.className !== undefined || this.added.every((each) => fits(this.derived(old, each)));
    return isInOrder ? this.derived(old, addition) : this.numbered(old, addition);
  }

  private localFor(addition: Addition): string {
    return asIdentifier(this.derived(this.local ?? '', addition));
  }

  /** New files export their class by name, or else `up` and `down`, whatever the old one does. */
  private importOf(declaration: t.Node, addition: Addition): string {
    const { className } = addition;
    const local = this.localFor(addition);
    const binding = (as: string) => (className === local ? local : `${className ?? ''}${as}${local}`);
    if (declaration.type === 'ImportSpecifier') return binding(' as ');
    const source = new Tree(declaration).nodes.find((node) => this.isPathOf(this.listed.migration, node));
    const from = source ? this.copy(source, addition) : '';
    const end = slice(this.text, spanOf(declaration)).endsWith(';') ? ';' : '';
    const isModule = className === undefined || this.isUsedAsModule(declaration);
    if (declaration.type === 'ImportDeclaration')
      return `import ${isModule ? `* as ${local}` : `{ ${binding(' as ')} }`} from ${from}${end}`;
    const load = slice(this.text, spanOf(declaration)).includes('require(') ? 'require' : 'await import';
    return `const ${isModule ? local : `{ ${binding(': ')} }`} = ${load}(${from})${end}`;
  }

  private isUsedAsModule(declaration: t.Node): boolean {
    if (declaration.type === 'ImportDeclaration') return declaration.specifiers[0]?.type === 'ImportNamespaceSpecifier';
    return this.tree
      .variables()
      .some((node) => node.name === this.local && this.tree.parentOf(node)?.type === 'MemberExpression');
  }

  private copy(entry: t.Node, addition: Addition): string {
    const span = spanOf(entry);
    const edits = new Tree(entry).nodes.flatMap((node) => this.renaming(node, entry, addition) ?? []);
    // Both halves of a shorthand lie at one place.
    const distinct = new Map(edits.map((edit) => [edit.start, { ...edit, ...shift(edit, -span.start) }]));
    return applyEdits(slice(this.text, span), [...distinct.values()]);
  }

  private renaming(node: t.Node, entry: t.Node, addition: Addition): TextEdit | undefined {
    const { className } = addition;
    const [span, parent, old] = [spanOf(node), this.tree.parentOf(node), nameOf(node)];
    if (node.type === 'MemberExpression' && nameOf(node.property) === 'default')
      return { start: spanOf(node.object).end, end: span.end, text: className ? `.${className}` : '' };
    if (node === entry && className && calledName(node) === 'require')
      return { start: span.end, end: span.end, text: `.${className}` };
    if (old === undefined) return undefined;
    const isKey = node === keyOf(entry);
    if (node.type !== 'Identifier') {
      if (!isKey && !/\d/.test(old) && !old.includes(this.listed.migration.name)) return undefined;
      const text = isKey ? this.derivedKey(old, entry, addition) : this.derived(old, addition);
      return { start: span.start + 1, end: span.end - 1, text };
    }
    if (old === this.local) return { ...span, text: this.localFor(addition) };
    if (isKey) return { ...span, text: asIdentifier(this.derivedKey(old, entry, addition)) };
    const isClass = old === this.listed.className || (old === 'default' && parent?.type === 'ExportSpecifier');
    return isClass && className ? { ...span, text: className } : undefined;
  }

  /** An insertion after a node, laid out as that is. */
  private after(node: t.Node, write: (addition: Addition) => string): TextEdit {
    const { text } = this;
    const { start, end } = spanOf(node);
    const isOnOwnLine = !text.slice(lineStart(text, start), start).trim();
    const gap = isOnOwnLine ? lineBreakOf(text) + indentAt(text, start) : ' ';
    const comma = node.type.endsWith('Declaration') ? '' : ',';
    // A comment at the end of the line stays with the old entry.
    const rest = text.slice(end, lineEnd(text, end));
    if (isOnOwnLine && new RegExp(`^${comma}\\s*//`).test(rest)) {
      const at = end + rest.length;
      return { start: at, end: at, text: this.added.map((addition) => gap + write(addition) + comma).join('') };
    }
    return { start: end, end, text: this.added.map((addition) => comma + gap + write(addition)).join('') };
  }
}
