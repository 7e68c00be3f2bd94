import type { Builder, Lowering, SendOptions } from '../builder';
import { Text } from '../code/text';
import { Bag, Chain, Closure, field, toText, Unknown, type Call, type Listener, type Value } from '../code/values';
import { identifier, lookUp, losesUnknown } from '../sql-parts';
import { outsideOf, runManaged } from '../transactions';
import { valueOf } from './attributes';
import { passing, transactionOf, transactionOption } from './options';
import { QUERY_INTERFACE } from './query-interface';

const READS = /^(?:describeTable|show\w+|tableExists|getForeignKey\w+|databaseVersion|select|rawSelect|authenticate)$/;
const VALUES = /^(?:literal|fn|col|cast|where|[A-Z].*)$/;
/** How many of a method's arguments say what it makes. */
const DEFINED_BY = { createTable: 2, addColumn: 3, changeColumn: 3, addIndex: 3, addConstraint: 3 };
/** Matches quoted text and comments too, so that marks inside them can be left alone. */
const quotedOr = (marks: string) => new RegExp(`'(?:[^']|'')*'|"[^"]*"|\\$(\\w*)\\$[^]*?\\$\\1\\$|--.*|${marks}`, 'g');

function withReplacements(sql: Text, replacements: Value): Text {
  const listed = (value: Value) => (Array.isArray(value) ? value.map(valueOf).join(', ') : valueOf(value));
  let position = 0;
  if (Array.isArray(replacements))
    return sql.replace(quotedOr('\\?(?![|&])'), ([mark]) => (mark === '?' ? listed(replacements[position++]) : mark));
  if (replacements === undefined) return sql;
  return sql.replace(quotedOr('(?<!:):([A-Za-z_]\\w*)'), ([mark, , name]) =>
    name ? listed(replacements instanceof Bag ? replacements.get(name) : new Unknown(name)) : mark,
  );
}

/** Only calls that are handed the transaction run in it, so it begins with the first of those. */
function transactions(lowering: Lowering, hasCls: boolean) {
  let isOpen = false;
  const waiting: (() => void)[] = [];
  return {
    send(sql: Text | string, call: Call, parameters?: SendOptions['parameters']) {
      const { args, span, name } = call;
      const transaction = transactionOf(call);
      const via = transaction instanceof Chain ? transaction : undefined;
      const api = name === 'changeColumn' ? "Sequelize's `changeColumn`" : undefined;
      const written = lowering.machine.call?.node;
      const advice = (handle: string) => `Pass \`{ ${transactionOption(handle)} }\` in its options`;
      const outside =
        transaction || hasCls
          ? undefined
          : outsideOf(lowering, advice, (handle) => written && passing(handle, written));
      const asksForNull = field(args[2], 'allowNull') === true;
      const send = () =>
        lowering.send(sql, { span, via, api, asksForNull, parameters, outside, keepsEnums: name !== 'query' });
      if (via && !isOpen) lowering.control('BEGIN');
      isOpen ||= via !== undefined;
      // It runs on another connection, where CONCURRENTLY is allowed.
      if (isOpen && !via && /\bconcurrently\b/i.test(typeof sql === 'string' ? sql : sql.value)) waiting.push(send);
      else send();
    },
    end(sql: string) {
      if (isOpen) lowering.control(sql);
      isOpen = false;
      for (const send of waiting.splice(0)) send();
    },
  };
}

const BOUND = { inlining: 'Use `replacements` in place of `bind`.' };

/** `hasCls`: a call joins the open transaction without being handed it. */
export const sequelizeBuilder = (hasCls: boolean): Builder => ({
  packages: /^(?:sequelize(?:-typescript)?|@sequelize\/core)$/,
  separable: { collections: /^addColumn$/, options: { references: ['onDelete', 'onUpdate'] } },
  open(lowering) {
    const { machine } = lowering;
    const state = transactions(lowering, hasCls);
    const listener: Listener = {
      onLink(chain, link) {
        const { name, args } = link;
        if (/(?:^|\.)(?:context|queryInterface)$/.test(chain.path) && !chain.calls.length)
          return new Chain('connection', listener);
        if (/options\.dialect$|dialect\.name$/.test(chain.path) || (name === 'getDialect' && args))
          return new Text('postgres');
        if (!args || chain.calls.length > 1 || VALUES.test(name)) return undefined;
        const call = { ...link, args };
        if (name === 'getQueryInterface') return new Chain('connection', listener);
        if (name === 'escape') return Text.at(valueOf(args[0]), undefined);
        if (/^quote(?:Identifier|Table)/.test(name)) return Text.at(identifier(args[0]), undefined);
        if (name === 'transaction') {
          const [callback, handle] = [
            args.find((argument) => argument instanceof Closure),
            new Chain('transaction', listener),
          ];
          if (!callback) return handle;
          runManaged(machine, callback, handle);
          state.end('COMMIT');
        } else if (chain.root === 'transaction') state.end(name === 'rollback' ? 'ROLLBACK' : 'COMMIT');
        else if (name === 'query') {
          const sql = toText(field(args[0], 'query') ?? args[0]);
          state.send(
            withReplacements(
              field(args[1], 'bind') ? sql.replace(/\$[A-Za-z_]\w*/g, () => '$1') : sql,
              field(args[1], 'replacements'),
            ),
            call,
            field(args[1], 'bind') && /\B\$\w+\b(?!\$)/.test(sql.value) ? BOUND : undefined,
          );
        } else {
          const method = lookUp(QUERY_INTERFACE, name);
          const messages = [method?.(...args) ?? []].flat();
          for (const sql of messages) state.send(sql, call);
          const definitions = args.slice(1, lookUp(DEFINED_BY, name) ?? 0);
          if (method ? losesUnknown(definitions, messages.join()) : !READS.test(name)) lowering.unread(link);
        }
        return new Unknown('result');
      },
    };
    const library = new Chain('library', {});
    return { args: [new Chain('connection', listener), library], library };
  },
});
