import type { Severity } from '../../engine/project/settings';
import type { Category } from '../../rules/support/rule';

/** A fix, and what came of trying it. `choice` tells how to pick one that plain `lockstep fix` would leave. */
export type Offer =
  | { readonly kind: 'works'; readonly title: string; readonly choice?: string }
  | { readonly kind: 'declined'; readonly title: string; readonly reason: string }
  | { readonly kind: 'untried'; readonly title: string };

/** A finding as it is printed. Lines and columns start at 1. */
export interface Reported {
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly endLine: number;
  readonly endColumn: number;
  readonly rule: string;
  readonly category: Category;
  readonly severity: Severity;
  readonly message: string;
  readonly offers: readonly Offer[];
  readonly related?: { readonly line: number; readonly column: number; readonly message: string };
  /** Its first line. */
  readonly excerpt: string;
  readonly isFault: boolean;
}

export type Format = (
  findings: readonly Reported[],
  run: { readonly fileCount: number; readonly usesColour: boolean },
) => string;
