import { parse, type ParserPlugin } from '@babel/parser';
import type { File, Node } from '@babel/types';
import { LRUCache } from 'lru-cache';
import { lineEnd, lineStart, type Span } from '../../span';

export interface ParsedCode {
  readonly file?: File;
  /** A syntax error. If there is a tree all the same, this line was left out of it. */
  readonly error?: { readonly span: Span; readonly message: string };
}

const MAX_LINES_TRIED = 40;
const MAX_RECOVERY_CHARACTERS = 4_000_000;
const CLOSERS = ['}', '})}', '}}', '}})', '})}}', ')}', '`)}', '`)}}', '})})}'];

const cache = new LRUCache<string, ParsedCode>({ max: 20, maxSize: 500_000, sizeCalculation: (_, key) => key.length });

export const spanOf = (node: Pick<Node, 'start' | 'end'>): Span => ({ start: node.start ?? 0, end: node.end ?? 0 });

function attempt(text: string, isTypeScript: boolean): File | (Error & { pos?: number }) {
  const plugins: ParserPlugin[] = isTypeScript ? ['typescript', 'decorators-legacy'] : ['decorators-legacy'];
  try {
    return parse(text, {
      sourceType: 'unambiguous',
      errorRecovery: true,
      allowReturnOutsideFunction: true,
      allowAwaitOutsideFunction: true,
      attachComment: false,
      plugins,
    });
  } catch (error) {
    return error as Error;
  }
}

/** The line being typed is at or above the error. Blanking it keeps every offset. */
function recover(text: string, isTypeScript: boolean, position: number, message: string): ParsedCode {
  const lineAt = (offset: number) => ({ start: lineStart(text, offset), end: lineEnd(text, offset) });
  const tries = Math.min(MAX_LINES_TRIED, MAX_RECOVERY_CHARACTERS / text.length);
  let span = lineAt(position);
  for (let tried = 0; tried < tries; tried++) {
    const file = attempt(
      text.slice(0, span.start) + ' '.repeat(span.end - span.start) + text.slice(span.end),
      isTypeScript,
    );
    if (!(file instanceof Error)) return { file, error: { span, message } };
    if (span.start === 0) break;
    span = lineAt(span.start - 1);
  }
  span = lineAt(position);
  for (const closer of tries >= 1 ? CLOSERS : []) {
    const file = attempt(`${text.slice(0, span.start)}${closer}`, isTypeScript);
    if (!(file instanceof Error) && span.start + closer.length <= text.length)
      return { file, error: { span, message } };
  }
  return { error: { span, message } };
}

export function parseCode(path: string, text: string): ParsedCode {
  const isTypeScript = path.endsWith('ts');
  const key = `${Number(isTypeScript)}${text}`;
  let parsed = cache.get(key);
  if (!parsed) {
    const result = attempt(text, isTypeScript);
    if (!(result instanceof Error)) parsed = { file: result };
    else if (result.pos === undefined)
      parsed = {
        error: { span: { start: 0, end: lineEnd(text, 0) }, message: 'it is nested deeper than the parser can follow' },
      };
    else
      parsed = recover(
        text,
        isTypeScript,
        Math.min(result.pos, text.length),
        result.message.replace(/\.? \(\d+:\d+\)$/, ''),
      );
    cache.set(key, parsed);
  }
  return parsed;
}
