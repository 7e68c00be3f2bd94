// Runs the rules over one analysed migration. The editor and the command line share this.
import { messageOf, UserError } from '../engine/errors';
import type { Analysis } from '../engine/project/history';
import type { Severity } from '../engine/project/settings';
import type { Located } from '../engine/project/workspace';
import { hidesEverything, isAfter } from '../engine/project/start-after';
import { contains, type Span } from '../engine/span';
import { didYouMean } from '../engine/suggest';
import type { Fix } from '../plans/plan';
import { RULES } from '../rules';
import { RuleContext } from '../rules/support/context';
import { customRule } from './custom';
import { DEFAULT_SEVERITIES, type Category, type Report, type Rule, type RuleBase } from '../rules/support/rule';
import { isFileWide, readDirectives, suppresses, type Directive } from './suppression';

export interface Finding {
  readonly rule: string;
  readonly category: Category;
  readonly severity: Severity;
  readonly message: string;
  readonly span: Span;
  /** What its fixes apply to. */
  readonly analysis?: Analysis;
  readonly related?: Report['related'];
  readonly suggestions?: Report['suggestions'];
  readonly covers?: Span;
  /** The same objects on every call. */
  fixes(): Fix[];
  /** Lockstep could not do its job here, so a clean result would be a lie. */
  readonly isFault?: boolean;
  /** It is the same for every file of the folder, and worth printing once. */
  readonly isAboutFolder?: boolean;
}

export const UNUSED_IGNORE = 'unused-ignore';

export const ruleIds = (): string[] => [...RULES.map(({ id }) => id), UNUSED_IGNORE];

function reportsOf(rule: Rule, context: RuleContext): readonly (Report & { span: Span })[] {
  const reports = [...(rule.checkFile?.(context) ?? [])];
  if (!('check' in rule)) return reports;
  for (const operation of context.operations) {
    if (rule.on && !rule.on.includes(operation.change.kind)) continue;
    const result = rule.check(operation, context);
    for (const report of !result ? [] : 'message' in result ? [result] : result)
      reports.push({ ...report, span: report.span ?? operation.span });
  }
  return reports;
}

function directiveProblems(directive: Directive, known: readonly string[], ran: ReadonlySet<string>): string[] {
  if (directive.isForeign) return [];
  if (!directive.rules.length)
    return isFileWide(directive) ? [] : ['Name the rule to ignore: `lockstep-ignore RULE: reason`.'];
  return directive.rules.flatMap((rule) => {
    if (!known.includes(rule))
      return [`There is no rule \`${rule}\`, so this ignores nothing.${didYouMean(rule, known)}`];
    return ran.has(rule) && !directive.used.has(rule)
      ? [`Nothing here is reported as \`${rule}\`. Remove it from this comment.`]
      : [];
  });
}

export function check(analysis: Analysis, builtIn: readonly Rule[] = RULES): Finding[] {
  const { history, source } = analysis;
  const { settings } = history;
  const rules = [...builtIn, ...settings.customChecks.map(customRule)];
  const context = new RuleContext(analysis);
  const directives = readDirectives(analysis);
  const findings: Finding[] = [];
  const ran = new Set<string>();

  const run = (
    { id, category, isOffByDefault, severity: usual = DEFAULT_SEVERITIES[category] }: RuleBase,
    reports: () => readonly (Report & { span: Span })[],
  ) => {
    const own = settings.rules[id];
    const severity = own?.severity ?? (isOffByDefault && !own ? 'off' : usual);
    if (severity === 'off' || !isAfter(history.migrations, source.migration, own?.startAfter)) return;
    ran.add(id);
    // A loop or a helper can bring one piece of code round several times.
    const seen = new Set<string>();
    for (const { span, message, related, suggestions, covers, fixes, severity: stated } of reports()) {
      const key = `${span.start} ${message}`;
      if (suppresses(directives, id, span) || seen.has(key) || (category === 'lock-wait' && seen.size > 0)) continue;
      seen.add(key);
      let offered: Fix[] | undefined;
      findings.push({
        rule: id,
        category,
        severity: own?.severity ? severity : (stated ?? severity),
        span,
        related,
        suggestions,
        covers,
        analysis,
        message: own?.message ?? message,
        fixes: () => (offered ??= fixes?.().filter((fix) => !!fix) ?? []),
      });
    }
  };
  for (const rule of rules) {
    try {
      run(rule, () => reportsOf(rule, context));
    } catch (error) {
      findings.push(
        fault(`The rule \`${rule.id}\` failed on this file, so it has not checked it: ${messageOf(error)}`),
      );
    }
  }
  const known = [...rules.map(({ id }) => id), UNUSED_IGNORE];
  run({ id: UNUSED_IGNORE, category: 'practice' }, () =>
    directives.flatMap((directive) =>
      directiveProblems(directive, known, ran).map((message) => ({ span: directive.span, message })),
    ),
  );
  return withoutOverruled(findings, rules).sort((a, b) => a.span.start - b.span.start);
}

