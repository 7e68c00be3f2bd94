// Replays one declaration into the catalog.
import type { Declaration } from '../changes/declarations';
import { quoteName } from '../sql/identifiers';
import type { Catalog } from './catalog';

export function declare(catalog: Catalog, declaration: Declaration): void {
  switch (declaration.kind) {
    case 'sequence-type': {
      const sequence = catalog.find(declaration.sequence);
      if (sequence) catalog.update(sequence, () => ({ sequenceType: declaration.type }));
      return;
    }
    case 'view-options': {
      const view = catalog.find(declaration.view);
      if (view?.kind === 'view')
        catalog.update(view, ({ viewOptions }) => ({ viewOptions: { ...viewOptions, ...declaration.options } }));
      return;
    }
    case 'default-grants':
      catalog.defaultGrantees = [
        ...catalog.defaultGrantees,
        ...declaration.grantees.map((role) => (role === 'PUBLIC' ? role : quoteName(role))),
      ];
  }
}
