// Whether a function's code is sure to meet a name. Where it only may, as plans have to assume, nothing is reported.
import { readBody } from '../../engine/changes/parsed-statement';
import type { Catalog } from '../../engine/schema/catalog';
import type { Relation, Routine } from '../../engine/schema/model';
import { isReserved } from '../../engine/sql/identifiers';
import { Tokens } from '../../engine/sql/tokens';
import { mentionsIn, relationAt, startOfName, type Sought } from '../../plans/steps/function-code';

/** Code that asks whether something exists, or is ready for it not to. */
const LOOKS_FIRST = /\b(?:to_regclass|information_schema|pg_class|pg_tables|pg_attribute|undefined_(?:table|column))\b/;
const TRIGGER_FACT = String.raw`(?:tg_(?:table_name|table_schema|relname|relid|name)|tg_argv \[ \d+ \])(?: :: \w+)*`;
const BRANCHES_ON_TRIGGER = new RegExp(
  String.raw`\b(?:if|elsif|elseif|case|when|and|or)(?: not| \()* ${TRIGGER_FACT} |= ${TRIGGER_FACT} (?:\) )*then`,
);

/** The definition without its body: arguments, result and settings. */
export const headerOf = ({ definition = '', body }: Routine): Tokens => new Tokens(definition.replace(body, ''));

/** Whether a trigger function meets a column of the table, as a field of NEW or OLD. */
export function usesField(routine: Routine, column: string, table: Relation): boolean {
  const tokens = new Tokens(routine.body);
  return (
    isPlain(routine, tokens) && fieldsIn(tokens, column, ['new', 'old']).some((at) => isReached(tokens, at, [table]))
  );
}

/** Whether a statement of the function names it. `firedBy` are the tables whose triggers run the function. */
export function usesName(routine: Routine, name: Sought, firedBy: readonly Relation[]): boolean {
  const [tokens, header] = [new Tokens(routine.body), headerOf(routine)];
  if (!isPlain(routine, tokens)) return false;
  const sought = { ...name, catalog: asSeenBy(routine, header, name.catalog) };
  const find = sought.column === undefined ? tableUses : columnUses;
  if (find(tokens, header, sought).some((at) => isReached(tokens, at, firedBy))) return true;
  if (!/\bexecute\b/i.test(routine.body) || routine.language !== 'plpgsql') return false;
  return readBody(routine.body, routine.language).some(({ parsed, span }) => {
    const at = tokens.indexAt(span.start);
    return (
      tokens.word(at) === 'execute' &&
      isReached(tokens, at, firedBy) &&
      find(new Tokens(parsed.text), new Tokens(''), sought).length > 0
    );
  });
}

const isPlain = ({ language }: Routine, tokens: Tokens) =>
  ['sql', 'plpgsql'].includes(language) && !LOOKS_FIRST.test(tokens.spelling());

