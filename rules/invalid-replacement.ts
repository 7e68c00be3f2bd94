import { rejectionRule } from './support/rejections';

export const invalidReplacement = rejectionRule('invalid-replacement', 'replacement');
