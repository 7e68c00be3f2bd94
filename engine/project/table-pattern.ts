import picomatch from 'picomatch';
import type { QualifiedName } from '../sql/identifiers';

/** A glob matches a table's bare name, or `schema.name`. */
export function tableMatcher(patterns: readonly string[]): (table: QualifiedName) => boolean {
  if (!patterns.length) return () => false;
  const matches = picomatch([...patterns], { dot: true });
  return ({ schema = 'public', name }) => matches(name) || matches(`${schema}.${name}`);
}
