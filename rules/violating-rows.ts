import { rejected } from './support/rejections';
import { defineFileRule } from './support/rule';

export const violatingRows = defineFileRule({ id: 'violating-rows', category: 'failure', checkFile: rejected('rows') });
