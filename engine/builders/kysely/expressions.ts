// Kysely's `sql` tag, expressions and data queries.
import type { Machine } from '../code/machine';
import { Text } from '../code/text';
import { Bag, Chain, Closure, entriesOf, isOpaque, listOf, text, toText, type Call, type Value } from '../code/values';
import { clause, dotted, identifier, literal, UNKNOWN_CONDITION, words } from '../sql-parts';

export class KyselyExpressions {
  private hasParameters = false;

  /** `rename` is what CamelCasePlugin does to identifiers. */
  constructor(
    private readonly machine: Machine,
    private readonly rename: (name: string) => string,
  ) {}

  readonly name = (value: Value): string => identifier(this.rename(text(value)));

  readonly reference = (value: Value): string =>
    value instanceof Text
      ? value.value
          .split(/ as /i)
          .map((part) => dotted(this.rename(part)))
          .join(' AS ')
      : isOpaque(value) && !(value instanceof Chain)
        ? dotted(value)
        : this.value(value);

  readonly value = (value: Value): string => {
    const built = value instanceof Closure ? this.machine.invoke(value, [new Chain('builder', {})]) : value;
    return literal(built, (chain) => this.expression(chain));
  };

  /** Also tells whether a template in what is lowered interpolates a plain value. */
  watch<Result>(lower: () => Result): { result: Result; hasParameters: boolean } {
    this.hasParameters = false;
    const result = lower();
    return { result, hasParameters: this.hasParameters };
  }

  /** The text of the `sql` tag or one of its helpers. An interpolated value is a bound parameter. */
  raw(chain: Chain): Text | undefined {
    const at = chain.links.findIndex(({ name }) => name === 'sql');
    const { name, args = [] } = (chain.links[at]?.args ? chain.links[at] : chain.links[at + 1]) ?? {};
    if (chain.root !== 'library' || at < 0) return undefined;
    const [first, ...rest] = args;
    const part = (value: Value) => {
      // What is unknown may be a fragment of SQL.
      this.hasParameters ||= !isOpaque(value) && !(value instanceof Closure) && value !== undefined;
      return (value instanceof Chain ? this.raw(value) : undefined) ?? this.value(value);
    };
    this.hasParameters ||= name === 'val' || name === 'value';
    if (name === 'sql')
      return Text.join(
        listOf(first).flatMap((piece, index) =>
          index < rest.length ? [toText(piece), part(rest[index])] : [toText(piece)],
        ),
      );
    if (name === 'raw') return toText(first);
    if (name === 'join') return Text.join(listOf(first).map(part), rest[0] === undefined ? ', ' : this.value(rest[0]));
    return Text.at(
      name === 'id'
        ? args.map(this.name).join('.')
        : name === 'ref' || name === 'table'
          ? this.reference(first)
          : this.value(first),
      undefined,
    );
  }

  condition(args: readonly Value[], isReference = false): string {
    const [left, operator, right] = args;
    if (args.length === 1) return `(${this.value(left)})`;
    const isList = /\bin$/i.test(text(operator)) && !(right instanceof Chain || right instanceof Closure);
    return `${this.reference(left)} ${text(operator)} ${isReference ? this.reference(right) : isList ? `(${listOf(right).map(this.value).join(', ')})` : this.value(right)}`;
  }

  private expression(chain: Chain): string {
    const raw = this.raw(chain);
    if (raw) return raw.value;
    const [call, ...others] = chain.calls;
    if (call?.name === 'selectFrom') return `(${this.query(chain.calls) ?? UNKNOWN_CONDITION})`;
    if (!call || others.some(({ name }) => name !== 'as')) return UNKNOWN_CONDITION;
    const [first, second] = call.args;
    if (call.name === '' || call.name === 'eb') return this.condition(call.args);
    if (call.name === 'and' || call.name === 'or')
      return `(${listOf(first).map(this.value).join(` ${call.name.toUpperCase()} `)})`;
    if (call.name === 'not' || call.name === 'exists') return `${call.name.toUpperCase()} (${this.value(first)})`;
    if (call.name === 'ref') return this.reference(first);
    if (call.name === 'val' || call.name === 'lit') return this.value(first);
    if (call.name === 'fn') return `${text(first)}(${listOf(second).map(this.reference).join(', ')})`;
    return chain.links[0]?.name === 'fn'
      ? `${call.name.replace('All', '')}(${call.args.map(this.reference).join(', ') || '*'})`
      : UNKNOWN_CONDITION;
  }

