import { tokenize } from '../engine/sql/lexer';
import { locateIn } from '../engine/changes/statements';
import { MAX_NAME_BYTES, truncateName } from '../engine/sql/identifiers';
import { slice } from '../engine/span';
import { defineFileRule } from './support/rule';

const MAY_BE_LONG = /\b\w{64}|"[^"]{64}|[^\0-\x7f]/;

export const longIdentifier = defineFileRule({
  id: 'long-identifier',
  category: 'practice',
  checkFile({ simulation }) {
    const seen = new Set<string>();
    return simulation.script.statements
      .filter(({ parsed }) => parsed.node && /^(?:create|alter)\b/i.test(parsed.text) && MAY_BE_LONG.test(parsed.text))
      .flatMap((statement) =>
        [...tokenize(statement.parsed.text)].flatMap((token) => {
          const written = slice(statement.parsed.text, token);
          const name =
            token.kind === 'quoted' ? written.slice(1, -1).replaceAll('""', '"') : token.kind === 'word' ? written : '';
          if (truncateName(name) === name || seen.has(name)) return [];
          seen.add(name);
          return [
            {
              span: locateIn(statement, token),
              message: `PostgreSQL cuts names at ${MAX_NAME_BYTES} bytes, so this becomes \`${truncateName(name)}\`. Shorten it.`,
            },
          ];
        }),
      );
  },
});
