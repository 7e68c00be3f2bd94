import picomatch from 'picomatch';
import type { QualifiedName } from '../sql/identifiers';

export function nameMatcher(patterns: readonly string[]): (name: string) => boolean {
  if (!patterns.length) return () => false;
  const matches = picomatch([...patterns], { dot: true });
  return (name) => matches(name);
}

/** A glob matches a table's bare name, or `schema.name`. */
export function tableMatcher(patterns: readonly string[]): (table: QualifiedName) => boolean {
  const matches = nameMatcher(patterns);
  return ({ schema = 'public', name }) => matches(name) || matches(`${schema}.${name}`);
}
