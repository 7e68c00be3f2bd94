import { rejected } from './support/rejections';
import { defineFileRule } from './support/rule';

export const droppedEnumLabel = defineFileRule({
  id: 'dropped-enum-label',
  category: 'failure',
  checkFile: rejected('dropped-label'),
});
