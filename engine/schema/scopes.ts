// Resolves the tables and columns that a query names, level by level.
import type { Node, RangeVar, SelectStmt, SubLink, WithClause } from '@pgsql/types';
import type { ColumnType } from '../changes/change';
import { readType } from '../changes/definitions';
import { as, columnOf, conjuncts, each, nameOf, relationName, strings, withoutCasts } from '../sql/ast';
import type { Catalog } from './catalog';
import { named, type Relation, type Use } from './model';

export interface Output {
  readonly name: string;
  readonly type?: ColumnType;
}

/** An entry of FROM: a relation, a subquery or CTE, or neither for a function or system catalog. */
export interface Source {
  readonly alias: string;
  readonly relation?: Relation;
  readonly subquery?: Scope;
  readonly columns: readonly Output[];
  readonly only?: boolean;
}

export interface Scope {
  readonly command: 'select' | 'insert' | 'update' | 'delete' | 'merge';
  readonly parent?: Scope;
  readonly select?: SelectStmt;
  target?: Source;
  /** The columns that an UPDATE sets. */
  assigned?: string[];
  readonly sources: Source[];
  /** What WHERE and the joins require. */
  readonly conditions: Node[];
  /** The paths of this level's own column references. `*` stands for a star. */
  readonly references: string[][];
  /** CTEs, subqueries and the arms of a UNION. */
  readonly children: Scope[];
  readonly sublinks: Map<SubLink, Scope>;
  readonly ctes: Map<string, Scope>;
  outputs: Output[];
}

const isSystemTable = ({ schemaname, relname = '' }: RangeVar) =>
  schemaname === 'information_schema' || schemaname === 'pg_catalog' || (!schemaname && relname.startsWith('pg_'));

const pathOf = (fields: readonly Node[] = []) => fields.map((field) => as(field, 'String')?.sval ?? '*');

const newScope = (command: Scope['command'], parent?: Scope, select?: SelectStmt): Scope => ({
  command,
  parent,
  select,
  sources: [],
  conditions: [],
  references: [],
  children: [],
  sublinks: new Map(),
  ctes: new Map(),
  outputs: [],
});

/** The source that a column reference means, looking outwards. Undefined for a variable or an unknown name. */
export function sourceOf(scope: Scope | undefined, path: readonly string[]): Source | undefined {
  if (!scope) return undefined;
  const [alias, column = ''] = path.length > 1 ? path.slice(-2) : [undefined, ...path];
  const source =
    alias === undefined
      ? scope.sources.find((candidate) => named(candidate.columns, column))
      : scope.sources.find((candidate) => candidate.alias === alias);
  return source ?? sourceOf(scope.parent, path);
}

const starSources = (scope: Scope, path: readonly string[]) =>
  scope.sources.filter((source) => path.length === 1 || source.alias === path.at(-2));

class Resolver {
  constructor(private readonly catalog: Catalog) {}

  statement(node: Node | undefined, parent?: Scope): Scope {
    const select = as(node, 'SelectStmt');
    if (select) return this.select(select, parent);
    const [insert, update, remove, merge] = [
      as(node, 'InsertStmt'),
      as(node, 'UpdateStmt'),
      as(node, 'DeleteStmt'),
      as(node, 'MergeStmt'),
    ];
    const write = insert ?? update ?? remove ?? merge;
    const scope = newScope(
      insert ? 'insert' : update ? 'update' : remove ? 'delete' : merge ? 'merge' : 'select',
      parent,
    );
    if (!write) return scope;

    this.with(scope, write.withClause);
    if (insert?.selectStmt) scope.children.push(this.statement(insert.selectStmt, scope));
    scope.target = this.table(scope, write.relation ?? {}, false);
    scope.sources.push(scope.target);
    scope.assigned = update && each(update.targetList, 'ResTarget').map(({ name = '' }) => name);
    for (const item of update?.fromClause ??
      remove?.usingClause ??
      (merge?.sourceRelation ? [merge.sourceRelation] : []))
      this.from(scope, item);
    const condition = (update ?? remove)?.whereClause ?? merge?.joinCondition;
    scope.conditions.push(...conjuncts(condition));
    this.expressions(scope, [condition, update?.targetList, insert?.onConflictClause, merge?.mergeWhenClauses]);
    scope.outputs = this.outputs(scope, write.returningClause?.exprs);
    return scope;
  }

  private select(select: SelectStmt, parent?: Scope): Scope {
    const scope = newScope('select', parent, select);
    const { withClause, fromClause = [], larg, rarg, sortClause, ...expressions } = select;
    this.with(scope, withClause);
    if (larg && rarg) {
      const arms = [this.select(larg, scope), this.select(rarg, scope)] as const;
      scope.children.push(...arms);
      scope.outputs = arms[0].outputs;
      return scope;
    }
    for (const item of fromClause) this.from(scope, item);
    scope.conditions.push(...conjuncts(select.whereClause));
    scope.outputs = this.outputs(scope, select.targetList);
    const sortedBy = each(sortClause, 'SortBy').filter(({ node }) => !named(scope.outputs, columnOf(node) ?? ''));
    this.expressions(scope, [expressions, sortedBy]);
    return scope;
  }

  private with(scope: Scope, clause: WithClause | undefined): void {
    for (const { ctename = '', ctequery, aliascolnames } of each(clause?.ctes, 'CommonTableExpr')) {
      if (clause?.recursive) scope.ctes.set(ctename, newScope('select'));
      const cte = this.statement(ctequery, scope);
      if (aliascolnames) cte.outputs = strings(aliascolnames).map((name) => ({ name }));
      scope.ctes.set(ctename, cte);
      scope.children.push(cte);
    }
  }

