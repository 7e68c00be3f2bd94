import path from 'node:path';
import { groupBy } from '../../collections';
import { UserError } from '../../errors';
import { filesBelow } from '../../files/search';
import type { Folder, Migration } from '../../files/folder';
import { byText, naturally } from '../naming';
import { defineSqlRunner, insertion, isConcurrentIndexing, oneByOne } from './base';

const VERSIONED = /^[VB](\d+(?:[._]\d+)*)(?:__|$)/;
const CONFIGURATION = /^(?:flyway\.(?:conf|toml)|application\.(?:properties|ya?ml))$/;
const SIDECAR = 'executeInTransaction=false';
const LOCK_SETTING = 'flyway.postgresql.transactional.lock=false';

const versionOf = (name: string) =>
  VERSIONED.exec(name)?.[1]
    ?.replaceAll('_', '.')
    .replace(/(?:\.0+)+$/, '')
    .replace(/\b0+(?=\d)/g, '');

/** Repeatable migrations run last, by description. */
function order(a: string, b: string): number {
  const [first, second] = [versionOf(a), versionOf(b)];
  if (first === undefined || second === undefined)
    return Number(first === undefined) - Number(second === undefined) || byText(a, b);
  return naturally(first, second);
}

const isSet = (folder: Folder, setting: RegExp) =>
  folder.findUp(CONFIGURATION).some((file) => setting.test(folder.peek(file).replace(/^\s*#.*/gm, '')));

/** The directories that Flyway scans along with this one, each with all below it. */
function locations(folder: Folder): string[] {
  const own =
    folder
      .ancestors()
      .slice(0, 4)
      .find((directory) => /^migrations?$/i.test(path.basename(directory))) ?? folder.path;
  const classes = ['java', 'kotlin', 'scala', 'groovy'].map((language) =>
    own.replace(/(?<=[\\/]src[\\/]main[\\/])resources(?=[\\/])/, language),
  );
  const configured = folder.findUp(CONFIGURATION).flatMap((file) =>
    [
      ...folder
        .peek(file)
        .replace(/^\s*#.*/gm, '')
        .matchAll(/\b(filesystem|classpath):([\w./-]+)/g),
    ].map(([, kind, place = '']) =>
      kind === 'classpath' ? path.join(path.dirname(file), place) : path.resolve(path.dirname(file), place),
    ),
  );
  return [own, ...classes, ...configured];
}

/** A directory that repeats one of this folder's versions is another history, such as that for H2. */
function unread(folder: Folder, listed: readonly Migration[]): string[] {
  const [paths, versions] = [
    new Set(listed.map((migration) => migration.path)),
    new Set(listed.map(({ name }) => versionOf(name))),
  ];
  const files = filesBelow(
    folder,
    locations(folder),
    /^V\d[\d._]*__.*\.(?:sql|java|kt|scala|groovy|sh|ps1|py|cmd|bat)$/,
  );
  return [
    ...groupBy(
      files.filter((file) => !paths.has(file)),
      (file) => path.dirname(file),
    ).values(),
  ]
    .map((group) => group.map((file) => path.parse(file).name))
    .filter((names) => !names.some((name) => versions.has(versionOf(name))))
    .flat();
}

export const flyway = defineSqlRunner({
  id: 'flyway',
  title: 'Flyway',
  recognises: (folder) => folder.candidates().some(({ name }) => /^V\d[\d._]*__/.test(name)),
  scheme: { order, first: 'V0__x', between: 'dotted', unread },
  names: /^(?:[VB]\d|R__)/,
  statements: oneByOne,
  transaction({ folder, migration }, statements) {
    const sidecar = folder.has(`${migration.name}${migration.ending}.conf`)
      ? folder.peek(`${migration.path}.conf`)
      : '';
    if (/^\s*executeInTransaction\s*=\s*false/m.test(sidecar)) return 'none';
    const detected = statements.filter(
      (statement) =>
        isConcurrentIndexing(statement, ['create-index', 'drop-index']) || /^vacuum\b/i.test(statement.parsed.text),
    );
    // A mix is an error unless allowed, which the model reports as a statement inside a transaction.
    if (detected.length && (detected.length === statements.length || isSet(folder, /\bmixed\s*[=:]\s*true/)))
      return 'none';
    return isSet(folder, /\bgroup\s*[=:]\s*true/) ? 'shared' : 'file';
  },
  dialect: () => ({ splits: true }),
  optOut(migration, _, folder) {
    const sidecar = folder.files.read(`${migration}.conf`);
    if (sidecar === undefined) return [{ kind: 'create', path: `${migration}.conf`, text: `${SIDECAR}\n` }];
    return sidecar.includes(SIDECAR) ? [] : [insertion(`${migration}.conf`, sidecar.length, `\n${SIDECAR}\n`)];
  },
  configure(folder, drafts) {
    if (isSet(folder, /\bgroup\s*[=:]\s*true/) && drafts.some((draft) => draft.transaction !== 'any')) {
      throw new UserError(
        'Flyway runs all pending migrations in one transaction here, so a later file would not release the lock. Set `group=false`.',
      );
    }
    const isConcurrent = drafts.some(
      (draft) => draft.transaction === 'none' && draft.up.flat().some(({ sql }) => /\bconcurrently\b/i.test(sql)),
    );
    if (!isConcurrent || isSet(folder, /transactional[._-]?lock\s*[=:]\s*false/i)) return [];
    // Without it, the index build waits for ever on the transaction that holds Flyway's own lock.
    const [file] = folder.findUp(/^flyway\.(?:conf|toml)$/);
    const text = folder.peek(file);
    if (file === undefined || /transactional[._-]?lock|\[flyway\.postgresql/i.test(text)) {
      throw new UserError(
        `A concurrent index build waits for ever on Flyway's own lock. Put \`${LOCK_SETTING}\` in flyway.conf, and wherever else Flyway is configured.`,
      );
    }
    const setting = file.endsWith('.toml') ? '\n[flyway.postgresql]\ntransactionalLock = false' : LOCK_SETTING;
    return [insertion(file, text.length, `${/[^\n]$/.test(text) ? '\n' : ''}${setting}\n`)];
  },
  standalone: 'together',
  optOutHint: `Put it in a migration of its own, with \`${SIDECAR}\` in a .conf file of the same name.`,
});
