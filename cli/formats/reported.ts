import type { Severity } from '../../engine/project/settings';
import type { Category } from '../../rules/support/rule';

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
  readonly fixes: readonly string[];
  readonly related?: { readonly line: number; readonly column: number; readonly message: string };
  /** Its first line. */
  readonly excerpt: string;
  readonly isFault: boolean;
}

export type Format = (
  findings: readonly Reported[],
  run: { readonly fileCount: number; readonly usesColour: boolean },
) => string;
