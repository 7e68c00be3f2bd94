import { DROP_REPEATS, literal, suffixed, type Orm } from './orm';

export const prisma: Orm = {
  id: 'prisma',
  title: 'Prisma',
  packages: ['prisma', '@prisma/client'],
  field: (field, stored) => `${field} … @map(${literal(stored)})`,
  model: (model, stored) => `model ${model} { … @@map(${literal(stored)}) }`,
  pushing: '`prisma db push`',
  diffing: () => ({
    before: `Until the last step, do not run plain \`prisma migrate dev\`: it would drop the name that the schema lacks. Apply migrations with \`prisma migrate deploy\`. For another change, run \`prisma migrate dev --create-only\`, then ${DROP_REPEATS}.`,
    withModel: 'Run `prisma generate`. This needs no migration.',
    after: '`prisma migrate dev` can be used again.',
  }),
  namesOf: (part) =>
    part.kind === 'primary-key'
      ? [`${part.table}_pkey`]
      : suffixed(part, { unique: ['key'], index: ['idx', 'key'], 'foreign-key': ['fkey'] }),
};
