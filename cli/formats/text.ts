import { SEVERITIES } from '../../engine/project/settings';
import { manualWay } from '../../checker/documentation';
import { counted, printable } from '../host';
import type { Format, Reported } from './reported';

const COLOURS = { error: 31, warning: 33, information: 36, faint: 2 };
const NOUNS = { error: 'error', warning: 'warning', information: 'note' };
const FRAME_WIDTH = 160;
const UNTRIED =
  'There were too many fixes to try out. `lockstep fix --dry-run FILE` shows what can be done for a file.';

type Paint = (colour: keyof typeof COLOURS, text: string) => string;

function frame({ excerpt, line, column, endLine, endColumn, severity }: Reported, paint: Paint): string[] {
  if (endLine === line && endColumn === column) return [];
  const from = column > FRAME_WIDTH - 20 ? column - 20 : 0;
  const shown = printable(excerpt.slice(from, from + FRAME_WIDTH));
  const before = shown.slice(0, column - 1 - from).replace(/[^\t]/gu, ' ');
  const length = Array.from(shown.slice(column - 1 - from, endLine === line ? endColumn - 1 - from : undefined)).length;
  const gutter = ' '.repeat(String(line).length);
  return [
    `  ${paint('faint', `${line} |`)} ${shown}`,
    `  ${paint('faint', `${gutter} |`)} ${before}${paint(severity, '^'.repeat(Math.max(1, length)))}`,
  ];
}

function fixLines({ offers, rule }: Reported): string[] {
  const lines = offers.flatMap((offer) => {
    if (offer.kind === 'untried') return [];
    if (offer.kind === 'declined') return [`cannot "${offer.title}". ${offer.reason}`];
    return [offer.choice ? `fix by choice: ${offer.title} (${offer.choice})` : `fix: ${offer.title}`];
  });
  return offers.some(({ kind }) => kind === 'declined') ? [...lines, manualWay(rule)] : lines;
}

export const text: Format = (findings, { fileCount, usesColour }) => {
  const paint: Paint = (colour, part) => (usesColour ? `\x1b[${COLOURS[colour]}m${part}\x1b[0m` : part);
  const blocks = findings.map((finding) => {
    const { file, line, column, severity, rule, message, related } = finding;
    return [
      `${printable(file)}:${line}:${column}: ${paint(severity, severity)} ${paint('faint', `[${rule}]`)}`,
      `  ${printable(message)}`,
      ...frame(finding, paint),
      ...(related ? [`  line ${related.line}: ${printable(related.message)}`] : []),
      ...fixLines(finding).map((part) => `  ${printable(part)}`),
    ].join('\n');
  });
  const counts = SEVERITIES.map(
    (level) => [level, findings.filter(({ severity }) => severity === level).length] as const,
  )
    .filter(([, count]) => count > 0)
    .map(([level, count]) => counted(count, NOUNS[level]));
  const hasUntried = findings.some(({ offers }) => offers.some(({ kind }) => kind === 'untried'));
  if (hasUntried) blocks.push(UNTRIED);
  return `${[...blocks, `${counts.join(', ') || 'No findings'} in ${counted(fileCount, 'file')}.`].join('\n\n')}\n`;
};
