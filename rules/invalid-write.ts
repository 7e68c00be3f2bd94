import { rejectionRule } from './support/rejections';

export const invalidWrite = rejectionRule('invalid-write', 'write');
