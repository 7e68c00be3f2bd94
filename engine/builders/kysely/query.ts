// One chain of Kysely's query builder as a statement. A call that is not lowered leaves a placeholder in it.
import { Text } from '../code/text';
import { Bag, Chain, entriesOf, listOf, text, type Call, type Value } from '../code/values';
import { clause, UNKNOWN_CONDITION, words } from '../sql-parts';

/** The parts that a statement is made of. */
export interface Expressions {
  readonly name: (value: Value) => string;
  readonly reference: (value: Value) => string;
  readonly value: (value: Value) => string;
  built(value: Value): Value;
  condition(args: readonly Value[], isReference?: boolean): string;
  where(calls: readonly Call[], lowered: RegExp): string | undefined;
}

const HEAD = /^(?:selectFrom|updateTable|deleteFrom|insertInto)$/;
const JOIN = /^(inner|left|right|full|cross)Join(Lateral)?$/;

const lowering = (own: string) =>
  new RegExp(
    `${HEAD.source}|${JOIN.source}|^(?:as|execute\\w*|with(?:Schema|Tables)|\\$(?:castTo|narrowType|assertType)|${own})$`,
  );
const IN_SELECT = lowering('select|selectAll|distinct|groupBy|having|orderBy|limit|offset|forUpdate|skipLocked');
const IN_INSERT = lowering('values|columns|expression|defaultValues|onConflict|returning|returningAll');
const IN_UPDATE = lowering('set|from|returning|returningAll');
const IN_DELETE = lowering('using|returning|returningAll');

export const queryOf = (expressions: Expressions, calls: readonly Call[]): string | undefined =>
  new Query(expressions, calls).sql();

class Query {
  constructor(
    private readonly expressions: Expressions,
    private readonly calls: readonly Call[],
  ) {}

  sql(): string | undefined {
    const head = this.calls.find(({ name }) => HEAD.test(name));
    if (!head || this.has('with') || this.has('withRecursive')) return undefined;
    const table = this.tables([head.args[0]]);
    if (head.name === 'selectFrom') return this.select(table);
    if (head.name === 'insertInto') return this.insert(table);
    if (head.name === 'updateTable') return this.update(table);
    return words(
      'DELETE FROM',
      table,
      clause('USING', this.tables(this.given('using'))),
      this.joins(),
      this.expressions.where(this.calls, IN_DELETE),
      this.returning(),
    );
  }

  private all(method: string): Call[] {
    return this.calls.filter(({ name }) => name === method);
  }

  private has(method: string): boolean {
    return this.all(method).length > 0;
  }

  /** The first arguments of a method's calls, as one list. */
  private given(method: string): Value[] {
    return this.all(method).flatMap(({ args }) => listOf(this.expressions.built(args[0])));
  }

  private references(method: string): string {
    return this.given(method).map(this.expressions.reference).join(', ');
  }

  private tables(names: readonly Value[]): string {
    const { name, reference } = this.expressions;
    const schema = this.given('withSchema').at(-1);
    const isBare = (table: Value) => table instanceof Text && !table.value.includes('.');
    return names
      .flat()
      .map((table) => (schema && isBare(table) ? `${name(schema)}.` : '') + reference(table))
      .join(', ');
  }

  private on([left, right]: readonly Value[]): string {
    if (right !== undefined) return this.expressions.condition([left, new Text('='), right], true);
    const built = this.expressions.built(left);
    const conditions = (built instanceof Chain ? built.calls : []).map(({ name, args }) => {
      if (name === 'on' || name === 'onRef') return this.expressions.condition(args, name === 'onRef');
      return name === 'onTrue' ? 'true' : UNKNOWN_CONDITION;
    });
    return conditions.join(' AND ') || UNKNOWN_CONDITION;
  }

  private joins(): string {
    const joins = this.calls.map(({ name, args: [table, ...condition] }) => {
      const [, kind, lateral] = JOIN.exec(name) ?? [];
      if (!kind) return undefined;
      const on = kind !== 'cross' && `ON ${this.on(condition)}`;
      return words(kind.toUpperCase(), 'JOIN', lateral?.toUpperCase(), this.tables([table]), on);
    });
    return words(...joins);
  }

