// Where a call of Sequelize's takes its options, and so its transaction.
import type * as t from '@babel/types';
import type { TextEdit } from '../../span';
import { spanOf } from '../code/parse-code';
import { calledName, nameOf } from '../code/tree';
import { entriesOf, field, Unknown, type Call, type Value } from '../code/values';
import { lookUp } from '../sql-parts';

/** How many arguments come before a method's options. */
export const OPTIONS_AT = {
  query: 1,
  dropTable: 1,
  createTable: 2,
  renameTable: 2,
  removeColumn: 2,
  removeIndex: 2,
  removeConstraint: 2,
  bulkInsert: 2,
  bulkDelete: 2,
  addColumn: 3,
  changeColumn: 3,
  renameColumn: 3,
  bulkUpdate: 3,
};

export const transactionOption = (handle: string): string =>
  handle === 'transaction' ? handle : `transaction: ${handle}`;

/** Unknown where the options may or may not hold one. Sequelize ignores one in any other argument. */
export function transactionOf({ name, args }: Call): Value {
  const position = lookUp(OPTIONS_AT, name);
  const candidates = position === undefined ? args.slice(1) : [args[position]];
  const isOpen = (options: Value) =>
    options instanceof Unknown || entriesOf(options).some(([key]) => key.startsWith('${'));
  const given = candidates.map((options) => field(options, 'transaction')).find(Boolean);
  return given ?? (candidates.some(isOpen) ? new Unknown('transaction') : undefined);
}

/** The edit that hands a call the transaction, where its options are plain to see. */
export function passing(handle: string, call: t.CallExpression): TextEdit | undefined {
  const { arguments: given } = call;
  const [name = '', last] = [calledName(call), given.at(-1)];
  const hasFields = given[1]?.type === 'ArrayExpression';
  const position = /^add(?:Index|Constraint)$/.test(name) ? 1 + Number(hasFields) : lookUp(OPTIONS_AT, name);
  if (!last || position === undefined || given.some(({ type }) => type === 'SpreadElement')) return undefined;
  const { start, end } = spanOf(last);
  if (given.length === position) return { start: end, end, text: `, { ${transactionOption(handle)} }` };
  if (given.length !== position + 1 || last.type !== 'ObjectExpression') return undefined;
  if (last.properties.some((member) => member.type === 'SpreadElement' || nameOf(member.key) === 'transaction'))
    return undefined;
  return {
    start: start + 1,
    end: start + 1,
    text: ` ${transactionOption(handle)}${last.properties.length ? ',' : ' '}`,
  };
}
