import { rejectionRule } from './support/rejections';

export const notImmutable = rejectionRule('not-immutable', 'mutable');
