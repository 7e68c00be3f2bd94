// Knex's raw SQL and its query builder.
import type { Parameters, StrayMark } from '../../changes/sending';
import type { SendOptions } from '../builder';
import type { Machine } from '../code/machine';
import { Text } from '../code/text';
import {
  Bag,
  Chain,
  Closure,
  entriesOf,
  isOpaque,
  listOf,
  text,
  toText,
  Unknown,
  type Call,
  type Value,
} from '../code/values';
import { BOUND, clause, dotted, literal, UNKNOWN_CONDITION, words } from '../sql-parts';
import { MARK, marksIn, strayMarks } from './marks';

const FUNCTIONS: Partial<Record<string, string>> = { 'fn.now': 'CURRENT_TIMESTAMP', 'fn.uuid': '(gen_random_uuid())' };
const WHERE = /^(and|or)?where(not)?(null|in|between|raw|like|ilike|exists|column)?$/i;
const JOIN = /^(?:inner|left|leftOuter)?join$/i;
const HARMLESS =
  /^(?:|from|table|into|select|columns?|distinct|first|pluck|count\w*|min|max|sum|avg|as|withSchema|limit|offset|orderBy\w*|groupBy\w*|returning|transacting|timeout|clone|debug|forUpdate|update|insert|del|delete|truncate|increment|decrement|onConflict|ignore|merge|queryBuilder)$/;

function aliased(name: Value): string {
  const [alias, table] = entriesOf(name)[0] ?? [];
  if (alias !== undefined) return `${dotted(table)} AS ${dotted(alias)}`;
  return text(name).split(/ as /i).map(dotted).join(' AS ');
}

export class KnexQueries {
  private parameters?: Parameters;
  private readonly strays: StrayMark[] = [];

  constructor(private readonly machine: Machine) {}

  readonly value = (value: Value): string =>
    literal(value, (chain) => {
      const raw = chain.call('raw');
      if (raw ?? chain.call('ref')) return raw ? this.raw(raw.args).value : dotted(chain.call('ref')?.args[0]);
      return (
        FUNCTIONS[chain.path] ??
        (chain.calls.length ? `(${this.statement(chain.calls) ?? UNKNOWN_CONDITION})` : undefined)
      );
    });

  private readonly column = (name: Value): string => (name instanceof Chain ? this.value(name) : aliased(name));

  /** Knex takes every `?` for a binding, even inside a string and with none given. */
  raw([sql, bindings]: readonly Value[]): Text {
    const written = sql instanceof Chain && sql.call('raw') ? this.raw(sql.call('raw')?.args ?? []) : toText(sql);
    const marks = marksIn(written.value);
    const isPositional = bindings !== undefined && !(bindings instanceof Bag);
    const values = isPositional ? listOf(bindings) : [];
    const isCounted = !isPositional || (written.isKnown && !(bindings instanceof Unknown));
    if (isCounted && !(sql instanceof Chain))
      this.strays.push(...strayMarks(written, marks, isPositional ? values.length : undefined));
    let position = 0;
    const positioned = written.replace(MARK, ([mark]) => {
      if (mark.startsWith('\\')) return mark.slice(1);
      const bound = bindings instanceof Unknown ? bindings : values[position];
      const isHidden = marks[position++]?.place !== 'code';
      if (bound === undefined) return `$${position}`;
      return mark === '??' ? this.column(bound) : this.bind(bound, isHidden);
    });
    if (!(bindings instanceof Bag)) return positioned;
    return positioned.replace(/(?<!:):(\w+)(:(?!:))?/g, ([whole, name = '', isName]) => {
      const bound = bindings.get(name);
      if (bound === undefined) return whole;
      return isName ? this.column(bound) : this.bind(bound, false);
    });
  }

  private bind(value: Value, isHidden: boolean): string {
    if (!(value instanceof Chain)) this.parameters = { ...BOUND, isHidden: isHidden || this.parameters?.isHidden };
    return this.value(value);
  }

  /** What has been seen of bindings since the last call. */
  takeBindings(): Pick<SendOptions, 'parameters' | 'strayMarks'> {
    const { parameters } = this;
    this.parameters = undefined;
    return { parameters, strayMarks: this.strays.splice(0) };
  }

  private group(callback: Value): Call[] {
    const calls: Call[] = [];
    const builder = new Chain('builder', {
      onLink: (_, link) => {
        if (link.args) calls.push({ ...link, args: link.args });
        return undefined;
      },
    });
    this.machine.invoke(callback, [builder], builder);
    return calls;
  }

