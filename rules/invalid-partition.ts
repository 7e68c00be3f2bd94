import { rejectionRule } from './support/rejections';

export const invalidPartition = rejectionRule('invalid-partition', 'partition');
