// goose fills in environment variables only between ENVSUB ON and OFF, and there it also eats dollar quotes.
import { UserError } from '../../errors';
import type { Folder } from '../../files/folder';
import { lineBreakOf, type Span } from '../../span';

const SWITCH = /^--\s*\+goose envsub (on|off)\b/gim;
const SWITCHED_ON = /^--\s*\+goose envsub on\b[^]*?(?:^--\s*\+goose envsub off\b|(?![^]))/gim;
const VARIABLE = /\$\{[^}\n]+\}|(?<![\w$])\$[A-Za-z_]\w*(?![\w$])/g;

const isOnAt = (text: string, offset: number) =>
  [...text.slice(0, offset).matchAll(SWITCH)].at(-1)?.[1]?.toLowerCase() === 'on';

const variablesIn = (text: string): string[] => text.match(VARIABLE) ?? [];

/** Those that goose fills in somewhere in this folder. */
const filledVariables = (folder: Folder) =>
  new Set(folder.candidates().flatMap(({ path }) => (folder.peek(path).match(SWITCHED_ON) ?? []).flatMap(variablesIn)));

/** Switches substitution on for the lines of new SQL that need it, and off for those that it would harm. */
export function withSubstitution(
  sql: string,
  folder: Folder,
  file = '',
  replaced: Span = { start: 0, end: 0 },
): string {
  const filled = variablesIn(sql).length ? filledVariables(folder) : new Set();
  const lines: string[] = [];
  let isOn = isOnAt(file, replaced.start);
  const turn = (wanted: boolean) => {
    if (wanted !== isOn) lines.push(`-- +goose ENVSUB ${wanted ? 'ON' : 'OFF'}`);
    isOn = wanted;
  };
  for (const line of sql.split(/\r?\n/)) {
    const rest = line.replace(VARIABLE, (variable) => (filled.has(variable) ? '' : variable));
    const [hasVariable, hasOtherDollar] = [rest !== line, /\$[$A-Za-z_{]/.test(rest)];
    if (hasVariable && hasOtherDollar)
      throw new UserError(
        'A step has an environment variable and a dollar quote on one line, and goose would substitute both. Write the value out first.',
      );
    if (hasVariable || hasOtherDollar) turn(hasVariable);
    lines.push(line);
  }
  turn(isOnAt(file, replaced.end));
  return lines.join(lineBreakOf(file || sql));
}
