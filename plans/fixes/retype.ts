// A change of type together with what goes with it, as one swap from the columns as they are to how they are to be.
import { groupBy } from '../../engine/collections';
import { UserError } from '../../engine/errors';
import type { Operation, Simulation } from '../../engine/locks/operation';
import { applyChange } from '../../engine/schema/apply';
import type { Catalog } from '../../engine/schema/catalog';
import { labelOf, type Relation } from '../../engine/schema/model';
import { castBetween, keepsStoredValues } from '../../engine/schema/types';
import { slice } from '../../engine/span';
import { columnsIn } from '../../engine/sql/ast';
import { chooseName } from '../../engine/sql/identifiers';
import { renameColumnIn, renameTypeIn } from '../../engine/sql/rename';
import type { PlanContext } from '../context';
import type { Fix, Plan, Step } from '../plan';
import { retype } from '../steps/change-type';
import { collationOf, requireColumn } from '../steps/column-copy';
import { notNull } from '../steps/not-null';
import type { RetypedColumn, Retyping } from '../steps/shadows';
import { retypeGroupOf, type Retype, type RetypeGroup } from './retype-group';

export function changeTypeFix(operation: Retype, simulation: Simulation): Fix {
  // Listing a finding's fixes must stay cheap.
  let found: RetypeGroup | undefined;
  const group = () => (found ??= retypeGroupOf(operation, simulation));
  return {
    title: 'Fill a new column and swap it in',
    get replaces() {
      const { operations, anchor } = group();
      return [...operations.filter((other) => other !== anchor), anchor];
    },
    plan: (context) => retype(context, retypingOf(context, group())),
  };
}

function retypingOf(context: PlanContext, { operations, anchor, passed }: RetypeGroup): Retyping {
  const before = (operations[0] ?? anchor).catalog.snapshot();
  for (const { change } of passed) applyChange(before, change);
  const after = before.snapshot();
  const types = new TypeSwap(context, before);
  for (const operation of operations) types.apply(after, operation);

  const retypes = operations.filter((operation): operation is Retype => operation.change.kind === 'alter-type');
  const chains = groupBy(retypes, ({ table, change }) => `${table?.id ?? ''} ${change.column}`);
  return {
    before,
    after,
    columns: [...chains.values()].map((chain) => columnOf(context, chain, retypes, types.beforeSwap)),
    isTypeAlone: retypes.length === operations.length,
    settings: context.settingsOf(anchor),
    newTypes: types.creations,
    typeSwaps: types.swaps(after),
    beforeSwap: types.beforeSwap,
  };
}

/** A column that changes type more than once goes through all the conversions in one expression. */
function columnOf(
  context: PlanContext,
  chain: readonly Retype[],
  all: readonly Retype[],
  beforeSwap: (sql: string) => string,
): RetypedColumn {
  const [first, last] = [chain[0], chain.at(-1)] as [Retype, Retype];
  const [table, name] = [first.table as Relation, first.change.column];
  const typeSqlOf = ({ site, change }: Retype) => beforeSwap(slice(site.parsed.text, change.typeSpan));
  let using: string | undefined;
  for (const link of chain) {
    const { change, site } = link;
    const isConverted = (column: string) =>
      all
        .slice(0, all.indexOf(link))
        .some((other) => other.site !== site && other.table?.id === table.id && other.change.column === column);
    const stale = columnsIn(change.using?.node).find((column) => column !== name && isConverted(column));
    if (stale !== undefined || (link !== last && change.type.modifiers.length))
      throw new UserError(
        `\`${labelOf(table)}.${name}\` is converted in several stages that one expression cannot stand for. Change each type once, in a single ALTER TABLE.`,
      );
    const own = change.using && beforeSwap(change.using.text);
    if (own !== undefined) using = using === undefined ? own : renameColumnIn(own, name, `(${using})`, String);
    if (link !== last) using = `${using === undefined ? context.name(name) : `(${using})`}::${typeSqlOf(link)}`;
  }
  const expressions = chain.flatMap(({ change }) => change.using?.node ?? []);
  return { table, name, typeSql: typeSqlOf(last), collation: last.change.collation, using, expressions };
}

/** A type that replaces another is made under a free name, and takes the other's only in the swap. */
class TypeSwap {
  readonly creations: Step[] = [];
  private readonly retirements: string[] = [];
  /** For each new type, the name it is made under, and all that the user calls it. */
  private readonly made = new Map<number, { name: string; aliases: string[] }>();

  constructor(
    private readonly context: PlanContext,
    private readonly before: Catalog,
  ) {}

  readonly beforeSwap = (sql: string): string =>
    [...this.made.values()].reduce(
      (text, { name, aliases }) =>
        aliases.reduce((renamed, alias) => renameTypeIn(renamed, alias, this.context.name(name)), text),
      sql,
    );

