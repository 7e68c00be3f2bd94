import fs from 'node:fs';
import { UserError } from '../engine/errors';
import { didYouMean } from '../engine/suggest';
import { ruleIds } from '../checker/check';
import { rulePagePath } from '../checker/documentation';
import { EXIT, type Host } from './host';

export function runExplain(host: Host, rule: string | undefined): number {
  if (rule !== undefined && !ruleIds().includes(rule))
    throw new UserError(`There is no rule \`${rule}\`.${didYouMean(rule, ruleIds())}`);
  host.out(
    rule === undefined
      ? `${ruleIds().sort().join('\n')}\n`
      : fs.readFileSync(rulePagePath(host.installation, rule), 'utf8'),
  );
  return EXIT.clean;
}
