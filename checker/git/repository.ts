// All that Lockstep asks of git. It only reads, and never fetches.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import path from 'node:path';
import { UserError } from '../../engine/errors';

/** Git is installed and could not answer. The message is its own. */
export class GitError extends UserError {}

export interface Branch {
  /** As the user would write it, such as `origin/main`. */
  readonly name: string;
  readonly commit: string;
}

/** What a default branch is usually called, for where nothing records it. */
const USUAL_NAMES = ['main', 'master', 'trunk', 'develop'];
const TIME_LIMIT_MS = 60_000;

/** One work tree. Answers are cached: make a new one to see changes. */
export class Repository {
  private readonly answers = new Map<string, string>();
  private readonly listings = new Map<string, ReadonlySet<string>>();

  private constructor(readonly root: string) {}

  /** Undefined without git, or outside a repository. */
  static containing(directory: string): Repository | undefined {
    const result = runGit(directory, ['rev-parse', '--show-toplevel']);
    const failure: NodeJS.ErrnoException | undefined = result.error;
    if (failure?.code === 'ENOENT') return undefined;
    if (result.status !== 0 && /not a git repository \(or any|must be run in a work tree/.test(result.stderr))
      return undefined;
    return new Repository(realPath(outputOf(result).replace(/\r?\n$/, '')));
  }

  /** Undefined if the ref names no commit. */
  commitOf(ref: string): string | undefined {
    return this.ask('rev-parse', '--verify', '--quiet', '--end-of-options', `${ref}^{commit}`).trim() || undefined;
  }

  /** `origin` comes first. */
  remotes(): string[] {
    return linesOf(this.ask('remote')).sort((a, b) => Number(b === 'origin') - Number(a === 'origin'));
  }

  /** As of the last fetch. Only a clone records the remote's HEAD, so a usual name stands in for it. */
  defaultBranchOf(remote: string): Branch | undefined {
    return this.firstOf(['HEAD', ...USUAL_NAMES].map((name) => `refs/remotes/${remote}/${name}`));
  }

  localDefaultBranch(): Branch | undefined {
    return this.firstOf(USUAL_NAMES.map((name) => `refs/heads/${name}`));
  }

  /** Whether a commit has a file. Paths are real ones. One listing of `directory` answers for all files below it. */
  has(commit: string, directory: string, file: string): boolean {
    const key = `${commit} ${directory}`;
    let names = this.listings.get(key);
    if (!names) {
      const listing = this.ask('ls-tree', '-r', '-z', '--name-only', commit, '--', this.nameOf(directory) || '.');
      names = new Set(listing.normalize().split('\0'));
      this.listings.set(key, names);
    }
    return names.has(this.nameOf(file).normalize());
  }

  /** The real paths of what is new or changed since HEAD left `ref`, committed or not. */
  changedSince(ref: string): Set<string> {
    const fork = this.ask('merge-base', '--end-of-options', ref, 'HEAD').trim();
    if (!fork) throw new GitError('it shares no commit with HEAD. Fetch the full history');
    const names =
      this.ask('diff', '--name-only', '--no-renames', '-z', fork) +
      this.ask('ls-files', '--others', '--exclude-standard', '-z');
    return new Set(names.split('\0').map((name) => path.resolve(this.root, name)));
  }

  private firstOf(refs: readonly string[]): Branch | undefined {
    const rows = linesOf(this.ask('for-each-ref', '--format=%(refname) %(objectname) %(symref)', ...refs)).map((line) =>
      line.split(' '),
    );
    const [ref, commit, target] = refs.flatMap((wanted) => rows.filter(([name]) => name === wanted))[0] ?? [];
    if (!ref || !commit) return undefined;
    const fullName = target?.startsWith('refs/') ? target : ref;
    return { name: fullName.replace(/^refs\/\w+\//, ''), commit };
  }

  private nameOf(file: string): string {
    return path.relative(this.root, file).replaceAll(path.sep, '/');
  }

  private ask(...args: string[]): string {
    const key = args.join('\0');
    const answer = this.answers.get(key) ?? outputOf(runGit(this.root, args));
    this.answers.set(key, answer);
    return answer;
  }
}

/** The path as git knows it: without links, and in the case that the disk has. */
export const realPath = (file: string): string => fs.realpathSync.native(file);

/** Where a file's own entry lies, even if that entry is a link. */
export const realEntry = (file: string): string => path.join(realPath(path.dirname(file)), path.basename(file));

const linesOf = (text: string) => text.split(/\r?\n/).filter(Boolean);

function runGit(directory: string, args: readonly string[]) {
  const env = {
    ...process.env,
    // A hook inherits GIT_DIR alone, which would make git take any directory for the top of the work tree.
    GIT_DIR: process.env.GIT_WORK_TREE ? process.env.GIT_DIR : undefined,
    // A partial clone would fetch what it lacks. Older versions know only the second way to stop that.
    GIT_NO_LAZY_FETCH: '1',
    GIT_ALLOW_PROTOCOL: 'none',
    GIT_OPTIONAL_LOCKS: '0',
    LC_ALL: 'C',
  };
  return spawnSync('git', ['-C', directory, '--literal-pathspecs', '-c', 'core.fsmonitor=false', ...args], {
    env,
    encoding: 'utf8',
    maxBuffer: 2 ** 28,
    timeout: TIME_LIMIT_MS,
    windowsHide: true,
  });
}

function outputOf({ error, status, stdout, stderr }: ReturnType<typeof runGit>): string {
  if (error) throw new GitError(error.message, { cause: error });
  // Status 1 is git's way to say "there is none".
  if (status === 0 || status === 1) return stdout;
  throw new GitError(linesOf(stderr)[0] ?? 'git stopped without an answer');
}
