// Whether a type would take a text. Where input is as lenient as that of dates, only what is surely wrong counts.
import type { ColumnType } from '../../changes/change';

const INTEGER = /^[+-]?(?:\d[\d_]*|0x[\da-f_]+|0o[0-7_]+|0b[01_]+)$/i;
const NUMBER = /^[+-]?(?:(?:\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(?:e[+-]?\d+)?|0[xob][\da-f_.p+-]+|nan|inf|infinity)$/i;
const BOOLEAN = /^(?:t(?:r(?:ue?)?)?|f(?:a(?:l(?:se?)?)?)?|y(?:es?)?|no?|on|off?|[01])$/i;
const TIME_WORDS = /\b(?:now|today|tomorrow|yesterday|epoch|infinity|allballs)\b/i;
const INTEGER_BITS: Partial<Record<string, bigint>> = { int2: 15n, int4: 31n, int8: 63n };

function isJson(text: string): boolean {
  try {
    JSON.parse(text);
    return true;
  } catch {
    return false;
  }
}

function isMoment(text: string): boolean {
  const [year, month = 1, day = 1] = /^(\d{4})-(\d\d)-(\d\d)(?!\d)/.exec(text)?.slice(1).map(Number) ?? [];
  if (year === undefined) return /\d/.test(text) || TIME_WORDS.test(text);
  const days = new Date(Date.UTC(2000 + (year % 400), month, 0)).getUTCDate();
  return year > 0 && month >= 1 && month <= 12 && day >= 1 && (day <= days || /\bbc\b/i.test(text));
}

function isInteger(text: string, bits: bigint): boolean {
  if (!/^[+-]?\d+$/.test(text)) return INTEGER.test(text);
  const value = BigInt(text.replace('+', ''));
  return value >= -(2n ** bits) && value < 2n ** bits;
}

/** `name` is that of a built-in type. */
export function isValidInput(name: string, written: string): boolean {
  const text = written.trim();
  const bits = INTEGER_BITS[name];
  if (bits) return isInteger(text, bits);
  switch (name) {
    case 'numeric':
    case 'float4':
    case 'float8':
      return NUMBER.test(text);
    case 'bool':
      return BOOLEAN.test(text);
    case 'uuid':
      return /^[\da-f]{32}$/i.test(written.replace(/^\{(.*)\}$/, '$1').replaceAll('-', ''));
    case 'json':
    case 'jsonb':
      return isJson(written);
    case 'date':
    case 'timestamp':
    case 'timestamptz':
    case 'time':
    case 'timetz':
    case 'interval':
      return isMoment(text);
    case 'inet':
    case 'cidr':
      return /^[\da-fx.:/]+$/i.test(text);
    default:
      return true;
  }
}

/** The elements of an array's text, at any depth and without its NULLs. Undefined if it is no array. */
export function arrayElements(written: string): string[] | undefined {
  const body = /^\s*(?:(?:\[[\d:+-]+\])+\s*=\s*)?\{(.*)\}\s*$/s.exec(written)?.[1];
  if (body === undefined) return undefined;
  return [...body.matchAll(/\s*"((?:[^"\\]|\\.)*)"|((?:[^,{}"\\]|\\.)+)/gs)].flatMap(([, quoted, bare = '']) => {
    const element = quoted ?? bare.trim();
    return quoted === undefined && /^(?:null|)$/i.test(element) ? [] : element.replace(/\\(.)/gs, '$1');
  });
}

/** Whether a valid value is within the type's length or precision, as storing it requires. */
export function isWithinLimits({ name, modifiers, isArray }: ColumnType, text: string): boolean {
  const [size, scale = 0] = modifiers.map(Number);
  const bits = INTEGER_BITS[name];
  if (bits && !isArray && /^-?\d+$/.test(text)) return isInteger(text, bits);
  if (size === undefined || isArray) return true;
  if (name === 'varchar' || name === 'bpchar') return Array.from(text.replace(/ +$/, '')).length <= size;
  return name !== 'numeric' || !(Math.abs(Number(text)) >= 10 ** (size - scale));
}
