import { UserError } from '../../engine/errors';
import type { History } from '../../engine/project/history';
import { contextAtEnd } from './append';
import { changeTypeGenerator } from './change-type';
import { renameColumnGenerator, renameTableGenerator } from './rename';
import { backfillGenerator } from './backfill';
import { moveDatabaseGenerator } from './move-database';
import { moveTableGenerator } from './move-table';
import type { Answers, Generator, Request } from './generator';

export const GENERATORS: readonly Generator[] = [
  renameColumnGenerator,
  renameTableGenerator,
  changeTypeGenerator,
  backfillGenerator,
  moveTableGenerator,
  moveDatabaseGenerator,
];

export function requestFor(history: History, answers: Answers, installation: string, now = new Date()): Request {
  if (history.foreignDialect)
    throw new UserError(`${history.folder.path} holds migrations for ${history.foreignDialect}, not PostgreSQL.`);
  if (history.listingProblem) throw new UserError(history.listingProblem);
  return {
    history,
    answers,
    now,
    installation,
    catalog: history.stateBefore(history.migrations.length).catalog,
    context: contextAtEnd(history),
  };
}