  apply(catalog: Catalog, { change, site }: Operation): void {
    const subject =
      change.kind === 'rename-type' || change.kind === 'drop-type' ? catalog.findType(change.name) : undefined;
    applyChange(catalog, change);
    const own = subject && this.made.get(subject.id);
    if (own && change.kind === 'rename-type') own.aliases.push(change.to.name ?? own.name);
    else if (subject) this.retirements.push(site.parsed.text);

    const type = change.kind === 'create-type' ? catalog.findType(change.name) : undefined;
    if (!type) return;
    const isTaken = (name: string) => this.before.findType({ schema: type.schema, name }) !== undefined;
    const name = isTaken(type.name) ? chooseName(type.name, [], 'new', isTaken) : type.name;
    this.made.set(type.id, { name, aliases: [type.name] });
    this.creations.push({
      kind: 'brief',
      label: `create ${name}`,
      isLockFree: true,
      sql: renameTypeIn(site.parsed.text, type.name, this.context.name(name)),
      undo: this.context.sql`DROP TYPE IF EXISTS ${this.context.qualified({ schema: type.schema, name })}`,
    });
  }

  swaps(after: Catalog): string[] {
    const { context } = this;
    const renames = [...this.made].flatMap(([id, { name }]) => {
      const type = after.type(id);
      if (!type || type.name === name) return [];
      return [
        context.sql`ALTER TYPE ${context.qualified({ schema: type.schema, name })} RENAME TO ${context.name(type.name)}`,
      ];
    });
    return [...new Set(this.retirements), ...renames];
  }
}

/** What TypeORM means by dropping a column and adding it again: the same column, with another definition. */
export function alterInPlace(drop: Operation<'drop-column'>, all: readonly Operation[]): Fix | undefined {
  const add = all
    .slice(all.indexOf(drop))
    .find(
      (other): other is Operation<'add-column'> =>
        other.change.kind === 'add-column' &&
        other.table?.id === drop.table?.id &&
        other.change.column.name === drop.change.column,
    );
  return (
    add && {
      title: 'Keep the data: change the column in place',
      replaces: [drop, add],
      isOptional: true,
      changesSchema: true,
      plan(context) {
        const { steps, caveats = [] } = redefine(context, drop, add);
        const name = `${labelOf(drop.table as Relation)}.${drop.change.column}`;
        const caveat = `\`${name}\` keeps its values, indexes and constraints, which the original throws away. A value that does not fit the new type stops the migration.`;
        return { steps, caveats: [caveat, ...caveats] };
      },
    }
  );
}

function redefine(
  context: PlanContext,
  { catalog, table: owner }: Operation<'drop-column'>,
  add: Operation<'add-column'>,
): Plan {
  const { sql, alter } = context;
  const [table, spec] = [owner as Relation, add.change.column];
  const [old, type] = [requireColumn(table, spec.name), spec.type && catalog.resolve(spec.type)];
  if (!type || spec.isSerial || spec.identity || spec.generated || old.identity || spec.constraints.length)
    throw new UserError(
      'The column comes with a sequence, an expression or constraints. Write ALTER COLUMN … TYPE and the rest by hand.',
    );
  const [name, typeSql] = [context.name(spec.name), slice(add.site.parsed.text, spec.typeSpan)];
  const cast = castBetween(catalog, old.type, type);
  if (!keepsStoredValues(catalog, old.type, type, false)) {
    const after = catalog.snapshot();
    after.update(table, ({ columns }) => ({
      columns: columns.map((column) =>
        column.name === spec.name
          ? { ...column, type, collation: spec.collation, notNull: spec.notNull, default: spec.default }
          : column,
      ),
    }));
    const using = cast === 'automatic' ? undefined : `${name}::${cast === 'none' ? 'text::' : ''}${typeSql}`;
    const columns = [{ table, name: spec.name, typeSql, collation: spec.collation, using, expressions: [] }];
    return retype(context, { before: catalog, after, columns, isTypeAlone: false, settings: context.settingsOf(add) });
  }
  const clauses = [
    sql`TYPE ${typeSql}${collationOf(context, spec.collation)}`,
    spec.default?.text !== old.default?.text &&
      (spec.default ? sql`SET DEFAULT ${spec.default.text}` : sql`DROP DEFAULT`),
    old.notNull && !spec.notNull && sql`DROP NOT NULL`,
  ].filter((clause) => clause !== false);
  const label = `alter ${table.name} ${spec.name}`;
  return {
    steps: [
      ...clauses.map((clause): Step => ({
        kind: 'brief',
        label,
        sql: alter(table, sql`ALTER COLUMN ${name} ${clause}`),
      })),
      ...(spec.notNull && !old.notNull ? notNull(context, catalog, table, spec.name) : []),
    ],
  };
}
