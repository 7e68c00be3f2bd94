import { sequelizeBuilder } from '../../builders/sequelize';
import { OPTIONS_AT, transactionOption } from '../../builders/sequelize/options';
import { calledName } from '../../builders/code/tree';
import { spanOf } from '../../builders/code/parse-code';
import { lookUp } from '../../builders/sql-parts';
import { defineCodeRunner } from './base';
import { isTransactionOption } from './copy';
import { findSetting } from './setup';
import { block, exportedFunction, importOf, sqlLiteral, stringLiteral } from './style';
import { byText } from '../naming';

const instanceOf = (connection: string) => (/^sequelize$/i.test(connection) ? connection : `${connection}.sequelize`);

const optionsWith = (transaction: string | undefined) =>
  transaction === undefined ? '' : `, { ${transactionOption(transaction)} }`;

/** Continuation-local storage, which Sequelize 7 uses by default. */
const PASSES_TRANSACTIONS = /\buseCLS\(|["'](?:cls-hooked|@sequelize\/core)["']/;

export const sequelize = defineCodeRunner({
  id: 'sequelize',
  title: 'Sequelize',
  package: 'sequelize',
  signs: /\bqueryInterface\b|\bsequelize\b/i,
  scheme: { order: byText, comparesEndings: true, first: '20000101000000-x', between: 'suffix' },
  connection: 'queryInterface',
  isAsync: true,
  hasStandaloneDown: true,
  builder: (folder, text) =>
    sequelizeBuilder(PASSES_TRANSACTIONS.test(text) || findSetting(folder, PASSES_TRANSACTIONS) !== undefined),
  transaction: () => 'none',
  raw: (sql, { connection, transaction }, style) =>
    `${instanceOf(connection)}.query(${sqlLiteral(style, sql)}${optionsWith(transaction)})`,
  transactionOf: {
    open: (connection) => `${instanceOf(connection)}.transaction(async (transaction) =>`,
    handle: 'transaction',
    join(call, handle) {
      const given = call.arguments.filter((argument) => !isTransactionOption(argument));
      const last = given.at(-1);
      if (!last || given.length !== lookUp(OPTIONS_AT, calledName(call) ?? '')) return undefined;
      const { end } = spanOf(last);
      return [{ start: end, end, text: optionsWith(handle) }];
    },
  },
  concurrentIndex({ table, name = '', shape }, columns, { connection }, style) {
    const options = [
      `name: ${stringLiteral(style, name)}`,
      ...(shape.isUnique ? ['unique: true'] : []),
      'concurrently: true',
    ];
    const receiver = /^sequelize$/i.test(connection) ? `${connection}.getQueryInterface()` : connection;
    return `${receiver}.addIndex(${stringLiteral(style, table.name)}, [${columns.map((column) => stringLiteral(style, column)).join(', ')}], { ${options.join(', ')} })`;
  },
  compose({ style, up, down, model }) {
    const { isTypeScript, isModule, semicolon } = style;
    // umzug hands over an object whose `context` is the query interface, or Sequelize itself.
    const context = /\{\s*context(?:\s*:\s*(\w+))?\s*\}/.exec(model);
    const isInstance = /^sequelize$/i.test(context?.[1] ?? '');
    const type = isInstance ? 'Sequelize' : 'QueryInterface';
    const parameter = context
      ? ([`{ context: ${isInstance ? 'sequelize' : 'queryInterface'} }`, `{ context: ${type} }`] as const)
      : (['queryInterface', type] as const);
    const body = (calls: readonly string[]) =>
      isInstance && calls.some((call) => !call.startsWith('//'))
        ? [`const queryInterface = sequelize.getQueryInterface()${semicolon}`, ...calls]
        : calls;
    const imports = isTypeScript ? [importOf({ ...style, isModule: true }, [type], 'sequelize', true)] : [];
    const functions = [
      ['up', body(up)],
      ['down', body(down)],
    ] as const;
    if (isModule && !model.includes('export default'))
      return [...imports, ...functions.map(([name, calls]) => exportedFunction(style, name, parameter, calls))].join(
        '\n\n',
      );

    const methods = functions.map(([name, calls]) => {
      const declared = calls.some((call) => !call.startsWith('//'))
        ? parameter[0] + (isTypeScript ? `: ${parameter[1]}` : '')
        : '';
      return `${style.indent}${block(`async ${name}(${declared})`, calls, style, 1)},`;
    });
    const header = /^["']use strict/.test(model) ? [stringLiteral(style, 'use strict') + semicolon] : [];
    return [
      ...header,
      ...imports,
      `${isModule ? 'export default' : 'module.exports ='} {\n${methods.join('\n\n')}\n}${semicolon}`,
    ].join('\n\n');
  },
  unqualifiedRecord: (folder) =>
    findSetting(folder, /\bmigrationStorageTableSchema\b/)
      ? undefined
      : { table: 'SequelizeMeta', isInTransaction: false },
  optOutHint: 'Send it in a call of its own, without `{ transaction }`.',
});