  private returning(): string | undefined {
    return clause('RETURNING', this.has('returningAll') ? '*' : this.references('returning'));
  }

  private update(table: string): string {
    const { name, value } = this.expressions;
    const assignments = this.all('set').flatMap(({ args: [subject, assigned] }) => {
      const given = this.expressions.built(subject);
      if (!(given instanceof Bag)) return `${name(given)} = ${value(assigned)}`;
      return entriesOf(given).flatMap(([key, item]) =>
        item === undefined ? [] : `${name(new Text(key))} = ${value(item)}`,
      );
    });
    return words(
      'UPDATE',
      table,
      'SET',
      assignments.join(', '),
      clause('FROM', this.tables(this.given('from'))),
      this.joins(),
      this.expressions.where(this.calls, IN_UPDATE),
      this.returning(),
    );
  }

  private insert(table: string): string {
    const rows = this.given('values');
    const keys = rows.flatMap(entriesOf).flatMap(([key, item]) => (item === undefined ? [] : key));
    const columns = rows.length ? [...new Set(keys)].map((key) => new Text(key)) : this.given('columns');
    const isExact = this.expressions.where(this.calls, IN_INSERT) === undefined;
    return words(
      'INSERT INTO',
      table,
      columns.length > 0 && `(${columns.map(this.expressions.name).join(', ')})`,
      this.source(rows, columns),
      this.has('onConflict') && 'ON CONFLICT (${key}) DO NOTHING',
      isExact ? this.returning() : 'RETURNING ${unknown}',
    );
  }

  private source(rows: readonly Value[], columns: readonly Value[]): string {
    const { value } = this.expressions;
    if (this.has('defaultValues')) return 'DEFAULT VALUES';
    if (this.has('expression')) return value(this.given('expression').at(-1)).replace(/^\((SELECT .*)\)$/s, '$1');
    const cell = (row: Value, column: Value) => {
      const item = row instanceof Bag ? row.get(text(column)) : row;
      return item === undefined ? 'DEFAULT' : value(item);
    };
    const tuples = rows.map((row) => `(${columns.map((column) => cell(row, column)).join(', ') || text(row)})`);
    return `VALUES ${tuples.join(', ') || '(${row})'}`;
  }

  private selected({ name, args: [given] }: Call): string[] {
    const { reference } = this.expressions;
    if (name === 'select') return [reference(given)];
    if (name !== 'selectAll') return [];
    return given === undefined ? ['*'] : listOf(given).map((table) => `${reference(table)}.*`);
  }

  private order({ args: [given, modifiers] }: Call): string[] {
    const built = this.expressions.built(modifiers);
    const direction =
      built instanceof Chain && built.root === 'builder'
        ? words(
            ...built.calls.map(({ name }) =>
              /^(?:asc|desc|nulls)/.test(name) ? name.replace('nulls', 'nulls ') : '${order}',
            ),
          )
        : built !== undefined && text(built);
    return listOf(given).map((key) => {
      const [column = '', own] = key instanceof Text ? key.value.split(' ') : [];
      return words(this.expressions.reference(key instanceof Text ? new Text(column) : key), own ?? direction);
    });
  }

  private select(table: string): string {
    const last = (method: string) => this.has(method) && this.expressions.value(this.given(method).at(-1));
    const having = this.all('having').map(({ args }) => this.expressions.condition(args));
    const order = this.all('orderBy').flatMap((call) => this.order(call));
    return words(
      'SELECT',
      this.has('distinct') && 'DISTINCT',
      this.calls.flatMap((call) => this.selected(call)).join(', '),
      'FROM',
      table,
      this.joins(),
      this.expressions.where(this.calls, IN_SELECT),
      clause('GROUP BY', this.references('groupBy')),
      clause('HAVING', having.join(' AND ')),
      clause('ORDER BY', order.join(', ')),
      clause('LIMIT', last('limit')),
      clause('OFFSET', last('offset')),
      this.has('forUpdate') && words('FOR UPDATE', this.has('skipLocked') && 'SKIP LOCKED'),
    );
  }
}
