// A rename in a project of each ORM, with the ORM's real tools, doing what the generated checklist says.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { createRequire } from 'node:module';
import path from 'node:path';
import { transformSync } from 'esbuild';
import { describe, expect, onTestFinished, test } from 'vitest';
import { findingsIn, lockstep } from '../../support/cli';
import { readFiles, temporaryDirectory, writeFiles } from '../../support/on-disk';
import { createDatabase } from '../support/database';
import { bin, node } from '../support/real-runners';

const require = createRequire(import.meta.url);
const RENAMES = {
  column: { command: 'rename-column users login handle', field: 'handle' },
  table: { command: 'rename-table users accounts', field: 'login' },
};

function load(source) {
  const tsconfigRaw = { compilerOptions: { experimentalDecorators: true, useDefineForClassFields: false } };
  const { code } = transformSync(source, { loader: 'ts', format: 'cjs', tsconfigRaw });
  const module = { exports: {} };
  new Function('module', 'exports', 'require', code)(module, module.exports, require);
  return module.exports;
}

/** The checklist's items are taken in their order, and one that no step takes fails the test. */
async function generate(root, command) {
  expect(await lockstep(root, `generate ${command}`)).toMatchObject({ status: 0 });
  const held = fs.readdirSync(root).find((name) => name.endsWith('.held'));
  const [, text] = Object.entries(readFiles(path.join(root, held))).find(([name]) => name.endsWith('.md'));
  const items = text
    .split('## Deploy order\n\n')[1]
    .split('\n\n')[0]
    .split('\n')
    .map((item) => item.slice('- [ ] '.length));
  return {
    text,
    async follow(steps) {
      for (const item of items) {
        const [, step] = steps.find(([opening]) => item.startsWith(opening)) ?? [];
        expect(step, item).toBeDefined();
        await step(...[...item.matchAll(/`(.*?)`/g)].map(([, code]) => code));
      }
    },
  };
}

const shortcutIn = (text) => /^# .*\n\n## Without a migration\n\n.*\n\nWrite `(.*?)`/.exec(text)[1];

/** Puts the rest of the user's line where the checklist has `…`. */
const filledIn = (line, rests) => rests.reduce((text, rest) => text.replace('…', rest), line);

