import { locateIn, type Statement } from '../../engine/changes/statements';
import type { Simulation } from '../../engine/locks/operation';
import type { Catalog } from '../../engine/schema/catalog';
import { lineEnd, type Span } from '../../engine/span';

/** In the file. */
export const firstLineOf = (statement: Statement): Span =>
  locateIn(statement, { start: 0, end: lineEnd(statement.parsed.text, 0) });

/** A statement that history cancels leaves no operation, and meets the same schema as the next. */
export function catalogBefore({ script, operations, catalog }: Simulation, statement: Statement): Catalog {
  const rest = new Set(script.statements.slice(script.statements.indexOf(statement)));
  return operations.find(({ site }) => rest.has(site.statement))?.catalog ?? catalog;
}

/** The code that sends a statement, or else the statement itself. */
export const extentOf = (statement: Statement): Span =>
  statement.passage.call ?? locateIn(statement, { start: 0, end: statement.parsed.text.length });
