import { isSqlFile } from '../engine/files/folder';
import { contains, indentAt, lineBreakOf, lineEnd, lineStart, type TextEdit } from '../engine/span';
import { UNUSED_IGNORE, type Finding } from './check';

/** The edits that silence a finding, or that remove an ignore comment which silences nothing. */
export function ignoreEdits({ rule, span, analysis, category }: Finding): { title: string; edit: TextEdit }[] {
  if (!analysis || category === 'syntax') return [];
  const { text, path } = analysis.source;
  const lineBreak = lineBreakOf(text);
  if (rule === UNUSED_IGNORE) {
    const isAlone = !text.slice(lineStart(text, span.start), span.start).trim() && span.end === lineEnd(text, span.end);
    const range = isAlone
      ? { start: lineStart(text, span.start), end: Math.min(text.length, span.end + lineBreak.length) }
      : span;
    return /ignore(?:-file)?\s+[\w-]+\s*,/.test(text.slice(span.start, span.end))
      ? []
      : [{ title: 'Remove this comment', edit: { ...range, text: '' } }];
  }
  const { statements } = analysis.simulation.script;
  const isSql = isSqlFile(path);
  const containing = statements.findLast((statement) =>
    contains(statement.passage.call ?? statement.passage.locate(statement), span),
  );
  const at = containing
    ? (containing.passage.call ?? containing.passage.locate(containing)).start
    : isSql
      ? span.start
      : span.start - text.slice(lineStart(text, span.start), span.start).trimStart().length;
  const comment = (kind: string) => `${isSql ? '--' : '//'} lockstep-${kind} ${rule}: say why this is safe${lineBreak}`;
  const isFirstOnLine = !text.slice(lineStart(text, at), at).trim();
  // A runner's marker may have to stay the very first line.
  const top = /^(?:(?:--!|-- no-transaction|-- pg-delta:|#!).*\r?\n\s*)*/.exec(text)?.[0].length ?? 0;
  return [
    {
      title: `Ignore ${rule} for this statement`,
      edit: { start: at, end: at, text: (isFirstOnLine ? '' : lineBreak) + comment('ignore') + indentAt(text, at) },
    },
    { title: `Ignore ${rule} for this file`, edit: { start: top, end: top, text: comment('ignore-file') } },
  ];
}