/** The items that are the same for every ORM. `running` holds a function for each version of the code that is deployed. */
function commonSteps({ root, database, text, migrate, running, deploy }) {
  const migrateAndServe = async () => {
    await migrate();
    for (const serve of running) await serve();
  };
  return [
    ['Look through the running code', () => {}],
    ['Run the new migration', migrateAndServe],
    ['Run the query below', async () => expect(await database.value(/```sql\n(.*)/.exec(text)[1])).toBe('0')],
    [
      'Deploy code',
      async () => {
        running.push(await deploy());
        await migrateAndServe();
        running.shift();
      },
    ],
    [
      'Run "Lockstep: Promote',
      async (command) => {
        expect(await lockstep(root, command.replace('lockstep ', ''))).toMatchObject({ status: 0 });
        await migrateAndServe();
      },
    ],
  ];
}

let serial = 0;

describe('Drizzle', () => {
  const LINES = {
    column: {
      old: "login: varchar('login', { length: 40 }).notNull().unique()",
      rests: ['{ length: 40 }', '.notNull().unique()'],
    },
    table: { old: "export const users = pgTable('users', columns, extras)", rests: ['columns, extras'] },
  };
  function schemaWith({ column = LINES.column.old, table = LINES.table.old }) {
    const [field, model] = [/\w+/.exec(column)[0], /const (\w+)/.exec(table)[1]];
    return `import { index, integer, pgTable, serial, varchar } from 'drizzle-orm/pg-core';
      const columns = { id: serial('id').primaryKey(), ${column}, age: integer('age') };
      const extras = (t) => [index().on(t.${field}, t.age), index('by_age').on(t.age)];
      ${table};
      export const posts = pgTable('posts', {
        userId: integer('user_id').references(() => ${model}.id),
        author: varchar('author', { length: 40 }).references(() => ${model}.${field}, { onUpdate: 'cascade', onDelete: 'cascade' }),
      });`;
  }
  const FILES = {
    'package.json': '{ "dependencies": { "drizzle-orm": "0.45.4" } }',
    'drizzle.config.json': '{ "dialect": "postgresql", "schema": "schema.ts", "out": "drizzle" }',
    'terminal.cjs': 'process.stdin.isTTY = process.stdout.isTTY = true; process.stdin.setRawMode = () => {};',
    'schema.ts': schemaWith({}),
  };

  /** Picks "rename", the second answer, if it asks. */
  async function drizzleKit(root, command = 'npx drizzle-kit generate') {
    const args = ['--require', './terminal.cjs', bin('drizzle-kit'), ...command.split(' ').slice(2)];
    const child = spawn(process.execPath, args, { cwd: root, timeout: 60_000 });
    let output = '';
    child.stderr.on('data', (text) => (output += text));
    child.stdout.on('data', (text) => {
      output += text;
      if (output.includes('created or renamed') && child.stdin.writable) child.stdin.end('\u001b[B\r');
    });
    expect((await once(child, 'close'))[0], output).toBe(0);
    return output;
  }

  let initial;
  async function project() {
    const root = temporaryDirectory(initial ?? FILES, { seesPackages: true });
    if (!initial) await drizzleKit(root);
    initial ??= {
      ...FILES,
      ...Object.fromEntries(
        Object.entries(readFiles(path.join(root, 'drizzle'))).map(([name, text]) => [`drizzle/${name}`, text]),
      ),
    };
    return root;
  }

  function codeOn(db, schema) {
    const { eq } = require('drizzle-orm');
    const { users, accounts: table = users } = load(schema);
    const field = table.handle ? 'handle' : 'login';
    return async () => {
      const name = `user${++serial}`;
      const [{ id }] = await db
        .insert(table)
        .values({ [field]: `${name}?` })
        .returning();
      await db
        .update(table)
        .set({ [field]: name })
        .where(eq(table.id, id));
      await db
        .insert(table)
        .values({ [field]: name })
        .onConflictDoUpdate({ target: table[field], set: { age: 1 } });
      expect(await db.select().from(table).where(eq(table[field], name))).toEqual([{ id, [field]: name, age: 1 }]);
    };
  }

  test.each(Object.keys(RENAMES))('a %s', async (kind) => {
    const [root, database] = [await project(), await createDatabase(18)];
    const db = require('drizzle-orm/node-postgres').drizzle(database.client);
    const folder = path.join(root, 'drizzle');
    const migrate = () => require('drizzle-orm/node-postgres/migrator').migrate(db, { migrationsFolder: folder });
    const running = [codeOn(db, FILES['schema.ts'])];
    await migrate();
    await running[0]();

    const { text, follow } = await generate(root, RENAMES[kind].command);
    const schemaOf = (line) => schemaWith({ [kind]: filledIn(line, LINES[kind].rests) });
    await codeOn(db, schemaOf(shortcutIn(text)))();
    const deploy = () => codeOn(db, fs.readFileSync(path.join(root, 'schema.ts'), 'utf8'));
    await follow([
      ...commonSteps({ root, database, text, migrate, running, deploy }),
      ['Change the model', (line) => writeFiles(root, { 'schema.ts': schemaOf(line) })],
      [
        "Bring Drizzle's snapshot",
        async (generating, fixing) => {
          const file = /drizzle\/\w+\.sql/.exec(await drizzleKit(root, generating))[0];
          expect((await findingsIn(root, file)).map(({ rule }) => rule)).toContain('change-in-progress');
          await lockstep(root, fixing.replace('FILE', file).replace('lockstep ', ''));
          expect(await findingsIn(root, file)).toEqual([]);
        },
      ],
      ['`npx drizzle-kit', async (command) => expect(await drizzleKit(root, command)).toContain('No schema changes')],
    ]);

    // Drizzle compares with its snapshot alone, and drops keys and indexes by the names in it.
    const snapshots = Object.entries(readFiles(folder)).filter(([name]) => name.endsWith('_snapshot.json'));
    const expected = Object.values(JSON.parse(snapshots.at(-1)[1]).tables).flatMap((table) =>
      ['columns', 'indexes', 'foreignKeys', 'uniqueConstraints'].flatMap((parts) =>
        Object.keys(table[parts]).map((name) => `${table.name}.${name}`),
      ),
    );
    const actual = await database.rows(`
      SELECT table_name || '.' || column_name FROM information_schema.columns WHERE table_schema = 'public'
      UNION SELECT tablename || '.' || indexname FROM pg_indexes WHERE schemaname = 'public' AND indexname !~ 'pkey'
      UNION SELECT conrelid::regclass || '.' || conname FROM pg_constraint WHERE contype = 'f'`);
    expect(actual.flat().sort()).toEqual(expected.sort());
  });
});

