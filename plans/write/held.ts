// Steps that wait for a deploy. They are kept as plain SQL, and take the runner's format when promoted.
import path from 'node:path';
import { readStatements, wholeFile } from '../../engine/changes/statements';
import { UserError } from '../../engine/errors';
import type { FileChange } from '../../engine/files/file-system';
import type { History } from '../../engine/project/history';
import { HELD_SUFFIX } from '../../engine/project/locate';
import { commentsIn, sqlComment } from '../../engine/runners/comments';
import { naturally, wordsOf } from '../../engine/runners/naming';
import { slice } from '../../engine/span';
import type { Plan, Step, StepKind } from '../plan';

const FORMAT = 1;
const STEP_MARKER = '-- lockstep-step: ';
const KINDS: readonly StepKind[] = ['brief', 'scan', 'standalone'];

export interface HeldFile {
  readonly path: string;
  readonly waitsFor: string;
}

export const holdingFolder = (history: History): string => history.folder.path + HELD_SUFFIX;

const heldNames = (history: History) =>
  history.folder.files
    .list(holdingFolder(history))
    .map(({ name }) => name)
    .sort(naturally);

/** In the order they are to be promoted. */
export function listHeld(history: History): HeldFile[] {
  return heldNames(history)
    .filter((name) => name.endsWith('.sql'))
    .map((name) => path.join(holdingFolder(history), name))
    .flatMap((file) => {
      const text = history.folder.peek(file);
      return text.startsWith('-- lockstep-held:')
        ? [{ path: file, waitsFor: /^-- Wait until: (.*\S)/m.exec(text)?.[1] ?? '' }]
        : [];
    });
}

function formatHeld(steps: readonly Step[]): string {
  const blocks = steps.map((step) => {
    const { sql, comment, kind, label, undoConcurrently, accepts, isLockFree, opensDown } = step;
    const undo = [step.undo, step.restore].filter(Boolean).join(';\n') || undefined;
    const details = JSON.stringify({ kind, label, undo, undoConcurrently, accepts, isLockFree, opensDown }).replace(
      /[\u2028\u2029]/g,
      (separator) => `\\u${separator.charCodeAt(0).toString(16)}`,
    );
    return [...(comment ? [sqlComment(comment)] : []), STEP_MARKER + details, `${sql};`].join('\n');
  });
  const header = [
    `-- lockstep-held: ${FORMAT}`,
    sqlComment(`Wait until: ${steps[0]?.waitsFor ?? ''}`),
    '-- Then run "Lockstep: Promote Next Step" or `lockstep promote`.',
  ];
  return `${[header.join('\n'), ...blocks].join('\n\n')}\n`;
}

/** One file for each deploy that the steps wait for, and the plans' checklists. */
export function holdSteps(
  history: History,
  sequences: readonly (readonly Step[])[],
  plans: readonly Plan[],
): FileChange[] {
  const taken = new Set(heldNames(history));
  let number = Math.max(0, ...[...taken].map((name) => parseInt(name) || 0));
  const create = (name: string, text: string): FileChange => ({
    kind: 'create',
    path: path.join(holdingFolder(history), name),
    text,
  });
  const stages = sequences.flatMap((steps) => {
    const gates = steps.flatMap((step, position) => (step.waitsFor ? [position] : []));
    return gates.map((gate, position) => steps.slice(gate, gates[position + 1]));
  });
  const checklists = plans.flatMap(({ checklist }) => {
    if (!checklist) return [];
    const stem = wordsOf(checklist.name).join('_');
    let name = `${stem}.md`;
    for (let copy = 2; taken.has(name); copy++) name = `${stem}_${copy}.md`;
    taken.add(name);
    return [create(name, checklist.text)];
  });
  return [
    ...stages.map((steps) =>
      create(`${String(++number).padStart(3, '0')}_${wordsOf(steps[0]?.label ?? '').join('_')}.sql`, formatHeld(steps)),
    ),
    ...checklists,
  ];
}

/** The held steps among the changes, in the order they are to be promoted. */
export const heldTexts = (history: History, changes: readonly FileChange[]): string[] =>
  changes.flatMap((change) =>
    change.kind === 'create' && path.dirname(change.path) === holdingFolder(history) && change.path.endsWith('.sql')
      ? [change.text]
      : [],
  );

/** A statement that the user added, without a marker, counts as brief. */
export function readHeld(file: string, text: string): (Step & { readonly comments: string[] })[] {
  const format = Number(/^-- lockstep-held: *(\d+)/.exec(text)?.[1]);
  if (!format)
    throw new UserError(`${file} is not a held step: its first line should be "-- lockstep-held: ${FORMAT}".`);
  if (format > FORMAT) throw new UserError(`${file} was written by a newer Lockstep. Update to promote it.`);
  const afterHeader = /^(?:-- (?:lockstep-held:|Wait until:|Then run).*\r?\n)*/.exec(text)?.[0].length ?? 0;
  return readStatements(wholeFile(text), { start: afterHeader, end: text.length }, () => 0).map(
    (statement, index, all) => {
      const { problem, text: sql } = statement.parsed;
      const line = text.slice(0, statement.start).split('\n').length;
      if (problem?.kind === 'syntax') throw new UserError(`${file}:${line}: ${problem.message}`);
      const above = commentsIn(text, { start: all[index - 1]?.next ?? afterHeader, end: statement.start }).map(
        (comment) => slice(text, comment),
      );
      const marker = above.find((comment) => comment.startsWith(STEP_MARKER));
      let details: Partial<Step>;
      try {
        details = JSON.parse(marker?.slice(STEP_MARKER.length) ?? '{}') as Partial<Step>;
        if (details.kind !== undefined && !KINDS.includes(details.kind)) throw new Error('unknown kind');
      } catch {
        throw new UserError(`${file}:${line}: the lockstep-step comment above this statement is damaged.`);
      }
      return {
        kind: 'brief',
        label: path.basename(file, '.sql').replace(/^\d+/, ''),
        ...details,
        sql,
        comments: above.filter((comment) => comment !== marker),
      };
    },
  );
}
