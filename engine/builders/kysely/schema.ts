// Kysely's schema module.
import { Text } from '../code/text';
import { Chain, Closure, listOf, optionalText, text, type Call, type Value } from '../code/values';
import { clause, inSchema, lookUp, words } from '../sql-parts';
import type { KyselyExpressions } from './expressions';

const has = (calls: readonly Call[], name: string) => calls.some((call) => call.name === name);
const argument = (calls: readonly Call[], name: string) => calls.findLast((call) => call.name === name)?.args[0];
const keyword = (name: string) => name.replace(/\B[A-Z]/g, ' $&').toUpperCase();
/** The SQL of those methods that are there and are spelt like it, such as `ifNotExists`. */
const flags = (calls: readonly Call[], ...names: string[]) =>
  words(...names.filter((name) => has(calls, name)).map(keyword));

const timing = (calls: readonly Call[]) =>
  flags(calls, 'deferrable', 'notDeferrable', 'initiallyDeferred', 'initiallyImmediate');
const actions = (calls: readonly Call[]) =>
  words(clause('ON DELETE', argument(calls, 'onDelete')), clause('ON UPDATE', argument(calls, 'onUpdate')));

const PARTS = /^(?:add|drop|alter|rename|set|modifyColumn|\$)/;
/** The calls that are lowered, in a chain or a callback, besides the parts of a table. */
const MODIFIERS = new RegExp(
  `^(?:${[
    'if(?:Not)?Exists|cascade|restrict|temporary|materialized|orReplace|concurrently|with(?:No)?Data|as|asEnum',
    'on|using|columns?|expression|where|whereRef|modify(?:Front|End)|onCommit',
    'notNull|unique|nullsNotDistinct|primaryKey|defaultTo|check|references|on(?:Delete|Update)|stored',
    'generatedAlwaysAs(?:Identity)?|generatedByDefaultAsIdentity|deferrable|notDeferrable|initially\\w+',
    'setDataType|(?:set|drop)(?:Default|NotNull)',
  ].join('|')})$`,
);

export class KyselySchema {
  /** A call that the last statement could not lower. */
  unread?: Call;

  constructor(
    private readonly expressions: KyselyExpressions,
    private readonly schema: string | undefined,
  ) {}

  private built(callback: Value): Call[] {
    if (!(callback instanceof Closure)) return [];
    const result = this.expressions.built(callback);
    if (!(result instanceof Chain)) {
      this.unread ??= { name: '', args: [] };
      return [];
    }
    this.unread ??= result.calls.find(({ name }) => !MODIFIERS.test(name));
    return result.calls;
  }

  /** The SQL that all calls of `modifyFront` or `modifyEnd` add. */
  private added(calls: readonly Call[], method: string): string {
    return words(...calls.map(({ name, args }) => name === method && this.expressions.value(args[0])));
  }

  private relation(name: Value): string {
    const written = this.expressions.reference(name);
    return text(name).includes('.') ? written : inSchema(this.schema, written);
  }

  private names(list: Value): string {
    return listOf(list)
      .map((name) => (name instanceof Text ? this.expressions.name(name) : this.expressions.value(name)))
      .join(', ');
  }

  private type(type: Value): string {
    return type instanceof Chain ? this.expressions.value(type) : text(type);
  }

  private column([name, type, callback]: readonly Value[]): string {
    const { value } = this.expressions;
    const calls = this.built(callback);
    const sql = (method: string, wrap: (expression: string) => string) =>
      has(calls, method) && wrap(value(argument(calls, method)));
    const target = optionalText(argument(calls, 'references'))?.split('.');
    const key = target?.pop();
    return words(
      this.expressions.name(name),
      this.type(type),
      this.added(calls, 'modifyFront'),
      sql('generatedAlwaysAs', (expression) => `GENERATED ALWAYS AS (${expression})`),
      flags(calls, 'stored', 'generatedAlwaysAsIdentity', 'generatedByDefaultAsIdentity'),
      sql('defaultTo', (expression) => `DEFAULT ${expression}`),
      flags(calls, 'notNull', 'unique', 'nullsNotDistinct', 'primaryKey'),
      target &&
        words(
          `REFERENCES ${this.relation(new Text(target.join('.')))} (${this.expressions.name(new Text(key ?? ''))})`,
          actions(calls),
        ),
      sql('check', (expression) => `CHECK (${expression})`),
      this.added(calls, 'modifyEnd'),
    );
  }

  /** `chained` are the calls after it, which ALTER TABLE uses in place of a callback. */
  private constraint({ name: method, args }: Call, chained: readonly Call[] = []): string | undefined {
    const [name, second, table, keys] = args;
    const calls = [...this.built(args.at(-1)), ...chained];
    const bodies: Record<string, () => string> = {
      addPrimaryKeyConstraint: () => `PRIMARY KEY (${this.names(second)})`,
      addUniqueConstraint: () => words('UNIQUE', flags(calls, 'nullsNotDistinct'), `(${this.names(second)})`),
      addCheckConstraint: () => `CHECK (${this.expressions.value(second)})`,
      addForeignKeyConstraint: () =>
        words(
          `FOREIGN KEY (${this.names(second)}) REFERENCES ${this.relation(table)} (${this.names(keys)})`,
          actions(calls),
        ),
    };
    const body = lookUp(bodies, method)?.();
    return body && words(`CONSTRAINT ${this.expressions.name(name)}`, body, timing(calls));
  }

