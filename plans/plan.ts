import type { Operation } from '../engine/locks/operation';
import type { PlanContext } from './context';

/**
 * `brief` takes a strong lock for a moment. `scan` is slow under a lock that lets traffic through, so no
 * strong lock may come before it in its transaction. `standalone` is slow and cannot run in a transaction.
 */
export type StepKind = 'brief' | 'scan' | 'standalone';

export interface Step {
  readonly kind: StepKind;
  /** Words for the name of the migration it leads. */
  readonly label: string;
  readonly sql: string;
  readonly comment?: string;
  /** The same step, harmless to repeat, for where no transaction undoes a failed run. */
  readonly repeatable?: string;
  /** Runs in or out of a transaction. */
  readonly undo?: string;
  readonly undoConcurrently?: string;
  /** What to run instead where each standalone statement needs a migration of its own. */
  readonly whenAlone?: readonly Step[];
  /** What must be true first. This step and all after it go to the holding folder. */
  readonly waitsFor?: string;
  /** Rules that would flag the step, although the steps before it have made it safe. */
  readonly accepts?: readonly string[];
  /** A brief step that takes no lock worth a timeout. */
  readonly isLockFree?: boolean;
  /** A brief step that must not share a transaction with what it depends on. */
  readonly needsCommit?: boolean;
}

/** A safe sequence. It knows nothing of runners or files. */
export interface Plan {
  readonly steps: readonly Step[];
  /** Later statements may build on the steps before the held ones. */
  readonly mayBeFollowed?: boolean;
  /** How the result differs from the original, in sentences for the user. */
  readonly caveats?: readonly string[];
  /** A Markdown page that goes with the steps. */
  readonly checklist?: { readonly name: string; readonly text: string };
}

/** A way out of a finding. */
export interface Fix {
  readonly title: string;
  /** The operations whose clauses the plan stands in for. The steps take the place of the last one. */
  readonly replaces: readonly Operation[];
  /** Throws a UserError that says why, if there is no safe way after all. */
  plan(context: PlanContext): Plan;
  /** It changes what the migration means, or is a matter of taste, so "Fix all" leaves it out. */
  readonly isOptional?: boolean;
  /** The user supplies a SQL value, and this is the question to ask. */
  readonly asksFor?: string;
}

/** The steps, held back from the first one on until a condition holds. */
export const waitingFor = (condition: string, label: string, steps: readonly Step[]): Step[] =>
  steps.map((step, position) => (position === 0 ? { ...step, label, waitsFor: condition } : step));

/** Advice on a foreign key, in which a step that only restores or copies it has no say. */
export const ADVICE_ON_KEYS = ['reference-type-mismatch', 'unindexed-foreign-key', 'multiple-foreign-keys'];
