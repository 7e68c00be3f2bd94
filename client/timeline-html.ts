import type { Timeline, TimelineCell } from '../server/protocol';

export interface Resources {
  /** The origin that the page may load its style and script from. */
  readonly source: string;
  readonly style: string;
  readonly script: string;
}

const STOP_CLASSES = { nothing: 'harmless', writes: 'writes', 'reads and writes': 'everything' };

const escape = (text: string) => text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

/** Everything that colour shows is said in words too. */
function cellHtml(cell: TimelineCell | null): string {
  if (!cell) return '<td></td>';
  const { mode, stops, isHeld, work } = cell;
  const doing = work ? `<strong>${work === 'scan' ? 'scans' : 'rewrites'} the table</strong>` : '';
  const effect = stops === 'nothing' ? 'blocks nothing' : `${isHeld ? 'still ' : ''}blocks ${stops}`;
  return `<td class="${STOP_CLASSES[stops]}${isHeld ? ' held' : ''}">${doing}<span>${effect}</span><small>${escape(mode)}</small></td>`;
}

export function timelineHtml(
  { runner, tables, rows, omitted }: Timeline,
  file: string,
  { source, style, script }: Resources,
): string {
  const groups = [...new Set(rows.map(({ transaction }) => transaction))].map((number) => {
    const statements = rows.flatMap(({ sql, range, cells, transaction }, row) =>
      transaction === number
        ? `<tr><th scope="row"><button type="button" data-row="${row}"><small>${range.start.line + 1}</small><code>${escape(sql)}</code></button></th>${cells.map(cellHtml).join('')}</tr>`
        : [],
    );
    return `<tbody><tr class="boundary"><th scope="rowgroup" colspan="${tables.length + 1}">Transaction ${number}</th></tr>${statements.join('')}</tbody>`;
  });
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src ${source}; script-src ${source}">
<title>Lock Timeline</title>
<link rel="stylesheet" href="${escape(style)}">
</head>
<body>
<h1>${escape(file)}</h1>
<p>${tables.length ? 'Locks last until their transaction ends.' : 'No statement locks an existing table.'} Runner: ${escape(runner)}.</p>
<table>
<thead><tr><th scope="col">Statement</th>${tables.map((table) => `<th scope="col">${escape(table)}</th>`).join('')}</tr></thead>
${groups.join('\n')}
</table>
${omitted ? `<p>${omitted} more statements are not drawn.</p>` : ''}
<script src="${escape(script)}"></script>
</body>
</html>`;
}
