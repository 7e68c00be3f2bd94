// A project in memory, with the operations that the editor and the command line offer on it.
import path from 'node:path';
import { Overlay } from '../../engine/files/file-system';
import { Workspace } from '../../engine/project/workspace';
import { GENERATORS, requestFor } from '../../plans/generators';
import { promote } from '../../plans/generators/append';
import { applyFix, applyFixes } from '../../plans/fixes/apply';
import { listHeld } from '../../plans/write/held';
import { checkFile, preferredFixes, ruleIds } from '../../checker/check';

export const ROOT = path.resolve('/project');
export const NOW = new Date('2030-01-02T03:04:05Z');

export class TestProject {
  files = new Overlay();

  constructor(files, overrides = {}, folder = 'migrations') {
    this.overrides = overrides;
    this.folder = path.join(ROOT, folder);
    this.write({ '.git/HEAD': '', ...files });
  }

  write(files) {
    for (const [name, text] of Object.entries(files)) this.files.texts.set(path.join(ROOT, name), text);
    return this;
  }

  read(name) {
    return this.files.read(path.join(ROOT, name));
  }

  get workspace() {
    return new Workspace(this.files, ruleIds(), this.overrides);
  }

  get history() {
    return this.workspace.history(this.folder);
  }

  /** Every file, by its path below the root. */
  all() {
    const entries = [...this.files.texts]
      .filter(([, text]) => text !== null)
      .map(([file, text]) => [path.relative(ROOT, file).replaceAll(path.sep, '/'), text]);
    return Object.fromEntries(entries.filter(([name]) => name !== '.git/HEAD').sort());
  }

  checked(name) {
    const file = path.resolve(ROOT, name);
    const located = this.workspace.locate(file);
    return located && checkFile(located, file);
  }

  /** The findings, each with the text it underlines. */
  findings(name) {
    const { findings, text } = this.checked(name);
    return findings.map((finding) => ({ ...finding, text: text.slice(finding.span.start, finding.span.end) }));
  }

  rules(name) {
    return this.findings(name).map(({ rule }) => rule);
  }

  /** The rules that report an error or a warning. */
  problems(name) {
    return this.findings(name)
      .filter(({ severity }) => severity !== 'information')
      .map(({ rule }) => rule);
  }

  /** All findings in the migrations from a position on. */
  findingsFrom(position) {
    const { history } = this;
    return history.migrations
      .slice(position)
      .flatMap((migration) =>
        checkFile({ history, migration }).findings.map(({ rule, message }) => `${migration.name}: ${rule}: ${message}`),
      );
  }

  apply(changes) {
    this.files.apply(changes);
    return this;
  }

  /** Applies the first fix of a rule's first finding, or the one whose title matches. */
  fix(name, rule, { title = /./, value } = {}) {
    const finding = this.findings(name).find((candidate) => candidate.rule === rule);
    const fix = finding?.fixes().find((candidate) => title.test(candidate.title));
    if (!fix) throw new Error(`${name} has no ${rule} finding with a fix like ${title}, only: ${this.rules(name)}`);
    return this.apply(applyFix(finding.analysis, fix, { now: NOW, value }).changes);
  }

  /** "Fix all". With `choosing`, also the optional fixes of those rules, as `--rule` would pick them. */
  fixAll(name, { choosing = [], ...options } = {}) {
    const { findings, analyses } = this.checked(name);
    const fixes = findings.flatMap((finding) => {
      const [preferred] = preferredFixes([finding]);
      return preferred ?? (choosing.includes(finding.rule) ? finding.fixes().find((fix) => !fix.asksFor) : []) ?? [];
    });
    const outcome = applyFixes(analyses[0], fixes, { now: NOW, isChosen: choosing.length > 0, ...options });
    this.apply(outcome.changes);
    return { ...outcome, declined: outcome.declined.map(({ reason }) => reason) };
  }

  generate(id, answers) {
    const generator = GENERATORS.find((candidate) => candidate.id === id);
    const { changes, caveats } = generator.generate(requestFor(this.history, answers, process.cwd(), NOW));
    this.caveats = caveats;
    return this.apply(changes);
  }

  get held() {
    return listHeld(this.history);
  }

  promote() {
    return this.apply(promote(this.history, undefined, NOW));
  }
}

export const HISTORY = 'migrations/001_history.sql';
export const MIGRATION = 'migrations/002_change.sql';

/** One earlier migration and the one under test. */
export const sqlProject = (history, migration, overrides = {}, files = {}) =>
  new TestProject({ [HISTORY]: history, [MIGRATION]: migration, ...files }, overrides);
