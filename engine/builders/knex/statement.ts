// One chain of Knex's query builder as a statement. A call that is not lowered leaves a placeholder in it.
import { Text } from '../code/text';
import {
  Bag,
  Chain,
  Closure,
  entriesOf,
  field,
  listOf,
  optionalText,
  text,
  type Call,
  type Value,
} from '../code/values';
import { clause, dotted, UNKNOWN_CONDITION, words } from '../sql-parts';

/** The parts that a statement is made of. */
export interface Expressions {
  readonly value: (value: Value) => string;
  readonly column: (name: Value) => string;
  raw(args: readonly Value[]): Text;
  group(callback: Value): Call[];
  where(calls: readonly Call[], isLowered?: (name: string) => boolean): string | undefined;
}

const JOIN = /^(inner|left|right|full|cross)?(?:Outer)?[jJ]oin$/;
const AGGREGATE = /^(count|min|max|sum|avg)(Distinct)?$/;
const COLUMNS = /^(?:select|columns?|distinct|first|pluck)$/;
const ANYWHERE =
  /^(?:|from|fromRaw|table|into|as|with|withSchema|transacting|timeout|clone|debug|queryBuilder|queryContext)$/;
const IN_SELECT = /^(?:joinRaw|limit|offset|(?:order|group)By(?:Raw)?|havingRaw|forUpdate|skipLocked)$/;
const IN_INSERT = /^(?:insert|onConflict|ignore|merge|returning)$/;
/** Knex leaves a limit and an order out of an UPDATE or a DELETE. */
const IN_UPDATE = /^(?:update|increment|decrement|updateFrom|returning|limit|orderBy)$/;
const IN_DELETE = /^(?:del|delete|returning|limit|orderBy)$/;

export const statementOf = (expressions: Expressions, calls: readonly Call[]): string | undefined =>
  new Statement(expressions, calls).sql();

class Statement {
  constructor(
    private readonly expressions: Expressions,
    private readonly calls: readonly Call[],
  ) {}

  sql(): string | undefined {
    const source = this.all(/^(?:|from|fromRaw|table|into)$/).findLast(({ args }) => args[0] !== undefined);
    if (!source) return undefined;
    const table = source.name === 'fromRaw' ? this.expressions.raw(source.args).value : this.table(source.args[0]);
    const common = this.all(/^with$/).map(({ args }) => {
      const query = args.length === 2 ? this.query(args[1]) : UNKNOWN_CONDITION;
      return `${dotted(args[0])} AS (${query})`;
    });
    return words(clause('WITH', common.join(', ')), this.body(table));
  }

  private body(table: string): string {
    if (this.last(/^truncate$/)) return `TRUNCATE ${table} RESTART IDENTITY`;
    if (this.last(/^del(?:ete)?$/)) return this.delete(table);
    if (this.last(/^insert$/)) return this.insert(table);
    return this.last(/^(?:update|increment|decrement)$/) ? this.update(table) : this.select(table);
  }

  private all(names: RegExp): Call[] {
    return this.calls.filter(({ name }) => names.test(name));
  }

  private last(names: RegExp): readonly Value[] | undefined {
    return this.all(names).at(-1)?.args;
  }

  private table(name: Value): string {
    const schema = this.last(/^withSchema$/)?.[0];
    const isName = !(name instanceof Chain || name instanceof Closure);
    const tables = Array.isArray(name) ? this.columns(name) : this.expressions.column(name);
    return (schema && isName ? `${dotted(schema)}.` : '') + tables;
  }

  private columns(names: Value): string {
    return listOf(names).map(this.expressions.column).join(', ');
  }

  /** Without the brackets of a subquery. */
  private query(source: Value): string {
    const sql = this.expressions.value(source);
    return source instanceof Chain && source.call('raw') ? sql : sql.replace(/^\((.*)\)$/s, '$1');
  }

  private where(...lowered: RegExp[]): string | undefined {
    return this.expressions.where(this.calls, (name) => [ANYWHERE, ...lowered].some((names) => names.test(name)));
  }

