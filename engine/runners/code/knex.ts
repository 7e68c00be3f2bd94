import type * as t from '@babel/types';
import { nameOf, Tree } from '../../builders/code/tree';
import { UserError } from '../../errors';
import type { TextEdit } from '../../span';
import { field } from '../../builders/code/values';
import { knexBuilder } from '../../builders/knex';
import { findSetting } from './setup';
import { defineCodeRunner } from './base';
import { atEnd, firstProperty, propertyOf, switchedOff } from './opt-out';
import { exportedFunction, importOf, sqlLiteral, type CodeStyle } from './style';
import { byText } from '../naming';

const PARAMETER = ['knex', 'Knex'] as const;

/** Knex takes every `?` for a binding, even inside a string. */
function escape(sql: string): string {
  if (sql.includes('\\?'))
    throw new UserError(
      'Knex cannot send a backslash before a question mark in raw SQL. Write it as `[?]` or `chr(63)`.',
    );
  return sql.replaceAll('?', '\\?');
}

const optOut = ({ isModule, semicolon }: CodeStyle, owner = 'exports') =>
  `${isModule ? 'export const ' : `${owner}.`}config = { transaction: false }${semicolon}`;

/** Whether a node gives its value the name `config`. */
function namesConfig(node: t.Node | undefined): boolean {
  if (node?.type === 'VariableDeclarator') return nameOf(node.id) === 'config';
  if (node?.type === 'ObjectProperty') return nameOf(node.key) === 'config';
  return (
    node?.type === 'AssignmentExpression' &&
    node.left.type === 'MemberExpression' &&
    nameOf(node.left.property) === 'config'
  );
}

function optOutEdit(text: string, program: t.Program, style: CodeStyle): TextEdit | undefined {
  const tree = new Tree(program);
  const isInFunction = (node: t.Node) => tree.pathOf(node).some((outer) => 'params' in outer);
  const objects = tree.nodes.filter((node) => node.type === 'ObjectExpression').filter((node) => !isInFunction(node));
  const config = objects.find((object) =>
    namesConfig(
      tree
        .pathOf(object)
        .slice(1)
        .find(({ type }) => !type.startsWith('TS')),
    ),
  );
  if (config) {
    const setting = propertyOf(config, 'transaction');
    return setting ? switchedOff(setting) : firstProperty(text, config, 'transaction: false');
  }
  const holder = objects.find((object) => propertyOf(object, 'up'));
  if (holder)
    return propertyOf(holder, 'config') ? undefined : firstProperty(text, holder, 'config: { transaction: false }');
  const isTaken = tree.variables().some((node) => node.name === 'config' && !isInFunction(node));
  if ((isTaken && style.isModule) || text.includes('export default')) return undefined;
  return atEnd(text, optOut(style, text.includes('module.exports') ? 'module.exports' : 'exports'));
}

export const knex = defineCodeRunner({
  id: 'knex',
  title: 'Knex',
  package: 'knex',
  signs: /\bknex\b|\.schema\s*\.(?:table|raw|has\w+|withSchema)\(|\.schema\s*\.\w+Table\([^(),]*,|\w\.raw\(/i,
  scheme: { order: byText, comparesEndings: true, first: '20000101000000_x', between: 'suffix' },
  connection: 'knex',
  isAsync: true,
  hasStandaloneDown: true,
  builder: () => knexBuilder,
  respelling: /\b(?:wrapIdentifier|knexSnakeCaseMappers|knexStringcase)\b/,
  declaredOptOut({ holder, exports }) {
    const wanted = field(field(holder, 'config') ?? field(exports, 'config'), 'transaction');
    return typeof wanted === 'boolean' ? !wanted : undefined;
  },
  transaction: (folder, optsOut) =>
    optsOut || findSetting(folder, /\bdisableTransactions["']?\s*:\s*true/) ? 'none' : 'shared',
  escape,
  raw: (sql, { connection, transaction = connection }, style) =>
    `${transaction}.raw(${sqlLiteral(style, escape(sql))})`,
  transactionOf: { open: (knex) => `${knex}.transaction(async (${knex}) =>` },
  optOut: (text, { program }, style) => optOutEdit(text, program, style),
  compose: ({ style, up, down, optsOut }) =>
    [
      ...(style.isTypeScript ? [importOf({ ...style, isModule: true }, ['Knex'], 'knex', true)] : []),
      ...(optsOut ? [optOut(style)] : []),
      exportedFunction(style, 'up', PARAMETER, up),
      exportedFunction(style, 'down', PARAMETER, down),
    ].join('\n\n'),
  unqualifiedRecord: (folder) =>
    findSetting(folder, /\bschemaName\b/) ? undefined : { table: 'knex_migrations', isInTransaction: true },
  optOutHint: 'Export `config = { transaction: false }` and send it in a call of its own.',
});
