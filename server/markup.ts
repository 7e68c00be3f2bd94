// Writes a hover in the form that the client can show. Users' text stays text in both.
import { MarkupKind } from 'vscode-languageserver';
import { code } from '../plans/checklist';

export interface Markup {
  readonly kind: MarkupKind;
  /** Stands between two sections. */
  readonly rule: string;
  readonly text: (text: string) => string;
  readonly strong: (text: string) => string;
  readonly code: (text: string) => string;
  readonly sql: (sql: string) => string;
}

const MARKDOWN: Markup = {
  kind: MarkupKind.Markdown,
  rule: '\n\n---\n\n',
  text: (text) => text.replace(/\s+/g, ' ').replace(/[\\`*_[\]<>#|~&!$]|^[-+=]|:(?=\/\/)/g, '\\$&'),
  strong: (text) => `**${text}**`,
  code,
  sql(sql) {
    const fence = '`'.repeat(Math.max(2, ...(sql.match(/`+/g) ?? []).map((run) => run.length)) + 1);
    return `${fence}sql\n${sql}\n${fence}`;
  },
};

const PLAIN: Markup = {
  kind: MarkupKind.PlainText,
  rule: '\n\n',
  text: String,
  strong: String,
  code: String,
  sql: String,
};

/** `formats` are the client's, best first. */
export const markupFor = (formats: readonly MarkupKind[] | undefined): Markup =>
  formats?.[0] === MarkupKind.Markdown ? MARKDOWN : PLAIN;
