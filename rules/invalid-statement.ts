import { rejectionRule } from './support/rejections';

export const invalidStatement = rejectionRule('invalid-statement', 'malformed');
