// Answers the requests of protocol.ts.
import path from 'node:path';
import { LSPErrorCodes, ResponseError, type CancellationToken, type Connection } from 'vscode-languageserver';
import { UserError } from '../engine/errors';
import { CONFIG_FILE } from '../engine/project/configuration';
import { isWithin } from '../engine/files/file-system';
import type { History } from '../engine/project/history';
import { starterConfig } from '../engine/project/starter-config';
import { loadParser } from '../engine/sql/parser';
import { promote } from '../plans/generators/append';
import { nextStep } from '../plans/generators/next-step';
import { listHeld } from '../plans/write/held';
import { proposal, workspaceEdit } from './convert';
import type { Diagnostics } from './diagnostics';
import type { Fixes } from './fixes';
import { confirmationOf, nextQuestion, openInterview, validateAnswer } from './interview';
import { timeline } from './lock-views';
import { pathOf, type Project } from './project';
import type { Requests } from './protocol';

type Handlers = {
  [Method in keyof Requests]: (
    params: Requests[Method][0],
    token: CancellationToken,
  ) => Requests[Method][1] | Promise<Requests[Method][1]>;
};

/** A refusal reaches the user in its own words. */
export async function answering<Result>(action: () => Result | Promise<Result>): Promise<Result> {
  try {
    await loadParser();
    return await action();
  } catch (error) {
    throw error instanceof UserError ? new ResponseError(LSPErrorCodes.RequestFailed, error.message) : error;
  }
}

function versionSource({ settings, versionFile }: History): string {
  if (settings.pgVersion !== undefined) return `set in ${CONFIG_FILE}`;
  return versionFile === undefined ? 'assumed' : `from ${path.basename(versionFile)}`;
}

export function registerRequests(
  connection: Connection,
  project: Project,
  diagnostics: Diagnostics,
  fixes: Fixes,
): void {
  const historyOf = (uri: string | undefined) => {
    const file = uri && pathOf(uri);
    return file ? project.workspace.locate(file)?.history : undefined;
  };
  const rootOf = (directory: string) =>
    project.roots.find((root) => isWithin(root, directory)) ?? path.dirname(directory);

  const handlers: Handlers = {
    'lockstep/status'({ uri }) {
      const history = historyOf(uri);
      return history && !history.foreignDialect
        ? { runner: history.runner.title, version: history.version, versionSource: versionSource(history) }
        : null;
    },
    async 'lockstep/timeline'({ uri }) {
      const checked = await project.check(pathOf(uri));
      return checked ? timeline(checked) : null;
    },
    'lockstep/configuration'({ uri }) {
      const history = historyOf(uri);
      const directory = history?.folder.path ?? project.roots[0];
      if (directory === undefined) throw new UserError('Open a folder first.');
      const existing = project.workspace.configuration(directory);
      if (existing) return { uri: project.uriOf(existing.path) };
      const root = rootOf(directory);
      const file = path.join(root, CONFIG_FILE);
      const text = starterConfig(
        root,
        history ? [history] : project.histories().filter(({ folder }) => isWithin(root, folder.path)),
        false,
      );
      return { uri: project.uriOf(file), edit: workspaceEdit(project, [{ kind: 'create', path: file, text }]) };
    },
    'lockstep/checkAll': ({ workDoneToken }, token) =>
      diagnostics.checkAll(connection.window.attachWorkDoneProgress(workDoneToken), token),
    'lockstep/folders'({ uri }) {
      const own = historyOf(uri);
      return (own ? [own] : project.histories()).map(({ folder, runner }) => ({
        uri: project.uriOf(folder.path),
        runner: runner.title,
      }));
    },
    'lockstep/nextQuestion': (interview) => nextQuestion(project, interview),
    'lockstep/validate': (interview) => validateAnswer(project, interview),
    'lockstep/generate'(interview) {
      const { generator, request } = openInterview(project, interview);
      const { changes, caveats } = generator.generate(request);
      const root = rootOf(request.history.folder.path);
      return {
        ...proposal(project, changes, root),
        confirmation: confirmationOf(caveats),
        next: nextStep(changes, (file) => path.relative(root, file).replaceAll(path.sep, '/')),
      };
    },
    'lockstep/heldSteps': () =>
      project.histories().flatMap((history) =>
        listHeld(history).map((held) => ({
          folder: project.uriOf(history.folder.path),
          uri: project.uriOf(held.path),
          waitsFor: held.waitsFor,
        })),
      ),
    'lockstep/promote'({ folder, uri }) {
      const history = project.workspace.history(pathOf(folder) ?? folder);
      return proposal(project, promote(history, pathOf(uri)), rootOf(history.folder.path));
    },
    async 'lockstep/fix'({ value, ...reference }) {
      const { changes, confirmation, left } = await fixes.prepareAnew(reference, value);
      return { ...proposal(project, changes, rootOf(pathOf(reference.uri) ?? '')), confirmation, left };
    },
  };
  for (const [method, handler] of Object.entries(handlers)) {
    connection.onRequest(method, (params: never, token: CancellationToken) =>
      answering<unknown>(() => handler(params, token)),
    );
  }
}
