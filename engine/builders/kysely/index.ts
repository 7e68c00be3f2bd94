import { independent, type Builder } from '../builder';
import { Chain, optionalText, Unknown, type Listener, type Value } from '../code/values';
import { spanOfCalls } from '../sql-parts';
import { authorsTransaction } from '../transactions';
import { KyselyExpressions } from './expressions';
import { KyselySchema } from './schema';

const snakeCase = (name: string) =>
  name.includes('${') ? name : name.replace(/(?<=[^A-Z])[A-Z]/g, '_$&').toLowerCase();

const INLINING = 'Wrap a value in `sql.lit()`, and a name in `sql.id()`.';
const WRITES = /^(?:insertInto|updateTable|deleteFrom|mergeInto)$/;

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
        if (name === 'executeQuery') {
          const [query] = args;
          const links = query instanceof Chain ? query.links.filter((link) => link.name !== 'compile') : [];
          if (query instanceof Chain && links.some((link) => link.args) && !query.path.startsWith('CompiledQuery'))
            return execute(new Chain(query.root, listener, [...links, { name, args: [] }]), name, chain);
          lowering.unread(name);
          return new Unknown('result');
        }
        if (!/^execute(?:TakeFirst(?:OrThrow)?)?$/.test(name)) return undefined;
        if (chain.call('transaction')) return authorsTransaction(lowering, new Chain('transaction', listener), args[0]);
        if (chain.call('connection'))
          return machine.settle(machine.invoke(args[0], [new Chain(chain.root, listener)])) ?? new Unknown('result');
        return execute(chain, name, chain.root === 'library' && args[0] instanceof Chain ? args[0] : chain);
      },
      lacks({ root, links, calls, path }) {
        if (!calls.length || calls.some(({ name }) => /^(?:compile|toOperationNode|stream|explain)$/.test(name)))
          return undefined;
        if (root === 'library') return /^sql(?:\.raw)?$/.test(path) ? 'execute' : undefined;
        const changes = links.some(({ name }) => name === 'schema' || WRITES.test(name));
        return changes ? 'execute' : undefined;
      },
    };

    function execute(chain: Chain, method: string, via: Chain): Value {
      const calls = chain.calls
        .slice(0, -1)
        .filter((call) => !/^with(?:Schema|Plugin|Tables|outPlugins)$/.test(call.name));
      const schema = new KyselySchema(expressions, optionalText(chain.call('withSchema')?.args[0]));
      const isSchema = chain.links.some((link) => link.name === 'schema');
      const { result: sql, hasParameters } = expressions.watch(
        () => expressions.raw(chain) ?? (isSchema ? schema.statement(calls) : expressions.query(chain.calls)),
      );
      // Kysely writes the values of an index's or a view's query into the text.
      const isBound = hasParameters && !/^create(?:Index|View)$/.test(calls[0]?.name ?? '');
      const parameters = isBound ? { inlining: INLINING } : undefined;
      if (sql && !schema.unread)
        lowering.send(sql, { span: spanOfCalls(calls), via: new Chain(via.root, listener), parameters });
      else lowering.unread(schema.unread ?? calls[0] ?? method);
      return new Unknown('result');
    }
    return { args: [new Chain('connection', listener)], library: new Chain('library', listener) };
  },
});