function asSeenBy({ schema }: Routine, header: Tokens, catalog: Catalog): Catalog {
  const set = /\bsearch_path (?:=|to) ((?:(?:'[^']*'|\S+) , )*(?:'[^']*'|\S+))/.exec(header.spelling())?.[1];
  const seen = catalog.snapshot();
  seen.searchPath = set?.split(',').map((entry) => entry.replace(/['"\s]/g, '')) ?? [schema, 'public'];
  return seen;
}

const positionsOf = (tokens: Tokens, name: string) =>
  [...tokens.list.keys()].filter((at) => tokens.identifier(at) === name);

const fieldsIn = (tokens: Tokens, column: string, rows: readonly (string | undefined)[]) =>
  positionsOf(tokens, column).filter((at) => tokens.word(at - 1) === '.' && rows.includes(tokens.identifier(at - 2)));

/** A function that serves several triggers is followed only into a branch that names one of the tables. */
function isReached(tokens: Tokens, at: number, tables: readonly Relation[]): boolean {
  if (!tables.length || !BRANCHES_ON_TRIGGER.test(tokens.spelling())) return true;
  let start = at;
  while (start > 0 && !['if', 'elsif', 'elseif', 'when', 'else'].includes(tokens.word(start))) start--;
  const condition = tokens.spelling(start + 1, tokens.find(['then', ';'], start));
  const isTest = /^(?:\( )?(?:tg_table_name (?:=|in \() )?'[^']*'(?: , '[^']*')*(?: \))*$/.test(condition);
  return isTest && tables.some(({ name }) => condition.includes(`'${name}'`));
}

function tableUses(tokens: Tokens, header: Tokens, sought: Sought): number[] {
  const mentions = mentionsIn(tokens, sought);
  const hasOwn = mentions.some(({ at }) => {
    const before = tokens.spelling(Math.max(0, startOfName(tokens, at) - 6), startOfName(tokens, at));
    return (
      /\b(?:with|recursive|declare|create (?:\w+ )*(?:table|view)(?: if not exists)?)$/.test(before) ||
      /^as (?:not )?(?:materialized )?\(/.test(tokens.spelling(at + 1, at + 5))
    );
  });
  if (hasOwn) return [];
  const isVariable = positionsOf(header, sought.table.name).length > 0;
  const isCall = (at: number) => tokens.word(at + 1) === '(' && tokens.word(startOfName(tokens, at) - 1) !== 'into';
  const isOperand = (at: number) => isVariable && tokens.word(at - 1) === 'using';
  return mentions.filter(({ at, meaning }) => meaning === 'it' && !isCall(at) && !isOperand(at)).map(({ at }) => at);
}

function columnUses(tokens: Tokens, header: Tokens, sought: Sought): number[] {
  const { catalog, table, column = '' } = sought;
  const isTable = (code: Tokens, at: number) => relationAt(code, at, catalog)?.id === table.id;
  const mentions = mentionsIn(tokens, sought).filter(
    ({ at }) => tokens.list[at]?.kind === 'quoted' || !isReserved(column) || tokens.word(at - 1) === '.',
  );
  const isBare = (at: number) => tokens.word(at - 1) !== '.';
  // An argument, a variable or an alias of that name makes each bare mention doubtful.
  const isShadowed =
    positionsOf(header, column).length > 0 ||
    mentions.some(
      ({ at }) => ['declare', ';', 'as', 'into', 'for', ')'].includes(tokens.word(at - 1)) || isInAliasList(tokens, at),
    );
  const isLabel = (at: number) => /^(?:= ?>|: ?=)/.test(tokens.spelling(at + 1, at + 3));
  const isInserted = (at: number) => {
    const name = openingOfList(tokens, at) - 1;
    return tokens.word(startOfName(tokens, name) - 1) === 'into' && isTable(tokens, name);
  };
  const isSure = ({ at, meaning }: (typeof mentions)[number]) => {
    if (isBare(at))
      return isInserted(at) || (meaning === 'it' && !isLabel(at) && (!isShadowed || tokens.word(at - 1) === 'set'));
    return meaning === 'it' || (tokens.spelling(at + 1, at + 3) === '% type' && isTable(tokens, at - 2));
  };
  const rows = [tokens, header].flatMap((code) =>
    positionsOf(code, table.name)
      .filter((at) => isTable(code, at) && code.word(at + 1) !== '.')
      .map((at) => startOfName(code, at) - 1)
      .filter((at) => (code === header ? ['(', ','] : ['declare', ';']).includes(code.word(at - 1)))
      .map((at) => code.identifier(at)),
  );
  return [...mentions.filter(isSure).map(({ at }) => at), ...fieldsIn(tokens, column, rows)];
}

/** The bracket before a list of bare names, or -1. */
function openingOfList(tokens: Tokens, at: number): number {
  let before = at - 1;
  while (tokens.word(before) === ',') before -= 2;
  return tokens.word(before) === '(' ? before : -1;
}

/** As in `(VALUES …) AS given (name)` or `WITH given (name) AS`. */
function isInAliasList(tokens: Tokens, at: number): boolean {
  const open = openingOfList(tokens, at);
  const alias = tokens.identifier(open - 1);
  return (
    alias !== undefined &&
    !isReserved(alias) &&
    alias !== 'values' &&
    [')', 'as', 'with', 'recursive'].includes(tokens.word(open - 2))
  );
}
