import type { Operation } from '../engine/locks/operation';
import type { PlanContext } from './context';

/**
 * `brief` takes a strong lock for a moment. `scan` is slow under a lock that lets traffic through, so no
 * strong lock may come before it in its transaction. `standalone` is slow and cannot run in a transaction.
 */
export type StepKind = 'brief' | 'scan' | 'standalone';

/** How much a step has to say in the name of its file. */
export const WEIGHTS = { tidies: 0, brief: 1, scan: 2, standalone: 3, writesRows: 4, destroys: 5 } as const;

export interface Step {
  readonly kind: StepKind;
  /** Words for the name of its migration, if it is the weightiest step there. */
  readonly label: string;
  /** By default, that of its kind. */
  readonly weight?: number;
  readonly sql: string;
  readonly comment?: string;
  /** The same step, harmless to repeat, for where no transaction undoes a failed run. */
  readonly repeatable?: string;
  /** The step in a longer form that leaves finished work alone, for where later steps of its file rely on that. */
  readonly resumable?: Pick<Step, 'sql' | 'accepts' | 'comment'>;
  /** No earlier step may run again after it, so it has to commit together with the runner's record. */
  readonly isOnce?: boolean;
  /** Runs in or out of a transaction. */
  readonly undo?: string;
  readonly undoConcurrently?: string;
  /** It takes locks that the undoing of its migration needs too, and so it also opens that. */
  readonly opensDown?: boolean;
  /** Follows the undo, to bring back what earlier migrations of the plan had made and this step used up. */
  readonly restore?: string;
  /** The user's name for the index that it builds under another. */
  readonly buildsFor?: string;
  /** All that the user's down says of the replaced statements goes here, in place of `undo`. */
  readonly takesDown?: boolean;
  /** It commits together with the other steps of its plan that say so. */
  readonly isOfSwap?: boolean;
  /** In a generator's plan, no earlier step shares its migration. */
  readonly startsMigration?: boolean;
  /** It prepares for the next step, in the same migration. */
  readonly isPreamble?: boolean;
  /** It stops if this index is invalid, so what relies on the index waits for it. */
  readonly verifies?: string;
  /** Nothing waits for it, so it joins the last transaction of the rewrite. */
  readonly isLast?: boolean;
  /** A write that only finishes an earlier one, and that nothing has to wait for. */
  readonly isCatchUp?: boolean;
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
  /** It is meant to end in another schema than the original. */
  readonly changesSchema?: boolean;
  /** What it replaces must not run as written. Its steps, with their undo, are what the migration is taken to mean. */
  readonly isCorrection?: boolean;
  /** Picks further statements of the down that go with what a correction replaces. */
  readonly isUndoneBy?: (sql: string) => boolean;
  /** Fixes for statements that have no finding only because this one's lock covers them. */
  readonly companions?: readonly Fix[];
  /** The user supplies a SQL value, and this is the question to ask. */
  readonly asksFor?: string;
}

/** The steps, held back from the first one on until a condition holds. */
export const waitingFor = (condition: string, label: string, steps: readonly Step[]): Step[] =>
  steps.map((step, position) => (position === 0 ? { ...step, label, waitsFor: condition } : step));

/** Makes the brief steps that share a label. */
export const briefSteps =
  (label: string) =>
  (sql: string, more?: Partial<Step>): Step => ({ kind: 'brief', label, sql, ...more });

/** Advice on a foreign key, in which a step that only restores or copies it has no say. */
export const ADVICE_ON_KEYS = ['reference-type-mismatch', 'unindexed-foreign-key', 'multiple-foreign-keys'];
