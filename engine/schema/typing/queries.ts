// Binds every name of a query as strictly as PostgreSQL does. ../scopes.ts asks only what a query reads and writes.
import type { InsertStmt, JoinExpr, MergeStmt, Node, RangeVar, ResTarget, SelectStmt, WithClause } from '@pgsql/types';
import type { ColumnType } from '../../changes/change';
import { as, columnOf, each, nameOf, relationName, strings } from '../../sql/ast';
import type { Catalog } from '../catalog';
import { labelOf, named } from '../model';
import type { Output } from '../scopes';
import type { Value } from './coercion';
import { Typer } from './expressions';
import { checkGrouping } from './grouping';
import type { Listener } from './listener';
import { outputName } from './output-names';
import {
  cteNamed,
  findColumn,
  OPEN,
  sourceFor,
  sourcesInReach,
  starOf,
  type Level,
  type Shape,
  type Source,
} from './sources';

/** A query's columns, with each as it is before a literal turns into text. */
interface Result extends Shape {
  readonly values?: readonly Value[];
}

/** A level whose FROM is still being read. */
interface OpenLevel extends Level {
  readonly sources: Source[];
  hasMerged?: boolean;
}

const TEXT: ColumnType = { name: 'text', modifiers: [], isArray: false };

const counted = (count: number, noun: string) => `${count} ${noun}${count === 1 ? '' : 's'}`;

const joined = (shapes: readonly Shape[]): Shape => ({
  columns: shapes.flatMap(({ columns }) => columns),
  isOpen: shapes.some(({ isOpen }) => isOpen),
});

function renamed({ columns, isOpen }: Shape, aliases: readonly Node[] | undefined): Shape {
  const names = strings(aliases);
  if (!names.length) return { columns, isOpen };
  const given = names.map((name, position) => ({ name, type: isOpen ? undefined : columns[position]?.type }));
  return { columns: isOpen ? given : [...given, ...columns.slice(names.length)], isOpen };
}

export const shapeOfQuery = (catalog: Catalog, query: Node): Shape => new Binder(catalog, {}).statement(query);

export class Binder {
  constructor(
    private readonly catalog: Catalog,
    private readonly listener: Listener,
  ) {}

  typerAt(level: Level, pinned?: ReadonlyMap<Node, ColumnType>): Typer {
    const { catalog, listener } = this;
    const names = {
      column: (path: readonly string[], at?: number) => findColumn(catalog, listener, level, path, at),
      subquery: (query: Node | undefined) => {
        const { columns, isOpen } = this.statement(query, level);
        return isOpen ? undefined : columns[0]?.type;
      },
    };
    return new Typer(catalog, listener, names, pinned);
  }

  statement(node: Node | undefined, outer?: Level): Result {
    if (!node) return OPEN;
    if ('SelectStmt' in node) return this.select(node.SelectStmt, outer);
    const [insert, update, remove, merge] = [
      as(node, 'InsertStmt'),
      as(node, 'UpdateStmt'),
      as(node, 'DeleteStmt'),
      as(node, 'MergeStmt'),
    ];
    const write = insert ?? update ?? remove ?? merge;
    if (!write) return OPEN;
    const around = this.with(write.withClause, outer);
    const target = this.table(write.relation ?? {}, undefined);
    const level: OpenLevel = { sources: [target], outer: around };
    const items = update?.fromClause ?? remove?.usingClause ?? (merge?.sourceRelation ? [merge.sourceRelation] : []);
    const star = joined([starOf(this.catalog, target), ...items.map((item) => this.from(item, level))]);
    const condition = (update ?? remove)?.whereClause ?? merge?.joinCondition;
    if (condition) this.typerAt(level).condition(condition);
    if (update) this.assign(target, each(update.targetList, 'ResTarget'), level);
    if (insert) this.insert(insert, target, around);
    if (merge) this.merge(merge, target, level);
    // RETURNING may also name the row before and after.
    const rows = [
      'old',
      'new',
      ...each(write.returningClause?.options, 'ReturningOption').map(({ value = '' }) => value),
    ];
    const returning = { ...level, outer: { sources: rows.map((alias) => ({ ...target, alias })), outer: around } };
    return this.outputs(write.returningClause?.exprs, returning, star);
  }

