import type { Column } from '../../engine/schema/model';
import { DROP_REPEATS, literal, suffixed, type Orm } from './orm';

const BUILDERS: Partial<Record<string, string>> = {
  int2: 'smallint',
  int4: 'integer',
  int8: 'bigint',
  float4: 'real',
  float8: 'doublePrecision',
  bool: 'boolean',
  bpchar: 'char',
  timestamptz: 'timestamp',
};
const SERIALS: Partial<Record<string, string>> = { int2: 'smallserial', int4: 'serial', int8: 'bigserial' };

export const drizzle: Orm = {
  id: 'drizzle',
  title: 'Drizzle',
  packages: ['drizzle-orm'],
  field: (field, stored, { column }) => `${field}: ${builderOf(column)}(${literal(stored)}, …)…`,
  model: (model, stored) =>
    `export const ${model.charAt(0).toLowerCase()}${model.slice(1)} = pgTable(${literal(stored)}, …)`,
  pushing: '`drizzle-kit push`',
  diffing: () => ({
    withModel: `Bring Drizzle's snapshot up to date, unless it has the new name already: run \`npx drizzle-kit generate\` and answer "rename". Then run ${DROP_REPEATS}, which takes out what Lockstep's steps do. Commit that migration with the snapshot.`,
    after: '`npx drizzle-kit generate` now has nothing to do.',
  }),
  namesOf: (part) =>
    part.references
      ? [[part.table, ...part.columns, part.references.table, ...part.references.columns, 'fk'].join('_')]
      : suffixed(part, { unique: ['unique'], index: ['index'], 'primary-key': ['pk'] }),
};

function builderOf(column: Column | undefined): string {
  if (!column?.type || column.type.id !== undefined) return '…';
  const { name } = column.type;
  const serial = column.default?.text.startsWith('nextval(') ? SERIALS[name] : undefined;
  return serial ?? BUILDERS[name] ?? name;
}
