import { attachBehindCheck } from '../plans/fixes/partition';
import { stallOf } from './support/phrases';
import { defineRule } from './support/rule';

export const attachPartition = defineRule({
  id: 'attach-partition',
  category: 'blocking',
  on: ['attach-partition', 'create-table'],
  check(operation) {
    const { cause } = operation.effect;
    if (!operation.stall) return;
    const reason =
      cause && 'name' in cause
        ? `to give it the parent's \`${cause.name}\`. Put that on the partition first`
        : cause?.kind === 'default-partition'
          ? 'to make sure that none of its rows belongs in the new partition. Validate a check that rules them out first'
          : 'to verify the bound. Validate a NOT VALID check that matches it first';
    return { message: `${stallOf(operation)} ${reason}.`, fixes: () => [attachBehindCheck(operation)] };
  },
});
