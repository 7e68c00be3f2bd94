// The requests that Lockstep adds to LSP. This file is all that the VS Code client knows of the server.
import type { Position, Range, WorkspaceEdit } from 'vscode-languageserver';

export interface InitializationOptions {
  /** The client implements the commands below. */
  readonly hasCommands?: boolean;
  /** False keeps the server from running git, until `DID_GRANT_TRUST`. */
  readonly isTrusted?: boolean;
  readonly settings?: EditorSettings;
}

export const DID_GRANT_TRUST = 'lockstep/didGrantTrust';

export interface EditorSettings {
  readonly inlayHints?: boolean;
}

/** Commands that the server puts in code actions, for the client to carry out. */
export const CLIENT_COMMANDS = {
  save: 'lockstep.saveFiles',
  saveAndTell: 'lockstep.finishPartialFix',
  confirm: 'lockstep.confirmFix',
  askValue: 'lockstep.fixWithValue',
  explain: 'lockstep.explainRefusal',
} as const;

/** Names one fix of one version of a document. */
export interface FixReference {
  readonly uri: string;
  readonly version: number;
  /** The positions of the finding and of its fix. Without them, "Fix all". */
  readonly choice?: readonly [finding: number, fix: number];
}

/** What the user must agree to before any file changes. */
export interface Confirmation {
  readonly question: string;
  /** Paragraphs of plain text. */
  readonly details: readonly string[];
  /** The label of the button that agrees. */
  readonly accept: string;
}

/** The ways on from a fix that was declined. */
export interface WaysOut {
  /** The rule's page, which shows the manual way. */
  readonly page?: string;
  /** Set if "Fix all" can apply it. */
  readonly fixAll?: FixReference;
}

export interface Status {
  readonly runner: string;
  readonly version: number;
  /** Where the version comes from, as words. */
  readonly versionSource: string;
}

export interface Proposal {
  readonly edit: WorkspaceEdit;
  readonly diff: string;
  /** The files that the edit writes. */
  readonly uris: readonly string[];
}

export interface FixProposal extends Proposal {
  readonly confirmation?: Confirmation;
  /** What "Fix all" leaves, to be told afterwards. */
  readonly left?: string;
}

export interface GeneratedProposal extends Proposal {
  readonly confirmation?: Confirmation;
  /** What to do once the files are written. */
  readonly next?: string;
}

export interface Question {
  readonly key: string;
  readonly prompt: string;
  readonly isOptional: boolean;
  readonly isMultiple: boolean;
  readonly choices?: readonly { readonly value: string; readonly label?: string; readonly detail?: string }[];
  /** The choice that is under the cursor. */
  readonly preselected?: string;
}

export interface Interview {
  readonly generator: string;
  readonly folder: string;
  readonly answers: Readonly<Record<string, string>>;
  readonly cursor?: { readonly uri: string; readonly position: Position };
}

export interface Timeline {
  readonly runner: string;
  readonly tables: readonly string[];
  /** Statements beyond the most that are drawn. */
  readonly omitted: number;
  readonly rows: readonly {
    readonly sql: string;
    readonly range: Range;
    readonly transaction: number;
    /** One for each table; null where it holds no lock. */
    readonly cells: readonly (TimelineCell | null)[];
  }[];
}

export interface TimelineCell {
  readonly mode: string;
  readonly stops: 'nothing' | 'writes' | 'reads and writes';
  /** An earlier statement took it. */
  readonly isHeld: boolean;
  readonly work?: 'scan' | 'rewrite';
}

export interface Requests {
  'lockstep/status': [{ uri: string }, Status | null];
  'lockstep/timeline': [{ uri: string }, Timeline | null];
  /** The edit, if any, that creates the configuration file, and where the setting is. */
  'lockstep/configuration': [{ uri: string }, { uri: string; edit?: WorkspaceEdit }];
  'lockstep/checkAll': [{ workDoneToken?: string }, { files: number; findings: number }];
  /** The folder of the document if it is a migration, otherwise all. */
  'lockstep/folders': [{ uri?: string }, { uri: string; runner: string }[]];
  /** Null once all are answered. */
  'lockstep/nextQuestion': [Interview, Question | null];
  /** What is wrong with the answer to `key`. */
  'lockstep/validate': [Interview & { key: string }, string | null];
  'lockstep/generate': [Interview, GeneratedProposal];
  'lockstep/heldSteps': [object, { folder: string; uri: string; waitsFor: string }[]];
  'lockstep/promote': [{ folder: string; uri: string }, Proposal];
  'lockstep/fix': [FixReference & { value?: string }, FixProposal];
}
