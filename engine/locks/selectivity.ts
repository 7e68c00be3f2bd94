// Decides which tables a query touches only a few rows of.
import type { Node } from '@pgsql/types';
import { named, type Relation } from '../schema/model';
import { MIRRORED } from '../schema/proofs';
import { sourceOf, type Scope, type Source } from '../schema/scopes';
import { isAggregate } from '../sql/aggregates';
import { as, conjuncts, descendants, isNullLiteral, literalOf, nameOf, strings, withoutCasts } from '../sql/ast';
import type { Session } from './session';

/** More rows than this in one statement is no longer a batch. */
const MAX_BATCH_ROWS = 100_000;

/** `limit` is the value it is compared with, where that is a number. */
interface Restriction {
  readonly column: string;
  readonly kind: 'equal' | 'lower' | 'upper';
  readonly limit?: number;
}

const elementsOf = (node: Node | undefined): Node[] => as(node, 'RowExpr')?.args ?? (node ? [node] : []);

/** `false` or `1 = 0`, which the planner settles without reading a row. */
function isNeverTrue(condition: Node): boolean {
  const { kind, name, lexpr, rexpr } = as(condition, 'A_Expr') ?? {};
  if (kind !== 'AEXPR_OP') return literalOf(condition) === 'false';
  const [left, right] = [lexpr, rexpr].map((side) => Number(literalOf(side)));
  const isKnown = !Number.isNaN(Number(left) + Number(right));
  return isKnown && strings(name)[0] === (left === right ? '<>' : '=');
}

export class Selectivity {
  private readonly few = new Map<Scope, Set<Source>>();

  constructor(private readonly session: Session) {}

  /** Whether the query level gives a bounded number of rows. */
  yieldsFew(scope: Scope): boolean {
    const { select } = scope;
    if (select?.larg) return this.isLimited(scope) || scope.children.every((arm) => this.yieldsFew(arm));
    const isAggregate = !select?.groupClause && this.aggregatesIn(scope).length > 0;
    return this.isLimited(scope) || isAggregate || scope.sources.every((source) => this.fewIn(scope).has(source));
  }

  aggregatesIn({ select }: Scope): string[] {
    const nested = new Set(descendants(select?.targetList, 'SubLink').flatMap((link) => descendants(link, 'FuncCall')));
    return descendants(select?.targetList, 'FuncCall')
      .filter((call) => !call.over && !nested.has(call))
      .map((call) => nameOf(call.funcname).name)
      .filter(isAggregate);
  }

  isLimited({ select }: Scope): boolean {
    return (
      select?.limitCount !== undefined &&
      !isNullLiteral(select.limitCount) &&
      !(Number(literalOf(select.limitCount)) > MAX_BATCH_ROWS)
    );
  }

  /** The sources of which the level reads only a few rows. One that is pinned down can pin the next through a join. */
  fewIn(scope: Scope): ReadonlySet<Source> {
    const known = this.few.get(scope);
    if (known) return known;
    const few = new Set<Source>();
    this.few.set(scope, few);
    for (let size = -1; size < few.size;) {
      size = few.size;
      for (const source of scope.sources) if (!few.has(source) && this.isFew(scope, source)) few.add(source);
    }
    return few;
  }

  /** Whether an index can find the rows, however many they are. */
  isIndexed(scope: Scope, source: Source): boolean {
    return this.restrictions(scope, source, scope.conditions).some(
      ({ column, kind }) => kind === 'equal' && source.relation?.indexes.some((index) => index.keys[0] === column),
    );
  }

  private isFew(scope: Scope, source: Source): boolean {
    const { relation, subquery } = source;
    if (scope.conditions.some(isNeverTrue)) return true;
    if (subquery) return this.yieldsFew(subquery);
    if (!relation) return !this.generatesMany(scope);
    return this.session.rowsIn(relation) !== 'many' || this.pinsDown(scope, source, relation, scope.conditions);
  }

  private generatesMany({ select }: Scope): boolean {
    return descendants(select?.fromClause, 'FuncCall').some(
      ({ funcname, args = [] }) =>
        nameOf(funcname).name === 'generate_series' &&
        Number(literalOf(args[1])) - Number(literalOf(args[0])) > MAX_BATCH_ROWS,
    );
  }

