// Gives an expression its type, and tells the listener what PostgreSQL would object to on the way.
import type { A_Const, A_Expr, CaseExpr, FuncCall, Node, SubLink, TypeCast } from '@pgsql/types';
import type { ColumnType } from '../../changes/change';
import { readType } from '../../changes/definitions';
import { as, each, literalOf, nameOf, strings, tagOf, type NodeOf, type NodeTag } from '../../sql/ast';
import type { Catalog } from '../catalog';
import { isSameType } from '../types';
import { Calls, type Operand } from './calls';
import { Coercion, type Value } from './coercion';
import type { Listener } from './listener';
import { commonKey, LITERAL, typeOfKey } from './overloads';

/** What the names in an expression mean. */
export interface Names {
  column(path: readonly string[], at?: number): ColumnType | undefined;
  /** The type of its first column. */
  subquery(query: Node | undefined, at?: number): ColumnType | undefined;
}

/** Operator chains can be deeper than the stack. */
const MAX_DEPTH = 200;

const builtIn = (name: string): ColumnType => ({ name, modifiers: [], isArray: false });
const BOOLEAN = builtIn('bool');

const KEYWORD_TYPES: Partial<Record<string, string>> = {
  CURRENT_DATE: 'date',
  CURRENT_TIME: 'timetz',
  CURRENT_TIMESTAMP: 'timestamptz',
  LOCALTIME: 'time',
  LOCALTIMESTAMP: 'timestamp',
};

export const keywordOf = ({ op = 'SVFOP_USER' }: NodeOf<'SQLValueFunction'>): string => op.replace(/^SVFOP_|_N$/g, '');

function constant(node: A_Const): Value {
  const [text, at] = [literalOf({ A_Const: node }), node.location];
  if (node.sval ?? node.isnull) return { isLiteral: true, text, at };
  if (node.boolval) return { type: BOOLEAN, at };
  if (text === undefined || !/^-?[\d.]+$/.test(text)) return { at };
  const isLong = !text.includes('.') && Math.abs(Number(text)) < 2 ** 63;
  const name = node.ival ? 'int4' : isLong ? 'int8' : 'numeric';
  return { type: builtIn(name), text, at };
}

type Handlers = { [Tag in NodeTag]?: (typer: Typer, fields: NodeOf<Tag>) => Value };

const HANDLERS: Handlers = {
  A_Const: (_, node) => constant(node),
  ColumnRef(typer, { fields = [], location: at }) {
    const path = strings(fields);
    return { type: path.length === fields.length ? typer.names.column(path, at) : undefined, at };
  },
  TypeCast: (typer, node) => typer.cast(node),
  FuncCall: (typer, node) => typer.call(node),
  A_Expr: (typer, node) => typer.operation(node),
  CaseExpr: (typer, node) => typer.choice(node),
  SubLink: (typer, node) => typer.subquery(node),
  BoolExpr(typer, { args = [], location: at }) {
    for (const operand of args) typer.condition(operand);
    return { type: BOOLEAN, at };
  },
  NullTest: (typer, { arg, location }) => ({ type: BOOLEAN, at: typer.of(arg).at ?? location }),
  BooleanTest: (typer, { arg, location }) => ({ type: BOOLEAN, at: typer.condition(arg).at ?? location }),
  CoalesceExpr: (typer, { args, location }) => typer.common(typer.all(args), location),
  MinMaxExpr: (typer, { args, location }) => typer.common(typer.all(args), location),
  CollateClause: (typer, { arg }) => typer.of(arg),
  NamedArgExpr: (typer, { arg }) => typer.of(arg),
  SortBy: (typer, { node }) => typer.of(node),
  RowExpr: (typer, { args, location }) => ({ at: typer.all(args)[0]?.at ?? location }),
  A_ArrayExpr(typer, { elements, location: at }) {
    if (!elements)
      typer.listener.mismatch?.('An empty `ARRAY[]` has no type. Add a cast, as in `ARRAY[]::text[]`.', at);
    const { type } = elements ? typer.common(typer.all(elements), at) : {};
    return { type: type && { ...type, isArray: true }, at };
  },
  A_Indirection(typer, { arg, indirection = [] }) {
    const { type, at } = typer.of(arg);
    const isElement =
      type?.isArray && indirection.every((step) => as(step, 'A_Indices') && !as(step, 'A_Indices')?.is_slice);
    return { type: isElement ? { ...type, isArray: false } : undefined, at };
  },
  SQLValueFunction(typer, node) {
    typer.listener.mutable?.(`\`${keywordOf(node)}\``, node.location);
    return { type: builtIn(KEYWORD_TYPES[keywordOf(node)] ?? 'name'), at: node.location };
  },
};

export class Typer {
  readonly coercion: Coercion;
  private readonly calls: Calls;
  private depth = 0;

  constructor(
    private readonly catalog: Catalog,
    readonly listener: Listener,
    readonly names: Names,
    /** Operands that were stored with a cast. */
    private readonly pinned?: ReadonlyMap<Node, ColumnType>,
  ) {
    this.coercion = new Coercion(catalog, listener);
    this.calls = new Calls(catalog, listener, this.coercion);
  }

