import { DROP_REPEATS, literal, suffixed, type Orm } from './orm';

export const mikroOrm: Orm = {
  id: 'mikro-orm',
  title: 'MikroORM',
  packages: ['@mikro-orm/core'],
  field: (field, stored) => `@Property({ fieldName: ${literal(stored)}, … }) ${field}: …`,
  model: (model, stored) => `@Entity({ tableName: ${literal(stored)}, … }) export class ${model}`,
  pushing: '`mikro-orm schema:update`',
  diffing: () => ({
    before: `Until the last step, follow each \`npx mikro-orm migration:create\` with ${DROP_REPEATS}. It would drop the name that the entity lacks, or repeat the rename.`,
    withModel: 'Run those two commands now, so that the snapshot has the new name.',
    after: 'Run `npx mikro-orm migration:check`, to see that entities and migrations agree.',
  }),
  namesOf: (part) =>
    part.kind === 'primary-key'
      ? [`${part.table}_pkey`]
      : suffixed(part, { unique: ['unique'], index: ['index'], 'foreign-key': ['foreign'], check: ['check'] }),
};
