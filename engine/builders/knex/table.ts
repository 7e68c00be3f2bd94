// Knex's table builder. It collects calls, and sends new columns first whatever their order.
import { quoteLiteral } from '../../sql/identifiers';
import type { Lowering, SendOptions } from '../builder';
import { guarded } from '../code/machine';
import { Text } from '../code/text';
import {
  Bag,
  Chain,
  field,
  isOn,
  listOf,
  optionalText,
  text,
  textsOf,
  type Call,
  type Link,
  type Value,
} from '../code/values';
import { BOUND, clause, dotted, identifier, inSchema, lookUp, spanOfCalls, words } from '../sql-parts';
import { checkOf, defaultOf, enumName, typeOf, type ColumnContext } from './column';
import { isEscaped, MARK, marksIn, withoutBackslashes } from './marks';
import type { KnexQueries } from './query';

/** One call on the table with the calls chained to it. */
interface Item {
  readonly head: Call;
  readonly calls: Call[];
  /** Some of it is called only under a condition. */
  isGuarded?: boolean;
}

export interface TableCall {
  readonly name: Value;
  readonly schema?: string;
  /** The connection that it is sent through. */
  readonly route: SendOptions;
  readonly callback: Value;
  readonly create?: { readonly ifNotExists: boolean; readonly like?: Value };
}

const MYSQL_ONLY = /^(?:engine|charset|collate|queryContext)$/;

const find = ({ calls }: Item, ...names: string[]) => calls.findLast(({ name }) => names.includes(name));

/** The methods that return the table, so that what is chained to them is a call of its own. */
const CHAINS_TABLE = /^(?:drop\w+|renameColumn|setNullable|index|unique|primary|check)$/;

function collect(lowering: Lowering, callback: Value): Item[] {
  const { machine } = lowering;
  const items = new Map<Link, Item>();
  const { guards, pauses } = machine;
  const builder: Chain = new Chain('builder', {
    onLink({ calls: [head] }, link) {
      if (!head || !link.args) return undefined;
      // Knex does not wait for the callback.
      if (machine.pauses > pauses) {
        lowering.tooLate(items.has(head) ? link : head);
        return undefined;
      }
      const item = items.get(head) ?? { head, calls: [] };
      item.isGuarded ||= machine.guards > guards;
      items.set(head, item);
      const isIgnored = /increments$/i.test(head.name) && /^(?:index|unique|primary)$/.test(link.name);
      const name = link.name === 'defaultsTo' ? 'defaultTo' : link.name;
      if (!isIgnored) item.calls.push({ ...link, name, args: link.args });
      return CHAINS_TABLE.test(head.name) ? builder : undefined;
    },
  });
  machine.invoke(callback, [builder], builder);
  return [...items.values()].flatMap((item) => (item.head.name === 'timestamps' ? timestamps(item) : item));
}

function timestamps({ head: { args, span } }: Item): Item[] {
  const [, defaultsToNow, isCamelCase] =
    args[0] instanceof Bag
      ? ['useTimestamps', 'defaultToNow', 'useCamelCase'].map((name) => field(args[0], name))
      : args;
  const now = new Chain('connection', {}, [{ name: 'fn' }, { name: 'now', args: [] }]);
  return (isOn(isCamelCase) ? ['createdAt', 'updatedAt'] : ['created_at', 'updated_at']).map((name) => {
    const head = { name: 'timestamp', args: [new Text(name)], span };
    return {
      head,
      calls: [
        head,
        ...(defaultsToNow === true
          ? [
              { name: 'notNullable', args: [], span },
              { name: 'defaultTo', args: [now], span },
            ]
          : []),
      ],
    };
  });
}

const nameOfColumn = ({ head }: Item): Value => head.args[0] ?? new Text('id');

function isRequired(item: Item): boolean {
  const last = find(item, 'nullable', 'notNullable', 'notNull');
  return last !== undefined && (last.name !== 'nullable' || last.args[0] === false);
}

/** An index's predicate that compares with a value. */
function bindsInPredicate({ name, args }: Call): boolean {
  const predicate = /^(?:index|unique)$/.test(name) && args.map((given) => field(given, 'predicate')).find(Boolean);
  const isValue = (value: Value) => value instanceof Text || typeof value === 'number' || typeof value === 'boolean';
  const binds = ({ name: method, args: [first, ...rest] }: Call) => {
    if (/raw$/i.test(method)) return /(?<![?\\])\?(?!\?)/.test(text(first)) && rest.flat().some(isValue);
    const operands = first instanceof Bag ? [...first.properties.values()] : listOf(rest.at(-1));
    return /where(?:Not)?(?:In|Between)?$/i.test(method) && operands.some(isValue);
  };
  return predicate instanceof Chain && predicate.calls.some(binds);
}

