import { github } from './github';
import type { Format } from './reported';
import { sarif } from './sarif';
import { text } from './text';

const json: Format = (findings) =>
  `${JSON.stringify({ findings: findings.map((finding) => ({ ...finding, excerpt: undefined, isFault: undefined })) }, null, 2)}\n`;

export const FORMATS = { text, json, sarif, github } satisfies Record<string, Format>;
