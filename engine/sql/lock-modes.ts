/** PostgreSQL's table lock modes, weakest first. */
export const LOCK_MODES = [
  'ACCESS SHARE',
  'ROW SHARE',
  'ROW EXCLUSIVE',
  'SHARE UPDATE EXCLUSIVE',
  'SHARE',
  'SHARE ROW EXCLUSIVE',
  'EXCLUSIVE',
  'ACCESS EXCLUSIVE',
] as const;

export type LockMode = (typeof LOCK_MODES)[number];

export const strength = (mode: LockMode): number => LOCK_MODES.indexOf(mode);

export const stopsWrites = (mode: LockMode): boolean => strength(mode) >= strength('SHARE');

export const stopsReads = (mode: LockMode): boolean => mode === 'ACCESS EXCLUSIVE';

export const trafficStoppedBy = (mode: LockMode): string => (stopsReads(mode) ? 'reads and writes' : 'writes');