class TableLowering {
  private readonly table: string;
  private readonly context: ColumnContext;

  constructor(
    private readonly lowering: Lowering,
    private readonly queries: KnexQueries,
    private readonly call: TableCall,
    private readonly items: Item[],
  ) {
    this.table = inSchema(call.schema, dotted(call.name));
    this.context = { queries, schema: call.schema, hasPrimaryKey: this.items.some((item) => find(item, 'primary')) };
  }

  lower(): void {
    const columns = this.items.filter(({ head }) => typeOf(head, this.context));
    const added = columns.filter((item) => !find(item, 'alter'));
    for (const { head } of columns) {
      const [, values, options] = head.args;
      if (/^enum?$/.test(head.name) && isOn(field(options, 'useNative')) && !isOn(field(options, 'existingType'))) {
        this.send(
          `CREATE TYPE ${enumName(options, this.call.schema)} AS ENUM (${textsOf(values).map(quoteLiteral).join(', ')})`,
          { calls: [head] },
        );
      }
    }
    const definitions = added.map((item) =>
      Text.at(`${this.call.create ? '' : 'ADD COLUMN '}${this.definition(item)}`, spanOfCalls(item.calls)),
    );
    if (this.call.create) this.create(definitions, this.call.create);
    else if (added.length)
      this.send(Text.join([`ALTER TABLE ${this.table} `, Text.join(definitions, ', ')]), {
        calls: [],
        isGuarded: added.some((item) => item.isGuarded),
      });
    for (const item of columns) if (!added.includes(item)) this.alter(item);
    for (const item of columns) {
      const comment = find(item, 'comment');
      if (comment)
        this.send(
          `COMMENT ON COLUMN ${this.table}.${dotted(nameOfColumn(item))} IS ${this.queries.value(comment.args[0])}`,
          item,
        );
    }
    for (const item of this.items) {
      if (!columns.includes(item)) this.tableCall(item);
      else {
        // A modifier such as `.unique()` is the table's own call, for this column.
        for (const modifier of item.calls.filter(({ name }) =>
          ['index', 'unique', 'primary', 'references'].includes(name),
        )) {
          const isKey = modifier.name === 'references';
          const head = {
            name: isKey ? 'foreign' : modifier.name,
            args: [nameOfColumn(item), ...(isKey ? [] : modifier.args)],
            span: modifier.span,
          };
          this.tableCall({ ...item, head, calls: isKey ? item.calls.slice(item.calls.indexOf(modifier)) : [head] });
        }
      }
    }
  }

  private send(sql: Text | string, { calls, isGuarded }: Omit<Item, 'head'>, api?: string): void {
    const asksForNull = calls.some(({ name }) => name === 'nullable');
    const parameters = calls.some(bindsInPredicate) ? BOUND : undefined;
    const send = () => this.deliver(sql, { span: spanOfCalls(calls), api, asksForNull, parameters });
    if (isGuarded) guarded(this.lowering.machine, send);
    else send();
  }

  /** The finished text is searched for bindings too, and nothing written in a builder's call escapes that. */
  private deliver(sql: Text | string, options: SendOptions): void {
    const written = Text.at(sql, undefined);
    const own = marksIn(written.value).map((mark) => ({ ...mark, span: written.locate(mark), fails: false }));
    const strayMarks = [...(this.queries.takeBindings().strayMarks ?? []), ...own].map(({ span, place, fails }) => ({
      span,
      place,
      fails: fails || place === 'code',
    }));
    let position = 0;
    const sent = written.replace(MARK, ([mark]) =>
      isEscaped(mark) ? withoutBackslashes(mark) : withoutBackslashes(mark).replaceAll('?', () => `$${++position}`),
    );
    this.lowering.send(sent, { ...options, ...this.call.route, strayMarks });
  }

  private definition(item: Item): string {
    const [column, type = ''] = [dotted(nameOfColumn(item)), typeOf(item.head, this.context)];
    const value = find(item, 'defaultTo', 'default')?.args[0];
    return words(
      column,
      type,
      isRequired(item) && 'NOT NULL',
      value !== undefined && `DEFAULT ${defaultOf(type, value, this.queries)}`,
      ...item.calls.map((call) => checkOf(column, call, this.queries)),
    );
  }

