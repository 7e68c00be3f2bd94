// What PostgreSQL 19 accepts and the parser, which is that of 18, does not.
import type { Feature } from './features';
import { Tokens } from './tokens';

/** Each pattern is for a statement's words, with `^` before the one at which the parser stops. */
const SYNTAX: readonly (readonly [feature: string, pattern: RegExp])[] = [
  ['REPACK', /^\^repack\b/],
  ['WAIT FOR', /^\^wait for lsn\b/],
  ['CHECKPOINT with options', /^checkpoint \^\(/],
  ['ON CONFLICT DO SELECT', /\bconflict .*\bdo \^select\b/],
  ['IGNORE NULLS or RESPECT NULLS', /\) \^?(?:ignore|respect) \^?nulls \^?over\b/],
  ['A publication of ALL SEQUENCES', /^create publication .*\ball (?:\^sequences|tables \^, all sequences)\b/],
  ['A publication with EXCEPT', /^create publication .*\ball tables \^except \(/],
  ['ALTER PUBLICATION … SET ALL', /^alter publication \S+ set \^all (?:tables|sequences)\b/],
  ['REFRESH SEQUENCES', /^alter subscription \S+ refresh \^sequences$/],
  ['A subscription with SERVER', /^(?:create|alter) subscription \S+ \^server\b/],
  ['A wrapper with CONNECTION', /^(?:create|alter) foreign data wrapper .*\^connection\b/],
  ['COPY as JSON', /^copy .*\bto .*\^(?:format )?json\b/],
];

/** The feature that explains a syntax error at the offset. */
export function newerSyntax(text: string, offset: number): Feature | undefined {
  const tokens = new Tokens(text);
  const stop = tokens.indexAt(offset);
  const words = tokens.list.map((_, index) => (index === stop ? '^' : '') + (tokens.word(index) || '?')).join(' ');
  const [feature] = SYNTAX.find(([, pattern]) => pattern.exec(words)?.[0].includes('^')) ?? [];
  return feature === undefined ? undefined : { feature, since: 19 };
}
