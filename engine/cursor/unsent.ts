// A call that is still being typed sends nothing. This gives SQL that asks for the same as its argument does.
import type * as t from '@babel/types';
import { calledName, isFunction, nameOf, type Tree } from '../builders/code/tree';
import { dotted, identifier, inSchema } from '../builders/sql-parts';
import type { RunnerId } from '../runners/runner';
import { constantText, type Literal } from './literals';

const TAKES_SQL = /^(?:raw|query|sql|addSql|execute)$/;
const NAMES_TABLE =
  /^(?:(?:alter|drop|rename|has|get|describe|clear|truncate|update)Table(?:IfExists)?|table|from|into|on|inTable|selectFrom|insertInto|deleteFrom|(?:inner|left|right|full)?[jJ]oin|hasColumn|batchInsert|knex|trx)$/;
/** Those that give the calls after them, or inside them, their table. */
const SETS_TABLE = /^(?:(?:alter|create|update)Table|table|from|into|on|selectFrom|insertInto|deleteFrom|knex|trx)$/;
const NAMES_COLUMN =
  /^(?:(?:drop|rename|alter|modify)Column|index|unique|primary|foreign|drop(?:Index|Unique|Foreign)(?:IfExists)?|(?:set|drop)Nullable|column|(?:and|or)?[wW]here(?:Not)?(?:Null|In)?|(?:order|group)By|update|set)$/;
const LISTS_COLUMNS = /^(?:dropColumns|columns|select|returning)$/;

/** Their methods take the table first. The others name it once, for a chain or a callback. */
const TABLE_FIRST: readonly RunnerId[] = ['sequelize', 'typeorm', 'node-pg-migrate'];
const ON_TABLE = /Column|Constraint|Index|Indices|Key|Trigger|Policy|^bulk/;
const ON_COLUMN = /^(?:change|rename|drop|remove|alter|has)Columns?$|^(?:add|create)Index$/;

type Call = t.CallExpression;

export function unsentSql(tree: Tree, { node, value }: Literal, runner: RunnerId): string | undefined {
  const path = tree.pathOf(node);
  const [argument, ...around] = node.type === 'TemplateElement' ? path.slice(1) : path;
  const [parent, grandparent] = around;
  if (parent?.type === 'TaggedTemplateExpression') return nameOf(parent.tag) === 'sql' ? sqlOf(argument) : undefined;
  const isListed = parent?.type === 'ArrayExpression';
  const call = isListed ? grandparent : parent;
  if (call?.type !== 'CallExpression') return undefined;
  const method = calledName(call) ?? '';
  const position = call.arguments.findIndex((candidate) => candidate === (isListed ? parent : argument));
  if (TAKES_SQL.test(method)) return position === 0 && !isListed ? sqlOf(argument) : undefined;

  const textOf = (given: t.Node | undefined) => constantText(tree, given);
  const chain = chainOf(tree, call);
  const callbacks = around.filter(isFunction).flatMap((callback) => tree.parentOf(callback) ?? []);
  const outer = callbacks.flatMap((link) => (link.type === 'CallExpression' ? chainOf(tree, link) : []));
  // Knex leaves the target of a foreign key as it is written.
  const isTarget = runner === 'knex' && /^(?:references|inTable|on)$/.test(method);
  const schema = textOf([...chain, ...outer].find((link) => calledName(link) === 'withSchema')?.arguments[0]);
  const relation = (name: string) => inSchema(isTarget || name.includes('.') ? undefined : schema, dotted(name));
  const column = (table: string | undefined) => table && `SELECT FROM ${relation(table)} ORDER BY ${dotted(value)}`;
  const table = `LOCK ${relation(value)}`;
  if (position === 0 && NAMES_TABLE.test(method)) return table;
  if (method === 'hasColumn') return position === 1 ? column(textOf(call.arguments[0])) : undefined;
  if (TABLE_FIRST.includes(runner)) {
    if (position === 0) return ON_TABLE.test(method) ? table : undefined;
    const namesColumn = ON_COLUMN.test(method) || (isListed && /Index$|PrimaryKey$/.test(method));
    return position === 1 && namesColumn ? column(textOf(call.arguments[0])) : undefined;
  }

  if (method === 'references') {
    const target = textOf(chain.find((link) => /^(?:inTable|on)$/.test(calledName(link) ?? ''))?.arguments[0]);
    return target ? column(target) : `COMMENT ON COLUMN ${dotted(value)}`;
  }
  if (method === 'addForeignKeyConstraint' && position >= 2)
    return position === 2 ? table : column(textOf(call.arguments[2]));
  const owner = [...chain, ...callbacks].find((link): link is Call => SETS_TABLE.test(calledName(link) ?? ''));
  const own = textOf(owner?.arguments[0]);
  if (runner === 'kysely' && method === 'dropIndex') return `DROP INDEX ${relation(value)}`;
  if (method === 'dropConstraint') return own && `ALTER TABLE ${relation(own)} DROP CONSTRAINT ${identifier(value)}`;
  const isColumn = position === 0 ? NAMES_COLUMN.test(method) : isListed && method.endsWith('Constraint');
  return isColumn || LISTS_COLUMNS.test(method) ? column(own) : undefined;
}

function sqlOf(node: t.Node | undefined): string | undefined {
  if (node?.type !== 'TemplateLiteral') return nameOf(node);
  return node.quasis.map(({ value }) => value.cooked ?? value.raw).join('${unknown}');
}

/** The calls of `a().b().c()`, last first. */
function chainOf(tree: Tree, call: Call): Call[] {
  const receiverOf = (node: t.Node | undefined) =>
    node?.type === 'CallExpression' && node.callee.type === 'MemberExpression' ? node.callee.object : undefined;
  const path = tree.pathOf(call);
  let last = 0;
  while (receiverOf(path[last + 2]) === path[last]) last += 2;
  const calls: Call[] = [];
  for (let link = path[last]; link?.type === 'CallExpression'; link = receiverOf(link)) calls.push(link);
  return calls;
}
