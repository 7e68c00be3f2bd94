// What the simulator tells the review about the connection, and about where a statement runs.
import type { Circumstances, Place } from '../validity/rejection';
import type { Script, Site, Target } from './operation';
import type { Session } from './session';

export const circumstancesOf = (
  session: Session,
  { version, isExternal = () => false, hasExternalParts = () => false }: Target,
): Circumstances => ({
  version,
  isExternal,
  hasExternalParts,
  rowsIn: (table) => session.rowsIn(table),
  isUniform: ({ id }, column) => session.uniformColumns.has(`${id}.${column}`),
  isUncommitted: ({ id }, label) => session.enumValues.some(({ type, value }) => type === id && value === label),
  setting: (name) => session.setting(name),
});

export function placeOf(site: Site, { problems }: Script): Place {
  const { statement, parsed, isNested } = site;
  const { call, parameters } = statement.passage;
  const isWrittenOut = (end: number) => {
    const span = site.locate({ start: 0, end });
    return span.end - span.start === end;
  };
  const isQuery = call !== undefined && !isNested && parsed.changes[0]?.kind === 'query';
  const hasBoundValues = isQuery && (parameters !== undefined || ![1, parsed.text.length].every(isWrittenOut));
  // What the reader could not follow may come anywhere between the statements.
  return { ...site, hasBoundValues, isCertain: site.isCertain && !problems.length && !parsed.problem };
}
