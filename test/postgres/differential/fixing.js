// Fixes a project's newest migration as the command line does, and tells what came of it.
import { checkFile } from '../../../checker/check';
import { isRewritten, releaseOf } from './release';

/** As in the command line: a fix can uncover another. */
const MAX_VISITS = 4;

export function fixRepeatedly(project, file, options) {
  const [pending, visits, reasons, caveats] = [[file], new Map(), new Map(), []];
  for (let next = pending.shift(); next; next = pending.shift()) {
    visits.set(next, (visits.get(next) ?? 0) + 1);
    if (visits.get(next) > MAX_VISITS || project.files.read(next) === undefined) continue;
    const outcome = project.fixAll(next, options);
    reasons.set(next, outcome.declined);
    caveats.push(...outcome.caveats);
    if (!outcome.changes.length) continue;
    const ups = new Set(project.history.migrations.map(({ path }) => path));
    pending.unshift(...outcome.changes.map(({ path }) => path).filter((path) => ups.has(path)));
  }
  return { declined: [...new Set([...reasons.values()].flat())], caveats };
}

/** Downs do not count. */
export const isError = ({ severity, analysis }) => severity === 'error' && analysis?.source.direction !== 'down';

/** The rules that report an error in the migrations from a position on. */
export function errorsFrom(project, position) {
  const { history } = project;
  const findings = history.migrations
    .slice(position)
    .flatMap((migration) => checkFile({ history, migration }).findings);
  return [...new Set(findings.filter(isError).map(({ rule }) => rule))];
}

/** Changes the project, and promotes its held steps. `options` go to `fixAll`. */
export async function fixNewest(project, options = {}) {
  const { migrations } = project.history;
  const position = migrations.length - 1;
  const original = await releaseOf(project, position);
  const errors = errorsFrom(project, position);
  const { declined, caveats } = fixRepeatedly(project, migrations[position].path, options);
  const left = errorsFrom(project, position);
  const fixed = await releaseOf(project, position);
  return { original, fixed, errors, left, declined, caveats, isRewritten: isRewritten(original, fixed) };
}
