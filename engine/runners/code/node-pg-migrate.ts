// node-pg-migrate reads both code and SQL files, in one folder.
import { nodePgMigrateBuilder } from '../../builders/node-pg-migrate';
import type { CodeScript } from '../../builders/read-code';
import type { TextEdit } from '../../span';
import { findSetting } from './setup';
import { defineCodeRunner, isCodeMigration } from './base';
import { atEnd, atStartOf } from './opt-out';
import { exportedFunction, importOf, sqlLiteral, stringLiteral, type CodeStyle } from './style';
import { isSqlFile, type Folder, type Source } from '../../files/folder';
import { comparing, naturally } from '../naming';
import { reversed } from './reverse';
import type { Block, Runner } from '../runner';
import { needsOwnMessage } from '../takeover';
import { commitEscape, defineSqlRunner, markedPart } from '../sql/base';

const MARKERS = { up: /^\s*--[\s-]*up\s+migration.*/im, down: /^\s*--[\s-]*down\s+migration.*/im };
const PARAMETER = ['pgm', 'MigrationBuilder'] as const;

/** The leading number. One of 17 digits is a date, and counts as its milliseconds. */
function timeOf(name: string): number {
  const digits = /^\d+/.exec(name)?.[0];
  if (digits?.length !== 17) return Number(digits);
  return Date.parse(digits.replace(/(....)(..)(..)(..)(..)(..)(...)/, '$1-$2-$3T$4:$5:$6.$7Z'));
}

function order(a: string, b: string): number {
  const difference = timeOf(a) - timeOf(b);
  if (Number.isNaN(difference)) return naturally(a, b);
  return difference || a.localeCompare(b, 'en', { numeric: true, sensitivity: 'variant', ignorePunctuation: true });
}

const shared = {
  id: 'node-pg-migrate',
  title: 'node-pg-migrate',
  scheme: { order, comparesEndings: true, first: '1000000000000_x', between: 'suffix' },
  optOutHint: 'Send it alone from a JavaScript migration that calls `pgm.noTransaction()`.',
} as const;

const usualTransaction = (folder: Folder) =>
  findSetting(folder, /--no-single-transaction|singleTransaction\s*:\s*false/) ? 'file' : 'shared';

/** Without a `down`, the runner reverses the builder's calls. It cannot reverse raw SQL. */
function addDown({ text, direction }: Source, { statements, code }: CodeScript, style: CodeStyle): TextEdit[] {
  if (direction === 'down' || code?.hasDown === true || /\bdown\b\s*[:=]|\.(?:sql|alterColumn|drop\w+)\(/.test(text))
    return [];
  const calls = reversed(statements).map((sql) => `pgm.sql(${sqlLiteral(style, sql)})${style.semicolon}`);
  const type =
    /\bup\b[^(]*\(\s*\w+\s*:\s*([\w.]+)/.exec(text)?.[1] ??
    `import(${stringLiteral(style, 'node-pg-migrate')}).MigrationBuilder`;
  const down = exportedFunction(style, 'down', ['pgm', type], calls, false);
  return [atEnd(text, text.includes('module.exports =') ? `module.${down}` : down)];
}

const optingOut = (optsOut: boolean, calls: readonly string[], { semicolon }: CodeStyle) =>
  optsOut ? [`pgm.noTransaction()${semicolon}`, ...calls] : calls;

const code = defineCodeRunner({
  ...shared,
  package: 'node-pg-migrate',
  signs: /\bpgm\b|node-pg-migrate/,
  connection: 'pgm',
  isAsync: false,
  hasStandaloneDown: false,
  builder: () => nodePgMigrateBuilder,
  transaction: (folder, optsOut) => (optsOut ? 'none' : usualTransaction(folder)),
  raw: (sql, { connection }, style) => `${connection}.sql(${sqlLiteral(style, sql)})`,
  concurrentIndex({ table, name = '', shape }, columns, { connection }, style) {
    const options = [
      `name: ${stringLiteral(style, name)}`,
      ...(shape.isUnique ? ['unique: true'] : []),
      'concurrently: true',
    ];
    return `${connection}.createIndex(${stringLiteral(style, table.name)}, [${columns.map((column) => stringLiteral(style, column)).join(', ')}], { ${options.join(', ')} })`;
  },
  optOut(text, { entry }, style) {
    const [parameter] = entry?.params ?? [];
    return parameter?.type === 'Identifier'
      ? atStartOf(text, entry, style, `${parameter.name}.noTransaction()${style.semicolon}`)
      : undefined;
  },
  respelling: /--decamelize\b|\bdecamelize["']?\s*:\s*true/,
  complete: addDown,
  compose: ({ style, up, down, optsOut, downOptsOut }) =>
    [
      ...(style.isTypeScript
        ? [importOf({ ...style, isModule: true }, ['MigrationBuilder'], 'node-pg-migrate', true)]
        : []),
      exportedFunction(style, 'up', PARAMETER, optingOut(optsOut, up, style), false),
      exportedFunction(style, 'down', PARAMETER, optingOut(downOptsOut, down, style), false),
    ].join('\n\n'),
});

const sql = defineSqlRunner({
  ...shared,
  recognises: (folder) =>
    folder.mentions(MARKERS.up, /sql$/) || (folder.uses('.sql') && folder.dependency('node-pg-migrate') !== undefined),
  part: (source) => markedPart(source, MARKERS),
  transaction: ({ folder }) => usualTransaction(folder),
  escape(blocks, transaction, style) {
    // Inside one message, only a COMMIT keeps a block's locks from lasting through the next.
    const apart = (block: Block) => [[{ sql: style.keywords('BEGIN') }], block, [{ sql: style.keywords('COMMIT') }]];
    return commitEscape(transaction === 'none' ? blocks.flatMap(apart) : blocks, transaction, style);
  },
  compose: (up, down) => `-- Up Migration\n${up}\n\n-- Down Migration\n${down}`,
  standalone: 'together',
});

const readerOf = ({ path }: Source) => (isSqlFile(path) ? sql : code);

export const nodePgMigrate: Runner = {
  ...code,
  recognises: (folder) => code.recognises(folder) || sql.recognises(folder),
  list: (folder) =>
    folder
      .candidates()
      .filter((migration) => isCodeMigration(migration) || isSqlFile(migration.ending))
      .sort(comparing(shared.scheme)),
  read: (source, catalog) => readerOf(source).read(source, catalog),
  commentsOf: (statement, previous, source, script) => readerOf(source).commentsOf(statement, previous, source, script),
  revise: (source, ...rest) => readerOf(source).revise(source, ...rest),
  // A SQL file is one message, so it can never hold a statement that has to travel alone.
  replace: (source, script, draft, ...rest) =>
    readerOf(source) === sql && draft.transaction === 'none' && needsOwnMessage(draft.up)
      ? undefined
      : readerOf(source).replace(source, script, draft, ...rest),
  create: (writing, { after, named }) =>
    named.flatMap((item) => {
      const isSql = after !== undefined && isSqlFile(after.ending) && item.draft.transaction !== 'none';
      return (isSql ? sql : code).create(writing, { after, named: [item] });
    }),
};
