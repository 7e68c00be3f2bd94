import path from 'node:path';
import {
  findNodeAtLocation,
  getNodeValue,
  parseTree,
  printParseErrorCode,
  type JSONPath,
  type Node,
  type ParseError,
} from 'jsonc-parser';
import picomatch from 'picomatch';
import * as v from 'valibot';
import { messageOf } from '../errors';
import { Folder } from '../files/folder';
import type { Span } from '../span';
import { didYouMean } from '../suggest';
import { CONFIG_FORMAT, configSchema, type Config } from './config-schema';
import type { FileSystem } from '../files/file-system';
import { DEFAULT_SETTINGS, type Settings } from './settings';
import { hidesEverything } from './start-after';

export const CONFIG_FILE = 'lockstep.config.json';

export interface ConfigProblem {
  readonly span: Span;
  readonly message: string;
}

/** The parts of a schema that say what may stand below it. */
interface Shape {
  readonly entries?: Partial<Record<string, Shape>>;
  readonly wrapped?: Shape;
  readonly item?: Shape;
  readonly options?: readonly (Shape | string | number)[];
}

function keysAt(shape: Shape | undefined, location: JSONPath): string[] {
  const inner =
    shape?.wrapped ??
    shape?.options?.find((option): option is Shape => typeof option === 'object' && 'entries' in option);
  if (inner) return keysAt(inner, location);
  const [step, ...rest] = location;
  return step === undefined
    ? Object.keys(shape?.entries ?? {})
    : keysAt(typeof step === 'number' ? shape?.item : shape?.entries?.[step], rest);
}

/** One lockstep.config.json. A file with any mistake is not used at all, so no mistake can switch a check off. */
export class Configuration {
  readonly problems: ConfigProblem[] = [];
  readonly text: string = '';
  private readonly config: Config = {};
  private readonly tree?: Node;
  private readonly isIgnored: (relative: string) => boolean;

  constructor(
    readonly path: string,
    files: FileSystem,
    ruleIds: readonly string[],
  ) {
    const errors: ParseError[] = [];
    try {
      this.text = files.read(path) ?? '';
    } catch (error) {
      this.report([], `Cannot read this file: ${messageOf(error)}`);
    }
    this.tree = parseTree(this.text, errors, { allowTrailingComma: true, allowEmptyContent: true });
    for (const { error, offset, length } of errors.slice(0, 1)) {
      this.problems.push({
        span: { start: offset, end: offset + length },
        message: `This is not valid JSON: ${printParseErrorCode(error)
          .replace(/\B[A-Z]/g, ' $&')
          .toLowerCase()}.`,
      });
    }
    const schema = configSchema(ruleIds);
    const result = this.problems.length ? undefined : v.safeParse(schema, this.tree ? getNodeValue(this.tree) : {});
    for (const issue of result?.issues ?? []) this.reportIssue(schema as Shape, issue, []);
    if (result?.success) this.checkAgainstFiles(result.output, files);
    if (result?.success && !this.problems.length) this.config = result.output;
    const globs = (this.config.ignore ?? []).map((glob) => glob.replace(/^\.\/|\/$/g, ''));
    this.isIgnored = picomatch(
      globs.flatMap((glob) => [glob, `${glob}/**`]),
      { dot: true },
    );
  }

  private resolve(relative: string): string {
    return path.resolve(path.dirname(this.path), relative.replaceAll('\\', '/'));
  }

  private entryFor(directory: string) {
    return this.config.migrations?.find((entry) => path.relative(this.resolve(entry.path), directory) === '');
  }

  lists(directory: string): boolean {
    return this.entryFor(directory) !== undefined;
  }

  ignores(file: string): boolean {
    return (
      this.config.ignore !== undefined &&
      this.isIgnored(path.relative(path.dirname(this.path), file).replaceAll(path.sep, '/'))
    );
  }

