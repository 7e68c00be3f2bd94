import { rejected } from './support/rejections';
import { defineFileRule } from './support/rule';

export const likelyTypo = defineFileRule({
  id: 'likely-typo',
  category: 'practice',
  severity: 'warning',
  checkFile: rejected('slip'),
});
