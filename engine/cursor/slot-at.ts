// Tells from the words around a token what the grammar asks for there.
import { nameFromParts } from '../sql/ast';
import { isQuery } from './from-list';
import { entryOf, itemAfter, lead, nameIn, opening, type Item, type Path } from './phrase';
import { castSlot, querySlot } from './query-slots';
import { columnsOf, READABLE, sourceFor, TABLES, triggerRows, type RowSource, type Slot, type Want } from './slot';
import { clauseSlot, elementSlot, tableSource } from './table-slots';

const OBJECTS: Partial<Record<string, Want>> = {
  table: TABLES,
  'foreign table': { kind: 'relation', kinds: ['foreign table'] },
  view: { kind: 'relation', kinds: ['view'] },
  'materialized view': { kind: 'relation', kinds: ['materialized view'] },
  sequence: { kind: 'relation', kinds: ['sequence'] },
  index: { kind: 'index' },
  type: { kind: 'type', only: 'own' },
  domain: { kind: 'type', only: 'domain' },
  function: { kind: 'function' },
  procedure: { kind: 'function' },
  routine: { kind: 'function' },
  schema: { kind: 'schema' },
  trigger: { kind: 'trigger' },
  policy: { kind: 'policy' },
  constraint: { kind: 'constraint' },
};

const VERB =
  '(create(?: or replace| unique| temp| temporary| unlogged| recursive| constraint(?= trigger))*|alter|drop|comment on|refresh|reindex(?: \\(\\))?)';
/** A statement up to the name of its object. */
const HEAD = new RegExp(
  `^${VERB} (${Object.keys(OBJECTS).join('|')}) (?:concurrently )?(?:if (?:not )?exists )?(?:only )?`,
);
const ON_TABLE = /^(?:comment on |(?!comment ))\S+ (?:\S+ )*?on (?:only |table )?/;
const MAINTAINS =
  /^(?:truncate|lock|copy|cluster|analyze|vacuum) (?:\(\) |full |freeze |verbose |analyze )*(?:table )?(?:only )?/;
const NAME_LIST = /^(?:\S+ (?:\(\) )?, )*$/;
const HOLDS_NO_EXPRESSION =
  /(?:^| )(?:with|set|reset|options|identity|varchar|varying|char|character|numeric|decimal|time(?:stamp)?(?:tz)?) $/;

/** The places that a few words decide. */
const BY_LEAD: readonly (readonly [RegExp, Want])[] = [
  [/(?<!grant|revoke|,) (?:references|partition of) $/, TABLES],
  [/(?:^call| execute (?:function|procedure)) $/, { kind: 'function' }],
  [/(?: set schema| in schema|^set (?:local )?search_path (?:to|=)(?: \S+ ,)*) $/, { kind: 'schema' }],
  [/^create .* returns (?:setof )?$|^create domain \S+ (?:as )?$/, { kind: 'type' }],
  [/^(?:create|alter) publication .*\btable (?:only )?(?:\S+ (?:\(\) )?, )*$/, TABLES],
  [/^create statistics .* from $/, TABLES],
  [/^alter index \S+ attach partition $/, { kind: 'index' }],
  [/^set constraints (?:\S+ , )*$/, { kind: 'constraint' }],
];

/** `routine` is the function whose body the statement is in. */
export function slotAt(path: Path, routine: string | undefined): Slot | undefined {
  const slot = castSlot(path) ?? columnPathSlot(path) ?? statementSlot(path, routine);
  if (!slot) return undefined;
  // The first part of a dotted name is a schema, unless the slot has read it as a table.
  const isSchema = path.partsLeft > (slot.means.kind === 'alias' || isColumnPath(path) ? 1 : 0);
  return isSchema ? { means: { kind: 'schema' } } : { schema: path.qualifiers.at(-1), ...slot };
}

const isColumnPath = ({ own }: Path) =>
  /(?:^comment on column| owned by) $/.test(lead(own)) ||
  opening(own.items.slice(own.at + 1, own.at + 3)) === '% type ';

/** `table.column`, outside any query. */
function columnPathSlot(path: Path): Slot | undefined {
  const { qualifiers, partsLeft } = path;
  if (!isColumnPath(path)) return undefined;
  if (partsLeft || !qualifiers.length) return { means: READABLE };
  return { means: columnsOf(sourceFor(nameFromParts(qualifiers))), also: [READABLE] };
}

function statementSlot(path: Path, routine: string | undefined): Slot | undefined {
  const { top, own, outer, item } = path;
  const before = lead(own);
  const [, means] = BY_LEAD.find(([pattern]) => pattern.test(before)) ?? [];
  if (means) return item.parts.length ? { means } : undefined;
  if (path.isDeclaration && own === top && /^(?:declare \S+|(?!declare )\S+) (?:constant )?$/.test(before))
    return { means: own.items[own.at + 1]?.word === '%' ? READABLE : { kind: 'type' } };
  if (lead(outer).endsWith(' inherits ')) return { means: TABLES };

  const words = opening(top.items);
  const [, verb, noun] = HEAD.exec(words) ?? [];
  const subject = itemAfter(top.items, HEAD);
  if (verb && noun && subject) return objectSlot(path, verb, noun, subject);
  if (/^(?:grant|revoke) /.test(words)) return grantSlot(path);
  if (MAINTAINS.test(words)) return maintenanceSlot(path);
  const analysed = nameIn(itemAfter(top.items, /^create statistics .* from /));
  if (analysed) return querySlot(path, [sourceFor(analysed)]);
  return querySlot(path, routine === undefined ? [] : triggerRows({ routine }));
}

