import fs from 'node:fs';
import path from 'node:path';
import { UserError } from '../engine/errors';
import { disk } from '../engine/files/disk';
import { Overlay } from '../engine/files/file-system';
import type { History } from '../engine/project/history';
import { HELD_SUFFIX } from '../engine/project/locate';
import { requestFor } from '../plans/generators';
import type { Answers, Generator } from '../plans/generators/generator';
import { promote } from '../plans/generators/append';
import { nextStep } from '../plans/generators/next-step';
import { listHeld } from '../plans/write/held';
import { displayPath, EXIT, printable, type Host } from './host';
import { openWorkspace, requireSoundConfiguration, type TargetOptions } from './targets';
import { deliver } from './write';

export interface FolderOptions extends TargetOptions {
  readonly dir?: string;
  readonly dryRun?: boolean;
}

function findHistory(
  host: Host,
  options: FolderOptions,
  qualifies: (history: History) => boolean = () => true,
): History {
  const workspace = openWorkspace(disk, options);
  const directory = path.resolve(host.cwd, options.dir ?? '.');
  if (!fs.statSync(directory, { throwIfNoEntry: false })?.isDirectory())
    throw new UserError(`${options.dir ?? ''}: no such folder`);
  const all = [
    ...new Set([...workspace.discover(directory, options.dir !== undefined)].map(({ history }) => history)),
  ].filter((history) => !history.foreignDialect);
  const found = all.length > 1 ? all.filter(qualifies) : all;
  const history = found.find(({ folder }) => folder.path === directory) ?? (found.length === 1 ? found[0] : undefined);
  requireSoundConfiguration(host, workspace);
  if (history) return history;
  const choices = found.map(({ folder }) => displayPath(host, folder.path)).join(', ');
  throw new UserError(
    found.length
      ? `There are several migration folders. Pick one with --dir: ${choices}`
      : 'No migrations found. Name their folder with --dir.',
  );
}

export function runGenerate(host: Host, generator: Generator, answers: Answers, options: FolderOptions): number {
  const { changes, caveats } = generator.generate(requestFor(findHistory(host, options), answers, host.installation));
  for (const caveat of caveats) host.err(`caveat: ${printable(caveat)}\n`);
  deliver(host, new Overlay(disk).apply(changes), options.dryRun);
  // Programs read the list of files from standard output.
  if (!options.dryRun) host.err(`${printable(nextStep(changes, (file) => displayPath(host, file)))}\n`);
  return EXIT.clean;
}

export function runPromote(host: Host, written: string | undefined, options: FolderOptions): number {
  const named = written === undefined ? undefined : path.resolve(host.cwd, written);
  const isFolder = named !== undefined && fs.statSync(named, { throwIfNoEntry: false })?.isDirectory() === true;
  const [file, folder] = isFolder ? [undefined, named] : [named, named && path.dirname(named)];
  const dir = options.dir ?? (folder?.endsWith(HELD_SUFFIX) ? folder.slice(0, -HELD_SUFFIX.length) : folder);
  const history = findHistory(host, { ...options, dir }, (candidate) => listHeld(candidate).length > 0);
  deliver(host, new Overlay(disk).apply(promote(history, file)), options.dryRun);
  return EXIT.clean;
}
