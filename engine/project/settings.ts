import type { RunnerId } from '../runners/runner';

export const SEVERITIES = ['error', 'warning', 'information'] as const;
export type Severity = (typeof SEVERITIES)[number];

export interface RuleSettings {
  readonly severity?: Severity | 'off';
  readonly startAfter?: string;
  readonly message?: string;
}

export const CUSTOM_OPERATIONS = [
  'create-table',
  'drop-table',
  'rename-table',
  'truncate',
  'add-column',
  'drop-column',
  'rename-column',
  'change-column-type',
  'set-not-null',
  'add-constraint',
  'drop-constraint',
  'create-index',
  'drop-index',
  'create-trigger',
  'insert',
  'update',
  'delete',
] as const;

export interface CustomCheck {
  readonly id: string;
  readonly operation: (typeof CUSTOM_OPERATIONS)[number];
  readonly table?: string;
  readonly message: string;
  readonly severity?: Severity;
}

/** The numbers in generated steps. */
export interface StepSettings {
  readonly lockTimeout: string;
  readonly retries: number;
  readonly batchSize: number;
  readonly batchPauseMs: number;
  readonly analyzeAfterIndex: boolean;
}

/** All that applies to one migration folder. */
export interface Settings {
  readonly runner?: RunnerId;
  readonly pgVersion?: number;
  readonly startAfter?: string;
  /** An absolute path. */
  readonly schemaDump?: string;
  /** The git ref whose migrations count as merged, in place of the remote's default branch. */
  readonly base?: string;
  readonly rules: Readonly<Partial<Record<string, RuleSettings>>>;
  readonly smallTables: readonly string[];
  readonly external: readonly string[];
  readonly checkDown: boolean;
  readonly roleTimeouts: { readonly lock?: boolean; readonly statement?: boolean };
  readonly steps: StepSettings;
  readonly customChecks: readonly CustomCheck[];
}

/** What a command-line flag or an editor setting decides for every folder. */
export type Overrides = Pick<Settings, 'runner' | 'pgVersion'> & Partial<Pick<Settings, 'checkDown'>>;

export const DEFAULT_SETTINGS: Settings = {
  rules: {},
  smallTables: [],
  external: [],
  checkDown: false,
  roleTimeouts: {},
  steps: { lockTimeout: '5s', retries: 5, batchSize: 1000, batchPauseMs: 20, analyzeAfterIndex: false },
  customChecks: [],
};
