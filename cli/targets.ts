// From the paths on a command line to the migrations they mean.
import fs from 'node:fs';
import path from 'node:path';
import picomatch from 'picomatch';
import { UserError } from '../engine/errors';
import type { FileSystem } from '../engine/files/file-system';
import { Lines } from '../engine/files/lines';
import type { Overrides } from '../engine/project/settings';
import { Workspace, type Located } from '../engine/project/workspace';
import { ruleIds } from '../checker/check';
import { displayPath, type Host } from './host';

export interface Target extends Located {
  readonly path: string;
}

export type TargetOptions = Pick<Overrides, 'runner' | 'pgVersion'> & { readonly down?: boolean };

export function openWorkspace(files: FileSystem, { runner, pgVersion, down }: TargetOptions): Workspace {
  return new Workspace(files, ruleIds(), {
    ...(runner && { runner }),
    ...(pgVersion && { pgVersion }),
    ...(down && { checkDown: true }),
  });
}

export function requireSoundConfiguration(host: Host, workspace: Workspace): void {
  const problems = workspace.configurationsInUse().flatMap((configuration) => {
    const lines = new Lines(configuration.text);
    return configuration.problems.map(({ span, message }) => {
      const { line, character } = lines.positionAt(span.start);
      return `${displayPath(host, configuration.path)}:${line + 1}:${character + 1}: ${message}`;
    });
  });
  if (problems.length) throw new UserError(problems.join('\n'));
}

const withDown = (located: Located): Target[] =>
  [located.migration.path, located.history.settings.checkDown ? located.migration.downPath : undefined].flatMap(
    (file) => (file ? [{ ...located, path: file }] : []),
  );

function resolve(host: Host, workspace: Workspace, written: string, isNamed: boolean): Target[] {
  const full = path.resolve(host.cwd, written);
  const isKnown = workspace.files.list(path.dirname(full)).some(({ name }) => name === path.basename(full));
  const stats = isKnown && fs.existsSync(full) ? fs.statSync(full) : undefined;
  if (isKnown && !stats?.isDirectory()) {
    const located = workspace.locate(full, true);
    if (!located && !workspace.configurationOf(full)?.ignores(full))
      host.err(`lockstep: skipped ${written}, which is not a migration\n`);
    return located ? [{ ...located, path: full }] : [];
  }
  // Windows shells leave globs to the program.
  const { isGlob, base } = picomatch.scan(written.replaceAll(path.sep, '/'));
  if (!stats && !isGlob) throw new UserError(`${written}: no such file or folder`);
  const matches = stats ? () => true : picomatch(path.posix.normalize(written.replaceAll(path.sep, '/')));
  const found = [...workspace.discover(stats ? full : path.resolve(host.cwd, base), isNamed)]
    .flatMap(withDown)
    .filter((target) =>
      matches(path.isAbsolute(written) ? target.path.replaceAll(path.sep, '/') : displayPath(host, target.path)),
    );
  requireSoundConfiguration(host, workspace);
  if (!found.length && !workspace.configuration(full)?.ignores(full)) {
    throw new UserError(`${written}: no migrations found. Name their folder, or list it in lockstep.config.json.`);
  }
  return found;
}

/** In the order they run, folder by folder, so that each history is replayed once. */
export function findTargets(host: Host, workspace: Workspace, paths: readonly string[]): Target[] {
  const found = paths.length
    ? paths.flatMap((written) =>
        resolve(
          host,
          workspace,
          written,
          path.resolve(host.cwd, written) !== host.cwd || !fs.existsSync(path.join(host.cwd, '.git')),
        ),
      )
    : resolve(host, workspace, '.', false);
  requireSoundConfiguration(host, workspace);
  const positionOf = ({ history, path: file }: Target) => history.positionOf(file) ?? history.migrations.length;
  return [...new Map(found.map((target) => [target.path, target])).values()].sort((a, b) =>
    a.history === b.history
      ? positionOf(a) - positionOf(b)
      : a.history.folder.path.localeCompare(b.history.folder.path),
  );
}
