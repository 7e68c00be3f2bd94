import { addCheck } from './add-check';
import { addColumnRewrite } from './add-column-rewrite';
import { addExclusion } from './add-exclusion';
import { addForeignKey } from './add-foreign-key';
import { addUnique } from './add-unique';
import { attachPartition } from './attach-partition';
import { bindParameter } from './bind-parameter';
import { brokenFunction } from './broken-function';
import { changeColumnType } from './change-column-type';
import { changeInProgress } from './change-in-progress';
import { concurrentLockTimeout } from './concurrent-lock-timeout';
import { concurrentlyUnavailable } from './concurrently-unavailable';
import { createIndex } from './create-index';
import { dependentObjects } from './dependent-objects';
import { detachPartition } from './detach-partition';
import { discriminatorColumn } from './discriminator-column';
import { domainConstraint } from './domain-constraint';
import { dropAndRecreate } from './drop-and-recreate';
import { dropCascade } from './drop-cascade';
import { dropColumn } from './drop-column';
import { dropIndex } from './drop-index';
import { dropObject } from './drop-object';
import { dropTable } from './drop-table';
import { dropUnique } from './drop-unique';
import { droppedEnumLabel } from './dropped-enum-label';
import { duplicateDefault } from './duplicate-default';
import { duplicateObject } from './duplicate-object';
import { hashIndex } from './hash-index';
import { ignoredEnumLabel } from './ignored-enum-label';
import { impossibleTypeChange } from './impossible-type-change';
import { indexDroppedEarly } from './index-dropped-early';
import { invalidForeignKey } from './invalid-foreign-key';
import { invalidIndexHidden } from './invalid-index-hidden';
import { invalidPartition } from './invalid-partition';
import { invalidReplacement } from './invalid-replacement';
import { invalidStatement } from './invalid-statement';
import { invalidWrite } from './invalid-write';
import { likelyTypo } from './likely-typo';
import { lockTable } from './lock-table';
import { longIdentifier } from './long-identifier';
import { lostSearchPath } from './lost-search-path';
import { missingAnalyze } from './missing-analyze';
import { missingLockTimeout } from './missing-lock-timeout';
import { missingObject } from './missing-object';
import { missingStatementTimeout } from './missing-statement-timeout';
import { multipleForeignKeys } from './multiple-foreign-keys';
import { nameTaken } from './name-taken';
import { narrowSequence } from './narrow-sequence';
import { neverRun } from './never-run';
import { noReplicaIdentity } from './no-replica-identity';
import { notImmutable } from './not-immutable';
import { notInTransaction } from './not-in-transaction';
import { outsideTransaction } from './outside-transaction';
import { pendingTriggers } from './pending-triggers';
import { preferJsonb } from './prefer-jsonb';
import { publishedWithoutKey } from './published-without-key';
import { questionMark } from './question-mark';
import { recreatedView } from './recreated-view';
import { referenceTypeMismatch } from './reference-type-mismatch';
import { refreshView } from './refresh-view';
import { reindex } from './reindex';
import { renameColumn } from './rename-column';
import { renameObject } from './rename-object';
import { renameTable } from './rename-table';
import { requiredColumn } from './required-column';
import { restatedColumn } from './restated-column';
import { runnerConflict } from './runner-conflict';
import { scanUnderLock } from './scan-under-lock';
import { sequenceBehind } from './sequence-behind';
import { setNotNull } from './set-not-null';
import { shortPrimaryKey } from './short-primary-key';
import { swallowedError } from './swallowed-error';
import { syntaxError } from './syntax-error';
import { tableRewrite } from './table-rewrite';
import { truncate } from './truncate';
import { typeMismatch } from './type-mismatch';
import { unbalancedTransaction } from './unbalanced-transaction';
import { unbatchedWrite } from './unbatched-write';
import { unchecked } from './unchecked';
import { uncommittedEnumValue } from './uncommitted-enum-value';
import { unindexedForeignKey } from './unindexed-foreign-key';
import { unsupportedOnPartitioned } from './unsupported-on-partitioned';
import { unsupportedSyntax } from './unsupported-syntax';
import { violatingRows } from './violating-rows';
import { wideIndex } from './wide-index';
import type { Rule } from './support/rule';

export const RULES: readonly Rule[] = [
  addCheck,
  addColumnRewrite,
  addExclusion,
  addForeignKey,
  addUnique,
  attachPartition,
  bindParameter,
  brokenFunction,
  changeColumnType,
  changeInProgress,
  concurrentLockTimeout,
  concurrentlyUnavailable,
  createIndex,
  dependentObjects,
  detachPartition,
  discriminatorColumn,
  domainConstraint,
  dropAndRecreate,
  dropCascade,
  dropColumn,
  dropIndex,
  dropObject,
  dropTable,
  dropUnique,
  droppedEnumLabel,
  duplicateDefault,
  duplicateObject,
  hashIndex,
  ignoredEnumLabel,
  impossibleTypeChange,
  indexDroppedEarly,
  invalidForeignKey,
  invalidIndexHidden,
  invalidPartition,
  invalidReplacement,
  invalidStatement,
  invalidWrite,
  likelyTypo,
  lockTable,
  longIdentifier,
  lostSearchPath,
  missingAnalyze,
  missingLockTimeout,
  missingObject,
  missingStatementTimeout,
  multipleForeignKeys,
  nameTaken,
  narrowSequence,
  neverRun,
  noReplicaIdentity,
  notImmutable,
  notInTransaction,
  outsideTransaction,
  pendingTriggers,
  preferJsonb,
  publishedWithoutKey,
  questionMark,
  recreatedView,
  referenceTypeMismatch,
  refreshView,
  reindex,
  renameColumn,
  renameObject,
  renameTable,
  requiredColumn,
  restatedColumn,
  runnerConflict,
  scanUnderLock,
  sequenceBehind,
  setNotNull,
  shortPrimaryKey,
  swallowedError,
  syntaxError,
  tableRewrite,
  truncate,
  typeMismatch,
  unbalancedTransaction,
  unbatchedWrite,
  unchecked,
  uncommittedEnumValue,
  unindexedForeignKey,
  unsupportedOnPartitioned,
  unsupportedSyntax,
  violatingRows,
  wideIndex,
];
