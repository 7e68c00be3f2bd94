import { kyselyBuilder } from '../../builders/kysely';
import { findSetting } from './setup';
import { defineCodeRunner } from './base';
import { exportedFunction, importOf, template } from './style';
import { byText } from '../naming';

export const kysely = defineCodeRunner({
  id: 'kysely',
  title: 'Kysely',
  package: 'kysely',
  signs: /\bkysely\b|\.schema\b[^;]*?\.execute\(\)/i,
  scheme: { order: byText, first: '1000000000000_x', between: 'suffix' },
  connection: 'db',
  isAsync: true,
  hasStandaloneDown: false,
  builder: (folder) =>
    kyselyBuilder(findSetting(folder, /^(?=[^]*(?:Migrator|defineConfig))[^]*new CamelCasePlugin/) !== undefined),
  transaction: (folder) =>
    findSetting(folder, /\bdisableTransactions\s*:\s*true|kysely\b.*--no-transaction/) ? 'none' : 'shared',
  raw: (sql, { connection, transaction = connection }) => `sql${template(sql)}.execute(${transaction})`,
  // Asked at run time: a BEGIN where the migrator has opened no transaction would silently lose later work.
  leave: (_, db, calls, { semicolon }) => [
    '// All pending migrations share one transaction. End it, so that its locks are released.',
    `if (${db}.isTransaction) await sql\`COMMIT\`.execute(${db})${semicolon}`,
    ...calls,
    `if (${db}.isTransaction) await sql\`BEGIN\`.execute(${db})${semicolon}`,
  ],
  complete({ text }, { code }, style, edits) {
    if (!edits.some((edit) => edit.text.includes('sql`'))) return [];
    if (/^(?:import|const)\s*\{[^}]*\bsql\s*[,}]/m.test(text)) return [];
    const list = /^import\s*\{[^}]*?(?=,?\s*\}\s*from\s*["']kysely["'])/m.exec(text);
    const at = list ? list.index + list[0].length : (code?.program.body[0]?.start ?? 0);
    return [{ start: at, end: at, text: list ? ', sql' : `${importOf(style, ['sql'], 'kysely')}\n` }];
  },
  compose({ style, up, down }) {
    const code = [...up, ...down].join('\n');
    // Queries on named tables do not compile against an unknown schema.
    const parameter = [
      'db',
      /\bdb\s*\.(?!schema|isTransaction)/.test(code) ? 'Kysely<any>' : 'Kysely<unknown>',
    ] as const;
    const names = [...(style.isTypeScript ? ['type Kysely'] : []), ...(/\bsql[`.<]/.test(code) ? ['sql'] : [])];
    return [
      ...(names.length
        ? [importOf({ ...style, isModule: style.isModule || style.isTypeScript }, names, 'kysely')]
        : []),
      exportedFunction(style, 'up', parameter, up),
      exportedFunction(style, 'down', parameter, down),
    ].join('\n\n');
  },
  unqualifiedRecord: (folder) =>
    findSetting(folder, /\bmigrationTableSchema\b/) ? undefined : { table: 'kysely_migration', isInTransaction: true },
  optOutHint:
    'Kysely has no opt-out for one file: send COMMIT before it and BEGIN after it, each in a call of its own.',
});
