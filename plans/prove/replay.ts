// Runs statements on a catalog as strictly as a server would, to try what happens on a retry or a rollback.
import type { ParsedStatement } from '../../engine/changes/parsed-statement';
import { applyChange, isNoOp } from '../../engine/schema/apply';
import { DEFAULT_SEARCH_PATH, type Catalog } from '../../engine/schema/catalog';
import type { Span } from '../../engine/span';
import { failureOf, type IsKnown } from './failures';

/** Changes the catalog. Returns why the first statement that fails does so, and stops there. */
export function replay(
  catalog: Catalog,
  statements: readonly ParsedStatement[],
  isKnown?: IsKnown,
): string | undefined {
  for (const parsed of statements) {
    const failure = replayOne(catalog, parsed, isKnown, false);
    if (failure) return failure;
  }
  return undefined;
}

/** A catalog to replay a new migration on. */
export function freshSession(catalog: Catalog): Catalog {
  const copy = catalog.snapshot();
  copy.searchPath = DEFAULT_SEARCH_PATH;
  return copy;
}

function replayOne(
  catalog: Catalog,
  parsed: ParsedStatement,
  isKnown: IsKnown | undefined,
  isGuarded: boolean,
): string | undefined {
  // The catalog holds no invalid index, so what is done only about one is never done.
  if (parsed.body && /\bindisvalid\b/i.test(parsed.text)) return undefined;
  const skipped = new Set<Span | undefined>();
  for (const change of parsed.changes) {
    if (change.kind === 'set' && (change.name ?? 'search_path') === 'search_path')
      catalog.searchPath = change.values ?? DEFAULT_SEARCH_PATH;
    if ((change.clause && skipped.has(change.clause)) ?? false) continue;
    if (isNoOp(catalog, change, isGuarded)) {
      skipped.add(change.clause);
      continue;
    }
    const failure = isKnown && failureOf(catalog, change, parsed.text, isKnown);
    if (failure && !isGuarded) return failure;
    if (!failure) applyChange(catalog, change);
  }
  for (const inner of parsed.body ?? []) {
    const failure = replayOne(
      catalog,
      inner.parsed,
      isKnown,
      isGuarded || inner.isGuarded || catchesDuplicates(parsed),
    );
    if (failure) return failure;
  }
  return undefined;
}

export const catchesDuplicates = ({ text }: ParsedStatement): boolean => /\bwhen\s+duplicate_\w+/i.test(text);
