// Steps through DO blocks and the routines that a statement calls.
import type { Change } from '../changes/change';
import { innerStatements, stepsOf, type InnerStatement } from '../changes/parsed-statement';
import type { Catalog } from '../schema/catalog';
import { lineEnd, shift, type Span } from '../span';
import type { Step } from '../sql/plpgsql';
import type { Surroundings } from '../sql/values';
import { walk, type Argument, type Host } from '../sql/walk';
import { invocationsIn } from './calls';
import { findsObject, findsRow } from './guards';
import type { Site } from './operation';
import type { Session } from './session';

const MAX_CALL_DEPTH = 4;
const MAX_NESTED_STATEMENTS = 10_000;

/** Runs one statement. If it raises an error that a handler around it catches, the result is that error's condition. */
export type RunSite = (site: Site, depth: number) => string | undefined;

interface Body {
  readonly steps: readonly Step[];
  /** Where it starts in the statement. Undefined if it is not written there as it is. */
  readonly start?: number;
  readonly parameters?: ReadonlyMap<string, Argument>;
}

/** Both `runBody` and `runCalls` pass on a condition that only a handler outside the body catches. */
export class Blocks {
  private nestedStatements = 0;
  /** What the arguments of a statement's calls can see. */
  private readonly surroundings = new WeakMap<Site, Surroundings>();

  constructor(
    private readonly catalog: Catalog,
    private readonly runSite: RunSite,
    private readonly session: Session,
  ) {}

  runBody(site: Site, depth: number): string | undefined {
    const { block } = site.parsed;
    return block && this.run(site, block, depth);
  }

  runCalls(site: Site, change: Change<'query'>, depth: number): string | undefined {
    if (depth >= MAX_CALL_DEPTH || !change.calls.length) return undefined;
    const { catalog } = this;
    const surroundings = this.surroundings.get(site) ?? { values: new Map(), searchPath: catalog.searchPath };
    for (const { routine, parameters, isCertain, searchPath } of invocationsIn(catalog, change.node, surroundings)) {
      const callersPath = catalog.searchPath;
      if (searchPath) catalog.searchPath = searchPath;
      const caller = { ...site, isCertain: site.isCertain && isCertain };
      const raised = this.run(caller, { steps: stepsOf(routine.body, routine.language), parameters }, depth + 1);
      if (searchPath) catalog.searchPath = callersPath;
      if (raised !== undefined && isCertain) return raised;
    }
    return undefined;
  }

  private run(outer: Site, { steps, start, parameters }: Body, depth: number): string | undefined {
    const { catalog, session } = this;
    const host: Host = {
      get searchPath() {
        return catalog.searchPath;
      },
      findsRow: (query, surroundings) => findsRow(catalog, query, surroundings),
      findsObject: (routine, name) => findsObject(catalog, routine, name),
      mayWrite: (name) => catalog.findRoutines(name).some(({ volatility }) => volatility === 'volatile'),
      mark: () => session.mark(),
      run: (statement, surroundings) => {
        if (depth > 0 && ++this.nestedStatements > MAX_NESTED_STATEMENTS) return undefined;
        const mustParse = outer.isCertain && statement.isCertain && statement.isExecuted;
        for (const inner of innerStatements(statement, mustParse)) {
          const site = siteOf(outer, inner, start);
          this.surroundings.set(site, surroundings);
          const raised = this.runSite(site, depth);
          if (raised !== undefined) return raised;
        }
        return undefined;
      },
    };
    return walk(steps, host, parameters);
  }
}

function siteOf(outer: Site, inner: InnerStatement, start: number | undefined): Site {
  const { parsed, offset, variables } = inner;
  const place = (span: Span): Span => {
    const { text, block } = outer.parsed;
    if (start === undefined) return { start: 0, end: block ? lineEnd(text, 0) : text.length };
    if (offset === undefined) return shift(inner.span, start);
    const moved = shift(span, offset);
    return shift({ start: Math.max(moved.start, inner.span.start), end: Math.max(moved.end, inner.span.start) }, start);
  };
  return {
    statement: outer.statement,
    parsed,
    locate: (span) => outer.locate(place(span)),
    isNested: true,
    isGuarded: outer.isGuarded || inner.isGuarded,
    isCertain: outer.isCertain && inner.isCertain,
    repeatsUncommitted: outer.repeatsUncommitted || inner.repeatsUncommitted,
    inSubtransaction: outer.inSubtransaction || inner.inSubtransaction,
    catches: [...outer.catches, ...inner.catches],
    variables,
  };
}