  of(node: Node | undefined): Operand {
    if (!node || this.depth >= MAX_DEPTH) return {};
    const handle = HANDLERS[tagOf(node)] as ((typer: Typer, fields: unknown) => Value) | undefined;
    this.depth++;
    const value = handle?.(this, Object.values(node)[0]) ?? {};
    this.depth--;
    const type = this.pinned?.get(node);
    if (type) this.coercion.cast(value, type, value.at);
    return type ? { type, at: value.at } : { ...value, node };
  }

  all(nodes: readonly Node[] | undefined): Operand[] {
    return (nodes ?? []).map((node) => this.of(node));
  }

  condition(node: Node | undefined): Value {
    const value = this.of(node);
    const key = this.coercion.keyOf(value);
    this.coercion.input(value, 'bool');
    if (key !== undefined && key !== LITERAL && key !== 'bool' && this.coercion.knowsAllCasts)
      this.listener.mismatch?.(`A condition must be \`boolean\`, and this is ${this.coercion.spell(key)}.`, value.at);
    return value;
  }

  common(values: readonly Operand[], at?: number): Value {
    const { coercion } = this;
    const { key, clash } = commonKey(values.map((value) => coercion.keyOf(value)));
    if (clash && coercion.knowsAllCasts)
      this.listener.mismatch?.(`${clash.map((own) => coercion.spell(own)).join(' and ')} have no common type.`, at);
    if (key === undefined) return { at };
    for (const value of values) coercion.input(value, key);
    const first = values[0]?.type;
    const isUniform = first && values.every(({ type }) => type && isSameType(type, first));
    return { type: isUniform ? first : typeOfKey(this.catalog, key), at };
  }

  cast({ arg, typeName = {}, location }: TypeCast): Value {
    const type = this.catalog.resolve(readType(typeName));
    this.listener.type?.(type, typeName.location);
    this.castInto(arg, type);
    const at = as(arg, 'A_Const')?.location ?? location;
    return { type, at: at !== undefined && at >= 0 ? at : typeName.location };
  }

  /** A cast of `ARRAY[…]` applies to each element. */
  private castInto(node: Node | undefined, type: ColumnType): void {
    const array = as(node, 'A_ArrayExpr');
    if (!array) {
      const value = this.of(node);
      this.coercion.cast(value, type, value.at);
      return;
    }
    for (const element of array.elements ?? []) {
      const value = as(element, 'A_ArrayExpr') ? {} : this.of(element);
      if (type.isArray && !value.type?.isArray) this.coercion.cast(value, { ...type, isArray: false }, value.at);
    }
  }

  call({
    funcname,
    args = [],
    agg_filter,
    agg_order,
    agg_within_group,
    func_variadic,
    over,
    location,
  }: FuncCall): Value {
    const operands = this.all(args);
    this.all([...(agg_order ?? []), ...(over?.partitionClause ?? []), ...(over?.orderClause ?? [])]);
    if (agg_filter) this.condition(agg_filter);
    const isPlain = !agg_within_group && !func_variadic && !each(args, 'NamedArgExpr').length;
    return this.calls.routine(nameOf(funcname), isPlain ? operands : undefined, location);
  }

  operation({ kind, name, lexpr, rexpr, location: at }: A_Expr): Value {
    const { schema, name: symbol } = nameOf(name);
    const left = lexpr && this.of(lexpr);
    const rights = this.all(as(rexpr, 'List')?.items ?? (rexpr ? [rexpr] : []));
    if (schema !== undefined) return { at };
    const apply = (operator: string, right: Operand) =>
      this.calls.operator(operator, left ? [left, right] : [right], at);
    const [right = {}] = rights;
    switch (kind) {
      case 'AEXPR_OP':
        return apply(symbol, right);
      case 'AEXPR_NULLIF':
        apply(symbol, right);
        return { type: right.isLiteral && left?.type?.name !== 'varchar' ? left?.type : undefined, at };
      case 'AEXPR_OP_ANY':
      case 'AEXPR_OP_ALL':
        apply(symbol, right.type?.isArray ? { type: { ...right.type, isArray: false } } : {});
        break;
      case 'AEXPR_IN':
        // The list is given one type first, so only a list of one kind is plain.
        if (new Set(rights.map((item) => this.coercion.keyOf(item))).size === 1)
          for (const item of rights) apply(symbol, item);
        break;
      default:
        for (const item of rights) apply(kind?.includes('BETWEEN') ? '<=' : symbol, item);
    }
    return { type: BOOLEAN, at };
  }

  choice({ arg, args, defresult, location }: CaseExpr): Value {
    const written = arg && this.of(arg);
    const subject = written?.isLiteral ? { type: builtIn('text') } : written;
    const branches = each(args, 'CaseWhen');
    for (const { expr, location: at } of branches) {
      if (subject) this.calls.operator('=', [subject, this.of(expr)], at);
      else this.condition(expr);
    }
    const otherwise = defresult ? this.of(defresult) : { isLiteral: true };
    return this.common([otherwise, ...branches.map(({ result }) => this.of(result))], location);
  }

  subquery({ subLinkType, testexpr, operName, subselect, location: at }: SubLink): Value {
    const type = this.names.subquery(subselect, at);
    if (subLinkType === 'EXPR_SUBLINK') return { type, at };
    if (subLinkType === 'ARRAY_SUBLINK') return { type: type && { ...type, isArray: true }, at };
    if (testexpr) this.calls.operator(strings(operName)[0] ?? '=', [this.of(testexpr), { type }], at);
    return { type: BOOLEAN, at };
  }
}
