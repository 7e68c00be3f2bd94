import { rejectionRule } from './support/rejections';

export const typeMismatch = rejectionRule('type-mismatch', 'mismatch');
