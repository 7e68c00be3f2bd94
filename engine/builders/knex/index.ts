import type * as t from '@babel/types';
import type { TextEdit } from '../../span';
import { independent, type Builder, type Entry, type Lowering, type SendOptions, type Separable } from '../builder';
import { spanOf } from '../code/parse-code';
import { Text } from '../code/text';
import { expressionOf } from '../code/tree';
import { Chain, Closure, optionalText, Unknown, type Call, type Link, type Listener, type Value } from '../code/values';
import { authorsTransaction, outsideOf } from '../transactions';
import { dotted, identifier, identifiers, inSchema, lookUp, spanOfCalls, words } from '../sql-parts';
import { KnexQueries } from './query';
import { lowerTable } from './table';

const DIALECT: Partial<Record<string, string>> = {
  'client.config.client': 'pg',
  'client.driverName': 'pg',
  'client.dialect': 'postgresql',
  'client.constructor.name': 'Client_PG',
};

function checkOption(calls: readonly Link[]): string | undefined {
  const name = calls.findLast((call) => /checkOption$/i.test(call.name))?.name;
  return name && words('WITH', name.replace(/checkOption$/i, '').toUpperCase(), 'CHECK OPTION');
}

function viewDefinition({ machine }: Lowering, queries: KnexQueries, callback: Value): string {
  const calls: Link[] = [];
  const view = new Chain('builder', { onLink: (_, link) => void calls.push(link) });
  machine.invoke(callback, [view], view);
  const [columns, query] = ['columns', 'as'].map((name) => calls.findLast((call) => call.name === name)?.args?.[0]);
  return words(columns !== undefined && `(${identifiers(columns)})`, 'AS', queries.value(query), checkOption(calls));
}

/** Puts the transaction in place of the variable that a statement's chain starts with. */
function startingWith(handle: string, node: t.Node): TextEdit | undefined {
  if (node.type === 'CallExpression') return startingWith(handle, node.callee);
  if (node.type === 'MemberExpression') return startingWith(handle, node.object);
  return node.type === 'Identifier' && /^(?:knex|db)$/.test(node.name) ? { ...spanOf(node), text: handle } : undefined;
}

const WRITES = /^(?:insert|update|upsert|del|delete|truncate|increment|decrement)$/;

function lowerSchema(lowering: Lowering, queries: KnexQueries, route: SendOptions, calls: readonly Call[]): void {
  const schema = optionalText(calls.findLast(({ name }) => name === 'withSchema')?.args[0]);
  for (const call of calls) {
    const [first, second, third] = call.args;
    const relation = inSchema(schema, dotted(first));
    const [, verb = '', subject = '', condition] =
      /^(create|drop|rename|refresh)(\w+?)(If(?:Not)?Exists|OrReplace)?$/.exec(call.name) ?? [];
    const keyword = subject.replace(/\B[A-Z]/g, ' $&').toUpperCase();
    const guard = condition === 'IfExists' ? 'IF EXISTS' : condition === 'IfNotExists' && 'IF NOT EXISTS';
    const table = (callback: Value, create?: { ifNotExists: boolean; like?: Value }): undefined => {
      lowerTable(lowering, queries, { name: first, schema, route, callback, create });
    };
    const methods: Record<string, () => Text | string | undefined> = {
      table: () => table(second),
      alterTable: () => table(second),
      createTable: () => table(second, { ifNotExists: Boolean(guard) }),
      createTableLike: () => table(third, { ifNotExists: false, like: second }),
      raw: () => queries.raw(call.args),
      createView: () =>
        words('CREATE', condition && 'OR REPLACE', keyword, relation, viewDefinition(lowering, queries, second)),
      createMaterializedView: () => words('CREATE', keyword, relation, viewDefinition(lowering, queries, second)),
      refreshMaterializedView: () => words('REFRESH', keyword, second === true && 'CONCURRENTLY', relation),
      createSchema: () => words('CREATE', keyword, guard, identifier(first)),
      createExtension: () => words('CREATE', keyword, guard, identifier(first)),
      drop: () =>
        words(
          'DROP',
          keyword,
          guard,
          /Schema|Extension/.test(subject) ? identifier(first) : relation,
          second === true && 'CASCADE',
        ),
      rename: () => `ALTER ${keyword} ${relation} RENAME TO ${identifier(second)}`,
    };
    const method = lookUp(methods, verb === 'drop' || verb === 'rename' ? verb : verb ? verb + subject : call.name);
    const sql = method?.();
    const { parameters, strayMarks } = queries.takeBindings();
    if (sql) lowering.send(sql, { span: call.span, ...route, ...(call.name === 'raw' && { parameters, strayMarks }) });
    else if (!method && !/^(?:withSchema|has\w+|transacting|queryContext)$/.test(call.name)) lowering.unread(call);
  }
}

