// How a project writes its JavaScript, so that new code can match.
import type { Line } from '../runner';

/** A line break after which the code's indentation may go. PostgreSQL allows no such character in SQL. */
export const SOFT_BREAK = '\0';

export interface CodeStyle {
  readonly isTypeScript: boolean;
  readonly isModule: boolean;
  readonly quote: string;
  readonly indent: string;
  readonly semicolon: string;
}

export function codeStyleOf(file: string, text: string): CodeStyle {
  const code = text.replace(/`(?:\\.|[^`\\])*`|^\s*(?:\/\/|\/?\*).*/gm, '');
  const count = (pattern: RegExp) => code.match(pattern)?.length ?? 0;
  const isTypeScript = file.endsWith('ts');
  const isCommonJs = /\.c[jt]s$/.test(file)
    ? !isTypeScript || /\bexports\b/.test(code)
    : /\b(?:module\.)?exports\b/.test(code);
  return {
    isTypeScript,
    isModule: !isCommonJs && (isTypeScript || file.endsWith('.mjs') || /^\s*(?:export|import)\s/m.test(code)),
    quote: count(/[(,:[ ]"/g) > count(/[(,:[ ]'/g) ? '"' : "'",
    indent: /^(?:\t| {2,4})(?=\S)/m.exec(code)?.[0] ?? '  ',
    semicolon: count(/;\s*$/gm) > 0 || count(/\)\s*$/gm) === 0 ? ';' : '',
  };
}

/** Text for the inside of a literal with the given quote. */
export function escapeFor(quote: string, text: string): string {
  const escaped = text.replaceAll('\\', '\\\\').replaceAll(quote, `\\${quote}`).replaceAll('\r', '\\r');
  return quote === '`'
    ? escaped.replaceAll('${', '\\${')
    : escaped
        .replaceAll('\n', '\\n')
        .replace(/[\u2028\u2029]/g, (separator) => `\\u${separator.charCodeAt(0).toString(16)}`);
}

export const template = (text: string): string => `\`${escapeFor('`', text)}\``;

export const stringLiteral = ({ quote }: CodeStyle, text: string): string => quote + escapeFor(quote, text) + quote;

/** A plain string where that reads well, else a template. */
export const sqlLiteral = (style: CodeStyle, sql: string): string =>
  ['\n', SOFT_BREAK, style.quote].some((mark) => sql.includes(mark)) ? template(sql) : stringLiteral(style, sql);

export const codeComments = ({ comments = [], trailing }: Line): string[] =>
  [...comments, ...(trailing ? [trailing] : [])]
    .flatMap((comment) => comment.split(/[\r\n\u2028\u2029]+/))
    .map((line) => `// ${line.replace(/^\s*--\s?/, '')}`);

export function importOf(
  { isModule, quote, semicolon }: CodeStyle,
  names: readonly string[],
  from: string,
  isType = false,
): string {
  const [list, source] = [`{ ${names.join(', ')} }`, quote + from + quote];
  return isModule
    ? `import ${isType ? 'type ' : ''}${list} from ${source}${semicolon}`
    : `const ${list} = require(${source})${semicolon}`;
}

/** A line break inside one of the lines may be inside the user's SQL, so nothing is put after it. */
export const indented = (statements: readonly string[], indent: string): string =>
  statements.map((statement) => (statement ? indent + statement : '')).join('\n');

export function block(head: string, statements: readonly string[], { indent }: CodeStyle, depth = 0): string {
  if (!statements.length) return `${head} {}`;
  return `${head} {\n${indented(statements, indent.repeat(depth + 1))}\n${indent.repeat(depth)}}`;
}

/** `export async function up(…) {…}` or its CommonJS twin. An unused parameter is left out. */
export function exportedFunction(
  style: CodeStyle,
  name: string,
  [parameter, type]: readonly [string, string],
  statements: readonly string[],
  isAsync = true,
): string {
  const isUsed = statements.some((statement) => !statement.startsWith('//'));
  const signature = `(${isUsed ? parameter + (style.isTypeScript ? `: ${type}` : '') : ''})${style.isTypeScript ? `: ${isAsync ? 'Promise<void>' : 'void'}` : ''}`;
  const keyword = `${isAsync ? 'async ' : ''}function`;
  return style.isModule
    ? block(`export ${keyword} ${name}${signature}`, statements, style)
    : block(`exports.${name} = ${keyword} ${signature}`, statements, style) + style.semicolon;
}

export function exportedClass(style: CodeStyle, name: string, heritage: string, members: readonly string[]): string {
  const body = `class ${name}${heritage} {\n${members.map((member) => style.indent + member).join('\n\n')}\n}`;
  return style.isModule ? `export ${body}` : `${body}\n\nmodule.exports = { ${name} }${style.semicolon}`;
}
