// What the other statements of a migration do.
import type { Change } from '../changes/change';
import type { ParsedStatement } from '../changes/parsed-statement';
import { descendants, each } from '../sql/ast';

const REPLACING: readonly Change['kind'][] = ['create-table', 'drop-relation', 'rename-relation'];

export class Neighbours {
  constructor(
    private readonly statements: readonly { readonly parsed: ParsedStatement }[],
    private readonly own: ParsedStatement,
  ) {}

  private get position(): number {
    return this.statements.findIndex(({ parsed }) => parsed === this.own);
  }

  /** Whether a table is created further down, as only one that does not exist yet can be. */
  createLater(name: string): boolean {
    const { position } = this;
    for (const { parsed } of position < 0 ? [] : this.statements.slice(position + 1)) {
      if (parsed.body) return false;
      const next = parsed.changes.find(
        (change) => REPLACING.includes(change.kind) && 'table' in change && change.table?.name === name,
      );
      if (next)
        return (
          next.kind === 'create-table' &&
          !next.ifNotExists &&
          next.table.schema === undefined &&
          next.persistence !== 't'
        );
    }
    return false;
  }

  /** Whether an UPDATE above sets one of the columns. */
  haveSet(columns: readonly string[]): boolean {
    const updates = this.statements
      .slice(0, Math.max(0, this.position))
      .flatMap(({ parsed }) => descendants(parsed.node, 'UpdateStmt'));
    return updates.some(({ targetList }) =>
      each(targetList, 'ResTarget').some(({ name = '' }) => columns.includes(name)),
    );
  }
}