describe('TypeORM', () => {
  const OPTIONS = "type: 'varchar', length: 40, unique: true, default: 'guest'";
  const LINES = {
    column: { old: `@Column({ ${OPTIONS} }) login: string`, rests: [OPTIONS, 'string'] },
    table: { old: "@Entity({ name: 'users', OPTIONS }) export class User", rests: ['OPTIONS'] },
  };
  function entitiesWith({ column = LINES.column.old, table = LINES.table.old, options = '' }) {
    const stored = /name: "(\w+)"/.exec(column)?.[1] ?? 'login';
    return `import { Check, Column, Entity, Index, ManyToOne, PrimaryGeneratedColumn } from 'typeorm';
      @Check('"${stored}" <> \\'\\'') ${table.replace('OPTIONS', options)} {
        @PrimaryGeneratedColumn() id: number;
        @Index() ${column};
        @Column({ type: 'integer', nullable: true }) age: number;
      }
      @Entity({ name: 'posts' }) export class Post {
        @PrimaryGeneratedColumn() id: number;
        @ManyToOne(() => ${/class (\w+)/.exec(table)[1]}) user: object;
      }`;
  }

  async function project() {
    const files = { 'package.json': '{ "dependencies": { "typeorm": "1.1.4" } }' };
    const [root, database] = [temporaryDirectory(files, { seesPackages: true }), await createDatabase(18)];
    async function connect(model, migrations = []) {
      const entities = Object.values(load(entitiesWith(model)));
      const source = new (require('typeorm').DataSource)({ type: 'postgres', url: database.url, entities, migrations });
      onTestFinished(() => source.destroy());
      return source.initialize();
    }
    const allMigrations = () =>
      Object.values(readFiles(path.join(root, 'migrations'))).flatMap((text) => Object.values(load(text)));
    const drift = async (model) =>
      (await (await connect(model)).driver.createSchemaBuilder().log()).upQueries.map(({ query }) => query);
    const migrator = () => connect({}, allMigrations());

    const queries = (await drift({})).map((sql) => `    await queryRunner.query(\`${sql}\`);`);
    writeFiles(root, {
      'migrations/1700000000000-Init.ts': `import { MigrationInterface, QueryRunner } from 'typeorm';
export class Init1700000000000 implements MigrationInterface {
  public async up(queryRunner: QueryRunner): Promise<void> {\n${queries.join('\n')}\n  }
  public async down(): Promise<void> {}
}`,
    });
    async function codeOf(model) {
      const source = await connect(model);
      const { target, columns } = source.entityMetadatas.find(({ tableName }) => tableName !== 'posts');
      const [repository, field] = [source.getRepository(target), columns[1].propertyName];
      return async () => {
        const name = `user${++serial}`;
        const { id } = await repository.save({});
        await repository.update(id, { [field]: name });
        await repository.upsert({ [field]: name, age: 1 }, [field]);
        expect(await repository.findBy({ [field]: name })).toMatchObject([{ id, age: 1 }]);
      };
    }
    const migrate = async () => (await migrator()).runMigrations();
    await migrate();
    const running = [await codeOf({})];
    await running[0]();
    return { root, database, drift, migrate, migrator, codeOf, running };
  }

  test.each(Object.keys(RENAMES))('a %s', async (kind) => {
    const { drift, codeOf, ...run } = await project();
    const { text, follow } = await generate(run.root, RENAMES[kind].command);
    const lineOf = (line) => ({ [kind]: filledIn(line, LINES[kind].rests) });
    expect(await drift(lineOf(shortcutIn(text)))).toEqual([]);

    let model = {};
    await follow([
      ...commonSteps({ ...run, text, deploy: () => codeOf(model) }),
      ['Add `synchronize', (options) => (model = { options })],
      [
        'Change the model',
        async (line) => {
          model = { ...model, ...lineOf(line) };
          expect(await drift(model)).toEqual([]);
        },
      ],
      ['Remove `synchronize', () => (model = { ...model, options: '' })],
    ]);
    expect(model.options).toBe('');
    expect(await drift(model)).toEqual([]);
  });

  test.each([
    ['column', 'old', {}],
    ['column', 'new', { column: `@Column({ name: "handle", ${OPTIONS} }) handle: string` }],
    ['table', 'new', { table: "@Entity({ name: 'accounts' }) export class Account" }],
  ])('what it generates for a %s from the %s model, against the checklist, is fixed', async (kind, age, model) => {
    const { root, database, migrate, migrator, codeOf, running, drift } = await project();
    await generate(root, RENAMES[kind].command);
    await migrate();
    const added = ['bio', 'city'].map((name) => `@Column({ type: 'text', nullable: true }) ${name}: string;`);
    const entities = entitiesWith(model).replace('age: number;', `$& ${added.join(' ')}`);
    const tsconfigRaw = { compilerOptions: { experimentalDecorators: true } };
    writeFiles(root, {
      'entities.js': transformSync(entities, { loader: 'ts', format: 'cjs', tsconfigRaw }).code,
      'source.js': `exports.source = new (require('typeorm').DataSource)({ type: 'postgres', url: process.env.DATABASE_URL, entities: ['entities.js'] });`,
    });
    const timestamp = String(Date.now() + 60_000);
    await node(
      root,
      database,
      bin('typeorm'),
      'migration:generate',
      'migrations/Next',
      '-d',
      'source.js',
      '-t',
      timestamp,
    );
    const file = `migrations/${timestamp}-Next.ts`;
    const errorsIn = async () => (await findingsIn(root, file)).filter(({ severity }) => severity !== 'information');
    expect((await errorsIn()).map(({ rule }) => rule)).toContain('change-in-progress');
    await lockstep(root, `fix ${file}`);
    expect(await errorsIn()).toEqual([]);

    await migrate();
    await (await migrator()).undoLastMigration();
    await migrate();
    running.push(await codeOf(model));
    for (const serve of running) await serve();
    expect(await lockstep(root, 'promote')).toMatchObject({ status: 0 });
    await migrate();
    if (age === 'new')
      expect(await drift(model)).toEqual(
        ['"bio"', '"city"'].map((name) => expect.stringContaining(`DROP COLUMN ${name}`)),
      );
  });
});
