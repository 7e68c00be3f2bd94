import { rejected } from './support/rejections';
import { defineFileRule } from './support/rule';

export const nameTaken = defineFileRule({
  id: 'name-taken',
  category: 'practice',
  severity: 'warning',
  checkFile: rejected('name-taken'),
});
