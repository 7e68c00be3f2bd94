// The one transaction in which a new table takes an old one's place, and the same the other way round.
import { twinsOf } from '../../engine/schema/hand-over';
import { named, type Relation } from '../../engine/schema/model';
import { referencedBy, sequencesOwnedBy, type ForeignKey } from '../../engine/schema/relationships';
import { quoteLiteral } from '../../engine/sql/identifiers';
import type { PlanContext } from '../context';
import { briefSteps, ADVICE_ON_KEYS, type Step } from '../plan';
import {
  addKeyAgain,
  addThenValidate,
  constraintComment,
  dropConstraint,
  foreignKeySql,
  validate,
} from '../steps/constraint';
import { runLeftScripts, type Name } from '../steps/live';
import { SET_ASIDE, setAside } from '../steps/set-aside';
import { moveSql, standIn } from '../steps/stand-in';
import type { SyncTrigger } from '../steps/sync-trigger';
import { handOverTable, PARKED } from '../steps/table-hand-over';
import { decline, type TableMove } from './table-copy';

export interface Cutover extends TableMove {
  readonly label: string;
  /** The names that the new and the old table have afterwards. */
  readonly live: Name;
  readonly retired: Name;
  /** The foreign keys at either end of the old table that go to the new one. */
  readonly keys: readonly ForeignKey[];
  readonly forward: SyncTrigger;
  readonly backward: SyncTrigger;
}

/** The new table first takes the old one's name, as the definitions that are put back have that. */
export function cutoverSteps(context: PlanContext, cutover: Cutover): Step[] {
  const { catalog, source, target, existing, live, retired, keys, forward, backward, label } = cutover;
  const brief = briefSteps(label);
  const moved = (from: Name, to: Name) =>
    moves(context, from, to).map((statement) => brief(statement, { accepts: ['rename-table'] }));
  const beside = { schema: source.schema, name: target.name };
  const onLive = (table: Relation) => (table.id === source.id ? { ...table, ...live } : table);
  const pointedAt = ({ constraint: { references } }: ForeignKey) =>
    references?.table === source.id ? live : undefined;
  const handOver = {
    from: source,
    to: beside,
    columns: source.columns.map(({ name }) => name),
    mayGo: existing ? partNames(source) : [],
    staying: [],
    isReplica: !existing,
    trigger: forward.name,
  };
  const locked = [source, target, ...farEnds(cutover)];
  return [
    { ...setAside(context, { of: [{ table: source }], locked }, label), undo: wayBack(context, cutover) },
    ...keys.map(({ table, constraint }) => brief(dropConstraint(context, table, constraint.name))),
    ...moved(target, beside),
    ...handOverSequences(context, cutover, source, beside).map((statement) => brief(statement)),
    brief(handOverTable(context, handOver), {
      comment:
        'Stops if something would be lost. Then it gives the new table the names, privileges and settings of the old.',
    }),
    ...forward.drop.map(({ sql, accepts }) => brief(sql, { accepts })),
    ...moved(source, retired),
    ...moved(beside, source),
    brief(runLeftScripts(context, [SET_ASIDE])),
    ...moved(source, live),
    ...(isRenamed(cutover) ? standIn(context, source, source, live, label) : []).map((step) => ({
      ...step,
      undo: undefined,
    })),
    ...backward.create.map(({ sql }) => brief(sql)),
    ...keys.flatMap((key) => {
      const [table, { constraint }] = [onLive(key.table), key];
      const [add] = addThenValidate(
        context,
        table,
        constraint.name,
        foreignKeySql(context, catalog, constraint, pointedAt(key)),
      );
      return [
        brief(add.sql, { accepts: ADVICE_ON_KEYS }),
        ...constraintComment(context, table, constraint).map((comment) => brief(comment)),
      ];
    }),
    ...keys
      .filter(({ constraint }) => constraint.isValid)
      .map(({ table, constraint }) => validate(context, onLive(table), constraint.name)),
  ];
}

