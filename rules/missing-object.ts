import { rejectionRule } from './support/rejections';

export const missingObject = rejectionRule('missing-object', 'missing');