  private select(select: SelectStmt, outer: Level | undefined): Result {
    const around = this.with(select.withClause, outer);
    if (select.larg && select.rarg)
      return this.combine([this.select(select.larg, around), this.select(select.rarg, around)], around);
    if (select.valuesLists) return this.combine(this.rows(select, around), around);

    const level: OpenLevel = { sources: [], outer: around };
    const star = joined((select.fromClause ?? []).map((item) => this.from(item, level)));
    const result = this.outputs(select.targetList, level, star);
    const typer = this.typerAt(level);
    for (const condition of [select.whereClause, select.havingClause]) if (condition) typer.condition(condition);
    const sorted = each(select.sortClause, 'SortBy').flatMap(({ node }) => node ?? []);
    const isOutput = (node: Node) =>
      as(node, 'ColumnRef')?.fields?.length === 1 && (result.isOpen || named(result.columns, columnOf(node) ?? ''));
    const keys = [...sorted, ...(select.groupClause ?? []), ...(select.distinctClause ?? [])];
    typer.all(keys.filter((node) => !isOutput(node) && !as(node, 'RowExpr')));
    if (this.listener.malformed) checkGrouping(this.catalog, this.listener, select, level);
    return result;
  }

  private rows({ valuesLists }: SelectStmt, level: Level): Result[] {
    const typer = this.typerAt(level);
    return each(valuesLists, 'List').map(({ items }) => {
      const values = typer.all(items);
      return { columns: values.map((_, position) => ({ name: `column${position + 1}` })), values, isOpen: false };
    });
  }

  private combine(arms: readonly Result[], level: Level): Result {
    const [first = OPEN] = arms;
    const isOpen = arms.some((arm) => arm.isOpen);
    const uneven = isOpen ? undefined : arms.find(({ columns }) => columns.length !== first.columns.length);
    if (uneven)
      this.listener.malformed?.(
        `This has ${counted(uneven.columns.length, 'value')}, and the first has ${first.columns.length}.`,
        uneven.values?.[0]?.at,
      );
    const typer = this.typerAt(level);
    const columns = first.columns.map(({ name }, position) => {
      const values = arms.map((arm) => arm.values?.[position] ?? { type: arm.columns[position]?.type });
      return { name, type: isOpen || uneven ? undefined : typer.common(values, values.at(-1)?.at).type };
    });
    return { columns, isOpen: first.isOpen };
  }

  private with(clause: WithClause | undefined, outer: Level | undefined): Level {
    const ctes = new Map<string, Shape>();
    const level = { sources: [], ctes, outer };
    const written = each(clause?.ctes, 'CommonTableExpr');
    if (clause?.recursive) for (const { ctename = '' } of written) ctes.set(ctename, OPEN);
    for (const { ctename = '', ctequery, aliascolnames, search_clause, cycle_clause } of written) {
      const shape = renamed(this.statement(ctequery, level), aliascolnames);
      ctes.set(ctename, (search_clause ?? cycle_clause) ? { ...shape, isOpen: true } : shape);
    }
    return level;
  }

  /** Without a level, it cannot be a CTE. */
  private table(written: RangeVar, level: Level | undefined): Source {
    const name = relationName(written);
    const alias = written.alias?.aliasname ?? name.name;
    const cte = name.schema === undefined ? cteNamed(level, name.name) : undefined;
    const relation = cte ? undefined : this.catalog.find(name);
    if (!cte && (!relation || relation.isUnseen)) this.listener.relation?.(name, written.location);
    const source = relation ? sourceFor(this.catalog, relation, alias) : { ...(cte ?? OPEN), alias };
    return written.alias?.colnames
      ? { ...renamed(starOf(this.catalog, source), written.alias.colnames), alias }
      : source;
  }