function wayBack(context: PlanContext, cutover: Cutover): string {
  const { catalog, source, target, existing, live, retired, keys, forward, backward } = cutover;
  const model = existing ?? source;
  const own = existing ? [...existing.attachments, ...(existing.publications ?? [])].map(({ name }) => name) : [];
  const handOver = {
    from: source,
    to: retired,
    columns: model.columns.map(({ name }) => name),
    mayGo: existing ? [...partNames(source), ...partNames(existing)] : [],
    staying: own.filter((name) => !named(source.publications ?? [], name)),
    isReplica: !existing,
    trigger: backward.name,
  };
  // The definitions that are set aside have the live name, so the old table answers to that until they are back.
  const parked = { schema: source.schema, name: PARKED };
  return [
    setAside(context, { of: [{ table: live }], locked: [live, retired, ...farEnds(cutover)], staying: own }, '').sql,
    ...moves(context, live, source),
    ...keys.map(({ table, constraint }) => dropConstraint(context, table, constraint.name)),
    ...handOverSequences(context, cutover, source, retired),
    handOverTable(context, handOver),
    context.sql`DROP TRIGGER ${context.name(backward.name)} ON ${context.qualified(source)}`,
    ...backward.drop.slice(1).map(({ sql }) => sql),
    ...moves(context, source, parked),
    ...moves(context, retired, live),
    runLeftScripts(context, [SET_ASIDE]),
    ...(isRenamed(cutover) ? [context.sql`DROP VIEW ${context.qualified(source)}`] : []),
    ...moves(context, live, source),
    ...moves(context, parked, target),
    ...forward.create.map(({ sql }) => sql),
    ...keys.flatMap((key) => [
      addKeyAgain(context, catalog, key),
      ...constraintComment(context, key.table, key.constraint),
    ]),
  ].join(';\n');
}

/** The indexes and constraints of the old table that neither have a twin on a target of the user's, nor go there. */
export function withoutTwin({ source, existing }: TableMove, keys: readonly ForeignKey[]): string[] {
  const isMoved = (name: string) =>
    keys.some(({ table, constraint }) => table.id === source.id && constraint.name === name);
  return (existing ? twinsOf(source, existing) : []).flatMap(({ name, twin }) =>
    twin !== undefined || isMoved(name) ? [] : name,
  );
}

const partNames = ({ indexes, constraints }: Relation) => [
  ...new Set([...indexes, ...constraints].map(({ name }) => name)),
];

const isRenamed = ({ source, live }: Cutover) => source.name !== live.name || source.schema !== live.schema;

const farEnds = ({ catalog, source, keys }: Cutover) =>
  [
    ...keys.map(({ table }) => table),
    ...referencedBy(
      catalog,
      keys.map(({ constraint }) => constraint),
    ),
  ].filter(({ id }) => id !== source.id);

/** The statements that give a table another name, another schema, or both. */
export function moves(context: PlanContext, from: Name, to: Name): string[] {
  const renamed = { schema: from.schema, name: to.name };
  return [
    ...(from.name === to.name ? [] : [moveSql(context, from, renamed)]),
    ...(from.schema === to.schema ? [] : [moveSql(context, renamed, to)]),
  ];
}

/** Sequences go on counting in the other table. */
function handOverSequences(context: PlanContext, move: TableMove, from: Name, to: Name): string[] {
  const { sql } = context;
  const { catalog, source, existing } = move;
  return sequencesOwnedBy(catalog, source).flatMap((sequence) => {
    const column = sequence.owner?.column ?? '';
    const [name, original] = [context.name(column), named(source.columns, column)];
    const own = (table: Name) =>
      sql`pg_get_serial_sequence(${quoteLiteral(context.qualified(table))}, ${quoteLiteral(column)})`;
    const hasOwn = existing ? sequencesOwnedBy(catalog, existing, column).length > 0 : original?.identity !== undefined;
    if (hasOwn) return [sql`SELECT setval(${own(to)}, nextval(${own(from)}), false)`];
    if (!original?.default) throw decline(move, `\`${column}\` is an identity, but not in the new table`);
    return [
      ...(existing
        ? [sql`ALTER TABLE ${context.qualified(to)} ALTER COLUMN ${name} SET DEFAULT ${original.default.text}`]
        : []),
      sql`ALTER SEQUENCE ${context.qualified(sequence)} OWNED BY ${context.qualified(to)}.${name}`,
    ];
  });
}
