// The last steps of every rewrite: merge the changes, and prove by analysis that they are safe.
import path from 'node:path';
import { UserError } from '../../engine/errors';
import type { Operation, Simulation } from '../../engine/locks/operation';
import { Overlay, type FileChange } from '../../engine/files/file-system';
import type { Analysis, History } from '../../engine/project/history';
import type { Writing } from '../../engine/runners/runner';
import { lineEnd, type TextEdit } from '../../engine/span';

export const isHazard = ({ stall, heldStall, effect }: Operation): boolean =>
  Boolean(stall ?? heldStall ?? effect.failure ?? effect.bulkWrite);

/** The SQL that would block, fail or not parse. */
export function hazardsIn({ operations, problems, unsupported }: Simulation, text: string): string[] {
  const broken = [...problems.filter(({ kind }) => kind === 'syntax'), ...unsupported];
  return [
    ...operations
      .filter(isHazard)
      .map(({ site, change }) => site.parsed.text.slice(change.span.start, change.span.end)),
    ...broken.map(({ span }) => text.slice(span.start, lineEnd(text, span.start))),
  ];
}

function merged(changes: readonly FileChange[]): FileChange[] {
  const byPath = new Map<string, FileChange>();
  for (const change of changes) {
    const earlier = byPath.get(change.path);
    if (earlier?.kind !== 'edit' || change.kind !== 'edit') byPath.set(change.path, change);
    else {
      // The up and the down of one file may both ask for the same import.
      const isNew = (edit: TextEdit) =>
        !earlier.edits.some(({ start, end, text }) => start === edit.start && end === edit.end && text === edit.text);
      byPath.set(change.path, { ...change, edits: [...earlier.edits, ...change.edits.filter(isNew)] });
    }
  }
  return [...byPath.values()].filter((change) => change.kind !== 'edit' || change.edits.length > 0);
}

export interface Finished {
  readonly changes: readonly FileChange[];
  /** The migrations that the changes write or edit, as they will be. */
  readonly analyses: readonly Analysis[];
}

/** `tolerated` are the hazards that were there before and that the changes do not set out to remove. */
export function finish(
  history: History,
  writing: Writing,
  drafted: readonly FileChange[],
  from: number,
  tolerated: readonly string[],
): Finished {
  const { files } = history.folder;
  const changes = merged(history.runner.seal?.(writing, merged(drafted)) ?? drafted);
  for (const { kind, path: file } of changes) {
    // Names are compared without case, as some file systems do.
    const isTaken =
      kind === 'create' &&
      files.list(path.dirname(file)).some(({ name }) => name.toLowerCase() === path.basename(file).toLowerCase());
    if (isTaken) throw new UserError(`${file} exists already, and Lockstep never overwrites a file.`);
  }
  const after = history.fork(new Overlay(files).apply(changes), from);
  const analyses = after.migrations
    .filter((migration) => changes.some((change) => change.path === migration.path))
    .map((migration) => after.analyse(migration));
  const hazards = analyses.flatMap(({ simulation, source }) => hazardsIn(simulation, source.text));
  if (hazards.length > tolerated.length) {
    const culprit = (hazards.find((hazard) => !tolerated.includes(hazard)) ?? hazards[0] ?? '')
      .replace(/\s+/g, ' ')
      .slice(0, 100);
    throw new UserError(
      `The rewritten migration would still block or fail at \`${culprit}\`. Fix the other findings with it, or split the file first.`,
    );
  }
  return { changes, analyses };
}
