import path from 'node:path';
import type { Folder } from '../../files/folder';

/** Migrations written in Go, which share their numbers with the SQL files beside them. */
export const goMigrations = (folder: Folder): string[] =>
  folder
    .entries()
    .filter(({ name }) => /^\d+_.*(?<!_test)\.go$/.test(name))
    .map(({ name }) => path.parse(name).name);
