// Hands a runner revisions and drafts made by hand, so that a test of its writing depends on no plan.
import { NOW } from './project';

const style = { lineBreak: '\n', keywords: String };

export const TIMEOUT = "SET LOCAL lock_timeout = '5s'";

/** A block is one line or a list of them, and a line is SQL or a whole Line. */
export const blocksOf = (blocks) =>
  blocks.map((block) => [block].flat().map((line) => (typeof line === 'string' ? { sql: line } : line)));

export const draft = (up, { down = [], transaction = 'none', label = 'step' } = {}) => ({
  label,
  up: blocksOf(up),
  down: blocksOf(down),
  transaction,
});

/** One direction of a project's migration, with the runner's ways to change it. */
export function opened(project, position = 1, direction = 'up') {
  const { history } = project;
  const { runner, folder, migrations } = history;
  const migration = migrations.at(position);
  const source = history.source(migration, direction);
  const { simulation } = history.analyse(migration);
  const script = direction === 'up' ? simulation.script : runner.read(source, simulation.catalog);
  const { statements } = script;
  /** All edits of the file count from its old text. */
  function written(changes) {
    if (!changes) return undefined;
    const own = changes.filter((change) => change.path === source.path);
    const edit = { kind: 'edit', path: source.path, edits: own.flatMap(({ edits }) => edits) };
    return project.apply([edit, ...changes.filter((change) => !own.includes(change))]).files.read(source.path);
  }
  return {
    /** The user's statement as a line for another migration, or only some `sql` of it. */
    line: (at, sql = statements[at].parsed.text) => ({ sql, origin: { statement: statements[at], source, script } }),
    /** Takes blocks by the position of the statement that they replace. Gives the file's new text. */
    revise(blocksAt) {
      const replaced = new Map(Object.entries(blocksAt).map(([at, blocks]) => [statements[at], blocksOf(blocks)]));
      return written(runner.revise(source, script, { replaced, autocommitted: new Set() }, style));
    },
    replace(whole) {
      const moved = statements.filter(({ parsed }) => !/^(?:set|begin|commit)\b/i.test(parsed.text));
      return written(runner.replace(source, script, whole, new Set(moved), style));
    },
    /** Writes drafts after this migration. Gives the new files. */
    create(...drafts) {
      const writing = { folder, migrations, style, now: NOW };
      const placement = runner.place(writing, migration, drafts);
      const changes = [...runner.create(writing, placement), ...(runner.configure?.(folder, drafts) ?? [])];
      project.apply(changes);
      return changes.filter(({ kind }) => kind === 'create');
    },
  };
}