  /** Adds an item's sources to the level, and returns what it gives to `*`. */
  private from(item: Node | undefined, level: OpenLevel): Shape {
    if (item && 'JoinExpr' in item) return this.join(item.JoinExpr, level);
    if (item && 'RangeTableSample' in item) return this.from(item.RangeTableSample.relation, level);
    const source = this.source(item, level);
    level.sources.push(source);
    return starOf(this.catalog, source);
  }

  private source(item: Node | undefined, level: Level): Source {
    const [table, subselect, call] = [as(item, 'RangeVar'), as(item, 'RangeSubselect'), as(item, 'RangeFunction')];
    if (table) return this.table(table, level);
    if (subselect) {
      const shape = this.statement(subselect.subquery, subselect.lateral ? level : level.outer);
      return { ...renamed(shape, subselect.alias?.colnames), alias: subselect.alias?.aliasname ?? '' };
    }
    const calls = each(call?.functions, 'List').flatMap(({ items = [] }) => items.slice(0, 1));
    // `unnest` with several arrays is syntax.
    this.typerAt(level).all(
      calls.flatMap((node) => (outputName(node) === 'unnest' ? (as(node, 'FuncCall')?.args ?? []) : node)),
    );
    const alias = call?.alias?.aliasname ?? nameOf(as(calls[0], 'FuncCall')?.funcname).name;
    return { ...renamed(OPEN, call?.alias?.colnames), alias };
  }

  private join(
    { larg, rarg, quals, usingClause, isNatural, alias, join_using_alias }: JoinExpr,
    level: OpenLevel,
  ): Shape {
    const first = level.sources.length;
    const [left, right] = [this.from(larg, level), this.from(rarg, level)];
    if (quals) this.typerAt({ ...level, sources: level.sources.slice(first) }).condition(quals);
    const shared = isNatural
      ? left.columns.map(({ name }) => name).filter((name) => named(right.columns, name))
      : strings(usingClause);
    level.hasMerged ||= shared.length > 0;
    const { columns, isOpen } = joined([left, right]);
    const star = {
      columns: [...shared.map((name) => ({ name })), ...columns.filter(({ name }) => !shared.includes(name))],
      isOpen,
    };
    if (join_using_alias) level.sources.push({ ...OPEN, alias: join_using_alias.aliasname ?? '' });
    if (!alias) return star;
    const source = { ...renamed(star, alias.colnames), alias: alias.aliasname ?? '' };
    level.sources.splice(first, Infinity, source);
    return source;
  }

  private outputs(targets: readonly Node[] | undefined, level: Level, star: Shape): Result {
    const typer = this.typerAt(level);
    const parts = each(targets, 'ResTarget').map(({ name, val }): Result => {
      const fields = as(val, 'ColumnRef')?.fields ?? [];
      if (each(fields, 'A_Star').length) {
        const source = sourcesInReach(level).find(({ alias }) => alias === strings(fields).at(-1));
        if (fields.length === 1) return star;
        return source ? starOf(this.catalog, source) : OPEN;
      }
      const value = typer.of(val);
      const label = name ?? outputName(val);
      const column = { name: label ?? '', type: value.isLiteral ? TEXT : value.type };
      return { columns: [column], values: [value], isOpen: label === undefined };
    });
    const values = parts.flatMap((part) => part.values ?? part.columns.map(({ type }: Output) => ({ type })));
    return { ...joined(parts), values };
  }

  /** The type of a column that is written to, unless only a part of it is. */
  private targetType(target: Source, { name = '', indirection, location }: ResTarget): ColumnType | undefined {
    const type = findColumn(
      this.catalog,
      { ...this.listener, isVariable: undefined },
      { sources: [{ ...target, alias: '' }] },
      [name],
      location,
    );
    return indirection ? undefined : type;
  }

