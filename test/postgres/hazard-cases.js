// Migrations that a careless rewrite gets wrong, by the harm that it does.
//
// `plain` and `chosen` say what must come of "Fix all", and of also choosing to batch and to move scans:
// 'fixed' leaves no error, 'declined' leaves one, and by default either will do. Whatever is written must be right.
// `clients` are queries of the running application. `fails` is PostgreSQL's answer to the migration as written.
import { APP, OWNER } from './differential/lab';

const FIXED = { plain: 'fixed', chosen: 'fixed' };
const DECLINED = { plain: 'declined', chosen: 'declined' };

const BOOKS = `
CREATE TABLE shelves (id integer PRIMARY KEY, is_gone boolean);
CREATE TABLE books (id integer PRIMARY KEY, shelf_id integer, isbn varchar(20), pages integer, lent timestamp, due date, edited timestamptz);
CREATE TABLE pulped (id integer PRIMARY KEY, pages integer);
`;
const BOOK_ROWS = `
INSERT INTO shelves VALUES (1, false), (2, true);
INSERT INTO books SELECT 10 * n, 1 + n % 2, 'i' || n, 100 * n, '2021-03-01 22:00', NULL, '2021-01-01' FROM generate_series(1, 8) n;
`;
const books = (more = '', rows = '') => ({ history: `${BOOKS}${more}\n`, rows: BOOK_ROWS + rows });

const trigger = (name, when, body) => `
CREATE FUNCTION ${name}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN ${body} END $$;
CREATE TRIGGER ${name} ${when} ON books FOR EACH ROW EXECUTE FUNCTION ${name}();`;
const STAMP = trigger('stamp', 'BEFORE UPDATE', 'NEW.edited := now(); RETURN NEW;');
const ON_SHELF =
  'ALTER TABLE books ADD CONSTRAINT on_shelf FOREIGN KEY (shelf_id) REFERENCES shelves ON DELETE CASCADE;';
const UNIQUE_ISBN = 'CREATE UNIQUE INDEX one_isbn ON books (isbn);';
const WIDEN = 'ALTER TABLE books ALTER pages TYPE bigint;';
const NARROW = 'ALTER TABLE books ALTER pages TYPE integer;';
const TOKEN = 'ALTER TABLE books ADD token uuid NOT NULL DEFAULT md5(random()::text)::uuid;';
const NEW_BOOK = "INSERT INTO books (id, shelf_id, isbn, pages) VALUES (75, 1, 'new', 50)";
const SAME_ISBN = "INSERT INTO books (id, shelf_id, isbn) VALUES (75, 2, 'i1')";

const LOANS = {
  history: `CREATE TYPE "Stage" AS ENUM ('out', 'back', 'lost');
CREATE TABLE loans (id integer PRIMARY KEY, stage "Stage" NOT NULL DEFAULT 'out', note varchar(9) NOT NULL DEFAULT 'out');\n`,
  rows: `INSERT INTO loans SELECT n, (ARRAY['out', 'back'])[1 + n % 2]::"Stage" FROM generate_series(1, 8) n;`,
  clients: ['INSERT INTO loans (id) VALUES (9)', "UPDATE loans SET stage = 'back', note = 'back' WHERE id = 2"],
};