  private condition(kind: string, args: readonly Value[]): string {
    const [first, second, third] = args;
    const compare = (column: string, value: Value) =>
      value === null ? `${column} IS NULL` : `${column} = ${this.value(value)}`;
    if (kind === 'raw' || (first instanceof Chain && args.length === 1 && !kind)) return `(${this.raw(args).value})`;
    if (first instanceof Closure) return kind ? UNKNOWN_CONDITION : `(${this.where(this.group(first)) ?? 'true'})`;
    if (first instanceof Bag)
      return (
        entriesOf(first)
          .map(([name, value]) => compare(dotted(name), value))
          .join(' AND ') || 'true'
      );
    const column = this.column(first);
    if (kind === 'null') return `${column} IS NULL`;
    if (kind === 'between') return `${column} BETWEEN ${listOf(second).map(this.value).join(' AND ')}`;
    if (kind.endsWith('like')) return `${column} ${kind.toUpperCase()} ${this.value(second)}`;
    if (kind === 'column') return `${column} ${third ? text(second) : '='} ${this.column(third ?? second)}`;
    const [operator, operand] =
      kind === 'in' ? ['in', second] : args.length > 2 ? [text(second), third] : ['=', second];
    if (kind === 'exists' || args.length < 2) return UNKNOWN_CONDITION;
    if (!/\bin$/i.test(operator))
      return operator === '=' ? compare(column, operand) : `${column} ${operator} ${this.value(operand)}`;
    const list =
      operand instanceof Closure
        ? (this.statement(this.group(operand)) ?? UNKNOWN_CONDITION)
        : listOf(operand).map(this.value).join(', ') || 'NULL';
    return `${column} ${operator} ${operand instanceof Chain ? list : `(${list})`}`;
  }

  where(calls: readonly Call[]): string | undefined {
    const parts = calls.flatMap(({ name, args }) => {
      const [isWhere, joint = 'and', isNegated, kind = ''] = WHERE.exec(name) ?? [];
      if (!isWhere) return [];
      const condition = this.condition(kind.toLowerCase(), args);
      return [
        joint.toUpperCase(),
        !isNegated ? condition : /^null$/i.test(kind) ? condition.replace(/NULL$/, 'NOT NULL') : `NOT (${condition})`,
      ];
    });
    return parts.length ? parts.slice(1).join(' ') : undefined;
  }

  private insert(table: string, rows: Value): string {
    if (rows instanceof Chain || rows instanceof Closure) {
      const source = rows instanceof Closure ? this.statement(this.group(rows)) : this.value(rows);
      return `INSERT INTO ${table} ${source ?? UNKNOWN_CONDITION}`;
    }
    const columns = [...new Set(listOf(rows).flatMap((row) => entriesOf(row).map(([name]) => name)))].sort();
    const values = listOf(rows).map(
      (row) =>
        `(${columns.map((name) => (row instanceof Bag && row.get(name) !== undefined ? this.value(row.get(name)) : 'DEFAULT')).join(', ')})`,
    );
    return columns.length
      ? `INSERT INTO ${table} (${columns.map(dotted).join(', ')}) VALUES ${values.join(', ')}`
      : `INSERT INTO ${table} VALUES (\${row})`;
  }

  /** Undefined if the calls name no table. */
  statement(calls: readonly Call[]): string | undefined {
    const find = (...names: string[]) =>
      calls.findLast(({ name, args }) => names.includes(name) && (name !== '' || args.length > 0));
    const subject = find('', 'from', 'table', 'into')?.args[0];
    if (subject === undefined) return undefined;
    const schema = find('withSchema')?.args[0];
    const table = (schema ? `${dotted(schema)}.` : '') + this.column(subject);
    const isExact = calls.every(({ name }) => HARMLESS.test(name) || WHERE.test(name) || JOIN.test(name));
    const where = clause('WHERE', [this.where(calls), !isExact && UNKNOWN_CONDITION].filter(Boolean).join(' AND '));
    const [update, step, insert] = [find('update'), find('increment', 'decrement'), find('insert')];
    if (find('truncate')) return `TRUNCATE ${table} RESTART IDENTITY`;
    if (find('del', 'delete')) return words('DELETE FROM', table, where);
    if (insert)
      return words(
        this.insert(table, insert.args[0]),
        find('onConflict') && `ON CONFLICT ${find('merge') ? '(${key}) ' : ''}DO NOTHING`,
      );
    if (update ?? step) {
      const [first, second] = (update ?? step)?.args ?? [];
      const pairs = first instanceof Bag ? entriesOf(first) : [[text(first), second] as const];
      const assign = ([name, value]: readonly [string, Value]) =>
        `${dotted(name)} = ${update ? (isOpaque(first) ? text(first) : this.value(value)) : `${dotted(name)} ${step?.name === 'increment' ? '+' : '-'} ${this.value(value ?? 1)}`}`;
      return words('UPDATE', table, 'SET', pairs.map(assign).join(', '), where);
    }
    const aggregate = calls.find(({ name }) => /^(?:count|min|max|sum|avg)$/.test(name));
    const selected = calls
      .flatMap(({ name, args }) => (/^(?:select|columns?|distinct|first|pluck)$/.test(name) ? args.flat() : []))
      .map(this.column);
    const joins = calls
      .filter(({ name, args }) => JOIN.test(name) && args.length > 2)
      .map(({ args }) => `JOIN ${this.column(args[0])} ON ${this.column(args[1])} = ${this.column(args.at(-1))}`);
    const list = aggregate
      ? `${aggregate.name}(${aggregate.args[0] instanceof Text ? dotted(text(aggregate.args[0]).split(' ')[0]) : '*'})`
      : selected.join(', ') || '*';
    const order = find('orderBy')?.args[0];
    return words(
      'SELECT',
      list,
      'FROM',
      table,
      ...joins,
      where,
      order instanceof Text && `ORDER BY ${dotted(order)}`,
      clause('LIMIT', find('first') ? 1 : find('limit')?.args[0]),
    );
  }
}