function withoutOverruled(findings: Finding[], rules: readonly Rule[]): Finding[] {
  const ids = rules.filter(({ overrules }) => overrules).map(({ id }) => id);
  const overruling = findings.filter(({ rule, severity }) => severity === 'error' && ids.includes(rule));
  const isOverruled = ({ span, category }: Finding) =>
    category !== 'unchecked' && overruling.some((other) => contains(other.covers ?? other.span, span));
  return findings.filter((finding) => ids.includes(finding.rule) || !isOverruled(finding));
}

/** The fixes that "Fix all" applies: for each finding, its first that keeps the migration's meaning. */
export const preferredFixes = (findings: readonly Finding[]): Fix[] =>
  findings.flatMap((finding) => finding.fixes().find((fix) => !fix.isOptional) ?? []);

const notice = (message: string): Finding => ({
  rule: 'unchecked',
  category: 'unchecked',
  severity: 'information',
  message,
  span: { start: 0, end: 0 },
  fixes: () => [],
});

const fault = (message: string): Finding => ({ ...notice(message), severity: 'error', isFault: true });

export interface CheckedFile {
  readonly path: string;
  readonly text: string;
  readonly findings: readonly Finding[];
  /** Of the directions that were checked, up first. */
  readonly analyses: readonly Analysis[];
}

/** Checks what one file holds of a migration. Never throws: a failure becomes a finding. */
export function checkFile({ history, migration }: Located, path = migration.path): CheckedFile {
  const { settings, listingProblem, foreignDialect } = history;
  const skipped = (...findings: Finding[]) => ({ path, text: history.folder.peek(path), findings, analyses: [] });
  if (foreignDialect)
    return skipped({
      ...notice(`These migrations are for ${foreignDialect}, and Lockstep checks only PostgreSQL.`),
      isAboutFolder: true,
    });
  if (!isAfter(history.migrations, migration, settings.startAfter)) {
    const isMistaken =
      settings.startAfter !== undefined &&
      migration === history.migrations.at(-1) &&
      hidesEverything(history.migrations, settings.startAfter);
    return isMistaken
      ? skipped(
          fault(
            `No migration is called \`${settings.startAfter}\` and none comes after it, so "startAfter" leaves nothing to check.`,
          ),
        )
      : skipped();
  }
  try {
    const holdsDown = settings.checkDown && path === (migration.downPath ?? migration.path);
    const directions = [...(path === migration.path ? ['up' as const] : []), ...(holdsDown ? ['down' as const] : [])];
    const analyses = directions.map((direction) => history.analyse(migration, direction));
    const findings = [
      ...(listingProblem ? [{ ...fault(listingProblem), isAboutFolder: true }] : []),
      ...analyses.flatMap((analysis) => check(analysis)),
    ];
    return { path, text: analyses[0]?.source.text ?? '', findings, analyses };
  } catch (error) {
    return skipped(
      fault(
        error instanceof UserError
          ? error.message
          : `Lockstep failed on this file and has not checked it: ${messageOf(error)}`,
      ),
    );
  }
}
