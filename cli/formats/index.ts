import { github } from './github';
import { json } from './json';
import type { Format } from './reported';
import { sarif } from './sarif';
import { text } from './text';

export const FORMATS = { text, json, sarif, github } satisfies Record<string, Format>;
