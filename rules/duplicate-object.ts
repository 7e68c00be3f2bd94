import { rejectionRule } from './support/rejections';

export const duplicateObject = rejectionRule('duplicate-object', 'duplicate');
