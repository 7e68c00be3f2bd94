// What is asked for in queries, and in the expressions of any statement.
import { nameFromParts } from '../sql/ast';
import { FromList, isQuery } from './from-list';
import { entryOf, itemAfter, lead, nameIn, spell, splitAtCommas, type Level, type Path } from './phrase';
import { columnsOf, narrowed, READABLE, type RowSource, type Scopes, type Slot, type Want } from './slot';

const BEFORE_OPERAND =
  /(?:^|(?:^| )(?:select|distinct|where|and|or|(?<!is )not|on|by|having|when|then|else|case|returning|using|like|ilike|between|from|in|zone|default|if|elsif|while|return|perform|distinct on \(\)|[-+/<>=~!#%^&|?,]) |(?<!select|,|returning) \* )$/;
const COMPARISON = /(?:^| )(?:= |< > |! = |[<>] (?:= )?|is (?:not )?distinct from )$/;
const MEMBERSHIP = /(?:^| )(?:(?:not )?in |(?:=|< >) (?:any|all) )$/;

interface Query {
  readonly level: Level;
  readonly from: FromList;
}

/** `around` are the sources that the statement has outside any query, such as the table of a policy. */
export function querySlot(path: Path, around: readonly RowSource[]): Slot | undefined {
  const queries: Query[] = [];
  for (const level of path.levels) {
    if (isQuery(level.items)) queries.unshift({ level, from: new FromList(level, queries[0]?.from.ctes ?? new Map()) });
  }
  const [query] = queries;
  if (query?.from.tables.has(path.item)) {
    const isCte = path.item.parts.length === 1 && query.from.ctes.has(path.item.parts[0] ?? '');
    return isCte ? undefined : { means: READABLE };
  }
  const scopes = [...queries.map(visibleSources), around];
  return (query && writtenSlot(path, query, scopes)) ?? expressionSlot(path, scopes);
}

/** An INSERT's table is out of sight of its SELECT, and the only one in sight after it. */
function visibleSources({ level: { items, at }, from: { sources, target } }: Query): readonly RowSource[] {
  const before = spell(items.slice(0, at).filter(({ word }) => /^(?:insert|into|conflict|returning)$/.test(word)));
  if (!target || !before.includes('insert into ')) return sources;
  if (!/conflict|returning/.test(before)) return sources.filter((source) => source !== target);
  return [target, { ...target, alias: 'excluded', needsAlias: true }];
}

/** The places that belong to the table being written. */
function writtenSlot(path: Path, { level, from: { target } }: Query, scopes: Scopes): Slot | undefined {
  if (!target) return undefined;
  const before = lead(level);
  const clause = level.items.findLast(
    ({ word }, index) => index < level.at && /^(?:set|values|select|from|where|returning|conflict)$/.test(word),
  )?.word;
  const isAssigned = clause === 'set' && /(?:set|,) $/.test(before);
  if (path.own === level) {
    if (before.endsWith(' on constraint ')) return { means: { kind: 'constraint', table: target.table } };
    if (isAssigned) return { means: columnsOf(target) };
    const column = clause === 'set' && /(?:set|,) \S+ = $/.test(before) && level.items[level.at - 2]?.parts[0];
    return column ? operandSlot(path, scopes, { kind: 'value', scopes: [[target]], column }) : undefined;
  }
  if (path.outer !== level || entryOf(path.own).at > 0 || isQuery(path.own.items)) return undefined;
  if (isAssigned || /\binsert (?:into \S+ (?:as \S+ )?)?$/.test(before)) return { means: columnsOf(target) };
  if (clause !== 'values') return undefined;
  const position = splitAtCommas(path.own.items.slice(0, path.own.at)).length - 1;
  const listed = itemAfter(level.items, /\binsert (?:into \S+ (?:as \S+ )?)?/)?.inner;
  const column = listed ? splitAtCommas(listed)[position]?.[0]?.parts[0] : position;
  return column === undefined ? undefined : operandSlot(path, [], { kind: 'value', scopes: [[target]], column });
}

function expressionSlot(path: Path, scopes: Scopes): Slot | undefined {
  const { own, item } = path;
  if (own === path.top && own.at === 0 && item.parts.length < 2) return undefined;
  if (BEFORE_OPERAND.test(lead(own))) return operandSlot(path, scopes, comparedValue(path, scopes));
  return item.parts.length > 1 ? operandSlot(path, scopes, undefined) : undefined;
}

/** `value` is what a constant would be here. */
export function operandSlot(path: Path, scopes: Scopes, value: Want | undefined): Slot | undefined {
  const { own, item, qualifiers, partsLeft } = path;
  if (!item.parts.length) return value && { means: value };
  if (own.items[own.at + 1]?.word === '()') return { means: { kind: 'function' } };
  if (partsLeft === 1) return { means: { kind: 'alias', scopes } };
  const column: Want = { kind: 'column', scopes: narrowed(scopes, qualifiers.at(-1)) };
  if (qualifiers.length) return { means: column, also: [{ kind: 'function' }] };
  return { means: column, also: [...(value ? [value] : []), { kind: 'alias', scopes }, { kind: 'function' }] };
}

/** The column that a constant is compared with: by an operator, by IN or ANY, or in a CASE. */
function comparedValue({ levels, own }: Path, scopes: Scopes): Want | undefined {
  const operandBefore = (level: Level | undefined, operator: RegExp) => {
    const words = operator.exec(lead(level))?.[0].trim().split(' ');
    return words && level?.items[level.at - words.length - 1];
  };
  const list = levels.at(lead(levels.at(-2)).endsWith('array ') ? -3 : -2);
  const caseStart = lead(own).endsWith('when ')
    ? own.items.findLastIndex(({ word }, index) => index < own.at && word === 'case')
    : -1;
  const operand =
    operandBefore(own, COMPARISON) ?? (caseStart < 0 ? operandBefore(list, MEMBERSHIP) : own.items[caseStart + 1]);
  if (!operand?.parts.length) return undefined;
  const { schema: alias, name: column } = nameFromParts(operand.parts);
  return { kind: 'value', scopes: narrowed(scopes, alias), column };
}

/** A cast says what it is of, and what its constant is, wherever it stands. */
export function castSlot({ own, outer, item }: Path): Slot | undefined {
  const isInCast = /(?:^| )cast $/.test(lead(outer));
  if (lead(own).endsWith(':: ') || (isInCast && lead(own).endsWith(' as '))) return { means: { kind: 'type' } };
  const isCast = own.items[own.at + 1]?.word === (isInCast ? 'as' : '::');
  const type = isCast && !item.parts.length ? nameIn(own.items[own.at + 2]) : undefined;
  if (
    type?.name === 'regclass' ||
    (!item.parts.length && /\b(?:nextval|setval|currval|to_regclass) $/.test(lead(outer)))
  )
    return { means: { kind: 'relation' } };
  return type && { means: { kind: 'label', type } };
}
