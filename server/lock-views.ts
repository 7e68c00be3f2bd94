// Inlay hints, hovers and the timeline: three views of what each statement locks.
import type { InlayHint } from 'vscode-languageserver';
import { statementLocks, stoppedBy, stoppedTables, type StatementLocks, type TableLock } from '../engine/locks/summary';
import type { Analysis } from '../engine/project/history';
import { Lines } from '../engine/files/lines';
import { labelOf, type Relation } from '../engine/schema/model';
import { lineEnd, type Span } from '../engine/span';
import type { CheckedFile } from '../checker/check';
import { rangeOf } from './convert';
import type { Markup } from './markup';
import type { Timeline } from './protocol';

const MAX_TIMELINE_ROWS = 500;
const MAX_SQL_LENGTH = 90;

const VERBS = { scan: 'scans', rewrite: 'rewrites' };

const shortList = (tables: readonly Relation[]) =>
  tables.length > 2 ? `${tables.length} tables` : tables.map(labelOf).join(' and ');

function hintFor({ locks }: StatementLocks): string | undefined {
  const working = locks.find(({ work }) => work);
  const blocking = locks.filter(({ stops, isHeld }) => stops !== 'nothing' && (working !== undefined || !isHeld));
  const groups = stoppedTables(blocking);
  const [worst] = groups;
  if (!worst) return undefined;
  const [stopped, tables] = worst;
  if (!working?.work) return `blocks ${stopped} · briefly locks ${shortList(tables)}`;
  const isAlone = groups.length === 1 && tables.length === 1 && tables[0]?.id === working.table.id;
  const blocked = isAlone ? stopped : groups.map(([what, where]) => `${what} of ${shortList(where)}`).join(', ');
  return `blocks ${blocked} · ${VERBS[working.work]} ${labelOf(working.table)}`;
}

export function inlayHints({ analyses, text }: CheckedFile, from: number, to: number): InlayHint[] {
  const lines = new Lines(text);
  const hints = new Map<number, InlayHint>();
  for (const summary of analyses.flatMap(({ simulation }) => statementLocks(simulation))) {
    const { span } = summary;
    const label = span.end >= from && span.start <= to && hintFor(summary);
    const end = lineEnd(text, span.end);
    if (label && (!hints.has(end) || summary.locks.some(({ work }) => work)))
      hints.set(end, { position: lines.positionAt(end), label, paddingLeft: true });
  }
  return [...hints.values()];
}

function heldUntil({ history, simulation }: Analysis, summary: StatementLocks, lines: Lines): string {
  if (summary.endedAt)
    return `Held until the transaction ends on line ${lines.positionAt(summary.endedAt.start).line + 1}.`;
  if (!summary.inTransaction)
    return `Held until this statement ends: ${history.runner.title} runs it in no wider transaction.`;
  return simulation.script.transaction === 'shared'
    ? `Held until all pending migrations are done: ${history.runner.title} runs them in one transaction.`
    : `Held until the end of its transaction: ${history.runner.title} runs these statements as one.`;
}

function describeLock(
  { table, mode, stops, work, takenAt, isHeld }: TableLock,
  lines: Lines,
  { code }: Markup,
): string {
  const origin = isHeld && takenAt ? `, taken on line ${lines.positionAt(takenAt.start).line + 1}` : '';
  return `- ${code(labelOf(table))}: ${mode}${origin}. ${stops === 'nothing' ? 'Stops no traffic' : `Stops ${stoppedBy({ table, mode })}`}${work ? `; ${VERBS[work]} the whole table` : ''}.`;
}

export function lockHover(
  { analyses, text }: CheckedFile,
  offset: number,
  markup: Markup,
): { span: Span; text: string } | undefined {
  for (const analysis of analyses) {
    const { history, simulation } = analysis;
    const here = statementLocks(simulation).filter(({ span }) => span.start <= offset && offset <= span.end);
    const summary = here.find(({ locks }) => locks.some(({ work }) => work)) ?? here.at(-1);
    if (!summary) continue;
    const lines = new Lines(text);
    const assumed = summary.locks
      .filter(({ table, isHeld }) => table.isAssumed && !isHeld)
      .map(({ table }) => markup.code(labelOf(table)));
    const basis = [
      `Judged for PostgreSQL ${history.version}, against the schema that the earlier migrations leave.`,
      ...(assumed.length
        ? [`None of them creates ${assumed.join(', ')}, so it is assumed to be large and in use.`]
        : []),
    ];
    const body = summary.locks.length
      ? [summary.locks.map((lock) => describeLock(lock, lines, markup)).join('\n'), heldUntil(analysis, summary, lines)]
      : ['Takes no lock on an existing table.'];
    return { span: summary.span, text: [markup.strong('Locks'), ...body, basis.join(' ')].join('\n\n') };
  }
  return undefined;
}

export function timeline({ analyses: [analysis], text }: CheckedFile): Timeline | null {
  if (!analysis) return null;
  const lines = new Lines(text);
  const all = statementLocks(analysis.simulation);
  const summaries = all.slice(0, MAX_TIMELINE_ROWS);
  const tables = new Map(
    summaries.flatMap(({ locks }) => locks.map(({ table }) => [table.id, labelOf(table)] as const)),
  );
  const transactions = [...new Set(summaries.map(({ transaction }) => transaction))];
  return {
    runner: analysis.history.runner.title,
    tables: [...tables.values()],
    omitted: all.length - summaries.length,
    rows: summaries.map(({ sql, span, transaction, locks }) => ({
      sql: sql
        .slice(0, 400)
        .replace(/\s+/g, ' ')
        .replace(new RegExp(`^(.{${MAX_SQL_LENGTH}}).+`, 'u'), '$1…'),
      range: rangeOf(lines, span),
      transaction: transactions.indexOf(transaction) + 1,
      cells: [...tables.keys()].map((id) => {
        const lock = locks.find(({ table }) => table.id === id);
        return lock ? { mode: lock.mode, stops: lock.stops, isHeld: lock.isHeld, work: lock.work } : null;
      }),
    })),
  };
}
