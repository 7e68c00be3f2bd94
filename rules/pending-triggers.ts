import { rejected } from './support/rejections';
import { defineFileRule } from './support/rule';

export const pendingTriggers = defineFileRule({
  id: 'pending-triggers',
  category: 'failure',
  checkFile: rejected('pending-triggers'),
});
