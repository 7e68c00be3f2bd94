// One set of fixes on its way through planning, scheduling, writing and the prover.
import { UserError } from '../../engine/errors';
import type { FileChange } from '../../engine/files/file-system';
import type { Simulation } from '../../engine/locks/operation';
import { simulate } from '../../engine/locks/simulate';
import type { Analysis } from '../../engine/project/history';
import { PlanContext, type PlanOptions } from '../context';
import type { Fix } from '../plan';
import { prove as proveFully, type Prover } from '../prove';
import { namesKnownTo } from '../prove/failures';
import { harmOfRollback } from '../prove/rollback';
import { runOf } from '../prove/units';
import type { Planned } from '../schedule/expand';
import { mayStayPut } from '../schedule/schedule';
import type { DownMode } from '../write/down';
import { caveatsOnDowns } from '../write/down-caveats';
import { heldTexts } from '../write/held';
import { Rendering, type Written } from '../write/render';
import { asMeant } from './as-meant';

export interface Rewrite {
  readonly changes: readonly FileChange[];
  /** Sentences that the user must see before any file changes. */
  readonly caveats: readonly string[];
}

export interface FixOptions extends PlanOptions {
  /** Stands in for the prover, so that a test can show what it keeps out. */
  readonly prove?: Prover;
}

/** Throws a UserError that says why, if the fixes cannot be made safely together. */
export function rewrite(analysis: Analysis, fixes: readonly Fix[], options: FixOptions): Rewrite {
  if (!fixes.some(({ replaces }) => replaces.some((operation) => mayStayPut(analysis, operation))))
    return attempt(analysis, fixes, options, false);
  try {
    return attempt(analysis, fixes, options, true);
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return attempt(analysis, fixes, options, false);
  }
}

/** Why the fix has no plan, whatever other fixes go with it. */
export function objectionToPlan(analysis: Analysis, fix: Fix, options: PlanOptions): string | undefined {
  try {
    plan(analysis, fix, contextFor(analysis, [fix], { ...options, isProbe: true }));
    return undefined;
  } catch (error) {
    if (error instanceof UserError) return error.message;
    throw error;
  }
}

function attempt(analysis: Analysis, fixes: readonly Fix[], options: FixOptions, staysPut: boolean): Rewrite {
  const { prove = proveFully, isChosen = false, now = new Date() } = options;
  const context = contextFor(analysis, fixes, options);
  const planned = fixes.map((fix) => plan(analysis, fix, context));
  const rendering = new Rendering(analysis, planned, context.style, now, staysPut);
  const written = withSoundDowns(analysis, rendering);
  const { changes, analyses, harm } = written;
  if (!changes.length) return { changes, caveats: [] };

  const held = heldTexts(analysis.history, changes);
  const proof = prove({ ...asMeant(analysis, planned, held), rewritten: inTurn(analysis, analyses) });
  // Last, as renumbering is no help where the prover has an objection.
  rendering.declineIfOvertaken(written);
  if (harm)
    throw new UserError(
      `The down migration cannot be shared out among the steps: ${harm}. Split the migration and its down by hand.`,
    );
  const { doubts = [] } = proof;
  if (doubts.length && !isChosen)
    throw new UserError(
      `${doubts[0] ?? ''} To accept that, choose this fix by itself, or name its rule with \`--rule\`.`,
    );
  const caveats = [
    ...doubts,
    ...(proof.caveats ?? []),
    ...planned.flatMap((item) => item.plan.caveats ?? []),
    ...caveatsOnDowns(rendering.down, analyses, fixes),
  ];
  return { changes, caveats: [...new Set(caveats)] };
}

function contextFor(
  { history, source, simulation }: Analysis,
  fixes: readonly Fix[],
  options: PlanOptions,
): PlanContext {
  const replaced = fixes.flatMap((fix) => fix.replaces);
  const samples = replaced.length ? replaced : simulation.operations.filter(({ blocks }) => blocks.length > 0);
  const sql = [...new Set(samples.map(({ site }) => site.parsed.text))].join('\n');
  return new PlanContext(history, { sql, file: source.text }, simulation, options, new Set(replaced));
}

function plan({ source, simulation }: Analysis, fix: Fix, context: PlanContext): Planned {
  if (source.direction === 'down')
    throw new UserError('A down migration cannot be split into later steps. Write them by hand.');
  if (simulation.problems.some(({ kind, message }) => kind === 'syntax' && message.startsWith('unterminated')))
    throw new UserError('A quote or comment is left open, so it is unclear where statements end. Close it first.');
  const covered = new Set(fix.replaces);
  const isPartOfBlock = fix.replaces.some(
    ({ site }) =>
      site.isNested &&
      simulation.operations.some((other) => other.site.statement === site.statement && !covered.has(other)),
  );
  if (isPartOfBlock)
    throw new UserError(
      'This runs inside a DO block or a function, where its steps cannot commit one by one. Move it out first.',
    );
  const made = fix.plan(context);
  const block = fix.replaces.find(({ site }) => site.isNested && site.isGuarded)?.site.statement.parsed;
  if (block?.body && !made.steps.some(({ sql }) => sql.includes(block.text.slice(0, block.body?.[0]?.span.start))))
    throw new UserError(
      'This runs under a condition or in a loop, which separate steps could not repeat. Take the statement out of it, or write the steps by hand, each under the same condition.',
    );
  if (context.prefix && made.steps.some(({ sql }) => sql.includes(`'${context.prefix}`)))
    throw new UserError(
      `The steps name a sequence in a string, where ${context.prefix} cannot stand. Write them by hand.`,
    );
  return { fix, plan: made };
}

/** The files with the first way of sharing out the down that can be rolled back step by step. */
function withSoundDowns(original: Analysis, rendering: Rendering): Written & { harm?: string } {
  const { before } = original;
  const statementsOf = ({ script }: Simulation) => script.statements.map(({ parsed }) => parsed);
  const bothWays = (up: Analysis, down = up.history.analyse(up.source.migration, 'down')) => ({
    up: statementsOf(up.simulation),
    down: statementsOf(down.simulation),
  });
  const write = (mode: DownMode) => {
    const written = rendering.write(mode);
    const runs = [original, ...written.analyses].map((own) => runOf(before, [own.simulation]));
    const files = written.analyses.map((analysis) => bothWays(analysis));
    return {
      ...written,
      harm: harmOfRollback(before, bothWays(original, rendering.down), files, namesKnownTo(...runs)),
    };
  };
  const concurrent = write('concurrent');
  return concurrent.harm ? write('verbatim') : concurrent;
}

/** The rewritten migrations one after another, without any that stand between them and have been shown not to matter. */
function inTurn({ before, history }: Analysis, analyses: readonly Analysis[]): Simulation[] {
  const simulations: Simulation[] = [];
  for (const { simulation, before: own } of analyses) {
    const previous = simulations.at(-1);
    const catalog = previous?.catalog ?? before;
    simulations.push(
      own === catalog ? simulation : simulate(simulation.script, catalog, history.target, previous?.open),
    );
  }
  return simulations;
}
