import { rejectionRule } from './support/rejections';

export const noReplicaIdentity = rejectionRule('no-replica-identity', 'replica-identity');
