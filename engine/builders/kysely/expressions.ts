// Kysely's `sql` tag, expressions and data queries.
import type { Machine } from '../code/machine';
import { Text } from '../code/text';
import { Chain, Closure, isOpaque, listOf, text, toText, type Call, type Listener, type Value } from '../code/values';
import { clause, dotted, identifier, literal, UNKNOWN_CONDITION } from '../sql-parts';
import { queryOf } from './query';

export class KyselyExpressions {
  private hasParameters = false;

  /** `rename` is what CamelCasePlugin does to identifiers. */
  constructor(
    private readonly machine: Machine,
    private readonly rename: (name: string) => string,
  ) {}

  readonly name = (value: Value): string => identifier(this.rename(text(value)));

  /** A column, a table or an expression, with its alias. A callback may give several. */
  readonly reference = (given: Value): string => {
    const value = this.built(given);
    if (Array.isArray(value)) return value.map(this.reference).join(', ');
    if (value instanceof Text)
      return value.value
        .split(/ as /i)
        .map((part) => dotted(this.rename(part)))
        .join(' AS ');
    if (!(value instanceof Chain)) return isOpaque(value) ? dotted(value) : this.value(value);
    const last = value.calls.at(-1);
    if (last?.name !== 'as') return this.value(value);
    const [alias] = last.args;
    return `${this.value(value)} AS ${alias instanceof Chain ? this.value(alias) : this.name(alias)}`;
  };

  readonly value = (value: Value): string => literal(this.built(value), (chain) => this.expression(chain));

  /** What a callback makes of the builder that it is given. Any other value is left as it is. */
  built(value: Value): Value {
    const listener: Listener = {
      onLink: ({ links }, { name, args }) =>
        name === '$call' && args
          ? this.machine.invoke(args[0], [new Chain('builder', listener, links.slice(0, -1))])
          : undefined,
    };
    return value instanceof Closure ? this.machine.invoke(value, [new Chain('builder', listener)]) : value;
  }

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
    if (chain.call('selectFrom')) return `(${this.query(chain.calls) ?? UNKNOWN_CONDITION})`;
    if (!call || others.some(({ name }) => !/^(?:as|\$castTo|\$notNull)$/.test(name))) return UNKNOWN_CONDITION;
    const [first, second] = call.args;
    if (call.name === '' || call.name === 'eb') return this.condition(call.args);
    if ((call.name === 'and' || call.name === 'or') && Array.isArray(first) && first.length)
      return `(${listOf(first).map(this.value).join(` ${call.name.toUpperCase()} `)})`;
    if (call.name === 'not' || call.name === 'exists') return `${call.name.toUpperCase()} (${this.value(first)})`;
    if (call.name === 'ref') return this.reference(first);
    if (call.name === 'val' || call.name === 'lit') return this.value(first);
    if (call.name === 'fn' || call.name === 'agg')
      return `${text(first)}(${listOf(second).map(this.reference).join(', ')})`;
    return chain.links.some(({ name }) => name === 'fn') &&
      /^(?:count(?:All)?|sum|avg|min|max|coalesce)$/.test(call.name)
      ? `${call.name.replace('All', '')}(${call.name === 'countAll' ? '*' : call.args.map(this.reference).join(', ')})`
      : UNKNOWN_CONDITION;
  }

  /** A call that is no condition, and is not among the `lowered`, leaves a placeholder. */
  where(calls: readonly Call[], lowered: RegExp): string | undefined {
    const conditions = calls.flatMap(({ name, args }) => {
      if (name === 'where' || name === 'whereRef') return this.condition(args, name === 'whereRef');
      return lowered.test(name) ? [] : UNKNOWN_CONDITION;
    });
    return clause('WHERE', conditions.join(' AND '));
  }

  /** Undefined if the calls are no query that can be lowered. */
  query(calls: readonly Call[]): string | undefined {
    return queryOf(this, calls);
  }
}
