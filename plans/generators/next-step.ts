import type { FileChange } from '../../engine/files/file-system';
import { openingOf } from '../checklist';

/** What to do once a generator's files are written. `display` gives a path as the user should see it. */
export function nextStep(changes: readonly FileChange[], display: (file: string) => string): string {
  const checklist = changes.find(({ path }) => path.endsWith('.md'));
  if (checklist?.kind !== 'create') return 'Next: review the new migrations, and run them.';
  return `Next: follow ${display(checklist.path)}. ${openingOf(checklist.text)}`.trim();
}
