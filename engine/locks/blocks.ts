// Steps through DO blocks and the routines that a statement calls.
import type { Change } from '../changes/change';
import { readBody, type InnerStatement } from '../changes/parsed-statement';
import type { Catalog } from '../schema/catalog';
import { routinesCalled } from '../schema/volatility';
import { shift, type Span } from '../span';
import type { Site } from './operation';

const MAX_CALL_DEPTH = 4;
const MAX_NESTED_STATEMENTS = 10_000;

/** Runs one statement. If it raises an error that a handler around it catches, the result is that error's condition. */
export type RunSite = (site: Site, depth: number) => string | undefined;

export class Blocks {
  private nestedStatements = 0;

  constructor(
    private readonly catalog: Catalog,
    private readonly runSite: RunSite,
  ) {}

  runBody(site: Site, depth: number): void {
    for (const inner of site.parsed.body ?? []) this.runInner(site, inner, depth, true);
  }

  runCalls(site: Site, { calls }: Change<'query'>, depth: number): void {
    for (const call of depth < MAX_CALL_DEPTH ? calls : []) {
      const [routine] = routinesCalled(this.catalog, call);
      if (routine?.volatility !== 'volatile' || !['sql', 'plpgsql'].includes(routine.language)) continue;
      for (const inner of readBody(routine.body, routine.language)) this.runInner(site, inner, depth + 1, false);
    }
  }

  private runInner(outer: Site, inner: InnerStatement, depth: number, isInStatement: boolean): void {
    if (depth > 0 && ++this.nestedStatements > MAX_NESTED_STATEMENTS) return;
    const { parsed, offset } = inner;
    const place = (span: Span): Span => {
      if (!isInStatement) return { start: 0, end: outer.parsed.text.length };
      if (offset === undefined) return inner.span;
      const moved = shift(span, offset);
      return { start: Math.max(moved.start, inner.span.start), end: Math.max(moved.end, inner.span.start) };
    };
    const site: Site = {
      statement: outer.statement,
      parsed,
      locate: (span) => outer.locate(place(span)),
      isNested: true,
      isGuarded: outer.isGuarded || inner.isGuarded,
      repeatsUncommitted: outer.repeatsUncommitted || inner.repeatsUncommitted,
      inSubtransaction: outer.inSubtransaction || inner.inSubtransaction,
      catches: [...outer.catches, ...inner.catches],
    };
    this.runSite(site, depth);
  }
}
