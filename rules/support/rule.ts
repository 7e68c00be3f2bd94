import type { ChangeKind } from '../../engine/changes/change';
import type { Operation } from '../../engine/locks/operation';
import type { Severity } from '../../engine/project/settings';
import type { Span, TextEdit } from '../../engine/span';
import type { Fix } from '../../plans/plan';
import type { RuleContext } from './context';

export const DEFAULT_SEVERITIES = {
  blocking: 'error',
  failure: 'error',
  breaking: 'warning',
  'data-loss': 'warning',
  'lock-wait': 'information',
  practice: 'information',
  unchecked: 'information',
  syntax: 'error',
} as const satisfies Record<string, Severity>;

export type Category = keyof typeof DEFAULT_SEVERITIES;

/** A guess at what the author meant to write. It changes the meaning, so only a person applies it. */
export interface Suggestion {
  readonly title: string;
  /** In the file. */
  readonly edits: readonly TextEdit[];
}

export interface Report {
  readonly message: string;
  /** In the file. By default, the operation's clause. */
  readonly span?: Span;
  /** Built only when someone asks. The first is the preferred one. */
  readonly fixes?: () => readonly (Fix | false | undefined)[];
  readonly suggestions?: readonly Suggestion[];
  /** What an overruling report speaks for. By default, its span. */
  readonly covers?: Span;
  /** In place of its rule's usual one, where the harm is less sure. A configured severity wins. */
  readonly severity?: Severity;
  readonly related?: { readonly span: Span; readonly message: string };
}

export interface RuleBase {
  readonly id: string;
  readonly category: Category;
  readonly isOffByDefault?: boolean;
  /** By default, its category's. */
  readonly severity?: Severity;
  /** What it reports must not run at all, so other rules' advice on how to run it is left out. */
  readonly overrules?: boolean;
}

/** Judges one operation at a time. */
export interface OperationRule<Kind extends ChangeKind = ChangeKind> extends RuleBase {
  /** The kinds of change it looks at. By default, all. */
  readonly on?: readonly Kind[];
  /** What it reports beyond single operations. */
  readonly checkFile?: FileRule['checkFile'];
  check(operation: Operation<Kind>, context: RuleContext): Report | readonly Report[] | undefined;
}

export interface FileRule extends RuleBase {
  checkFile(context: RuleContext): readonly (Report & { readonly span: Span })[];
}

export type Rule = OperationRule | FileRule;

export const defineRule = <Kind extends ChangeKind>(rule: OperationRule<Kind>): Rule => rule;

export const defineFileRule = (rule: FileRule): Rule => rule;