  private create(definitions: readonly Text[], { ifNotExists, like }: NonNullable<TableCall['create']>): void {
    const owner = this.items.find((item) => find(item, 'primary'));
    const args =
      owner &&
      (owner.head.name === 'primary'
        ? owner.head.args
        : [nameOfColumn(owner), ...(find(owner, 'primary')?.args ?? [])]);
    const checks = this.items.filter(({ head }) => head.name === 'check').map(({ head }) => this.check(head.args));
    const elements = [
      ...(like ? [`LIKE ${inSchema(this.call.schema, dotted(like))} INCLUDING ALL`] : []),
      ...definitions,
      ...(args ? [this.primaryKey(args)] : []),
      ...checks,
    ];
    const parent = this.items.find(({ head }) => head.name === 'inherits')?.head.args[0];
    const head = Text.at(
      `CREATE TABLE ${ifNotExists ? 'IF NOT EXISTS ' : ''}${this.table} (`,
      this.lowering.machine.site,
    );
    this.deliver(Text.join([head, Text.join(elements, ', '), parent ? `) INHERITS (${dotted(parent)})` : ')']), {});
  }

  /** `.alter()` restates the whole column, so whatever is not said again is dropped. */
  private alter(item: Item): void {
    const options = find(item, 'alter')?.args[0];
    const [column, type = ''] = [dotted(nameOfColumn(item)), typeOf(item.head, this.context)];
    const [altersNull, altersType] = ['alterNullable', 'alterType'].map((name) => field(options, name) !== false);
    const value = find(item, 'defaultTo', 'default')?.args[0];
    const actions = [
      'DROP DEFAULT',
      altersNull && 'DROP NOT NULL',
      altersType && `TYPE ${type} USING (${column}${/^enum?$/.test(item.head.name) ? '::text' : ''}::${type})`,
      value !== undefined && `SET DEFAULT ${defaultOf(type, value, this.queries)}`,
      altersNull && isRequired(item) && 'SET NOT NULL',
    ];
    for (const action of actions)
      if (action) this.send(`ALTER TABLE ${this.table} ALTER COLUMN ${column} ${action}`, item, "Knex's `.alter()`");
    let unnamed = 0;
    const nextName = () => `CONSTRAINT ${text(this.call.name)}_${text(nameOfColumn(item))}_${++unnamed} `;
    for (const check of item.calls.flatMap((call) => checkOf(column, call, this.queries) ?? []))
      this.send(`ALTER TABLE ${this.table} ADD ${check.startsWith('CHECK') ? nextName() : ''}${check}`, item);
  }

  private nameFor(given: Value, columns: Value, label: string): string {
    const table = text(this.call.name).replace(/[.-]/g, '_');
    return identifier(optionalText(given) ?? `${table}_${textsOf(columns).join('_')}_${label}`.toLowerCase());
  }

  private columns(names: Value): string {
    return listOf(names)
      .map((name) => (name instanceof Chain && name.call('raw') ? this.queries.value(name) : dotted(name)))
      .join(', ');
  }

  private primaryKey([columns, options]: readonly Value[]): string {
    const name =
      optionalText(options instanceof Bag ? options.get('constraintName') : options) ?? `${text(this.call.name)}_pkey`;
    return words(
      `CONSTRAINT ${identifier(name)} PRIMARY KEY (${this.columns(columns)})`,
      clause('DEFERRABLE INITIALLY', field(options, 'deferrable')),
    );
  }

  private check([sql, bindings, name]: readonly Value[]): string {
    return words(clause('CONSTRAINT', name), `CHECK (${this.queries.raw([sql, bindings]).value})`);
  }

  /** On an existing table Knex drops the bindings, and makes a name that does not parse if none is given. */
  private addCheck(item: Item): undefined {
    const [sql, bindings, name] = item.head.args;
    const add = `ALTER TABLE ${this.table} ADD CONSTRAINT ${optionalText(name) ?? `${this.table}_1`} CHECK (${text(sql)})`;
    if (!listOf(bindings).length || !text(sql).includes('?')) this.send(add, item);
    else {
      const filled = `ALTER TABLE ${this.table} ADD ${this.check(item.head.args)}`;
      const inlining = 'Knex does not fill in the bindings of `check` on an existing table. Write them into the SQL.';
      this.deliver(filled, { span: item.head.span, parameters: { inlining } });
    }
  }

  private index(isUnique: boolean, name: string, columns: Value, options: Value): string {
    const predicate = field(options, 'predicate');
    const method = options instanceof Text ? options : field(options, 'storageEngineIndexType');
    const where = clause('WHERE', predicate instanceof Chain ? this.queries.where(predicate.calls) : undefined);
    return words(
      'CREATE',
      isUnique && 'UNIQUE',
      `INDEX ${name} ON ${this.table}`,
      clause('USING', method),
      `(${this.columns(columns)})`,
      where,
    );
  }

