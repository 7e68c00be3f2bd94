// An import that a fix leaves unused would fail the project's own build or lint.
import type * as t from '@babel/types';
import { parseCode, spanOf } from '../../builders/code/parse-code';
import { Tree } from '../../builders/code/tree';
import type { CodeScript } from '../../builders/read-code';
import type { Source } from '../../files/folder';
import { applyEdits, slice, type TextEdit } from '../../span';

/** Drops the library's classes that only the edited code used, from imports that keep other names. */
export function unusedImports({ path, text }: Source, { code }: CodeScript, edits: readonly TextEdit[]): TextEdit[] {
  const edited = parseCode(path, applyEdits(text, edits)).file?.program;
  if (!code || !edited) return [];
  const [before, after] = [usedNames(code.program), usedNames(edited)];
  // Functions such as Kysely's `sql` stay, as the same fix may write new calls into `down`.
  const isDropped = ({ local: { name } }: t.ImportSpecifier) =>
    /^[A-Z]/.test(name) && before.has(name) && !after.has(name);

  return code.program.body.flatMap((node): TextEdit[] => {
    if (node.type !== 'ImportDeclaration' || !code.builder.packages.test(node.source.value)) return [];
    const named = node.specifiers.filter((specifier) => specifier.type === 'ImportSpecifier');
    const kept = named.filter((specifier) => !isDropped(specifier)).map(spanOf);
    const [first, second] = named.map(spanOf);
    if (!first || !second || !kept.length || kept.length === named.length) return [];
    const separator = text.slice(first.end, second.start);
    if (separator.trim() !== ',') return [];
    const list = kept.map((span) => slice(text, span)).join(separator);
    return [{ start: first.start, end: named.at(-1)?.end ?? first.end, text: list }];
  });
}

const usedNames = ({ body }: t.Program) =>
  new Set(
    body
      .filter(({ type }) => type !== 'ImportDeclaration')
      .flatMap((node) => new Tree(node).variables().map(({ name }) => name)),
  );
