import fc from 'fast-check';
import { FIX_CASES } from '../postgres/fix-cases';

/** A longer search: FUZZ_RUNS=20000 FUZZ_SEED=7 npm run test:quick -- properties */
export const holds = (...parts) =>
  fc.assert(fc.property(...parts), {
    seed: Number(process.env.FUZZ_SEED ?? 1),
    numRuns: Number(process.env.FUZZ_RUNS ?? 200),
  });

export const AWKWARD_STATEMENTS = [
  "SELECT 'a;''b', E'c\\';d', \"e;\"\"f\", U&'\\0041;', 'é😀'",
  'SELECT $$;$$, $a$ $$; $a$, a$b$ /* ; /* ; */ ; */ -- ;\n',
  'CREATE FUNCTION f() RETURNS int BEGIN ATOMIC SELECT CASE WHEN true THEN 1 END; SELECT 2 AS end; END',
  'CREATE RULE r AS ON INSERT TO users DO ALSO (NOTIFY a; NOTIFY b)',
  "DO $x$ BEGIN IF true THEN EXECUTE 'CREATE INDEX ON users (name)'; END IF; EXCEPTION WHEN others THEN NULL; END $x$",
  'ALTER TABLE users RENAME name TO title',
  'ALTER TABLE users ALTER age TYPE bigint, DROP seen',
  'CREATE VIEW names AS SELECT name FROM users',
  'DROP TABLE teams CASCADE',
  'BEGIN',
  'COMMIT',
].map((sql) => `${sql};`);

export const STATEMENTS = [...AWKWARD_STATEMENTS, ...Object.values(FIX_CASES).map(({ up }) => up)];

export const migrations = (separators = ['\n', ' ', '\r\n', ';\n', '\n-- é;\n']) =>
  fc
    .array(fc.tuple(fc.constantFrom(...STATEMENTS), fc.constantFrom(...separators)), { minLength: 1, maxLength: 4 })
    .map((parts) => parts.flat().join(''));

const NOISE = [...'\'"`;(){}[],.$\\\n\r\0é :', '$$', '${', '/*', '--', '😀', ' NOT ', ' END ', 'null', '=>', '...'];

/** Texts with a few stretches replaced by noise. */
export const mutated = (texts) =>
  fc
    .tuple(
      texts,
      fc.array(fc.tuple(fc.nat(), fc.nat(12), fc.constantFrom('', '', ...NOISE)), { minLength: 1, maxLength: 3 }),
    )
    .map(([original, edits]) =>
      edits.reduce((text, [place, length, noise]) => {
        const at = place % (text.length + 1);
        return text.slice(0, at) + noise + text.slice(at + length);
      }, original),
    );