  private table(scope: Scope, written: RangeVar, mayBeCte: boolean): Source {
    const alias = written.alias?.aliasname ?? written.relname ?? '';
    for (let level: Scope | undefined = scope; level && mayBeCte && !written.schemaname; level = level.parent) {
      const subquery = level.ctes.get(written.relname ?? '');
      if (subquery) return { alias, subquery, columns: subquery.outputs };
    }
    if (isSystemTable(written)) return { alias, columns: [] };
    const relation = this.catalog.findOrAssume(relationName(written));
    return { alias, relation, columns: relation.columns, only: written.inh !== true };
  }

  private from(scope: Scope, item: Node | undefined): void {
    if (!item) return;
    if ('RangeVar' in item) scope.sources.push(this.table(scope, item.RangeVar, true));
    else if ('RangeTableSample' in item) this.from(scope, item.RangeTableSample.relation);
    else if ('JoinExpr' in item) {
      const { larg, rarg, quals, usingClause } = item.JoinExpr;
      this.from(scope, larg);
      this.from(scope, rarg);
      scope.conditions.push(...conjuncts(quals));
      this.expressions(scope, quals);
      for (const column of strings(usingClause))
        scope.references.push(...scope.sources.map(({ alias }) => [alias, column]));
    } else if ('RangeSubselect' in item) {
      const { alias, subquery: query } = item.RangeSubselect;
      const subquery = this.statement(query, scope);
      const columns = alias?.colnames ? strings(alias.colnames).map((name) => ({ name })) : subquery.outputs;
      scope.children.push(subquery);
      scope.sources.push({ alias: alias?.aliasname ?? '', subquery, columns });
    } else {
      const alias = as(item, 'RangeFunction')?.alias;
      this.expressions(scope, item);
      scope.sources.push({
        alias: alias?.aliasname ?? '',
        columns: strings(alias?.colnames).map((name) => ({ name })),
      });
    }
  }

  private expressions(scope: Scope, tree: unknown): void {
    const pending = [tree];
    while (pending.length) {
      const value = pending.pop() as Node | undefined;
      if (typeof value !== 'object' || 'A_Const' in value || as(value, 'FuncCall')?.agg_star) continue;
      if ('ColumnRef' in value) scope.references.push(pathOf(value.ColumnRef.fields));
      else if ('SubLink' in value) {
        const subquery = this.statement(value.SubLink.subselect, scope);
        scope.children.push(subquery);
        scope.sublinks.set(value.SubLink, subquery);
        pending.push(value.SubLink.testexpr);
      } else for (const child of Object.values(value)) pending.push(child);
    }
  }

  private outputs(scope: Scope, targets: readonly Node[] | undefined): Output[] {
    return each(targets, 'ResTarget').flatMap(({ name, val }): readonly Output[] => {
      const path = pathOf(as(val, 'ColumnRef')?.fields);
      if (path.at(-1) === '*') return starSources(scope, path).flatMap((source) => source.columns);
      const inner = withoutCasts(val);
      const label = name ?? columnOf(inner) ?? (nameOf(as(inner, 'FuncCall')?.funcname).name || '?column?');
      return [{ name: label, type: this.typeOf(scope, val) }];
    });
  }

  /** Known for columns and casts, and through the few expressions that keep their operand's type. */
  private typeOf(scope: Scope, node: Node | undefined): ColumnType | undefined {
    const [cast, call, path] = [
      as(node, 'TypeCast')?.typeName,
      as(node, 'FuncCall'),
      pathOf(as(node, 'ColumnRef')?.fields),
    ];
    if (cast) return this.catalog.resolve(readType(cast));
    if (path.length) return named(sourceOf(scope, path)?.columns ?? [], path.at(-1) ?? '')?.type;
    const operand = /^(?:min|max)$/.test(nameOf(call?.funcname).name)
      ? call?.args?.[0]
      : as(node, 'CoalesceExpr')?.args?.[0];
    return operand && this.typeOf(scope, operand);
  }
}

/** Tables that history does not know are added to the catalog as assumed. */
export const resolveQuery = (catalog: Catalog, query: Node): Scope => new Resolver(catalog).statement(query);

export const allScopes = (scope: Scope): Scope[] => [scope, ...scope.children.flatMap(allScopes)];

/** The relations and columns that PostgreSQL would record a view of this query as depending on. */
export function usesOf(root: Scope): Use[] {
  const uses = new Map<number, Set<string>>();
  const note = ({ relation }: Source, ...columns: string[]) => {
    if (relation) uses.set(relation.id, new Set([...(uses.get(relation.id) ?? []), ...columns]));
  };
  for (const scope of allScopes(root)) {
    for (const source of scope.sources) note(source);
    for (const path of scope.references) {
      const column = path.at(-1) ?? '';
      if (column === '*') {
        for (const source of starSources(scope, path)) note(source, ...source.columns.map(({ name }) => name));
      } else {
        const [only, ...others] = scope.sources;
        const source = sourceOf(scope, path) ?? (only?.relation?.isAssumed && !others.length ? only : undefined);
        if (source) note(source, column);
      }
    }
  }
  return [...uses].map(([table, columns]) => ({ table, columns: [...columns] }));
}
