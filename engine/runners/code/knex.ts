import { field } from '../../builders/code/values';
import { knexBuilder } from '../../builders/knex';
import { findSetting } from './registry';
import { atEnd, defineCodeRunner } from './base';
import { exportedFunction, importOf, sqlLiteral, type CodeStyle } from './style';
import { byText } from '../naming';

const PARAMETER = ['knex', 'Knex'] as const;

/** Knex takes every `?` for a binding, even inside a string. */
const escape = (sql: string) => sql.replaceAll('?', '\\?');

const optOut = ({ isModule, semicolon }: CodeStyle, owner = 'exports') =>
  `${isModule ? 'export const ' : `${owner}.`}config = { transaction: false }${semicolon}`;

export const knex = defineCodeRunner({
  id: 'knex',
  title: 'Knex',
  package: 'knex',
  signs: /\bknex\b|\.schema\s*\.(?:table|raw|has\w+|withSchema)\(|\.schema\s*\.\w+Table\([^(),]*,|\w\.raw\(/i,
  scheme: { order: byText, first: '20000101000000_x', between: 'suffix' },
  connection: 'knex',
  isAsync: true,
  hasStandaloneDown: true,
  builder: () => knexBuilder,
  declaredOptOut({ holder, exports }) {
    const wanted = field(field(holder, 'config') ?? field(exports, 'config'), 'transaction');
    return typeof wanted === 'boolean' ? !wanted : undefined;
  },
  transaction: (folder, optsOut) =>
    optsOut || findSetting(folder, /\bdisableTransactions["']?\s*:\s*true/) ? 'none' : 'shared',
  escape,
  raw: (sql, { connection, transaction = connection }, style) =>
    `${transaction}.raw(${sqlLiteral(style, escape(sql))})`,
  optOut: (text, _, style) =>
    /\bconfig\b|export default/.test(text)
      ? undefined
      : atEnd(text, optOut(style, text.includes('module.exports') ? 'module.exports' : 'exports')),
  compose: ({ style, up, down, optsOut }) =>
    [
      ...(style.isTypeScript ? [importOf({ ...style, isModule: true }, ['Knex'], 'knex', true)] : []),
      ...(optsOut ? [optOut(style)] : []),
      exportedFunction(style, 'up', PARAMETER, up),
      exportedFunction(style, 'down', PARAMETER, down),
    ].join('\n\n'),
  optOutHint: 'Export `config = { transaction: false }` and send it in a call of its own.',
});
