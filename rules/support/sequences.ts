import type { Catalog } from '../../engine/schema/catalog';
import type { Expression } from '../../engine/changes/change';
import type { Relation } from '../../engine/schema/model';
import { nameFromParts } from '../../engine/sql/ast';
import type { QualifiedName } from '../../engine/sql/identifiers';
import { Tokens } from '../../engine/sql/tokens';

const NEXT_VALUE = /^[\s(]*(?:pg_catalog\.)?nextval[\s(]+'((?:[^']|'')+)'(?:[\s)]|::\s*\w+)*$/i;

/** The relation that a string names, as `regclass` reads it. */
export function nameInString(text: string): QualifiedName {
  const tokens = new Tokens(text);
  return nameFromParts(tokens.list.flatMap((_, at) => tokens.identifier(at) ?? []));
}

/** The sequence, if a default is nothing but its next value. */
export function sequenceOfDefault(catalog: Catalog, expression: Expression | undefined): Relation | undefined {
  const name = NEXT_VALUE.exec(expression?.text ?? '')?.[1];
  return name === undefined ? undefined : catalog.find(nameInString(name.replaceAll("''", "'")));
}
