import { literal, type Orm } from './orm';

export const sequelize: Orm = {
  id: 'sequelize',
  title: 'Sequelize',
  packages: ['sequelize', '@sequelize/core'],
  field: (field, stored) => `${field}: { field: ${literal(stored)}, … }`,
  model: (model, stored) => `sequelize.define(${literal(model)}, { … }, { tableName: ${literal(stored)}, … })`,
  pushing: '`sequelize.sync()`',
};