export const HAZARDS = {
  'wrong data': {
    'a product is not taken twice when Drizzle retries': {
      ...books(),
      runner: 'drizzle',
      up: 'UPDATE books SET pages = pages * 2;\nALTER TABLE books ALTER isbn SET NOT NULL;',
      plain: 'declined',
    },
    'nor when the runner dies before its record': {
      ...books(),
      runner: 'goose',
      up: 'UPDATE books SET pages = pages * 2;',
      plain: 'declined',
    },
    'a change of type keeps the time zone of its migration': {
      ...books(),
      up: "SET LOCAL timezone = 'Pacific/Auckland';\nALTER TABLE books ALTER lent TYPE timestamptz;",
      clients: ['UPDATE books SET pages = 1 WHERE id = 10'],
      ...FIXED,
    },
    'and ignores that of the application': {
      ...books(),
      up: 'ALTER TABLE books ALTER lent TYPE timestamptz;',
      clients: ["SET LOCAL timezone = 'America/Lima'; UPDATE books SET pages = 1 WHERE id = 10"],
      ...FIXED,
    },
    "the author's down converts back": {
      ...books(),
      up: 'ALTER TABLE books ALTER pages TYPE bigint USING pages * 2;',
      down: 'ALTER TABLE books ALTER pages TYPE integer USING pages / 2;',
    },
    'a trigger that skips rows loses none of their values': {
      ...books(trigger('spare', 'BEFORE UPDATE', 'IF OLD.shelf_id = 2 THEN RETURN NULL; END IF; RETURN NEW;')),
      up: WIDEN,
    },
    'no row is deleted that the locked copy missed': {
      ...books(),
      up: 'LOCK books IN EXCLUSIVE MODE;\nINSERT INTO pulped SELECT id, pages FROM books WHERE pages < 450;\nDELETE FROM books WHERE pages < 450;',
      clients: ['UPDATE books SET pages = 1 WHERE id = 80'],
      ...DECLINED,
    },
    'a cascade does not overtake the copy': {
      ...books(ON_SHELF),
      up: `${TOKEN}\nINSERT INTO pulped SELECT id, pages FROM books;\nDELETE FROM shelves WHERE is_gone;`,
    },
    'nor the copy a cascade': {
      ...books(ON_SHELF),
      up: 'DELETE FROM shelves WHERE is_gone;\nINSERT INTO pulped SELECT id, pages FROM books;',
    },
    'a fill that is meant for the old rows spares new ones': {
      ...books(),
      up: 'ALTER TABLE books ADD is_old boolean NOT NULL DEFAULT false;\nUPDATE books SET is_old = true;',
      clients: ['INSERT INTO books (id, is_old) VALUES (75, false)'],
    },
    'no row slips in between a fill and its trigger': {
      ...books(),
      up: `ALTER TABLE books ADD code text;\nUPDATE books SET code = upper(isbn);${trigger('encode', 'BEFORE INSERT OR UPDATE', 'NEW.code := upper(NEW.isbn); RETURN NEW;')}`,
      clients: ["INSERT INTO books (id, isbn) VALUES (5, 'new')"],
    },
    'rows are not numbered anew in each batch': {
      ...books(),
      up: 'ALTER TABLE books ADD place integer;\nUPDATE books b SET place = s.n FROM (SELECT id, row_number() OVER () AS n FROM books) s WHERE s.id = b.id;',
      ...DECLINED,
    },
    'a sequence gives no number before it is set': {
      ...books(),
      up: `CREATE SEQUENCE tickets;\nALTER TABLE books ADD ticket integer;\nUPDATE books SET ticket = id;
SELECT setval('tickets', (SELECT max(ticket) FROM books));\nALTER TABLE books ALTER ticket SET DEFAULT nextval('tickets');`,
      plain: 'declined',
    },
    'the down of a sequence stays with its up': {
      ...books('CREATE SEQUENCE tickets AS integer;'),
      up: `ALTER SEQUENCE tickets AS bigint;\n${WIDEN}`,
      down: `ALTER SEQUENCE tickets AS integer;\n${NARROW}`,
      ...FIXED,
    },
    'the order decides which row wins a conflict': {
      ...books(),
      up: 'INSERT INTO pulped SELECT shelf_id, pages FROM books ORDER BY id DESC ON CONFLICT DO NOTHING;',
      ...DECLINED,
    },
  },

  'lost settings': {
    'the time zone of the session': {
      ...books(),
      up: "SET timezone = 'Pacific/Auckland';\nUPDATE books SET due = (lent AT TIME ZONE 'UTC')::date;",
      plain: 'declined',
    },
    'the time zone of the transaction, in a fill': {
      ...books(),
      up: "SET LOCAL TIME ZONE 'America/Lima';\nALTER TABLE books ADD lent_at timestamptz;\nUPDATE books SET lent_at = lent;",
      ...FIXED,
    },
    'triggers that are off for the transaction': {
      ...books(STAMP),
      up: 'SET LOCAL session_replication_role = replica;\nUPDATE books SET pages = 1;',
      plain: 'declined',
    },
  },

  'backfills under an updated_at trigger': Object.fromEntries(
    [undefined, OWNER].flatMap((role) =>
      Object.entries({ 'a new type': WIDEN, 'a volatile default': TOKEN }).map(([title, up]) => [
        `${title}, as ${role ? 'a plain owner' : 'a superuser'}`,
        { ...books(STAMP), up, role, clients: ['UPDATE books SET pages = 7 WHERE id = 70'], ...FIXED },
      ]),
    ),
  ),

  'wrong schema': {
    'two indexes re-created under their names': {
      ...books(`${UNIQUE_ISBN}\nCREATE INDEX by_shelf ON books (shelf_id);`),
      up: 'DROP INDEX one_isbn;\nCREATE UNIQUE INDEX one_isbn ON books (isbn) WHERE due IS NULL;\nDROP INDEX by_shelf;\nCREATE INDEX by_shelf ON books (isbn, shelf_id);',
      clients: [SAME_ISBN],
      ...FIXED,
    },
    'a primary key that moves to an existing index': {
      ...books('ALTER TABLE books ALTER isbn SET NOT NULL;\nCREATE UNIQUE INDEX next_key ON books (isbn);'),
      up: 'ALTER TABLE books DROP CONSTRAINT books_pkey;\nALTER TABLE books ADD CONSTRAINT books_pkey PRIMARY KEY USING INDEX next_key;\nCREATE INDEX by_due ON books (due);',
      ...FIXED,
    },
    'replica identity, grants and comments through a change of type': {
      ...books(`ALTER TABLE books ALTER pages SET NOT NULL;
CREATE UNIQUE INDEX by_pages ON books (pages);
ALTER TABLE books REPLICA IDENTITY USING INDEX by_pages;
CREATE PUBLICATION feed FOR TABLE books;
GRANT SELECT (pages) ON books TO ${APP};
COMMENT ON COLUMN books.pages IS 'With the cover';`),
      up: WIDEN,
      clients: ["UPDATE books SET isbn = 'x' WHERE id = 10"],
    },
  },

  'a guard is gone between steps': {
    'a unique index under a new name': {
      ...books(UNIQUE_ISBN),
      up: 'DROP INDEX one_isbn;\nCREATE UNIQUE INDEX one_per_shelf ON books (shelf_id, isbn);',
      down: `DROP INDEX one_per_shelf;\n${UNIQUE_ISBN}`,
      clients: [SAME_ISBN],
      ...FIXED,
    },
    'a primary key around its widening': {
      ...books(),
      up: 'ALTER TABLE books DROP CONSTRAINT books_pkey;\nALTER TABLE books ALTER id TYPE bigint;\nALTER TABLE books ADD CONSTRAINT books_pkey PRIMARY KEY (id);',
      clients: ['INSERT INTO books (id) VALUES (10)'],
      ...FIXED,
    },
    'a primary key around a change to text, in one statement': {
      ...books(),
      up: 'ALTER TABLE books DROP CONSTRAINT books_pkey, ALTER id SET DATA TYPE text, ADD CONSTRAINT books_pkey PRIMARY KEY (id);',
      clients: ["INSERT INTO books (id) VALUES ('10')"],
    },
    'a foreign key around a change': {
      ...books(ON_SHELF),
      up: `ALTER TABLE books DROP CONSTRAINT on_shelf;\nALTER TABLE books ALTER shelf_id TYPE bigint;\n${ON_SHELF}`,
      clients: ['DELETE FROM shelves WHERE id = 2'],
      ...FIXED,
    },
    'a check around a change': {
      ...books('ALTER TABLE books ADD CONSTRAINT has_pages CHECK (pages > 0);'),
      up: `ALTER TABLE books DROP CONSTRAINT has_pages;\n${WIDEN}\nALTER TABLE books ADD CONSTRAINT has_pages CHECK (pages > 1);`,
      clients: ['UPDATE books SET pages = -1 WHERE id = 10'],
      ...FIXED,
    },
    'an index around a change': {
      ...books('CREATE UNIQUE INDEX by_pages ON books (pages);'),
      up: `DROP INDEX by_pages;\n${WIDEN}\nCREATE UNIQUE INDEX by_pages ON books (pages);`,
      down: NARROW,
      clients: ['UPDATE books SET pages = 200 WHERE id = 10'],
      ...FIXED,
    },
    'a view around a change': {
      ...books('CREATE VIEW sizes AS SELECT id, pages FROM books;'),
      up: `DROP VIEW sizes;\n${WIDEN}\nCREATE VIEW sizes AS SELECT id, pages FROM books;`,
      clients: ['SELECT sum(pages) FROM sizes'],
      ...FIXED,
    },
    'a default around a change': {
      ...LOANS,
      up: `ALTER TABLE loans ALTER note DROP DEFAULT;\nALTER TABLE loans ALTER note TYPE "Stage" USING note::"Stage";\nALTER TABLE loans ALTER note SET DEFAULT 'out';`,
      ...FIXED,
    },
    'a trigger around a write': {
      ...books(STAMP),
      up: 'ALTER TABLE books DISABLE TRIGGER stamp;\nUPDATE books SET isbn = upper(isbn);\nALTER TABLE books ENABLE TRIGGER stamp;',
      clients: ['UPDATE books SET pages = 1 WHERE id = 10'],
      plain: 'declined',
    },
    'row security around a write': {
      ...books('ALTER TABLE books ENABLE ROW LEVEL SECURITY;\nCREATE POLICY mine ON books USING (shelf_id = 1);'),
      up: 'ALTER TABLE books DISABLE ROW LEVEL SECURITY;\nUPDATE books SET pages = 1;\nALTER TABLE books ENABLE ROW LEVEL SECURITY;',
      plain: 'declined',
    },
    'the rows of a table that is seeded anew': {
      ...books(),
      up: 'DELETE FROM shelves;\nINSERT INTO shelves VALUES (1, false), (3, false), (4, false);',
      clients: ['SELECT count(*) FROM shelves'],
      ...DECLINED,
    },
  },

  'enum swaps': {
    Prisma: {
      ...LOANS,
      runner: 'prisma',
      up: `BEGIN;
CREATE TYPE "Stage_new" AS ENUM ('out', 'back');
ALTER TABLE "loans" ALTER COLUMN "stage" DROP DEFAULT;
ALTER TABLE "loans" ALTER COLUMN "stage" TYPE "Stage_new" USING ("stage"::text::"Stage_new");
ALTER TYPE "Stage" RENAME TO "Stage_old";
ALTER TYPE "Stage_new" RENAME TO "Stage";
DROP TYPE "Stage_old";
ALTER TABLE "loans" ALTER COLUMN "stage" SET DEFAULT 'out';
COMMIT;`,
      ...FIXED,
    },
    TypeORM: {
      ...LOANS,
      up: `ALTER TYPE "public"."Stage" RENAME TO "Stage_old";
CREATE TYPE "public"."Stage" AS ENUM('out', 'back');
ALTER TABLE "loans" ALTER COLUMN "stage" DROP DEFAULT;
ALTER TABLE "loans" ALTER COLUMN "stage" TYPE "public"."Stage" USING "stage"::"text"::"public"."Stage";
ALTER TABLE "loans" ALTER COLUMN "stage" SET DEFAULT 'out';
DROP TYPE "public"."Stage_old";`,
      ...FIXED,
    },
    Drizzle: {
      ...LOANS,
      runner: 'drizzle',
      up: `ALTER TABLE "loans" ALTER COLUMN "stage" SET DATA TYPE text;
ALTER TABLE "loans" ALTER COLUMN "stage" SET DEFAULT 'out'::text;
DROP TYPE "public"."Stage";
CREATE TYPE "public"."Stage" AS ENUM('out', 'back');
ALTER TABLE "loans" ALTER COLUMN "stage" SET DEFAULT 'out'::"public"."Stage";
ALTER TABLE "loans" ALTER COLUMN "stage" SET DATA TYPE "public"."Stage" USING "stage"::"public"."Stage";`,
      ...FIXED,
    },
  },

  'a step fails': {
    'add, fill, default, NOT NULL': {
      ...books(),
      up: "ALTER TABLE books ADD cover text;\nUPDATE books SET cover = 'unknown';\nALTER TABLE books ALTER cover SET DEFAULT 'soft';\nALTER TABLE books ALTER cover SET NOT NULL;",
      down: 'ALTER TABLE books DROP cover;',
      clients: [NEW_BOOK, 'INSERT INTO books (id) VALUES (5)', "UPDATE books SET cover = 'hard' WHERE id = 80"],
      ...FIXED,
    },
    'the same, with the whole definition said again as a builder does': {
      ...books(),
      up: `ALTER TABLE books ADD cover varchar(9);\nUPDATE books SET cover = 'soft';
ALTER TABLE books ALTER cover DROP DEFAULT;\nALTER TABLE books ALTER cover DROP NOT NULL;
ALTER TABLE books ALTER cover TYPE varchar(9) USING (cover::varchar(9));
ALTER TABLE books ALTER cover SET DEFAULT 'soft';\nALTER TABLE books ALTER cover SET NOT NULL;`,
      down: 'ALTER TABLE books DROP cover;',
      clients: [NEW_BOOK, 'INSERT INTO books (id) VALUES (5)'],
      ...FIXED,
    },
    'a down that drops an index only along with its column': {
      ...books(),
      up: `${TOKEN}\nCREATE TRIGGER once BEFORE UPDATE OF token ON books FOR EACH ROW EXECUTE FUNCTION suppress_redundant_updates_trigger();\nCREATE INDEX ON books (token);`,
      down: 'ALTER TABLE books DROP token CASCADE;',
      ...FIXED,
    },
    'two columns of one key': {
      history: 'CREATE TABLE tags (book integer, word integer, PRIMARY KEY (book, word));\n',
      rows: 'INSERT INTO tags SELECT n / 2, n FROM generate_series(1, 8) n;',
      up: 'ALTER TABLE tags ALTER book TYPE bigint, ALTER word TYPE bigint;',
      clients: ['INSERT INTO tags VALUES (1, 2)', 'INSERT INTO tags VALUES (0, 9)'],
      ...FIXED,
    },
    'two columns of one index, in two statements': {
      ...books('CREATE INDEX by_size ON books (shelf_id, pages);'),
      up: `ALTER TABLE books ALTER shelf_id TYPE bigint;\n${WIDEN}`,
      ...FIXED,
    },
    'a query in brackets': {
      ...books(),
      up: 'INSERT INTO pulped (id, pages) (SELECT id, pages FROM books WHERE pages > 100);',
      plain: 'declined',
    },
    'a write with a common table expression': {
      ...books(),
      up: 'WITH thickest AS (SELECT shelf_id, max(pages) AS pages FROM books GROUP BY 1)\nUPDATE books b SET pages = t.pages + 1 FROM thickest t WHERE t.shelf_id = b.shelf_id;',
      ...DECLINED,
    },
  },

  conditions: {
    'a delete that is meant for another database': {
      ...books(),
      up: "DO $$ BEGIN IF current_database() = 'demo' THEN DELETE FROM books WHERE shelf_id = 1; END IF; END $$;",
    },
    'a delete from a table that may not exist': {
      ...books(),
      up: "DO $$ BEGIN IF to_regclass('drafts') IS NOT NULL THEN DELETE FROM drafts WHERE is_stale; END IF; END $$;\nCREATE INDEX by_due ON books (due);",
    },
    'an invalid index is dropped before its build': {
      ...books(),
      up: `DO $$ BEGIN
  IF EXISTS (SELECT FROM pg_index WHERE indexrelid = to_regclass('by_due') AND NOT indisvalid) THEN DROP INDEX by_due; END IF;
END $$;
CREATE INDEX IF NOT EXISTS by_due ON books (due);`,
    },
  },

  'what the author wrote': {
    'a comment inside a statement stays': {
      ...books(),
      up: 'CREATE INDEX by_due ON /* schema goes here */books (due);',
      keeps: /CONCURRENTLY[^;]*ON \/\* schema goes here \*\/books/,
      ...FIXED,
    },
    'a file whose only statement moves is not left empty': {
      ...books(),
      runner: 'goose',
      up: "UPDATE books SET due = '2022-01-01' WHERE due IS NULL;",
      chosen: 'fixed',
    },
  },

  'it fails as written': {
    ...Object.fromEntries(
      ['generic', 'drizzle', 'goose'].map((runner) => [
        `another table's index has the name, in ${runner}`,
        {
          ...books('CREATE UNIQUE INDEX lookup ON pulped (pages);'),
          runner,
          up: 'CREATE INDEX lookup ON books (pages);',
          fails: 'already exists',
        },
      ]),
    ),
    'an identity column becomes text': {
      ...books('ALTER TABLE books ALTER id ADD GENERATED BY DEFAULT AS IDENTITY;'),
      up: 'ALTER TABLE books ALTER id TYPE text;\nALTER TABLE books ALTER id DROP IDENTITY;',
      fails: 'identity column type',
    },
    'a check does not fit the new type': {
      ...books('ALTER TABLE books ALTER isbn TYPE text;\nALTER TABLE books ADD CHECK (length(isbn) > 1);'),
      up: 'ALTER TABLE books ALTER isbn TYPE integer USING substr(isbn, 2)::integer;',
      fails: 'length(integer)',
    },
    'a referenced key includes the column': {
      ...books(
        'CREATE TABLE rooms (id integer, seats integer, PRIMARY KEY (id) INCLUDE (seats));\nALTER TABLE shelves ADD room integer REFERENCES rooms;',
      ),
      up: 'ALTER TABLE rooms ALTER seats TYPE bigint;',
      fails: 'other objects depend',
    },
    'a predicate depends on the day': {
      ...books(),
      up: 'CREATE INDEX overdue ON books (id) WHERE due < CURRENT_DATE;',
      fails: 'IMMUTABLE',
    },
  },
};