  settingsFor(directory: string): Settings {
    const {
      runner,
      pgVersion,
      startAfter,
      schema,
      rules = {},
      steps,
      customChecks = [],
      ...rest
    } = { ...this.config, ...this.entryFor(directory) };
    return {
      runner,
      pgVersion,
      startAfter,
      schemaDump: schema && this.resolve(schema),
      base: rest.base,
      rules: Object.fromEntries(
        Object.entries(rules).map(([id, value]) => [id, typeof value === 'string' ? { severity: value } : value]),
      ),
      smallTables: rest.smallTables ?? [],
      external: rest.external ?? [],
      checkDown: rest.checkDown ?? false,
      roleTimeouts: rest.roleTimeouts ?? {},
      steps: { ...DEFAULT_SETTINGS.steps, ...steps },
      customChecks: customChecks.map((check) => ({ id: 'custom', ...check })),
    };
  }

  private report(location: JSONPath, message: string, isAboutKey = false): void {
    const value = this.tree && findNodeAtLocation(this.tree, location);
    const node = isAboutKey ? value?.parent?.children?.[0] : value;
    const start = node?.offset ?? 0;
    this.problems.push({ span: { start, end: start + (node?.children ? 1 : (node?.length ?? 0)) }, message });
  }

  private reportIssue(schema: Shape, issue: v.BaseIssue<unknown>, outer: JSONPath): void {
    const location = [...outer, ...(issue.path ?? []).map(({ key }) => key as string | number)];
    const [parent, key] = [location.slice(0, -1), String(location.at(-1) ?? 'the file')];
    const alternative = issue.issues?.find(
      (inner) => (inner.type === 'picklist') === (typeof issue.input !== 'object'),
    );
    if (alternative) this.reportIssue(schema, alternative, location);
    else if (issue.expected === 'never') {
      const keys = keysAt(schema, parent);
      this.report(
        location,
        `Unknown key \`${key}\`.${didYouMean(key, keys) || ` Expected one of: ${keys.join(', ')}.`}`,
        true,
      );
    } else if (issue.received === 'undefined') this.report(parent, `\`${key}\` is missing.`);
    else if (key === 'version' && Number(issue.input) > CONFIG_FORMAT)
      this.report(location, 'This file is for a newer Lockstep. Update to use it.');
    else {
      const choices =
        issue.type === 'picklist'
          ? [...(issue.expected ?? '').matchAll(/"([^"]+)"/g)].map(([, choice = '']) => choice)
          : [];
      this.report(
        location,
        `Wrong value for \`${key}\`. ${issue.message.replace(/^Invalid \w+: /, '')}.${didYouMean(String(issue.input), choices)}`,
      );
    }
  }

  private checkAgainstFiles(config: Config, files: FileSystem): void {
    const entries = [
      { entry: config, at: [] as JSONPath },
      ...(config.migrations ?? []).map((entry, position) => ({ entry, at: ['migrations', position] })),
    ];
    for (const { entry, at } of entries) {
      const dump = entry.schema && this.resolve(entry.schema);
      if (dump && !new Folder(path.dirname(dump), files).has(path.basename(dump)))
        this.report([...at, 'schema'], `There is no file \`${entry.schema ?? ''}\`.`);
      if (!('path' in entry)) continue;
      const directory = this.resolve(entry.path);
      const migrations = new Folder(directory, files).candidates();
      if (!new Folder(path.dirname(directory), files).has(path.basename(directory)))
        this.report([...at, 'path'], `There is no folder \`${entry.path}\`.`);
      else if (entry.startAfter && hidesEverything(migrations, entry.startAfter)) {
        const hint = didYouMean(
          entry.startAfter,
          migrations.map(({ name }) => name),
        );
        this.report(
          [...at, 'startAfter'],
          `No migration is called \`${entry.startAfter}\`, and none comes after it, so nothing would be checked.${hint}`,
        );
      }
    }
  }
}