  private store(
    typer: Typer,
    target: Source,
    column: string | undefined,
    type: ColumnType | undefined,
    value: Value,
  ): void {
    typer.coercion.assign(value, type, `\`${labelOf(target.relation ?? { name: target.alias })}.${column ?? ''}\``);
  }

  private assign(target: Source, assignments: readonly ResTarget[], level: Level): void {
    const typer = this.typerAt(level);
    for (const [position, assignment] of assignments.entries()) {
      const { name, indirection, location } = assignment;
      if (!indirection && assignments.findIndex((other) => other.name === name) < position)
        this.listener.malformed?.(`\`${name ?? ''}\` is set twice.`, location);
      if (indirection && name === target.alias && !target.isOpen && !named(target.columns, name)) {
        this.listener.malformed?.(`SET takes a bare column. Leave out \`${name}.\` here.`, location);
        continue;
      }
      this.store(typer, target, name, this.targetType(target, assignment), typer.of(assignment.val));
    }
  }

  private fill(target: Source, listed: readonly ResTarget[], rows: readonly Result[], level: Level): void {
    const all = starOf(this.catalog, target);
    const columns = listed.length
      ? listed.map((column) => ({ name: column.name, type: this.targetType(target, column) }))
      : all.columns;
    const twice = listed.find(
      ({ name, indirection }, position) => !indirection && listed.findIndex((other) => other.name === name) < position,
    );
    if (twice) this.listener.malformed?.(`\`${twice.name ?? ''}\` is listed twice.`, twice.location);
    if (!listed.length && all.isOpen) return;
    const typer = this.typerAt(level);
    for (const row of rows.filter(({ isOpen }) => !isOpen)) {
      const values = row.values ?? row.columns.map(({ type }): Value => ({ type }));
      if (values.length > columns.length || (values.length < columns.length && listed.length)) {
        this.listener.malformed?.(
          `This has ${counted(values.length, 'value')} for ${counted(columns.length, 'column')}.`,
          values[0]?.at,
        );
        return;
      }
      for (const [position, value] of values.entries())
        this.store(typer, target, columns[position]?.name, columns[position]?.type, value);
    }
  }

  private insert({ cols, selectStmt, onConflictClause: conflict }: InsertStmt, target: Source, around: Level): void {
    const select = as(selectStmt, 'SelectStmt');
    const isPlainRows = select?.valuesLists && !select.withClause && !select.sortClause && !select.limitCount;
    const rows = isPlainRows ? this.rows(select, around) : [this.statement(selectStmt, around)];
    this.fill(target, each(cols, 'ResTarget'), rows, around);
    if (!conflict) return;
    for (const { name } of each(conflict.infer?.indexElems, 'IndexElem'))
      if (name !== undefined) this.targetType(target, { name, location: conflict.infer?.location });
    const level = { sources: [target, { ...target, alias: 'excluded' }], outer: around };
    this.assign(target, each(conflict.targetList, 'ResTarget'), level);
    if (conflict.whereClause) this.typerAt(level).condition(conflict.whereClause);
  }

  private merge({ mergeWhenClauses }: MergeStmt, target: Source, both: Level): void {
    for (const { matchKind, commandType, condition, targetList, values } of each(mergeWhenClauses, 'MergeWhenClause')) {
      const sources = matchKind === 'MERGE_WHEN_NOT_MATCHED_BY_SOURCE' ? [target] : both.sources.slice(1);
      const level = matchKind === 'MERGE_WHEN_MATCHED' ? both : { ...both, sources };
      const targets = each(targetList, 'ResTarget');
      if (condition) this.typerAt(level).condition(condition);
      if (commandType === 'CMD_UPDATE') this.assign(target, targets, level);
      if (values) this.fill(target, targets, this.rows({ valuesLists: [{ List: { items: values } }] }, level), level);
    }
  }
}
