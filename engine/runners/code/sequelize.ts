import { sequelizeBuilder } from '../../builders/sequelize';
import { defineCodeRunner } from './base';
import { block, exportedFunction, importOf, sqlLiteral, stringLiteral } from './style';
import { byText } from '../naming';

export const sequelize = defineCodeRunner({
  id: 'sequelize',
  title: 'Sequelize',
  package: 'sequelize',
  signs: /\bqueryInterface\b|\bsequelize\b/i,
  scheme: { order: byText, first: '20000101000000-x', between: 'suffix' },
  connection: 'queryInterface',
  isAsync: true,
  hasStandaloneDown: true,
  builder: () => sequelizeBuilder,
  transaction: () => 'none',
  raw(sql, { connection, transaction }, style) {
    const options =
      transaction === undefined
        ? ''
        : `, { ${transaction === 'transaction' ? transaction : `transaction: ${transaction}`} }`;
    return `${connection}${/^sequelize$/i.test(connection) ? '' : '.sequelize'}.query(${sqlLiteral(style, sql)}${options})`;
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
  optOutHint: 'Send it in a call of its own, without `{ transaction }`.',
});
