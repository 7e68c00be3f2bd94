import type { Builder } from './builder';
import type { Text } from './code/text';
import { Chain, toText, Unknown, type Listener, type Value } from './code/values';
import { openKnex } from './knex';
import { literal } from './sql-parts';

function withParameters(sql: Text, parameters: Value): Text {
  let position = 0;
  return Array.isArray(parameters) && parameters.length
    ? sql.replace(/\?/g, () => literal(parameters[position++]))
    : sql;
}

export const mikroOrmBuilder: Builder = {
  packages: /^@mikro-orm\/|^@medusajs\/framework\/mikro-orm/,
  open(lowering) {
    const { machine } = lowering;
    const [knex] = openKnex(lowering, true).args;
    const listener: Listener = {
      onLink(_, link) {
        const { name, args, span } = link;
        if (!args) return undefined;
        const [sql, parameters] = args;
        if (name === 'getKnex') return knex;
        if (name !== 'addSql' && name !== 'execute') lowering.unread(link);
        else if (sql instanceof Chain) machine.settle(sql);
        // `execute` runs at once, ahead of everything that `addSql` has queued.
        else lowering.send(withParameters(toText(sql), parameters), { span, isQueued: name === 'addSql' });
        return new Unknown('result');
      },
    };
    return { args: [], inherited: new Chain('connection', listener), library: new Unknown('mikro-orm') };
  },
};
