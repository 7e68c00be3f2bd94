// A name that the catalog lacks, and what to tell the user about it.
import type { Catalog } from '../schema/catalog';
import type { Fate, Subject } from '../schema/certainty';
import { quoteName } from '../sql/identifiers';
import { oddCharacterIn } from '../sql/odd-characters';
import { isSlipOf, nearest, simplified } from './spelling';

export interface Absence {
  /** Each must be sure. With several, the name was looked for in each. */
  readonly subjects: readonly Subject[];
  readonly name: string;
  /** The names under which `external` may list it. */
  readonly aliases?: readonly string[];
  /** The first sentence. */
  readonly message: string;
  readonly candidates?: () => Iterable<string>;
  /** SQL that is likelier than any candidate. */
  readonly choices?: readonly string[];
  readonly spell?: (name: string) => string;
  readonly hint?: string;
  /** It is sure whatever history lacks. */
  readonly isPlain?: boolean;
  readonly at?: number;
  /** Nothing else in the statement can be judged without it. */
  readonly isFatal?: boolean;
}

function told(fate: Fate): string {
  if (fate === 'dropped') return 'It was dropped.';
  return fate === 'dropped along'
    ? 'It went when something that it depended on was dropped.'
    : `It was renamed to \`${fate.renamedTo}\`.`;
}

/** To drop the wrong thing is worse than to get no suggestion, so only the slightest slip counts there. */
function namesMeant({ name, candidates }: Absence, fate: Fate | undefined, isDrop: boolean): string[] {
  const all = [...(candidates?.() ?? [])].filter((other) => other !== name);
  if (fate) return all.filter((other) => typeof fate === 'object' && other === fate.renamedTo);
  return nearest(name, all).filter(
    (other) => !isDrop || isSlipOf(name, other) || simplified(name) === simplified(other),
  );
}

/** `written` is the name as the statement has it. The choices are SQL. */
export function adviceOn(
  { certainty }: Catalog,
  absence: Absence,
  written: string | undefined,
  isDrop: boolean,
): { message: string; choices: readonly string[] } {
  const { subjects, name, hint, spell = quoteName } = absence;
  const fate = subjects.map((subject) => certainty.fateOf(subject)).find(Boolean);
  const meant = namesMeant(absence, fate, isDrop);
  const choices = absence.choices?.length ? absence.choices : meant.map(spell);
  const odd = oddCharacterIn(name);
  const advice = [
    fate && told(fate),
    written !== undefined && meant.includes(written) && 'Without quotes, a name is read in lower case.',
    odd !== undefined && `The name has ${odd} in it.`,
    hint,
    choices.length > 0 && !fate && `Did you mean ${choices.map((choice) => `\`${choice}\``).join(' or ')}?`,
  ].filter(Boolean);
  const otherwise = 'If it is made outside migrations, list it in `external`.';
  return { message: [absence.message, ...(advice.length ? advice : [otherwise])].join(' '), choices };
}
