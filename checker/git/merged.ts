// Whether a migration may have left the user's hands, so that a database may have run it already.
import fs from 'node:fs';
import path from 'node:path';
import { UserError } from '../../engine/errors';
import { isWithin, type FileChange } from '../../engine/files/file-system';
import { CONFIG_FILE } from '../../engine/project/configuration';
import type { Located } from '../../engine/project/workspace';
import { GitError, realEntry, realPath, Repository } from './repository';

export interface Standing {
  /** `doubtful` is worth a warning. `unknown` means that git failed, and is no safer than `merged`. */
  readonly kind: 'merged' | 'doubtful' | 'unknown';
  /** Follows the migration's name, as in "… is already on `origin/main`". */
  readonly fact: string;
  /** Why that matters and what to do, in sentences that suit one migration or several. */
  readonly advice: string;
}

const RISK = 'A database that has run a migration skips later edits to it, and runs the moved statements again.';

/** Answers are cached: make a new one to see new commits. */
export class MergedMigrations {
  private readonly standings = new Map<string, Standing | undefined>();
  private readonly repositories = new Map<string, Repository | undefined>();

  /** Undefined if it is free to change. Throws a UserError if the configured `base` names no commit. */
  standingOf(located: Located): Standing | undefined {
    const key = [located.migration.path, located.history.settings.base].join('\0');
    if (!this.standings.has(key)) this.standings.set(key, this.askGit(located));
    return this.standings.get(key);
  }

  private askGit(located: Located): Standing | undefined {
    const { history, migration } = located;
    if (isMeantToChange(located) || !fs.existsSync(migration.path)) return undefined;
    const folder = realPath(history.folder.path);
    try {
      // A link and its target may each be what was merged.
      const standings = [...new Set([realEntry(migration.path), realPath(migration.path)])].map((file) =>
        this.look(isWithin(folder, file) ? folder : path.dirname(file), file, history.settings.base),
      );
      return standings.find((standing) => standing?.kind === 'merged') ?? standings.find(Boolean);
    } catch (error) {
      if (!(error instanceof GitError)) throw error;
      return { kind: 'unknown', fact: `may be merged, and git could not tell (${error.message})`, advice: RISK };
    }
  }

  private look(directory: string, file: string, base: string | undefined): Standing | undefined {
    if (!this.repositories.has(directory)) this.repositories.set(directory, Repository.containing(directory));
    const repository = this.repositories.get(directory);
    if (!repository) return undefined;
    const isIn = (commit: string | undefined) => commit !== undefined && repository.has(commit, directory, file);

    const shared = sharedBranches(repository, base);
    const holder = shared.find(({ commit }) => isIn(commit));
    if (holder) {
      const advice = `${RISK} Make further changes in a new migration, and accept the findings with \`startAfter\` in ${CONFIG_FILE}.`;
      return { kind: 'merged', fact: `is already on \`${holder.name}\``, advice };
    }
    if (shared.length) return undefined;

    const advice = `${RISK} To protect such migrations, set \`base\` in ${CONFIG_FILE} to the branch that you deploy.`;
    const local = repository.localDefaultBranch();
    if (local && isIn(local.commit)) return { kind: 'doubtful', fact: `is committed on \`${local.name}\``, advice };
    // A clone of one branch, as CI makes, has nothing to compare with.
    if (!local && repository.remotes().length && isIn(repository.commitOf('HEAD')))
      return {
        kind: 'doubtful',
        fact: 'is committed, and this clone lacks the default branch to compare with',
        advice,
      };
    return undefined;
  }
}

/** The branches whose migrations count as merged: `base`, or else each remote's default. */
function sharedBranches(repository: Repository, base: string | undefined) {
  if (base === undefined) return repository.remotes().flatMap((remote) => repository.defaultBranchOf(remote) ?? []);
  const commit = repository.commitOf(base);
  if (commit) return [{ name: base, commit }];
  throw new UserError(
    `\`base\` in ${CONFIG_FILE} is \`${base}\`, which names no commit in this repository. Fetch it, or correct the name.`,
  );
}

/** The migration that is being fixed, and any other that the fix edits or removes. */
export function migrationsRewritten({ history, migration }: Located, changes: readonly FileChange[]): Located[] {
  const others = changes
    .filter(({ kind }) => kind !== 'create')
    .flatMap((change) => history.migrations[history.positionOf(change.path) ?? -1] ?? []);
  return [...new Set([migration, ...others])].map((rewritten) => ({ history, migration: rewritten }));
}

/** Files that stay in git under one name, and that their runner runs again after each edit. */
function isMeantToChange({ history: { runner }, migration }: Located): boolean {
  if (runner.id === 'flyway') return migration.name.startsWith('R__');
  return runner.id === 'graphile-migrate' && path.basename(path.dirname(migration.path)) !== 'committed';
}
