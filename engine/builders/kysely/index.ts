import { independent, type Builder } from '../builder';
import { Chain, optionalText, Unknown, type Listener } from '../code/values';
import { spanOfCalls } from '../sql-parts';
import { authorsTransaction } from '../transactions';
import { KyselyExpressions } from './expressions';
import { KyselySchema } from './schema';

const snakeCase = (name: string) =>
  name.includes('${') ? name : name.replace(/(?<=[^A-Z])[A-Z]/g, '_$&').toLowerCase();

export const kyselyBuilder = (hasCamelCasePlugin: boolean): Builder => ({
  packages: /^kysely$/,
  separable: {
    links: {
      ...independent('addColumn dropColumn alterColumn renameColumn'),
      ...independent('notNull defaultTo primaryKey check generatedAlwaysAsIdentity generatedByDefaultAsIdentity'),
      unique: ['nullsNotDistinct'],
      references: ['onDelete', 'onUpdate'],
    },
    callbacks: /^addColumn$/,
  },
  open(lowering) {
    const { machine } = lowering;
    const expressions = new KyselyExpressions(machine, hasCamelCasePlugin ? snakeCase : String);
    const listener: Listener = {
      onLink(chain, { name, args }) {
        if (chain.path === 'isTransaction') return lowering.isTransactional || chain.root === 'transaction';
        if (!args) return undefined;
        if (name === '$call')
          return machine.invoke(args[0], [new Chain(chain.root, listener, chain.links.slice(0, -1))]);
        if (!/^execute(?:TakeFirst(?:OrThrow)?)?$/.test(name)) return undefined;
        if (chain.call('transaction')) return authorsTransaction(lowering, new Chain('transaction', listener), args[0]);
        if (chain.call('connection'))
          return machine.settle(machine.invoke(args[0], [new Chain(chain.root, listener)])) ?? new Unknown('result');

        const calls = chain.calls
          .slice(0, -1)
          .filter((call) => !/^with(?:Schema|Plugin|Tables|outPlugins)$/.test(call.name));
        const schema = new KyselySchema(machine, expressions, optionalText(chain.call('withSchema')?.args[0]));
        const isSchema = chain.links.some((link) => link.name === 'schema');
        const sql = expressions.raw(chain) ?? (isSchema ? schema.statement(calls) : expressions.query(chain.calls));
        const via = chain.root === 'library' && args[0] instanceof Chain ? args[0] : chain;
        if (sql && !schema.unread) lowering.send(sql, { span: spanOfCalls(calls), via: new Chain(via.root, listener) });
        else lowering.unread(schema.unread ?? calls[0] ?? name);
        return new Unknown('result');
      },
    };
    return { args: [new Chain('connection', listener)], library: new Chain('library', listener) };
  },
});
