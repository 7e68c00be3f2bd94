// Writes a draft as a new TypeScript or JavaScript migration.
import path from 'node:path';
import type { FileChange } from '../../files/file-system';
import { CODE_FILE, type Direction, type Folder, type Migration } from '../../files/folder';
import type { Draft, Writing } from '../runner';
import { withLineBreaks } from '../sql/text';
import { needsOwnMessage } from '../takeover';
import { CallWriter, codeOf } from './call-writer';
import type { CodeFormat } from './format';
import { codeStyleOf, type CodeStyle } from './style';

export const leavesTransaction = (format: CodeFormat, folder: Folder, { transaction }: Draft): boolean =>
  transaction === 'none' ||
  (transaction === 'fresh' && !format.separatesByConfiguration && format.transaction(folder, false) === 'shared');

/**
 * Code that ends the shared transaction and opens the next at once. What follows then commits together with the
 * runner's record, which a later migration's failure could otherwise roll back alone.
 */
export const renewalFor = (
  format: CodeFormat,
  folder: Folder,
  { transaction }: Draft,
  connection: string,
  style: CodeStyle,
): string[] | undefined => (transaction === 'fresh' ? format.leave?.(folder, connection, [], style, 'up') : undefined);

export function newFile(
  format: CodeFormat,
  { folder, style: sqlStyle }: Writing,
  model: Migration | undefined,
  name: string,
  className: string,
  draft: Draft,
): FileChange {
  const [ending, text] = model && CODE_FILE.test(model.ending) ? [model.ending, folder.peek(model.path)] : ['.cjs', ''];
  const style = codeStyleOf(ending, text);
  const writer = new CallWriter(format, style);
  const { connection } = format;

  function body(direction: Direction, leaves: boolean) {
    const renewal = leaves && direction === 'up' ? renewalFor(format, folder, draft, connection, style) : undefined;
    const inTransaction = (!leaves || renewal !== undefined) && format.transaction(folder, false) !== 'none';
    const calls = codeOf(writer.write(draft[direction], { handles: { connection }, inTransaction }));
    if (renewal) return { calls: [...renewal, ...calls], optsOut: false };
    const escaped = leaves ? format.leave?.(folder, connection, calls, style, direction) : undefined;
    return { calls: escaped ?? calls, optsOut: leaves && !escaped };
  }
  const up = body('up', leavesTransaction(format, folder, draft));
  // One block that a transaction allows can stay in the runner's.
  const downNeedsOut = draft.transaction === 'none' && (draft.down.length > 1 || needsOwnMessage(draft.down));
  const down = body('down', format.hasStandaloneDown ? up.optsOut : downNeedsOut);
  const composed = format.compose({
    style,
    className,
    model: text,
    up: up.calls,
    down: down.calls,
    optsOut: up.optsOut,
    downOptsOut: down.optsOut,
  });
  return {
    kind: 'create',
    path: path.join(folder.path, name + ending),
    text: withLineBreaks(`${withImports(composed, writer.imports)}\n`, sqlStyle),
  };
}

function withImports(code: string, imports: ReadonlyMap<string, string>): string {
  const [head = ''] = /^(?:["']use strict["'];?\n\n)?(?:(?:import |const .*require\().*\n)*/.exec(code) ?? [];
  const declared = head.split(/[^\w$]+/);
  const missing = [...imports].filter(([name]) => !declared.includes(name)).map(([, statement]) => `${statement}\n`);
  const rest = code.slice(head.length);
  return missing.length ? `${head}${missing.join('')}\n${rest.trimStart()}` : code;
}
