import { version } from '../../package.json';
import type { Format } from './reported';

const LEVELS = { error: 'error', warning: 'warning', information: 'note' };

/** Brackets would be read as links. */
const plain = (message: string) => ({ text: message.replace(/[[\]\\]/g, '\\$&') });

export const sarif: Format = (findings) => {
  const rules = [...new Map(findings.map(({ rule, category }) => [rule, category]))];
  const results = findings.map(({ file, line, column, endLine, endColumn, rule, severity, message, related }) => {
    const artifactLocation = { uri: file.split('/').map(encodeURIComponent).join('/') };
    return {
      ruleId: rule,
      ruleIndex: rules.findIndex(([id]) => id === rule),
      level: LEVELS[severity],
      message: plain(message),
      locations: [
        {
          physicalLocation: { artifactLocation, region: { startLine: line, startColumn: column, endLine, endColumn } },
        },
      ],
      relatedLocations: related && [
        {
          message: plain(related.message),
          physicalLocation: { artifactLocation, region: { startLine: related.line, startColumn: related.column } },
        },
      ],
    };
  });
  const driver = {
    name: 'Lockstep',
    version,
    rules: rules.map(([id, category]) => ({
      id,
      help: { text: `Run \`lockstep explain ${id}\`.` },
      properties: { tags: [category] },
    })),
  };
  const invocations = [{ executionSuccessful: !findings.some(({ isFault }) => isFault) }];
  const log = {
    $schema: 'https://json.schemastore.org/sarif-2.1.0.json',
    version: '2.1.0',
    runs: [{ tool: { driver }, invocations, columnKind: 'utf16CodeUnits', results }],
  };
  return `${JSON.stringify(log, null, 2)}\n`;
};