/** `fillsIn`: the builders' text is sent by another library, which writes the bindings into it. */
export function openKnex(lowering: Lowering, fillsIn = false): Entry {
  const queries = new KnexQueries(lowering.machine);
  /** Knex's builders change in place, so a later call counts even if its result is dropped. */
  const histories = new WeakMap<Link, Call[]>();
  const done = new WeakSet<Link>();
  /** Each `knex.schema` is a builder of its own. */
  const keyOf = ({ links: [first], calls: [head] }: Chain) => (first?.name === 'schema' ? first : head);

  function routeOf({ root }: Chain, calls: readonly Call[]): SendOptions {
    const via = new Chain(root, listener);
    if (root === 'transaction' || calls.some(({ name }) => name === 'transacting')) return { via };
    const join = (handle: string, statement: t.Node) => startingWith(handle, expressionOf(statement));
    return { via, outside: outsideOf(lowering, (handle) => `Call it on \`${handle}\``, join) };
  }

  const listener: Listener = {
    onLink(chain, link) {
      const dialect = DIALECT[chain.path];
      if (dialect) return new Text(dialect);
      const head = keyOf(chain);
      if (!head || !link.args) return undefined;
      if (chain.path === 'transaction') {
        const transaction = new Chain('transaction', listener);
        return authorsTransaction(
          lowering,
          transaction,
          link.args.find((argument) => argument instanceof Closure),
        );
      }
      if (chain.root === 'transaction' && /^(?:commit|rollback)$/.test(chain.path)) {
        if (!lowering.isTransactional) lowering.control(chain.path.toUpperCase());
        return new Unknown('result');
      }
      // Its text is going to be sent by other means, which lowering it now stands for.
      if (link.name === 'toQuery') return new Chain(chain.root, listener, chain.links.slice(0, -1));
      if (link.name === 'clone')
        return new Chain(
          chain.root,
          listener,
          (histories.get(head) ?? []).map((call) => ({ ...call })),
        );
      histories.set(head, [...(histories.get(head) ?? chain.calls.slice(0, -1)), { ...link, args: link.args }]);
      return undefined;
    },
    onSettle(chain) {
      const key = keyOf(chain);
      const calls = (key && histories.get(key)) ?? chain.calls;
      const [head] = calls;
      if (!key || !head || chain.links[0]?.name === 'fn') return undefined;
      const route = routeOf(chain, calls);
      done.add(key);
      const [first, second] = head.args;
      if (chain.links[0]?.name === 'schema') {
        lowerSchema(
          lowering,
          queries,
          route,
          calls.filter((call) => call.name === 'withSchema' || !done.has(call)),
        );
        for (const call of calls) done.add(call);
      } else if (head.name === 'raw') {
        const sql = queries.raw(head.args);
        const bindings = queries.takeBindings();
        lowering.send(sql, { span: head.span, ...route, ...(!fillsIn && bindings) });
      } else if (!chain.call('columnInfo') && chain.links[0]?.name !== 'client') {
        const sql = queries.statement(
          head.name === 'batchInsert'
            ? [
                { name: 'into', args: [first] },
                { name: 'insert', args: [second] },
              ]
            : calls,
        );
        const { strayMarks } = queries.takeBindings();
        if (sql) lowering.send(sql, { span: spanOfCalls(calls), ...route, ...(!fillsIn && { strayMarks }) });
        else lowering.unread(head);
      }
      return new Unknown('result');
    },
    lacks(chain) {
      const key = keyOf(chain);
      if (!key || done.has(key) || chain.calls.some(({ name }) => /^(?:to[A-Z]|asCallback|stream|pipe)/.test(name)))
        return undefined;
      const changes = ({ name }: Call) =>
        key.name === 'schema' ? !/^(?:has|with)/.test(name) : key.name === 'raw' || WRITES.test(name);
      return chain.calls.some(changes) ? 'await' : undefined;
    },
  };
  return { args: [new Chain('connection', listener)], library: new Unknown('knex') };
}

const separable: Separable = {
  links: {
    ...independent('table alterTable createTable dropTable dropTableIfExists renameTable raw'),
    ...independent('index unique primary notNullable notNull defaultTo comment'),
    ...independent('checkPositive checkNegative checkIn checkNotIn checkBetween checkRegex checkLength'),
    references: ['inTable', 'on', 'onDelete', 'onUpdate', 'withKeyName', 'deferrable'],
  },
  // `.alter()` drops what is not restated, and `foreign()` is unfinished without its target.
  isBound: (link, chain) =>
    chain.includes('foreign') || (chain.includes('alter') && /^(?:notNull|defaultTo)/.test(link)),
  collections: /^dropColumns$/,
};

export const knexBuilder: Builder = { packages: /^knex$/, separable, open: openKnex };
