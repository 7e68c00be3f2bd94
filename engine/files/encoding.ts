import { isUtf8 } from 'node:buffer';
import { UserError } from '../errors';

export type Encoding = 'utf8' | 'utf8-bom' | 'utf16le' | 'utf16le-bom' | 'utf16be' | 'utf16be-bom' | 'latin1';

const BOM = '\ufeff';
const SNIFFED_BYTES = 200;

export function detectEncoding(bytes: Buffer): Encoding {
  const head = bytes.toString('hex', 0, 3);
  if (head === 'efbbbf') return 'utf8-bom';
  if (head.startsWith('fffe')) return 'utf16le-bom';
  if (head.startsWith('feff')) return 'utf16be-bom';
  // Mostly ASCII text in UTF-16 has a zero in every other byte.
  const sample = bytes.subarray(0, SNIFFED_BYTES);
  const zerosAt = (parity: number) => sample.filter((byte, index) => byte === 0 && index % 2 === parity).length;
  if (sample.includes(0) && zerosAt(1) > sample.length / 4) return 'utf16le';
  if (sample.includes(0) && zerosAt(0) > sample.length / 4) return 'utf16be';
  return isUtf8(bytes) ? 'utf8' : 'latin1';
}

/** Without the byte order mark. Latin-1 keeps every byte, so other single-byte code pages survive a rewrite too. */
export function decode(bytes: Buffer): string {
  const encoding = detectEncoding(bytes);
  const whole = bytes.subarray(0, bytes.length & ~1);
  const text = encoding.startsWith('utf16')
    ? (encoding.startsWith('utf16be') ? Buffer.from(whole).swap16() : whole).toString('utf16le')
    : bytes.toString(encoding === 'latin1' ? 'latin1' : 'utf8');
  return text.startsWith(BOM) ? text.slice(1) : text;
}

export function encode(text: string, encoding: Encoding): Buffer {
  const marked = encoding.endsWith('-bom') ? BOM + text : text;
  if (encoding.startsWith('utf16')) {
    const bytes = Buffer.from(marked, 'utf16le');
    return encoding.startsWith('utf16be') ? bytes.swap16() : bytes;
  }
  const foreign = encoding === 'latin1' ? /[^\0-\xff]/u.exec(text) : undefined;
  if (foreign) throw new UserError(`The file is not UTF-8 and cannot hold "${foreign[0]}". Save it as UTF-8 first.`);
  return Buffer.from(marked, encoding === 'latin1' ? 'latin1' : 'utf8');
}
