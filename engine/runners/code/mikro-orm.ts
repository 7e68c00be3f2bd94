import path from 'node:path';
import { nodesOf } from '../../builders/code/comments';
import { parseCode } from '../../builders/code/parse-code';
import { mikroOrmBuilder } from '../../builders/mikro-orm';
import { UserError } from '../../errors';
import type { FileChange } from '../../files/file-system';
import { findSetting, setupFiles } from './setup';
import { defineCodeRunner } from './base';
import { atStartOf, memberOf, switchedOff } from './opt-out';
import { block, exportedClass, importOf, sqlLiteral, type CodeStyle } from './style';
import type { Folder } from '../../files/folder';
import { byText } from '../naming';

const SETTING = 'allOrNothing: false';

const isSeparated = (folder: Folder) => findSetting(folder, /\ballOrNothing\s*:\s*false/) !== undefined;
const configurationOf = (folder: Folder) =>
  setupFiles(folder).find((file) => path.basename(file).startsWith('mikro-orm.config.'));

const optOut = (style: CodeStyle) =>
  block(
    `${style.isTypeScript ? 'override ' : ''}isTransactional()${style.isTypeScript ? ': boolean' : ''}`,
    [`return false${style.semicolon}`],
    style,
    1,
  );

function separateMigrations(folder: Folder): FileChange[] {
  const file = configurationOf(folder);
  const text = folder.peek(file);
  const program = file && parseCode(file, text).file?.program;
  const objects = (program ? nodesOf(program) : []).filter((node) => node.type === 'ObjectExpression');
  const property = (object: (typeof objects)[number], name: string) =>
    object.properties.find(
      (member) => member.type === 'ObjectProperty' && member.key.type === 'Identifier' && member.key.name === name,
    );
  const valueOf = (name: string) =>
    objects.map((object) => property(object, name)).find((member) => member?.type === 'ObjectProperty')?.value;
  const [current, options] = [valueOf('allOrNothing'), valueOf('migrations')];
  const root = objects.find((object) => ['entities', 'dbName', 'clientUrl'].some((name) => property(object, name)));
  const into = (open: number, code: string) => {
    const gap = /^\s*/.exec(text.slice(open + 1))?.[0] ?? '';
    return { start: open + 1, end: open + 1, text: `${gap || ' '}${code},` };
  };
  const edit = current
    ? { start: current.start ?? 0, end: current.end ?? 0, text: 'false' }
    : options
      ? options.type === 'ObjectExpression' && into(options.start ?? 0, SETTING)
      : root && into(root.start ?? 0, `migrations: { ${SETTING} }`);
  if (file && edit) return [{ kind: 'edit', path: file, edits: [edit] }];
  throw new UserError(
    `MikroORM runs all pending migrations in one transaction, and hangs on one that opts out. Set \`migrations: { ${SETTING} }\` in mikro-orm.config first.`,
  );
}

export const mikroOrm = defineCodeRunner({
  id: 'mikro-orm',
  title: 'MikroORM',
  package: '@mikro-orm/migrations',
  signs: /mikro-orm|\bthis\.addSql\(/,
  scheme: { order: byText, comparesEndings: true, first: 'Migration20000101000000_x', between: 'suffix' },
  connection: 'this',
  isAsync: false,
  hasStandaloneDown: true,
  separatesByConfiguration: true,
  builder: () => mikroOrmBuilder,
  declaredOptOut: (definition) => (definition.call('isTransactional') === false ? true : undefined),
  transaction: (folder, optsOut) =>
    optsOut || findSetting(folder, /\btransactional\s*:\s*false/) ? 'none' : isSeparated(folder) ? 'file' : 'shared',
  optOutConflict: (folder) =>
    configurationOf(folder) && !isSeparated(folder)
      ? `MikroORM runs this on a second connection while earlier pending migrations keep their locks, and can hang for ever. Set \`migrations: { ${SETTING} }\`.`
      : undefined,
  raw: (sql, _, style) => `this.addSql(${sqlLiteral(style, sql)})`,
  optOut(text, { type }, style) {
    if (!type || !('superClass' in type)) return undefined;
    const own = memberOf(type, 'isTransactional');
    return own ? switchedOff(own) : atStartOf(text, type, style, `${optOut(style)}\n`);
  },
  configure: (folder, drafts) =>
    isSeparated(folder) || drafts.every(({ transaction }) => transaction === 'any') ? [] : separateMigrations(folder),
  className: (name) => name.replace(/\W/g, '_').replace(/^(?=\d)/, 'Migration'),
  compose({ style, className, up, down, optsOut, model }) {
    const method = (name: string, calls: readonly string[]) =>
      block(style.isTypeScript ? `override async ${name}(): Promise<void>` : `async ${name}()`, calls, style, 1);
    const library = /["']([\w@/-]*mikro-orm\/migrations)["']/.exec(model)?.[1] ?? '@mikro-orm/migrations';
    return `${importOf(style, ['Migration'], library)}\n\n${exportedClass(style, className, ' extends Migration', [...(optsOut ? [optOut(style)] : []), method('up', up), method('down', down)])}`;
  },
  // It leaves out the schema where that is `public`.
  unqualifiedRecord: (folder) =>
    findSetting(folder, /\bschema\s*:|\btableName\s*:\s*["']\w+\./)
      ? undefined
      : { table: 'mikro_orm_migrations', isInTransaction: true },
  optOutHint: `Return false from \`isTransactional()\`, and set \`${SETTING}\`.`,
});
