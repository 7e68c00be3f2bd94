// Which of a finding's fixes the flags of `lockstep fix` pick.
import type { Fix } from '../plans/plan';
import type { CheckedFile, Finding } from '../checker/check';
import { fixableIn } from '../checker/fix-trials';

export interface Choices {
  readonly rule?: readonly string[];
  readonly value?: string;
}

export const selectedIn = (checked: CheckedFile, choices: Choices): Finding[] =>
  fixableIn(checked).filter(({ rule }) => choices.rule?.includes(rule) ?? true);

export function choose(finding: Finding, { rule, value }: Choices): Fix | undefined {
  const fixes = finding.fixes();
  const withValue = value === undefined ? undefined : fixes.find((fix) => fix.asksFor);
  return withValue ?? fixes.find((fix) => !fix.isOptional) ?? (rule && fixes.find((fix) => !fix.asksFor));
}

/** The flags that pick this fix by name. Undefined where only the editor can. */
export function flagsFor(finding: Finding, fix: Fix): string | undefined {
  const rule = [finding.rule];
  if (choose(finding, { rule }) === fix) return `--rule ${finding.rule}`;
  return choose(finding, { rule, value: '' }) === fix ? `--rule ${finding.rule} --value SQL` : undefined;
}
