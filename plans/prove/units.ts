// A migration as the pieces that a fix may move: statements, and the clauses of an ALTER TABLE.
import type { Statement } from '../../engine/changes/statements';
import { groupBy } from '../../engine/collections';
import type { Operation, Simulation } from '../../engine/locks/operation';
import type { SessionSettings } from '../../engine/locks/session';
import type { Catalog } from '../../engine/schema/catalog';
import { slice, type Span } from '../../engine/span';
import { Tokens } from '../../engine/sql/tokens';
import { clausesOf, clauseStatement } from '../written';

export interface Unit {
  readonly statement: Statement;
  readonly clause?: Span;
  readonly operations: readonly Operation[];
  readonly before: Catalog;
  readonly after: Catalog;
  readonly settings: SessionSettings;
  /** The position of its file in the run. */
  readonly file: number;
  /** The transaction it starts in, counted across the run. */
  readonly transaction: number;
}

/** One migration, or several that follow one another. */
export interface Run {
  readonly simulations: readonly Simulation[];
  readonly units: readonly Unit[];
  readonly start: Catalog;
  readonly end: Catalog;
}

const QUOTED_LENGTH = 70;

/** SET and transaction control stay in the migration, whatever leaves it. */
export const isScaffolding = ({ parsed: { changes } }: Statement): boolean =>
  changes.length > 0 && changes.every(({ kind }) => kind === 'set' || kind === 'transaction');

export function runOf(start: Catalog, simulations: readonly Simulation[]): Run {
  const units: Unit[] = [];
  let offset = 0;
  simulations.forEach((simulation, file) => {
    const own = file === 0 ? unitsOf(simulation) : cutUp(simulation, file, offset);
    for (const unit of own) units.push(unit);
    offset = Math.max(offset, own.at(-1)?.transaction ?? 0) + 1;
  });
  return { simulations, units, start, end: simulations.at(-1)?.catalog ?? start };
}

const cut = new WeakMap<Simulation, Unit[]>();

export function unitsOf(simulation: Simulation): readonly Unit[] {
  const units = cut.get(simulation) ?? cutUp(simulation, 0, 0);
  cut.set(simulation, units);
  return units;
}

function cutUp({ script, operations, transactions, catalog }: Simulation, file: number, offset: number): Unit[] {
  const operationsOf = groupBy(operations, ({ site }) => site.statement);
  const units: Unit[] = [];
  let after = catalog;
  // Backwards, as what follows a unit is what tells the schema after it.
  for (const [position, statement] of [...script.statements.entries()].reverse()) {
    const { transaction = 0, settings = new Map() } = transactions[position] ?? {};
    const byClause = groupBy(operationsOf.get(statement) ?? [], ({ change, site }) =>
      site.isNested ? undefined : change.clause,
    );
    for (const clause of clausesOf(statement.parsed)) if (!byClause.has(clause)) byClause.set(clause, []);
    if (!byClause.size) byClause.set(undefined, []);
    for (const [clause, own] of [...byClause].reverse()) {
      const before = own[0]?.catalog ?? after;
      units.push({
        statement,
        clause,
        operations: own,
        before,
        after,
        settings,
        file,
        transaction: offset + transaction,
      });
      after = before;
    }
  }
  return units.reverse();
}

export const textOf = ({ statement: { parsed }, clause }: Unit): string =>
  clause ? slice(parsed.text, clause) : parsed.text;

const keys = new WeakMap<Unit, string>();

/** The same for the same SQL, wherever it stands and however it is laid out. */
export function keyOf(unit: Unit): string {
  const key = keys.get(unit) ?? new Tokens(clauseStatement(unit.statement.parsed, unit.clause)).spelling();
  keys.set(unit, key);
  return key;
}

/** How a message names a unit. */
export function quoted({ statement, clause }: Unit): string {
  const text = clauseStatement(statement.parsed, clause).replace(/\s+/g, ' ').replaceAll('`', "'");
  return `\`${text.length > QUOTED_LENGTH ? `${text.slice(0, QUOTED_LENGTH)}…` : text}\``;
}

export const commitsInside = ({ operations }: Unit): boolean =>
  operations.some(({ change, site }) => change.kind === 'transaction' && site.isNested);

/** The schemas that other sessions get to see, in order. */
export function commitsOf({ units }: Run): Catalog[] {
  return units.flatMap((unit, position) => [
    ...unit.operations
      .filter(({ change, site }) => change.kind === 'transaction' && site.isNested)
      .map(({ catalog }) => catalog),
    ...(units[position + 1]?.transaction === unit.transaction ? [] : [unit.after]),
  ]);
}