  private alterColumn([name, callback]: readonly Value[]): string | undefined {
    const { name: method = '', args = [] } = this.built(callback)[0] ?? {};
    const action =
      method === 'setDataType'
        ? `TYPE ${this.type(args[0])}`
        : method === 'setDefault'
          ? `SET DEFAULT ${this.expressions.value(args[0])}`
          : keyword(method);
    return method ? `ALTER COLUMN ${this.expressions.name(name)} ${action}` : undefined;
  }

  private alteration(call: Call, rest: readonly Call[]): string | undefined {
    const { name } = this.expressions;
    const [first, second] = call.args;
    const methods: Record<string, () => string | undefined> = {
      addColumn: () => words('ADD COLUMN', flags(this.built(call.args[2]), 'ifNotExists'), this.column(call.args)),
      dropColumn: () => words('DROP COLUMN', flags(this.built(second), 'ifExists'), name(first)),
      alterColumn: () => this.alterColumn(call.args),
      renameColumn: () => `RENAME COLUMN ${name(first)} TO ${name(second)}`,
      renameTo: () => `RENAME TO ${name(first)}`,
      setSchema: () => `SET SCHEMA ${name(first)}`,
      renameConstraint: () => `RENAME CONSTRAINT ${name(first)} TO ${name(second)}`,
      dropConstraint: () =>
        words('DROP CONSTRAINT', flags(rest, 'ifExists'), name(first), flags(rest, 'cascade', 'restrict')),
    };
    return lookUp(methods, call.name)?.() ?? clause('ADD', this.constraint(call, rest));
  }

  /** The calls that add or change something, each as SQL in its own place. */
  private parts(calls: readonly Call[], lower: (call: Call, rest: readonly Call[]) => string | undefined): Text {
    const parts = calls.flatMap((call, index) => {
      if (!PARTS.test(call.name)) return [];
      const sql = lower(call, calls.slice(index + 1));
      if (!sql) this.unread = call;
      return sql ? [Text.at(sql, call.span)] : [];
    });
    return Text.join(parts, ', ');
  }

  private createIndex(name: Value, calls: readonly Call[]): string {
    const { value, reference } = this.expressions;
    const keys = calls.flatMap(({ name: method, args: [key] }) =>
      /^(?:columns?|expression)$/.test(method) ? listOf(key) : [],
    );
    const list = keys.map((key) =>
      key instanceof Text ? key.value.replace(/^\S+/, (column) => reference(new Text(column))) : value(key),
    );
    const head = words(
      'CREATE',
      flags(calls, 'unique'),
      'INDEX',
      flags(calls, 'ifNotExists'),
      this.expressions.name(name),
      'ON',
      this.relation(argument(calls, 'on')),
    );
    return words(
      head,
      clause('USING', argument(calls, 'using')),
      `(${list.join(', ')})`,
      flags(calls, 'nullsNotDistinct'),
      this.expressions.where(calls, MODIFIERS),
    );
  }

  statement([head, ...calls]: readonly Call[]): Text | string | undefined {
    const { name: method = '', args: [subject] = [] } = head ?? {};
    const { value, name } = this.expressions;
    const hasParts = method === 'createTable' || method === 'alterTable';
    this.unread = calls.find((call) => !MODIFIERS.test(call.name) && !(hasParts && PARTS.test(call.name)));
    const query = has(calls, 'as') && `AS ${value(argument(calls, 'as'))}`;
    const statements: Record<string, () => Text | string> = {
      createTable: () => {
        const start = Text.at(
          words(
            'CREATE',
            this.added(calls, 'modifyFront'),
            flags(calls, 'temporary'),
            'TABLE',
            flags(calls, 'ifNotExists'),
            this.relation(subject),
            '',
          ),
          head?.span,
        );
        const elements = this.parts(calls, (call) =>
          call.name === 'addColumn' ? this.column(call.args) : this.constraint(call),
        );
        const commit = clause('ON COMMIT', argument(calls, 'onCommit'));
        const end = words(!query && ')', commit, query, this.added(calls, 'modifyEnd'));
        return Text.join(query ? [start, ` ${end}`] : [start, ' (', elements, end]);
      },
      alterTable: () =>
        Text.join([
          `ALTER TABLE ${this.relation(subject)} `,
          this.parts(calls, (call, rest) => this.alteration(call, rest)),
        ]),
      createIndex: () => this.createIndex(subject, calls),
      createView: () =>
        words(
          'CREATE',
          flags(calls, 'orReplace', 'temporary', 'materialized'),
          'VIEW',
          flags(calls, 'ifNotExists'),
          this.relation(subject),
          has(calls, 'columns') && `(${this.names(argument(calls, 'columns'))})`,
          query,
        ),
      refreshMaterializedView: () =>
        words(
          'REFRESH MATERIALIZED VIEW',
          flags(calls, 'concurrently'),
          this.relation(subject),
          flags(calls, 'withNoData') || 'WITH DATA',
        ),
      createSchema: () => words('CREATE SCHEMA', flags(calls, 'ifNotExists'), name(subject)),
      createType: () =>
        words(
          'CREATE TYPE',
          this.relation(subject),
          has(calls, 'asEnum') && `AS ENUM (${listOf(argument(calls, 'asEnum')).map(value).join(', ')})`,
        ),
    };
    const dropped = /^drop(Table|Index|View|Schema|Type)$/.exec(method)?.[1];
    if (!dropped) return lookUp(statements, method)?.();
    return words(
      'DROP',
      flags(calls, 'materialized'),
      keyword(dropped),
      flags(calls, 'ifExists'),
      dropped === 'Schema'
        ? name(subject)
        : listOf(subject)
            .map((one) => this.relation(one))
            .join(', '),
      flags(calls, 'cascade'),
    );
  }
}