  private pinsDown(scope: Scope, source: Source, table: Relation, conditions: readonly Node[]): boolean {
    const restrictions = this.restrictions(scope, source, conditions);
    const find = (column: string | undefined, kind: Restriction['kind']) =>
      restrictions.find((item) => item.column === column && item.kind === kind);
    // Without history, `id` is taken for the key.
    const keys = [
      ...table.indexes.filter((index) => index.isUnique).map((index) => index.keys),
      ['ctid'],
      ...(table.isAssumed ? [['id']] : []),
    ];
    const isNarrowRange = (column: string | undefined) => {
      const [lower, upper] = [find(column, 'lower'), find(column, 'upper')];
      const width = (upper?.limit ?? NaN) - (lower ? (lower.limit ?? NaN) : 0);
      return upper !== undefined && (Number.isNaN(width) ? lower !== undefined : width <= MAX_BATCH_ROWS);
    };
    // The rows of one parent, found through an index on the reference.
    const isOneParent = (column: string | undefined) =>
      find(column, 'equal') !== undefined &&
      table.constraints.some(({ references, columns }) => references && columns[0] === column);
    return (
      keys.some((key) => key.every((column) => find(column, 'equal')) || isNarrowRange(key[0])) ||
      table.indexes.some(({ keys: [first] }) => isOneParent(first) || (find(first, 'lower') && isNarrowRange(first))) ||
      conditions.some((condition) => {
        const or = as(condition, 'BoolExpr');
        return (
          or?.boolop === 'OR_EXPR' &&
          or.args?.every((arm) =>
            this.pinsDown(scope, source, table, [
              ...conjuncts(arm),
              ...conditions.filter((other) => !as(other, 'BoolExpr')),
            ]),
          )
        );
      })
    );
  }

  private restrictions(scope: Scope, source: Source, conditions: readonly Node[]): Restriction[] {
    const ownColumn = (node: Node | undefined) => {
      const path = strings(as(node, 'ColumnRef')?.fields);
      const isOwn =
        path.length === 1 &&
        (path[0] === 'ctid' ||
          (source.relation?.isAssumed && !named(source.columns, path[0] ?? '') && source === scope.sources[0]));
      return path.length && (isOwn ? true : sourceOf(scope, path) === source) ? path.at(-1) : undefined;
    };
    const restrict = (columns: Node | undefined, kind: Restriction['kind'], value?: Node): Restriction[] => {
      if (value && !this.isFixed(scope, source, value)) return [];
      const limit = Number(literalOf(value));
      return elementsOf(columns)
        .slice(0, kind === 'equal' ? undefined : 1)
        .flatMap((node) => ownColumn(node) ?? [])
        .map((column) => ({ column, kind, limit: Number.isNaN(limit) ? undefined : limit }));
    };
    const compared = (columns: Node | undefined, operator = '', value?: Node) => {
      const kind =
        operator === '=' ? 'equal' : /^>=?$/.test(operator) ? 'lower' : /^<=?$/.test(operator) ? 'upper' : undefined;
      return kind ? restrict(columns, kind, value) : [];
    };
    return conditions.flatMap((condition) => {
      const link = as(condition, 'SubLink');
      const subquery = link && scope.sublinks.get(link);
      if (link?.subLinkType === 'ANY_SUBLINK' && subquery)
        return this.yieldsFew(subquery) ? compared(link.testexpr, strings(link.operName)[0] ?? '=') : [];
      const { kind, name, lexpr, rexpr } = as(condition, 'A_Expr') ?? {};
      const operator = strings(name)[0] ?? '';
      if (kind === 'AEXPR_BETWEEN') {
        const [lower, upper] = as(rexpr, 'List')?.items ?? [];
        return [...restrict(lexpr, 'lower', lower), ...restrict(lexpr, 'upper', upper)];
      }
      if (kind === 'AEXPR_LIKE')
        return operator === '~~' && /^[^%_]+$/.test(literalOf(rexpr) ?? '') ? restrict(lexpr, 'equal') : [];
      if (kind !== 'AEXPR_OP' && kind !== 'AEXPR_IN' && kind !== 'AEXPR_OP_ANY') return [];
      return [...compared(lexpr, operator, rexpr), ...compared(rexpr, MIRRORED[operator], lexpr)];
    });
  }

  /** Whether an expression has few values: it uses only constants, variables, outer rows and pinned sources. */
  private isFixed(scope: Scope, source: Source, expression: Node): boolean {
    const link = as(withoutCasts(expression), 'SubLink');
    const subquery = link && scope.sublinks.get(link);
    if (subquery) return link.subLinkType !== 'ARRAY_SUBLINK' || this.yieldsFew(subquery);
    return descendants(expression, 'ColumnRef').every(({ fields }) => {
      const other = sourceOf(scope, strings(fields));
      return other !== source && (!other || !scope.sources.includes(other) || this.fewIn(scope).has(other));
    });
  }
}