  private returning(given: Value): string | undefined {
    return clause('RETURNING', this.columns(given ?? this.last(/^returning$/)?.[0]));
  }

  private on(args: readonly Value[]): string {
    const { column } = this.expressions;
    const [first, second, third] = args;
    if (first instanceof Closure) return `(${this.onGroup(first)})`;
    if (first instanceof Bag)
      return entriesOf(first)
        .map(([name, other]) => `${dotted(name)} = ${column(other)}`)
        .join(' AND ');
    if (args.length > 1) return `${column(first)} ${args.length > 2 ? text(second) : '='} ${column(third ?? second)}`;
    return first instanceof Chain ? column(first) : UNKNOWN_CONDITION;
  }

  private onGroup(callback: Closure): string {
    const parts = this.expressions.group(callback).flatMap(({ name, args }) => {
      const [, joint = 'and', kind] = /^(and|or)?[oO]n(.*)$/.exec(name) ?? [];
      if (kind === '') return [joint.toUpperCase(), this.on(args)];
      const asWhere = kind === undefined ? name : `where${kind.replace(/^Val$/, '')}`;
      return [joint.toUpperCase(), this.expressions.where([{ name: asWhere, args }])];
    });
    return parts.slice(1).join(' ') || UNKNOWN_CONDITION;
  }

  private join({ name, args }: Call): string {
    const [table, ...condition] = args;
    if (name === 'joinRaw' || (table instanceof Chain && table.call('raw') && !condition.length && name === 'join'))
      return this.expressions.raw(args).value;
    const kind = JOIN.exec(name)?.[1]?.toUpperCase();
    return words(kind, 'JOIN', this.table(table), kind !== 'CROSS' && `ON ${this.on(condition)}`);
  }

  private delete(table: string): string {
    const joins = this.all(JOIN);
    const conditions = [this.where(IN_DELETE, JOIN), ...joins.map(({ args }) => this.on(args.slice(1)))];
    return words(
      'DELETE FROM',
      table,
      clause('USING', joins.map(({ args }) => this.table(args[0])).join(', ')),
      clause('WHERE', conditions.filter(Boolean).join(' AND ')),
      this.returning(this.last(/^del(?:ete)?$/)?.[0]),
    );
  }

  private assignments([first, second]: readonly Value[]): [string, string][] {
    if (!(first instanceof Bag)) return [[dotted(first), this.expressions.value(second)]];
    return entriesOf(first).flatMap(([name, value]) =>
      value === undefined ? [] : [[dotted(name), this.expressions.value(value)]],
    );
  }

  private update(table: string): string {
    const steps = this.all(/^(?:in|de)crement$/).flatMap(({ name, args: [column, amount] }) =>
      this.assignments([column, amount ?? 1]).map(
        ([own, by]) => [own, `${own} ${name === 'increment' ? '+' : '-'} ${by}`] as const,
      ),
    );
    const given = this.all(/^update$/).flatMap(({ args }) => this.assignments(args));
    const [first, second, third] = this.last(/^update$/) ?? [];
    return words(
      'UPDATE',
      table,
      'SET',
      [...new Map([...steps, ...given])].map((pair) => pair.join(' = ')).join(', ') || '${column} = NULL',
      clause('FROM', this.columns(this.last(/^updateFrom$/)?.[0])),
      clause('WHERE', this.where(IN_UPDATE)),
      this.returning(first instanceof Bag ? second : third),
    );
  }

  private insert(table: string): string {
    const [rows, returned] = this.last(/^insert$/) ?? [];
    const columns = [...new Set(listOf(rows).flatMap((row) => entriesOf(row).map(([name]) => name)))].sort();
    const isExact = this.where(IN_INSERT) === undefined;
    return words(
      'INSERT INTO',
      table,
      this.rows(rows, columns),
      this.onConflict(columns),
      isExact ? this.returning(returned) : 'RETURNING ${unknown}',
    );
  }