const TAKEN_NAME = { ...books('CREATE UNIQUE INDEX lookup ON pulped (pages);'), fails: 'already exists' };

/** For each library's own runner. `meant` is the SQL whose result the chosen fix must have, if not the original's. */
export const CODE_HAZARDS = {
  "Knex: another table's index has the name": {
    ...TAKEN_NAME,
    runner: 'knex',
    up: "await knex.schema.alterTable('books', (table) => { table.index(['pages'], 'lookup'); });",
  },
  "Sequelize: another table's index has the name": {
    ...TAKEN_NAME,
    runner: 'sequelize',
    up: "await queryInterface.addIndex('books', ['pages'], { name: 'lookup' });",
  },
  'Knex: a native enum brings its CREATE TYPE': {
    ...books('', "UPDATE books SET isbn = 'none';"),
    runner: 'knex',
    up: "await knex.schema.alterTable('books', (table) => { table.enu('isbn', ['none', 'some'], { useNative: true, enumName: 'known' }).alter(); });",
  },
  'Knex: a write leaves no empty migration': {
    ...books(),
    runner: 'knex',
    up: "await knex('books').whereNull('due').update({ due: '2022-01-01' });",
    choosing: ['unbatched-write'],
    outcome: 'fixed',
  },
  "TypeORM: a column's drop and add keeps the data, if that is chosen": {
    ...books(),
    runner: 'typeorm',
    up: 'await queryRunner.query(`ALTER TABLE "books" DROP COLUMN "pages"`);\n    await queryRunner.query(`ALTER TABLE "books" ADD "pages" bigint`);',
    choosing: ['drop-and-recreate'],
    meant: WIDEN,
    outcome: 'fixed',
  },
  'TypeORM: and only then': {
    ...books(),
    runner: 'typeorm',
    up: 'await queryRunner.query(`ALTER TABLE "books" DROP COLUMN "pages"`);\n    await queryRunner.query(`ALTER TABLE "books" ADD "pages" bigint`);',
  },
};
