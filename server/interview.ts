// Asks a generator's questions one at a time, so that the client needs to know no generator.
import { UserError } from '../engine/errors';
import { labelOf } from '../engine/schema/model';
import { contains } from '../engine/span';
import { GENERATORS, requestFor } from '../plans/generators';
import type { Generator, Request } from '../plans/generators/generator';
import { pathOf, type Project } from './project';
import type { Confirmation, Interview, Question } from './protocol';

export function openInterview(
  project: Project,
  { generator: id, folder, answers }: Interview,
): { generator: Generator; request: Request } {
  const generator = GENERATORS.find((candidate) => candidate.id === id);
  if (!generator) throw new UserError(`There is no generator \`${id}\`.`);
  const given = Object.fromEntries(Object.entries(answers).filter(([, answer]) => answer !== ''));
  return {
    generator,
    request: requestFor(project.workspace.history(pathOf(folder) ?? folder), given, project.installation),
  };
}

/** The word under the cursor, then the table and column of the statement around it. */
async function namesAtCursor(project: Project, { cursor }: Interview): Promise<string[]> {
  const file = cursor && pathOf(cursor.uri);
  const document = file === undefined ? undefined : project.document(file);
  if (!cursor || !document) return [];
  const [text, offset] = [document.getText(), document.offsetAt(cursor.position)];
  const word =
    (/[\p{L}\d_]*$/u.exec(text.slice(Math.max(0, offset - 100), offset))?.[0] ?? '') +
    (/^[\p{L}\d_]*/u.exec(text.slice(offset))?.[0] ?? '');
  const operations = (await project.check(file))?.analyses[0]?.simulation.operations ?? [];
  const around = operations.filter(({ site: { statement } }) =>
    contains(statement.passage.locate(statement), { start: offset, end: offset }),
  );
  const names = around.flatMap(({ change, table }) => [
    ...('table' in change && change.table ? [labelOf(table ?? change.table)] : []),
    ...('column' in change && change.column
      ? [typeof change.column === 'string' ? change.column : change.column.name]
      : []),
  ]);
  return [word, word.toLowerCase(), ...names];
}

export async function nextQuestion(project: Project, interview: Interview): Promise<Question | null> {
  const { generator, request } = openInterview(project, interview);
  const input = generator.inputs.find(
    (candidate) => !(candidate.key in interview.answers) && (candidate.applies?.(request) ?? true),
  );
  if (!input) return null;
  const choices = input.choices?.(request);
  if (choices?.length === 0 && !input.isOptional)
    throw new UserError(`The migrations in this folder leave nothing to choose for "${input.prompt}".`);
  const preselected = (await namesAtCursor(project, interview)).find((name) =>
    choices?.some(({ value }) => value === name),
  );
  return {
    key: input.key,
    prompt: input.prompt,
    isOptional: input.isOptional ?? false,
    isMultiple: input.isMultiple ?? false,
    choices,
    preselected,
  };
}

export function validateAnswer(project: Project, interview: Interview & { key: string }): string | null {
  const { generator, request } = openInterview(project, interview);
  const input = generator.inputs.find(({ key }) => key === interview.key);
  const answer = interview.answers[interview.key] ?? '';
  try {
    if (answer || !input?.isOptional) input?.validate?.(answer, request);
    return null;
  } catch (error) {
    if (error instanceof UserError) return error.message;
    throw error;
  }
}

/** The last question, if the generator has caveats. */
export function confirmationOf(caveats: readonly string[]): Confirmation | undefined {
  if (!caveats.length) return undefined;
  const count = caveats.length === 1 ? 'a caveat' : 'caveats';
  return { question: `These steps have ${count}. Write them?`, details: caveats, accept: 'Write Files' };
}
