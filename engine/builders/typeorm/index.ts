import type { Builder } from '../builder';
import { Text } from '../code/text';
import {
  Bag,
  Chain,
  Closure,
  entriesOf,
  listOf,
  toText,
  Unknown,
  type Call,
  type Link,
  type Listener,
  type Value,
} from '../code/values';
import {
  BOUND,
  clause,
  dotted,
  identifier,
  literal,
  lookUp,
  losesUnknown,
  positionalParameters,
  spanOfCalls,
  UNKNOWN_CONDITION,
  words,
} from '../sql-parts';
import { cloneable, loadedTable } from './loaded-table';
import { queryRunnerMethods } from './query-runner';

const READS = /^(?:has\w+|get\w+|connect|release|find\w*|count\w*)$/;
const LOWERED = /^(?:createQueryBuilder|update|set|delete|from|execute)$/;

/** `$1` is filled in, so that a fix can carry the statement to another file. */
const withParameters = (sql: Text, parameters: Value) =>
  Array.isArray(parameters)
    ? sql.replace(/'(?:[^']|'')*'|\$(\d+)/g, ([mark, position]) =>
        position ? literal(parameters[Number(position) - 1]) : mark,
      )
    : sql;

const isParameter = (value: Value) => value !== null && !(value instanceof Closure || value instanceof Unknown);

export const typeormBuilder: Builder = {
  packages: /^(?:@\w+\/)?typeorm(?:\/|$)/,
  separable: { collections: /^(?:addColumns?|(?:create|drop|change)\w+s)$/ },
  open(lowering) {
    const methods = queryRunnerMethods(() => lowering.schemaNow());
    /** Transactions started less those ended, by the migration itself. */
    let opened = 0;
    const executed = new Set<Link | undefined>();
    const depth = () => Number(lowering.isTransactional) + opened;

    /** An UPDATE or DELETE of the query builder. A table that is given as an entity class is unknown. */
    function builtQuery(calls: readonly Call[]): string | undefined {
      const argument = (name: string) => calls.findLast((call) => call.name === name)?.args[0];
      const table = argument('update') ?? argument('from');
      const conditions = calls.flatMap(({ name, args: [condition, values] }) => {
        if (!/^(?:where|andWhere|orWhere)$/.test(name)) return LOWERED.test(name) ? [] : ['AND', UNKNOWN_CONDITION];
        const bound = (key = '') =>
          [values instanceof Bag && values.properties.has(key) ? values.get(key) : new Unknown(key)]
            .flat()
            .map((value) => literal(value))
            .join(', ');
        return [
          name === 'orWhere' ? 'OR' : 'AND',
          condition instanceof Text
            ? condition.value.replace(/(?<!:):(?:\.\.\.)?(\w+)/g, (_, key?: string) => bound(key))
            : UNKNOWN_CONDITION,
        ];
      });
      const where = clause('WHERE', conditions.slice(1).join(' '));
      const assigned = (value: Value) =>
        value instanceof Closure ? toText(lowering.machine.invoke(value, [])).value : literal(value);
      if (!(table instanceof Text)) return undefined;
      if (calls.some(({ name }) => name === 'delete')) return words('DELETE FROM', dotted(table), where);
      return argument('set')
        ? words(
            'UPDATE',
            dotted(table),
            'SET',
            entriesOf(argument('set'))
              .map(([name, value]) => `${identifier(name)} = ${assigned(value)}`)
              .join(', '),
            where,
          )
        : undefined;
    }

    function sendAll(statements: Iterable<string | undefined>, call: Call): void {
      const { name, args, span } = call;
      const api = /^(?:change|rename)Column/.test(name) ? `TypeORM's \`${name}\`` : undefined;
      let sent = '';
      for (const sql of statements) {
        if (sql === undefined) lowering.unread(call);
        else lowering.send(sql, { span, api });
        sent += sql ?? '';
      }
      if (/^(?:add|create)(?!Table)/.test(name) && losesUnknown(args[1], sent)) lowering.unread(call);
    }

    /** In the `sql` tag, a function gives SQL as it is. */
    const interpolated = (value: Value) =>
      value instanceof Closure ? toText(lowering.machine.invoke(value, [])) : literal(value);

    const listener: Listener = {
      lacks(chain) {
        const start = chain.call('createQueryBuilder');
        const writes = chain.calls.some(({ name }) => /^(?:insert|update|delete|softDelete)$/.test(name));
        return start && writes && !executed.has(start) ? 'execute' : undefined;
      },
      onLink(chain, link) {
        const { name, args, span } = link;
        if (chain.path === 'queryRunner') return new Chain('connection', listener);
        if (name === 'isTransactionActive') return depth() > 0;
        if (chain.path.endsWith('options.type')) return new Text('postgres');
        if (!args) return undefined;
        if (chain.call('createQueryBuilder')) {
          if (/^get(?:Sql|Query)/.test(name)) executed.add(chain.call('createQueryBuilder'));
          if (name !== 'execute') return /^get/.test(name) ? new Unknown('result') : undefined;
          executed.add(chain.call('createQueryBuilder'));
          const sql = builtQuery(chain.calls);
          if (sql) lowering.send(sql, { span: spanOfCalls(chain.calls) });
          else lowering.unread(chain.call('createQueryBuilder') ?? link);
        } else if (name === 'query') {
          const sql = toText(args[0]);
          lowering.send(withParameters(sql, args[1]), { span, parameters: positionalParameters(sql, args[1]) });
        } else if (name === 'sql')
          lowering.send(
            Text.join(
              listOf(args[0]).flatMap((part, index) => [
                toText(part),
                index + 1 < args.length ? interpolated(args[index + 1]) : '',
              ]),
            ),
            { span, parameters: args.slice(1).some(isParameter) ? BOUND : undefined },
          );
        else if (name === 'getTable') return loadedTable(lowering.schemaNow(), args[0]);
        else if (name === 'getRepository') return undefined;
        else if (/^(?:start|commit|rollback)Transaction$/.test(name)) {
          // Inside a transaction, TypeORM nests savepoints.
          const isOutermost = depth() === (name === 'startTransaction' ? 0 : 1);
          opened += name === 'startTransaction' ? 1 : -Math.min(1, depth());
          if (isOutermost)
            lowering.control(name === 'startTransaction' ? 'BEGIN' : name.replace('Transaction', '').toUpperCase());
        } else {
          const method = chain.links.length === 1 ? lookUp(methods, name) : undefined;
          if (method) sendAll(method(...args), { ...link, args });
          else if (!READS.test(name)) lowering.unread(link);
        }
        return new Unknown('result');
      },
    };
    // `new TableColumn({…})` and its kin are their options.
    const library = new Chain('library', {
      onLink: (_, { args }) => (args?.[0] instanceof Bag ? cloneable(args[0].properties) : undefined),
    });
    return { args: [new Chain('connection', listener)], library };
  },
};
