import { field } from '../../builders/code/values';
import { typeormBuilder } from '../../builders/typeorm';
import { findSetting } from './setup';
import { defineCodeRunner, isCodeMigration } from './base';
import { atStartOf, memberOf, switchedOff } from './opt-out';
import { block, exportedClass, importOf, sqlLiteral, stringLiteral } from './style';
import type { Folder, Migration } from '../../files/folder';
import { naturally, wordsOf } from '../naming';

const modeOf = (folder: Folder) =>
  findSetting(folder, /migration:run.*(?:-t|--transaction)[ =](each|none|all)/)?.[1] ??
  findSetting(folder, /migrationsTransactionMode["']?\s*:\s*["'](\w+)/)?.[1];

/** TypeORM orders by the end of the name inside the file, whatever the file is called. */
function timestampOf(folder: Folder, { name, path }: Migration): number {
  const text = folder.peek(path);
  return Number(
    (/\bname\s*(?::\s*string\s*)?=\s*["'`]\w*(\d{13})["'`]/.exec(text) ??
      /\bclass\s+\w*(\d{13})\b/.exec(text) ??
      /(\d+)/.exec(name))?.[1] ?? 0,
  );
}

export const typeorm = defineCodeRunner({
  id: 'typeorm',
  title: 'TypeORM',
  package: 'typeorm',
  signs: /\btypeorm\b|\bqueryRunner\b|\bclass\s+\w+\d{13}\b(?!\s+extends)/,
  scheme: {
    order: naturally,
    first: '1000000000000-Xx',
    between: 'suffix',
    hasRoom: (folder, after, before, count) => timestampOf(folder, after) + count < timestampOf(folder, before),
  },
  connection: 'queryRunner',
  isAsync: true,
  // Reverting ignores a migration's opt-out.
  hasStandaloneDown: false,
  list: (folder) =>
    folder
      .candidates()
      .filter(isCodeMigration)
      .map((migration) => ({ migration, timestamp: timestampOf(folder, migration) }))
      .sort((a, b) => a.timestamp - b.timestamp)
      .map(({ migration }) => migration),
  builder: () => typeormBuilder,
  declaredOptOut: ({ holder }) => (field(holder, 'transaction') === false ? true : undefined),
  transaction: (folder, optsOut) =>
    optsOut || modeOf(folder) === 'none' ? 'none' : modeOf(folder) === 'each' ? 'file' : 'shared',
  optOutConflict: (folder) =>
    (modeOf(folder) ?? (findSetting(folder, /new DataSource\(\s*\{(?![^]*\.\.\.)/) && 'all')) === 'all'
      ? 'TypeORM aborts the whole run on `transaction = false` in its default mode. Set `migrationsTransactionMode: "each"` in the DataSource.'
      : undefined,
  raw: (sql, { connection }, style) => `${connection}.query(${sqlLiteral(style, sql)})`,
  // The opt-out aborts in the default mode. This works in every mode, and so needs no change of configuration.
  leave: (folder, runner, calls, { semicolon }, direction) =>
    modeOf(folder) === 'none' || (modeOf(folder) === 'each' && direction === 'up')
      ? undefined
      : [
          direction === 'up'
            ? '// All pending migrations share one transaction. End it, so that its locks are released.'
            : '// TypeORM reverts inside a transaction, whatever the migration says. End it.',
          `const wasInTransaction = ${runner}.isTransactionActive${semicolon}`,
          `if (wasInTransaction) await ${runner}.commitTransaction()${semicolon}`,
          ...calls,
          `if (wasInTransaction) await ${runner}.startTransaction()${semicolon}`,
        ],
  optOut(text, { type }, style) {
    if (!type || !('superClass' in type)) return undefined;
    const own = memberOf(type, 'transaction');
    return own ? switchedOff(own) : atStartOf(text, type, style, `transaction = false${style.semicolon}`);
  },
  className(name, after, position, { folder, migrations }) {
    const earliest = after ? timestampOf(folder, after) + position + 1 : 0;
    const isAtEnd = after?.path === migrations.at(-1)?.path;
    const timestamp = isAtEnd ? Math.max(parseInt(name) || 0, earliest) : earliest;
    const words = wordsOf(name.replace(/^[\d\W_]+/, '')).map((word) => word.charAt(0).toUpperCase() + word.slice(1));
    return words.join('') + String(timestamp).padStart(13, '0');
  },
  compose({ style, className, up, down, optsOut }) {
    const { isTypeScript, semicolon } = style;
    const method = (name: string, calls: readonly string[]) => {
      const parameter = calls.some((call) => !call.startsWith('//'))
        ? `queryRunner${isTypeScript ? ': QueryRunner' : ''}`
        : '';
      return block(
        `${isTypeScript ? 'public ' : ''}async ${name}(${parameter})${isTypeScript ? ': Promise<void>' : ''}`,
        calls,
        style,
        1,
      );
    };
    const members = [
      `name = ${stringLiteral(style, className)}${semicolon}`,
      ...(optsOut ? [`transaction = false${semicolon}`] : []),
      method('up', up),
      method('down', down),
    ];
    const imports = isTypeScript
      ? `${importOf({ ...style, isModule: true }, ['MigrationInterface', 'QueryRunner'], 'typeorm', true)}\n\n`
      : '';
    return imports + exportedClass(style, className, isTypeScript ? ' implements MigrationInterface' : '', members);
  },
  unqualifiedRecord: (folder) =>
    findSetting(folder, /\bschema["']?\s*:/) ? undefined : { table: 'migrations', isInTransaction: true },
  optOutHint: 'Set `transaction = false` on the class and `migrationsTransactionMode: "each"` in the DataSource.',
});
