import { knex } from './code/knex';
import { kysely } from './code/kysely';
import { mikroOrm } from './code/mikro-orm';
import { nodePgMigrate } from './code/node-pg-migrate';
import { sequelize } from './code/sequelize';
import { typeorm } from './code/typeorm';
import { CODE_FILE, type Folder } from '../files/folder';
import type { Runner, RunnerId } from './runner';
import { dbmate } from './sql/dbmate';
import { diesel } from './sql/diesel';
import { drizzle } from './sql/drizzle';
import { flyway } from './sql/flyway';
import { generic } from './sql/generic';
import { golangMigrate } from './sql/golang-migrate';
import { goose } from './sql/goose';
import { graphileMigrate } from './sql/graphile-migrate';
import { prisma } from './sql/prisma';
import { psql } from './sql/psql';
import { sqlx } from './sql/sqlx';
import { supabase } from './sql/supabase';

/** In the order of detection: the more telling a runner's signs, the earlier it stands. */
const RUNNERS: readonly Runner[] = [
  goose,
  dbmate,
  graphileMigrate,
  drizzle,
  prisma,
  diesel,
  flyway,
  mikroOrm,
  typeorm,
  sequelize,
  kysely,
  nodePgMigrate,
  knex,
  supabase,
  sqlx,
  golangMigrate,
  psql,
  generic,
];

export const runnerNamed = (id: RunnerId): Runner => RUNNERS.find((runner) => runner.id === id) ?? generic;

export function detectRunner(folder: Folder): Runner {
  const runner = RUNNERS.find((candidate) => candidate.recognises(folder)) ?? generic;
  if (runner !== generic || generic.list(folder).length || !folder.mentions(/\bup\b/, CODE_FILE)) return runner;
  return RUNNERS.find((candidate) => candidate.package && folder.dependency(candidate.package)) ?? generic;
}
