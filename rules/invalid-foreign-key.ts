import { rejectionRule } from './support/rejections';

export const invalidForeignKey = rejectionRule('invalid-foreign-key', 'foreign-key');