  where(calls: readonly Call[]): string | undefined {
    const conditions = calls.flatMap(({ name, args }) =>
      name === 'where' || name === 'whereRef'
        ? this.condition(args, name === 'whereRef')
        : name.startsWith('$')
          ? UNKNOWN_CONDITION
          : [],
    );
    return clause('WHERE', conditions.join(' AND '));
  }

  /** Undefined if the calls are no query that can be lowered. */
  query(calls: readonly Call[]): string | undefined {
    const all = (...names: string[]) => calls.filter(({ name }) => names.includes(name));
    const first = (...names: string[]) => all(...names)[0]?.args[0];
    const [head] = all('selectFrom', 'updateTable', 'deleteFrom', 'insertInto');
    if (!head || all('with', 'withRecursive').length) return undefined;
    const schema = first('withSchema');
    const tables = (names: Value) =>
      listOf(names)
        .map((name) => (schema && name instanceof Text ? `${this.name(schema)}.` : '') + this.reference(name))
        .join(', ');
    const joins = all('innerJoin', 'leftJoin').map(({ name, args: [table, left, right] }) =>
      words(
        name === 'leftJoin' && 'LEFT',
        'JOIN',
        tables(table),
        'ON',
        right ? `${this.reference(left)} = ${this.reference(right)}` : UNKNOWN_CONDITION,
      ),
    );
    const [table, where] = [tables(head.args[0]), this.where(calls)];
    if (head.name === 'deleteFrom')
      return words('DELETE FROM', table, clause('USING', tables(first('using'))), ...joins, where);
    if (head.name === 'updateTable') {
      const assignments = all('set').flatMap(({ args: [subject, value] }) => {
        const given = subject instanceof Closure ? this.machine.invoke(subject, [new Chain('builder', {})]) : subject;
        return (given instanceof Bag ? entriesOf(given) : [[text(given), value ?? given] as const]).map(
          ([name, item]) => `${identifier(this.rename(name))} = ${this.value(item)}`,
        );
      });
      return words(
        'UPDATE',
        table,
        'SET',
        assignments.join(', '),
        clause('FROM', tables(first('from'))),
        ...joins,
        where,
      );
    }
    if (head.name === 'insertInto') {
      const rows = listOf(first('values'));
      const columns = rows.length ? entriesOf(rows[0]).map(([name]) => new Text(name)) : listOf(first('columns'));
      const values = rows.map(
        (row) =>
          `(${columns.map((name) => this.value(row instanceof Bag ? row.get(text(name)) : row)).join(', ') || text(row)})`,
      );
      const source = rows.length
        ? `VALUES ${values.join(', ')}`
        : this.value(first('expression')).replace(/^\((.*)\)$/s, '$1');
      return words(
        'INSERT INTO',
        table,
        columns.length > 0 && `(${columns.map(this.name).join(', ')})`,
        source,
        all('onConflict').length > 0 && 'ON CONFLICT (${key}) DO NOTHING',
      );
    }
    const selected = all('select')
      .flatMap(({ args }) => listOf(args[0]))
      .map(this.reference);
    const order = first('orderBy');
    const grouping = clause('GROUP BY', listOf(first('groupBy')).map(this.reference).join(', '));
    return words(
      'SELECT',
      selected.join(', ') || '*',
      'FROM',
      table,
      ...joins,
      where,
      grouping,
      order instanceof Text && `ORDER BY ${this.reference(new Text(order.value.split(' ')[0] ?? ''))}`,
      clause('LIMIT', first('limit')),
    );
  }
}