/** In a statement that creates, alters, drops or comments on an object. */
function objectSlot(path: Path, verb: string, noun: string, subject: Item): Slot | undefined {
  const { top, own, item } = path;
  const isAttached = /^(?:index|trigger|policy|constraint)$/.test(noun);
  const owner = isAttached ? itemAfter(top.items, ON_TABLE) : undefined;
  const table = nameIn(owner);
  const general = OBJECTS[noun] ?? TABLES;
  const means = isAttached ? ({ ...general, table } as Want) : general;
  const sinceSubject = opening(top.items.slice(top.items.indexOf(subject), top.at));
  if (own === top && item.parts.length) {
    if (item === owner) return { means: READABLE };
    if (top.at < top.items.indexOf(subject)) return undefined;
    if (verb === 'alter' && /^\S+ (?:\(\) |on \S+ )?rename to $/.test(sinceSubject))
      return { means, isNew: true, schema: nameIn(subject)?.schema };
    if (item === subject && verb.startsWith('create'))
      return { means, isNew: true, also: verb.includes('replace') ? [means] : [] };
    if (item === subject || (verb === 'drop' && NAME_LIST.test(sinceSubject))) return { means };
  }
  const name = nameIn(subject);
  if (!name) return undefined;
  if (general.kind === 'relation') return relationSlot(path, subject, tableSource(top, subject, name));
  if (general.kind === 'type') return typeSlot(path, { kind: 'label', type: name });
  if (general.kind === 'function') return parameterSlot(path, verb);
  if (!table) return undefined;
  const source = sourceFor(table);
  if (noun !== 'trigger') return definitionSlot(path, [source]);
  if (own === top && / update of (?:\S+ , )*$/.test(lead(top))) return { means: columnsOf(source) };
  return definitionSlot(path, triggerRows({ table }));
}

function relationSlot(path: Path, subject: Item, source: RowSource): Slot | undefined {
  const { top, own, outer } = path;
  const next = top.items.indexOf(subject) + 1;
  const isAltered = top.items[0]?.word === 'alter';
  if (outer && / references \S+ $/.test(` ${lead(outer)}`)) {
    const table = nameIn(outer.items[outer.at - 1]);
    return table && { means: columnsOf(table.name === source.alias ? { ...source, table } : sourceFor(table)) };
  }
  if (isAltered && own === top) return clauseSlot(path, next, source) ?? definitionSlot(path, [source]);
  if (!isAltered && outer === top && top.at === next) return elementSlot(path, entryOf(own), source);
  const isFromQuery = !isAltered && top.items.some(({ word }) => word === 'as');
  return isFromQuery ? querySlot(path, []) : definitionSlot(path, [source]);
}

/** In the keys, checks and predicates of a definition. */
function definitionSlot(path: Path, sources: readonly RowSource[]): Slot | undefined {
  const { top, own, outer } = path;
  const isExpression =
    own === top
      ? / where | type .* using /.test(lead(top))
      : isQuery(own.items) || !HOLDS_NO_EXPRESSION.test(lead(outer));
  return isExpression ? querySlot(path, sources) : undefined;
}

function typeSlot({ own, outer, item }: Path, labels: Want): Slot | undefined {
  const before = lead(own);
  if (/ (?:rename value|before|after) $/.test(before)) return { means: labels };
  if (lead(outer).endsWith(' enum ') || / (?:add value (?:if not exists )?|rename value ' to )$/.test(before))
    return { means: labels, isNew: true };
  const isAttributeType = lead(outer).endsWith(' as ') && entryOf(own).at === 1;
  return isAttributeType && item.parts.length ? { means: { kind: 'type' } } : undefined;
}

function parameterSlot(path: Path, verb: string): Slot | undefined {
  const { own, outer } = path;
  if (!/ (?:(?:function|procedure|routine|exists) \S+|returns table) $/.test(lead(outer)))
    return / (?:atomic|return) /.test(lead(path.top)) ? querySlot(path, []) : undefined;
  const before = lead(entryOf(own)).replace(/^(?:in|out|inout|variadic) /, '');
  const isNamed = /^[^,]/.test(own.items[own.at + 1]?.word ?? ',');
  const isType = /^\S+ $/.test(before) || (before === '' && !isNamed && !verb.startsWith('create'));
  return isType ? { means: { kind: 'type' } } : undefined;
}

function grantSlot({ top, own }: Path): Slot | undefined {
  if (own !== top) {
    const table = nameIn(itemAfter(top.items, ON_TABLE));
    return table && / (?:select|insert|update|references) $/.test(lead(top))
      ? { means: columnsOf(sourceFor(table)) }
      : undefined;
  }
  const match = / on (?:(table|sequence|function|procedure|routine|schema|type|domain) )?(?:\S+ (?:\(\) )?, )*$/.exec(
    lead(top),
  );
  if (!match) return undefined;
  const [, noun = 'table'] = match;
  return { means: noun === 'table' ? READABLE : (OBJECTS[noun] ?? READABLE) };
}

function maintenanceSlot(path: Path): Slot | undefined {
  const { top, own } = path;
  const rest = lead(top).replace(MAINTAINS, '');
  const table = nameIn(top.items[top.at - (own === top ? 2 : 1)]);
  if (own === top && NAME_LIST.test(rest)) return { means: READABLE };
  if (own === top) return /^\S+ using $/.test(rest) ? { means: { kind: 'index', table } } : undefined;
  return table && /^(?:\S+ (?:\(\) )?, )*\S+ $/.test(rest)
    ? { means: columnsOf(sourceFor(table)) }
    : querySlot(path, []);
}