  private foreignKey(item: Item): string | undefined {
    const argument = (...names: string[]) => find(item, ...names)?.args[0];
    const [columns, given] = item.head.args;
    const target = argument('references');
    const [first, second] = target instanceof Text && target.isKnown ? target.value.split('.') : [];
    const table = second === undefined ? optionalText(argument('inTable', 'on')) : first;
    if (table === undefined) return undefined;
    const reference = `REFERENCES ${dotted(table)} (${second === undefined ? this.columns(target) : dotted(second)})`;
    const actions = [
      clause('ON UPDATE', argument('onUpdate')),
      clause('ON DELETE', argument('onDelete')),
      clause('DEFERRABLE INITIALLY', argument('deferrable')),
    ];
    return words(
      `ADD CONSTRAINT ${this.nameFor(argument('withKeyName') ?? given, columns, 'foreign')} FOREIGN KEY (${this.columns(columns)})`,
      reference,
      ...actions,
    );
  }

  private tableCall(item: Item): void {
    const { name, args } = item.head;
    const [first, second, third] = args;
    const { create, schema } = this.call;
    const alter = (action: string | undefined) => action && `ALTER TABLE ${this.table} ${action}`;
    const dropConstraint = (constraint: string) =>
      alter(`DROP CONSTRAINT ${name.endsWith('IfExists') ? 'IF EXISTS ' : ''}${constraint}`);
    const dropColumns = (columns: Value[]) =>
      alter(columns.map((column) => `DROP COLUMN ${dotted(column)}`).join(', '));
    const methods: Record<string, () => string | undefined> = {
      index: () =>
        this.index(
          /^unique$/i.test(text(field(third, 'indexType'))),
          this.nameFor(second, first, 'index'),
          first,
          third,
        ),
      unique: () => {
        const own = this.nameFor(second instanceof Bag ? second.get('indexName') : second, first, 'unique');
        const deferrable = clause('DEFERRABLE INITIALLY', field(second, 'deferrable'));
        const isConstraint =
          field(second, 'useConstraint') ?? (deferrable !== undefined || !field(second, 'predicate'));
        return isConstraint
          ? alter(words(`ADD CONSTRAINT ${own} UNIQUE (${this.columns(first)})`, deferrable))
          : this.index(true, own, first, second);
      },
      primary: () => (create ? undefined : alter(`ADD ${this.primaryKey(args)}`)),
      check: () => (create ? undefined : this.addCheck(item)),
      inherits: () => undefined,
      foreign: () => alter(this.foreignKey(item)),
      comment: () => `COMMENT ON TABLE ${this.table} IS ${this.queries.value(first)}`,
      renameColumn: () => alter(`RENAME ${dotted(first)} TO ${dotted(second)}`),
      setNullable: () => alter(`ALTER COLUMN ${dotted(first)} DROP NOT NULL`),
      dropNullable: () => alter(`ALTER COLUMN ${dotted(first)} SET NOT NULL`),
      dropColumn: () => dropColumns(args.flat()),
      dropColumns: () => dropColumns(args.flat()),
      dropTimestamps: () =>
        dropColumns(
          (first === true ? ['createdAt', 'updatedAt'] : ['created_at', 'updated_at']).map(
            (column) => new Text(column),
          ),
        ),
      dropIndex: () => `DROP INDEX ${inSchema(schema, this.nameFor(second, first, 'index'))}`,
      dropUnique: () => dropConstraint(this.nameFor(second, first, 'unique')),
      dropForeign: () => dropConstraint(this.nameFor(second, first, 'foreign')),
      dropPrimary: () => dropConstraint(identifier(optionalText(first) ?? `${text(this.call.name)}_pkey`)),
      dropChecks: () =>
        alter(
          args
            .flat()
            .map((check) => `DROP CONSTRAINT ${text(check)}`)
            .join(', '),
        ),
    };
    const method = lookUp(methods, name.replace(/IfExists$/, ''));
    const sql = method?.();
    if (sql) this.send(sql, item);
    else if (!method && !MYSQL_ONLY.test(name)) this.lowering.unread(item.head);
  }
}

export function lowerTable(lowering: Lowering, queries: KnexQueries, call: TableCall): void {
  let items: Item[] = [];
  const sendStarted = lowering.postpone(() => (items = collect(lowering, call.callback)));
  new TableLowering(lowering, queries, call, items).lower();
  sendStarted();
}
