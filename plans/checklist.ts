export interface Checklist {
  readonly title: string;
  /** Paragraphs on a way that needs none of the steps. */
  readonly shortcut?: readonly string[];
  readonly order: readonly (string | false)[];
  /** What the query should show, and the query. */
  readonly verify: readonly (readonly [expectation: string, sql: string])[];
  readonly rollback: readonly string[];
  readonly cautions?: readonly (string | false)[];
  /** Functions and triggers that use the old name, each with what becomes of it. */
  readonly inDatabase?: readonly string[];
  /** Places in the workspace that mention the old name. */
  readonly mentions?: readonly string[];
}

const longestRun = (text: string) => Math.max(0, ...(text.match(/`+/g) ?? []).map((run) => run.length));

/** Inline code that no name can break out of. */
export function code(text: string): string {
  const fence = '`'.repeat(longestRun(text) + 1);
  const padding = fence.length > 1 ? ' ' : '';
  return fence + padding + text.replace(/[\r\n]+/g, ' ') + padding + fence;
}

export function formatChecklist(checklist: Checklist): string {
  const { title, shortcut, order, verify, rollback, cautions = [], inDatabase = [], mentions } = checklist;
  const section = (heading: string, lines: readonly string[]) =>
    lines.length ? [`## ${heading}`, lines.join('\n')] : [];
  const list = (items: readonly (string | false)[], bullet: string) =>
    items.flatMap((item) => (item ? [bullet + item] : []));
  const queries = verify.map(([expectation, sql]) => {
    const fence = '`'.repeat(Math.max(3, longestRun(sql) + 1));
    return `${expectation}\n\n${fence}sql\n${sql};\n${fence}\n`;
  });
  const sections = [
    `# ${title}`,
    ...(shortcut ? ['## Without a migration', ...shortcut] : []),
    ...section('Deploy order', list(order, '- [ ] ')),
    ...section('Verify', queries).map((part) => part.trimEnd()),
    ...section('Roll back', list(rollback, '- ')),
    ...section('Watch out for', list(cautions, '- ')),
    ...section('Functions and triggers that use the old name', list(inDatabase, '- [ ] ')),
    ...section(
      'Code that mentions the old name',
      mentions?.length === 0 ? ['None found outside the migrations.'] : list(mentions ?? [], '- [ ] '),
    ),
  ];
  return `${sections.join('\n\n')}\n`;
}

/** The first thing that a checklist asks for. */
export const openingOf = (text: string): string =>
  /^## .*\n\n(?:- \[ \] )?(.*)/m.exec(text)?.[1]?.replace(/:$/, '.') ?? '';
