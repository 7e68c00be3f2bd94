// Knex's raw SQL and its query builder.
import type { Parameters, StrayMark } from '../../changes/sending';
import type { SendOptions } from '../builder';
import type { Machine } from '../code/machine';
import { Text } from '../code/text';
import { Bag, Chain, Closure, entriesOf, listOf, text, toText, Unknown, type Call, type Value } from '../code/values';
import { BOUND, dotted, literal, UNKNOWN_CONDITION, words } from '../sql-parts';
import { statementOf } from './statement';
import { isEscaped, MARK, marksIn, strayMarks, withoutBackslashes } from './marks';

const FUNCTIONS: Partial<Record<string, string>> = { 'fn.now': 'CURRENT_TIMESTAMP', 'fn.uuid': '(gen_random_uuid())' };
const WHERE = /^(and|or)?where(not)?(null|in|between|raw|like|ilike|exists|column)?$/i;

export class KnexQueries {
  private parameters?: Parameters;
  private readonly strays: StrayMark[] = [];

  constructor(private readonly machine: Machine) {}

  readonly value = (value: Value): string => {
    if (value instanceof Closure) return this.subquery(this.group(value));
    return literal(value, (chain) => {
      const [raw, reference, schema] = ['raw', 'ref', 'withSchema'].map((name) => chain.call(name));
      if (raw) return chain.call('wrap') ? UNKNOWN_CONDITION : this.raw(raw.args).value;
      if (reference) return (schema ? `${dotted(schema.args[0])}.` : '') + dotted(reference.args[0]);
      return FUNCTIONS[chain.path] ?? (chain.calls.length ? this.subquery(chain.calls) : undefined);
    });
  };

  /** A column, a table or a subquery, with its alias. An object gives one for each of its keys. */
  readonly column = (name: Value): string => {
    if (name instanceof Bag)
      return entriesOf(name)
        .map(([alias, subject]) => `${this.column(subject)} AS ${dotted(alias)}`)
        .join(', ');
    if (typeof name === 'number') return String(name);
    if (!(name instanceof Chain || name instanceof Closure)) return text(name).split(/ as /i).map(dotted).join(' AS ');
    const calls = name instanceof Chain ? name.calls : this.group(name);
    const alias = calls.findLast((call) => call.name === 'as');
    return words(
      name instanceof Chain ? this.value(name) : this.subquery(calls),
      alias && `AS ${dotted(alias.args[0])}`,
    );
  };

  private subquery(calls: readonly Call[]): string {
    return `(${this.statement(calls) ?? UNKNOWN_CONDITION})`;
  }

  /** Knex takes every `?` for a binding, even inside a string and with none given. */
  raw([sql, bindings]: readonly Value[]): Text {
    const written = sql instanceof Chain && sql.call('raw') ? this.raw(sql.call('raw')?.args ?? []) : toText(sql);
    const marks = marksIn(written.value);
    const isPositional = bindings !== undefined && !(bindings instanceof Bag);
    const values = isPositional ? listOf(bindings) : [];
    const isCounted = !isPositional || (written.isKnown && !(bindings instanceof Unknown));
    if (isCounted && !(sql instanceof Chain))
      this.strays.push(...strayMarks(written, marks, isPositional ? values.length : undefined));
    let [position, taken] = [0, 0];
    const positioned = written.replace(MARK, ([mark]) => {
      if (isEscaped(mark)) return withoutBackslashes(mark);
      const given = mark.startsWith('?') ? values[taken++] : undefined;
      const bound = bindings instanceof Unknown ? bindings : given;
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

  /** The calls that a callback makes on the builder that it is given. */
  group(callback: Value): Call[] {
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

  private operand(operator: string, value: Value): string {
    if (/between$/i.test(operator)) return listOf(value).map(this.value).join(' AND ');
    if (!/\bin$/i.test(operator)) return this.value(value);
    if (value instanceof Closure || (value instanceof Chain && !value.call('raw'))) return this.value(value);
    const item = (member: Value) => (Array.isArray(member) ? this.operand(operator, member) : this.value(member));
    return `(${listOf(value).map(item).join(', ')})`;
  }

  private comparison(subject: Value, operator: string, value: Value): string {
    if (/\bin$/i.test(operator) && Array.isArray(value) && !value.length) return operator === 'in' ? '1 = 0' : '1 = 1';
    const column = Array.isArray(subject) ? `(${subject.map(this.column).join(', ')})` : this.column(subject);
    return value === null && operator === '='
      ? `${column} IS NULL`
      : `${column} ${operator} ${this.operand(operator, value)}`;
  }

  private condition(kind: string, args: readonly Value[]): string {
    const [first, second, third] = args;
    if (kind === 'raw' || (first instanceof Chain && args.length === 1 && !kind)) {
      const sql = this.raw(args).value;
      // Knex adds no brackets, which shows where there is an OR.
      return /\bor\b/i.test(sql) ? sql : `(${sql})`;
    }
    if (kind === 'exists') return `EXISTS ${this.operand('in', first)}`;
    if (first instanceof Closure) return kind ? UNKNOWN_CONDITION : `(${this.where(this.group(first)) ?? 'true'})`;
    if (first instanceof Bag)
      return (
        entriesOf(first)
          .map(([name, value]) => this.comparison(new Text(name), '=', value))
          .join(' AND ') || 'true'
      );
    if (kind === 'null') return `${this.column(first)} IS NULL`;
    if (kind === 'column') return `${this.column(first)} ${third ? text(second) : '='} ${this.column(third ?? second)}`;
    if (args.length < 2) return UNKNOWN_CONDITION;
    if (kind) return this.comparison(first, kind, second);
    return args.length > 2 ? this.comparison(first, text(second), third) : this.comparison(first, '=', second);
  }

  private negation(kind: string, args: readonly Value[], joint: string): string {
    const [first] = args;
    if (kind === 'null') return `${this.column(first)} IS NOT NULL`;
    // Each key of an object is negated by itself.
    const each = first instanceof Bag ? entriesOf(first).map(([name, value]) => [new Text(name), value]) : [args];
    return each.map((one) => `NOT (${this.condition(kind, one)})`).join(` ${joint} `) || 'true';
  }

  /** A call that is no condition, and that `isLowered` does not vouch for, leaves a placeholder. */
  where(calls: readonly Call[], isLowered = (name: string) => name === 'queryBuilder'): string | undefined {
    const parts = calls.flatMap(({ name, args }) => {
      const [isWhere, joint = 'and', isNegated, written = ''] = WHERE.exec(name) ?? [];
      if (!isWhere) return isLowered(name) ? [] : ['AND', UNKNOWN_CONDITION];
      const kind = written.toLowerCase();
      return [
        joint.toUpperCase(),
        isNegated ? this.negation(kind, args, joint.toUpperCase()) : this.condition(kind, args),
      ];
    });
    return parts.length ? parts.slice(1).join(' ') : undefined;
  }

  /** Undefined if the calls name no table. */
  statement(calls: readonly Call[]): string | undefined {
    return statementOf(this, calls);
  }
}
