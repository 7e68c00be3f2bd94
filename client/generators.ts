// The palette commands that write new migrations.
import * as vscode from 'vscode';
import type { Interview, Question } from '../server/protocol';
import type { Edits } from './edits';
import type { Server } from './server';

const RENAME_SUBJECTS = [
  { label: 'A column', generator: 'rename-column' },
  { label: 'A table', generator: 'rename-table' },
];

const COMMANDS = [
  { id: 'lockstep.changeColumnType', title: 'Change Column Type', generator: 'change-type' },
  { id: 'lockstep.generateBackfill', title: 'Generate Backfill', generator: 'backfill' },
  { id: 'lockstep.moveToNewTable', title: 'Move Data to a New Table', generator: 'move-table' },
  { id: 'lockstep.moveToNewDatabase', title: 'Move to a New Database', generator: 'move-database' },
];

const relative = (uri: string) => vscode.workspace.asRelativePath(vscode.Uri.parse(uri));

/** `$(name)` in a label would be drawn as an icon. */
const asLabel = (text: string) => text.replaceAll('$(', '\\$(');

async function ask(
  server: Server,
  interview: Interview,
  { key, prompt, choices, preselected, isMultiple }: Question,
  title: string,
): Promise<string | undefined> {
  if (!choices) {
    const validateInput = (answer: string) =>
      server.request('lockstep/validate', { ...interview, key, answers: { ...interview.answers, [key]: answer } });
    return vscode.window.showInputBox({ title, prompt, validateInput, ignoreFocusOut: true });
  }
  const items = choices
    .map(({ value, label = value, detail }) => ({
      value,
      label: asLabel(label),
      detail,
      description: value === preselected ? 'at the cursor' : undefined,
    }))
    .sort((a, b) => Number(b.value === preselected) - Number(a.value === preselected));
  const options = { title, placeHolder: prompt, ignoreFocusOut: true };
  if (!isMultiple) return (await vscode.window.showQuickPick(items, options))?.value;
  return (await vscode.window.showQuickPick(items, { ...options, canPickMany: true }))
    ?.map(({ value }) => value)
    .join(',');
}

export function registerGenerators(server: Server, edits: Edits): void {
  async function generate(generator: string, title: string): Promise<void> {
    const editor = vscode.window.activeTextEditor;
    const cursor = editor && {
      uri: editor.document.uri.toString(),
      position: server.client.code2ProtocolConverter.asPosition(editor.selection.active),
    };
    const folders = (await server.request('lockstep/folders', { uri: cursor?.uri })).map(({ uri, runner }) => ({
      uri,
      label: asLabel(relative(uri)),
      description: runner,
    }));
    if (!folders.length)
      throw new Error('There are no migrations in this workspace. List their folder in lockstep.config.json.');
    const folder =
      folders.length === 1
        ? folders[0]
        : await vscode.window.showQuickPick(folders, { title, placeHolder: 'The migration folder' });
    if (!folder) return;

    let interview: Interview = { generator, folder: folder.uri, answers: {}, cursor };
    for (let question; (question = await server.request('lockstep/nextQuestion', interview));) {
      const answer = await ask(server, interview, question, title);
      if (answer === undefined) return;
      interview = { ...interview, answers: { ...interview.answers, [question.key]: answer } };
    }
    await edits.review(await server.request('lockstep/generate', interview), title);
  }

  for (const { id, title, generator } of COMMANDS) server.command(id, () => generate(generator, title));
  server.command('lockstep.generateSafeRename', async () => {
    const title = 'Generate Safe Rename';
    const subject = await vscode.window.showQuickPick(RENAME_SUBJECTS, { title, placeHolder: 'What to rename' });
    if (subject) await generate(subject.generator, title);
  });
  server.command('lockstep.promoteNextStep', async () => {
    const title = 'Promote Next Step';
    const steps = (await server.request('lockstep/heldSteps', {})).map((step) => ({
      ...step,
      label: asLabel(relative(step.uri)),
      detail: asLabel(`Only if: ${step.waitsFor}`),
    }));
    if (!steps.length) throw new Error('No step is waiting.');
    const step = await vscode.window.showQuickPick(steps, { title, placeHolder: 'The step whose condition now holds' });
    if (step)
      await edits.review(await server.request('lockstep/promote', { folder: step.folder, uri: step.uri }), title);
  });
}
