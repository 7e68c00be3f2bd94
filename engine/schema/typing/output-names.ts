// The name that PostgreSQL gives a result column without AS.
import type { Node } from '@pgsql/types';
import { as, each, nameOf, strings, tagOf, type NodeTag } from '../../sql/ast';
import { keywordOf } from './expressions';

const NAMELESS = '?column?';
const FIXED: Partial<Record<NodeTag, string>> = {
  A_ArrayExpr: 'array',
  RowExpr: 'row',
  CoalesceExpr: 'coalesce',
  GroupingFunc: 'grouping',
  A_Const: NAMELESS,
  BoolExpr: NAMELESS,
  NullTest: NAMELESS,
  BooleanTest: NAMELESS,
  ParamRef: NAMELESS,
};

/** Undefined for the rarer kinds of expression. */
export function outputName(node: Node | undefined): string | undefined {
  if (!node) return NAMELESS;
  const name = ownName(node);
  if (name !== NAMELESS) return name;
  if ('TypeCast' in node) return nameOf(node.TypeCast.typeName?.names).name;
  return 'CaseExpr' in node ? 'case' : name;
}

function ownName(node: Node | undefined): string | undefined {
  if (!node) return NAMELESS;
  if ('ColumnRef' in node) return strings(node.ColumnRef.fields).at(-1);
  if ('FuncCall' in node) return nameOf(node.FuncCall.funcname).name;
  if ('TypeCast' in node) return ownName(node.TypeCast.arg);
  if ('CollateClause' in node) return ownName(node.CollateClause.arg);
  if ('CaseExpr' in node) return ownName(node.CaseExpr.defresult);
  if ('A_Expr' in node) return node.A_Expr.kind === 'AEXPR_NULLIF' ? 'nullif' : NAMELESS;
  if ('MinMaxExpr' in node) return node.MinMaxExpr.op === 'IS_LEAST' ? 'least' : 'greatest';
  if ('SQLValueFunction' in node) return keywordOf(node.SQLValueFunction).toLowerCase();
  if ('A_Indirection' in node) {
    const { arg, indirection } = node.A_Indirection;
    return each(indirection, 'A_Star').length ? undefined : (strings(indirection).at(-1) ?? ownName(arg));
  }
  if (!('SubLink' in node)) return FIXED[tagOf(node)];
  const { subLinkType, subselect } = node.SubLink;
  if (subLinkType === 'EXISTS_SUBLINK') return 'exists';
  if (subLinkType === 'ARRAY_SUBLINK') return 'array';
  if (subLinkType !== 'EXPR_SUBLINK') return NAMELESS;
  const [first] = each(as(subselect, 'SelectStmt')?.targetList, 'ResTarget');
  return first && (first.name ?? outputName(first.val));
}
