import type { Format, Offer, Reported } from './reported';

export const json: Format = (findings) => `${JSON.stringify({ findings: findings.map(fieldsOf) }, null, 2)}\n`;

function fieldsOf({ offers, related, ...finding }: Reported) {
  const titles = (kind: Offer['kind']) => offers.filter((offer) => offer.kind === kind).map(({ title }) => title);
  const declined = offers.filter((offer) => offer.kind === 'declined').map(({ title, reason }) => ({ title, reason }));
  return {
    ...finding,
    fixes: offers.filter(({ kind }) => kind !== 'declined').map(({ title }) => title),
    declinedFixes: unlessEmpty(declined),
    untriedFixes: unlessEmpty(titles('untried')),
    related,
    excerpt: undefined,
    isFault: undefined,
  };
}

const unlessEmpty = <Item>(items: Item[]) => (items.length ? items : undefined);
