import type { Builder } from '../builder';
import { Text } from '../code/text';
import { Bag, Chain, field, toText, Unknown, type Listener, type Value } from '../code/values';
import { lookUp, losesUnknown, positionalParameters } from '../sql-parts';
import { nameSql, valueSql } from './definitions';
import { OBJECT_METHODS, UNMODELLED_METHODS } from './object-methods';
import { tableMethods } from './table-methods';

/** `{name}` is replaced only where the second argument has that key. A string becomes an identifier. */
function withNames(sql: Text, names: Value): Text {
  return sql.replace(/(?<!\$)\{(\w+)\}/g, ([mark, key = '']) => {
    const value = field(names, key);
    return value === undefined
      ? mark
      : value instanceof Text || value instanceof Bag
        ? nameSql(value)
        : valueSql(value);
  });
}

export const nodePgMigrateBuilder: Builder = {
  packages: /^node-pg-migrate(?:\/|$)/,
  separable: {
    collections: /^(?:(?:add|drop)Columns?|alterColumn|(?:add|create)Constraint)$/,
    options: {
      references: ['referencesConstraintName', 'referencesConstraintComment', 'match', 'onDelete', 'onUpdate'],
      type: ['using', 'collation'],
    },
  },
  open(lowering) {
    const listener: Listener = {
      onLink(chain, link) {
        const { name, args, span } = link;
        if (!args || name === 'func') return undefined;
        const method = lookUp({ ...tableMethods(lowering.exported('shorthands')), ...OBJECT_METHODS }, name);
        // `pgm.db` runs at once, ahead of the queued steps.
        if (chain.links[0]?.name === 'db') {
          const sql = toText(field(args[0], 'text') ?? args[0]);
          lowering.send(sql, { span, parameters: positionalParameters(sql, field(args[0], 'values') ?? args[1]) });
        } else if (name === 'noTransaction') lowering.optOut();
        else if (name === 'sql') lowering.send(withNames(toText(args[0]), args[1]), { span, isQueued: true });
        else if (method) {
          const sql = method(...args);
          lowering.send(sql, { span, isQueued: true });
          if (losesUnknown([...args], sql)) lowering.unread(link);
        } else if (!UNMODELLED_METHODS.test(name)) lowering.unread(link);
        return new Unknown('result');
      },
    };
    return { args: [new Chain('connection', listener)], library: new Chain('library', {}) };
  },
};
