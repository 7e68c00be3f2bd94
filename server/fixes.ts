// Works out a fix's changes, with what the user must be asked before them and told after.
import { UserError } from '../engine/errors';
import type { FileChange } from '../engine/files/file-system';
import type { Located } from '../engine/project/workspace';
import { applyFix, type Rewrite } from '../plans/fixes/apply';
import type { CheckedFile } from '../checker/check';
import { fixAll, type FixAll } from '../checker/fix-trials';
import { MergedMigrations, migrationsRewritten } from '../checker/git/merged';
import { pathOf, type Project } from './project';
import type { Confirmation, FixReference } from './protocol';

export interface PreparedFix {
  readonly changes: readonly FileChange[];
  readonly confirmation?: Confirmation;
  readonly left?: string;
}

/** Clients list code actions as the user types, so git's answers serve for a while. */
const GIT_LIFETIME_MS = 30_000;
const MAX_REASONS = 3;

export class Fixes {
  mayRunGit = false;
  private git?: { readonly merged: MergedMigrations; readonly until: number };

  constructor(private readonly project: Project) {}

  /** For the moment that the user picks a fix: the document must be as it was, and git is asked again. */
  async prepareAnew({ uri, version, choice }: FixReference, value?: string): Promise<PreparedFix> {
    const checked = await this.project.check(pathOf(uri));
    if (!checked || this.project.document(checked.path)?.version !== version)
      throw new UserError('The file has changed since this fix was offered. Ask for it again.');
    this.forgetGit();
    return this.prepare(checked, choice, value);
  }

  /** Throws a UserError that says why, if nothing can be applied. */
  prepare(checked: CheckedFile, choice: FixReference['choice'], value?: string): PreparedFix {
    const { changes, caveats, left } = choice ? applyOne(checked, choice, value) : applyAll(checked);
    const warnings = this.warningsFor(checked, changes);
    const details = [...warnings, ...new Set(caveats)];
    if (!details.length) return { changes, left };
    const count = details.length === 1 ? 'a caveat' : 'caveats';
    const wording = warnings.length
      ? { question: 'Rewrite a migration that may have run already?', accept: 'Rewrite Anyway' }
      : { question: `This fix has ${count}. Apply it?`, accept: 'Apply Fix' };
    return { changes, left, confirmation: { ...wording, details } };
  }

  /** What git has against rewriting this file. */
  warningsFor({ analyses: [analysis] }: CheckedFile, changes: readonly FileChange[] = []): string[] {
    if (!this.mayRunGit || !analysis) return [];
    if (!this.git || this.git.until < performance.now())
      this.git = { merged: new MergedMigrations(), until: performance.now() + GIT_LIFETIME_MS };
    const { merged } = this.git;
    const located: Located = { history: analysis.history, migration: analysis.source.migration };
    return migrationsRewritten(located, changes).flatMap((rewritten) => {
      const standing = merged.standingOf(rewritten);
      return standing ? [`\`${rewritten.migration.name}\` ${standing.fact}. ${standing.advice}`] : [];
    });
  }

  forgetGit(): void {
    this.git = undefined;
  }
}

type Applied = Rewrite & Pick<PreparedFix, 'left'>;

function applyOne({ findings }: CheckedFile, choice: NonNullable<FixReference['choice']>, value?: string): Applied {
  const finding = findings[choice[0]];
  const fix = finding?.fixes()[choice[1]];
  if (!finding?.analysis || !fix) throw new UserError('There is nothing to fix.');
  return applyFix(finding.analysis, fix, { value, isChosen: true });
}

function applyAll(checked: CheckedFile): Applied {
  const { changes, caveats, left } = fixAll(checked);
  if (!changes.length) throw new UserError(whyNothingIsFixed(left));
  if (!left.length) return { changes, caveats };
  return { changes, caveats, left: `Fix all left ${findingCount(left)}. ${reasonsFor(left)}` };
}

export const findingCount = ({ length }: FixAll['left']): string =>
  `${length} ${length === 1 ? 'finding' : 'findings'}`;

export const whyNothingIsFixed = (left: FixAll['left']): string =>
  left.length ? `Fix all can apply nothing here. ${reasonsFor(left)}` : 'There is nothing to fix.';

function reasonsFor(left: FixAll['left']): string {
  const reasons = [
    ...new Set(
      left.map(({ finding, reason = 'Its fix is a choice: see its quick fixes.' }) => `${finding.rule}: ${reason}`),
    ),
  ];
  const more = reasons.length > MAX_REASONS ? ['The quick fixes of the others say why.'] : [];
  const manual = left.some(({ reason }) => reason)
    ? ["Each finding links to its rule's page, with the manual way."]
    : [];
  return [...reasons.slice(0, MAX_REASONS), ...more, ...manual].join(' ');
}
