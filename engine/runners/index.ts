import type { Folder } from './folder';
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
export const RUNNERS: readonly Runner[] = [
  goose,
  dbmate,
  graphileMigrate,
  drizzle,
  prisma,
  diesel,
  flyway,
  supabase,
  sqlx,
  golangMigrate,
  psql,
  generic,
];

export const runnerNamed = (id: RunnerId): Runner => RUNNERS.find((runner) => runner.id === id) ?? generic;

export const detectRunner = (folder: Folder): Runner => RUNNERS.find((runner) => runner.recognises(folder)) ?? generic;
