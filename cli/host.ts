import path from 'node:path';

export const EXIT = { clean: 0, findings: 1, couldNotRun: 2 } as const;

/** The process around the command line, so that tests can stand in for it. */
export interface Host {
  readonly cwd: string;
  /** The package's own folder. */
  readonly installation: string;
  readonly usesColour: boolean;
  out(text: string): void;
  err(text: string): void;
  readInput(): Promise<Buffer>;
}

export const displayPath = (host: Host, file: string): string =>
  path.relative(host.cwd, file).replaceAll(path.sep, '/') || '.';

/** Text from the user's files must not drive the terminal. */
export const printable = (text: string): string => text.replace(/[^\t\x20-\x7e\xa0-\u{10ffff}]/gu, '\ufffd');

export const counted = (count: number, noun: string): string => `${count} ${noun}${count === 1 ? '' : 's'}`;
