import type { History } from '../../engine/project/history';
import { drizzle } from './drizzle';
import { mikroOrm } from './mikro-orm';
import type { Orm } from './orm';
import { prisma } from './prisma';
import { sequelize } from './sequelize';
import { typeorm } from './typeorm';

const ORMS = [prisma, drizzle, typeorm, sequelize, mikroOrm];

/** The project's ORM. One that does not run the migrations writes none, so its diffing and its names do not matter. */
export function ormOf({ runner, folder }: History): Orm | undefined {
  const own = ORMS.find(({ id }) => id === runner.id);
  if (own) return own;
  const used = ORMS.find(({ packages }) => packages.some((name) => folder.dependency(name) !== undefined));
  return used && { ...used, diffing: undefined, namesOf: undefined };
}
