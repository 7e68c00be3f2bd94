import type { Format } from './reported';

const COMMANDS = { error: 'error', warning: 'warning', information: 'notice' };

const escapeData = (text: string) => text.replace(/[%\r\n]/g, encodeURIComponent);
const escapeProperty = (text: string) => text.replace(/[%\r\n:,]/g, encodeURIComponent);

export const github: Format = (findings) =>
  findings
    .map(({ severity, file, line, column, endLine, endColumn, rule, message }) => {
      // GitHub accepts columns only within one line.
      const columns = line === endLine ? `,col=${column},endColumn=${endColumn}` : '';
      return `::${COMMANDS[severity]} file=${escapeProperty(file)},line=${line},endLine=${endLine}${columns},title=${escapeProperty(rule)}::${escapeData(message)}\n`;
    })
    .join('');