  private rows(rows: Value, columns: readonly string[]): string {
    if (rows instanceof Chain || rows instanceof Closure) return this.query(rows);
    if (!columns.length) return rows instanceof Bag ? 'DEFAULT VALUES' : 'VALUES (${row})';
    const cell = (row: Value, name: string) => {
      const value = row instanceof Bag ? row.get(name) : row;
      return value === undefined ? 'DEFAULT' : this.expressions.value(value);
    };
    const values = listOf(rows).map((row) => `(${columns.map((name) => cell(row, name)).join(', ')})`);
    return `(${columns.map(dotted).join(', ')}) VALUES ${values.join(', ')}`;
  }

  private onConflict(inserted: readonly string[]): string | undefined {
    const [conflict, merge] = [this.last(/^onConflict$/), this.last(/^merge$/)];
    if (!conflict) return undefined;
    const [key, merged] = [conflict[0], merge?.[0]];
    const target = key instanceof Chain ? this.expressions.value(key) : key !== undefined && `(${this.columns(key)})`;
    if (!merge) return words('ON CONFLICT', target, 'DO NOTHING');
    const names = merged === undefined ? inserted : listOf(merged).map(text);
    const pairs =
      merged instanceof Bag
        ? this.assignments([merged])
        : names.map((name) => [dotted(name), `excluded.${dotted(name)}`]);
    return words(
      'ON CONFLICT',
      target,
      'DO UPDATE SET',
      pairs.map((pair) => pair.join(' = ')).join(', ') || '${column} = NULL',
    );
  }

  private selected({ name, args }: Call): string[] {
    const { column } = this.expressions;
    if (COLUMNS.test(name)) return args.flat().map(column);
    const [, routine, distinct] = AGGREGATE.exec(name) ?? [];
    if (!routine) return [];
    const [subject = new Text('*'), options] = args;
    const call = (argument: Value, alias: string | undefined) =>
      words(`${routine}(${words(distinct?.toUpperCase(), this.columns(argument))})`, alias && `AS ${dotted(alias)}`);
    if (subject instanceof Bag) return entriesOf(subject).map(([alias, argument]) => call(argument, alias));
    const [bare, alias] = subject instanceof Text ? subject.value.split(/ as /i) : [];
    return [call(bare === undefined ? subject : new Text(bare), alias ?? optionalText(field(options, 'as')))];
  }

  private keys({ name, args }: Call): string {
    if (name.endsWith('Raw')) return this.expressions.raw(args).value;
    if (name === 'groupBy') return this.columns(args.flat());
    const key = ([column, order, nulls]: readonly Value[]) =>
      words(this.expressions.column(column), /^desc$/i.test(text(order)) && 'DESC', clause('NULLS', nulls));
    const spelt = (item: Value) =>
      item instanceof Bag ? ['column', 'order', 'nulls'].map((part) => item.get(part)) : [item];
    return (Array.isArray(args[0]) ? args[0].map(spelt) : [args]).map(key).join(', ');
  }

  private select(table: string): string {
    const keys = (names: RegExp, separator = ', ') =>
      this.all(names)
        .map((call) => this.keys(call))
        .join(separator);
    return words(
      'SELECT',
      this.last(/^distinct$/) && 'DISTINCT',
      this.calls.flatMap((call) => this.selected(call)).join(', ') || '*',
      'FROM',
      table,
      ...this.calls.filter(({ name }) => JOIN.test(name) || name === 'joinRaw').map((call) => this.join(call)),
      clause('WHERE', this.where(IN_SELECT, COLUMNS, AGGREGATE, JOIN)),
      clause('GROUP BY', keys(/^groupBy(?:Raw)?$/)),
      clause('HAVING', keys(/^havingRaw$/, ' AND ')),
      clause('ORDER BY', keys(/^orderBy(?:Raw)?$/)),
      clause('LIMIT', this.last(/^first$/) ? 1 : this.last(/^limit$/)?.[0]),
      clause('OFFSET', this.last(/^offset$/)?.[0]),
      this.last(/^forUpdate$/) && words('FOR UPDATE', this.last(/^skipLocked$/) && 'SKIP LOCKED'),
    );
  }
}
