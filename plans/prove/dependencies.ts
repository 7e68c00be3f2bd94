// Which uses of a resource must keep their order.

/**
 * Two reads commute, and so do two additions. `follow` waits as a read does, but holds up nothing after it.
 * `lead` holds up everything after it, but waits for nothing.
 */
export type Mode = 'read' | 'write' | 'add' | 'follow' | 'lead';

export type Footprint = readonly (readonly [resource: string, mode: Mode])[];

function mustWait(later: Mode, earlier: Mode): boolean {
  if (later === 'lead' || earlier === 'follow') return false;
  return later === 'write' || (later === 'follow' ? 'read' : later) !== earlier;
}

/** Remembers, for each resource, the latest position at which it was used in each mode. */
export class Dependencies {
  private readonly latest = new Map<string, Map<Mode, number>>();

  /** The position that something with this footprint must not come before, or -1 if it is free. */
  earliest(footprint: Footprint): number {
    let earliest = -1;
    for (const [resource, mode] of footprint) {
      for (const [other, position] of this.latest.get(resource) ?? []) {
        if (mustWait(mode, other)) earliest = Math.max(earliest, position);
      }
    }
    return earliest;
  }

  record(footprint: Footprint, position: number): this {
    for (const [resource, mode] of footprint) {
      const modes = this.latest.get(resource) ?? new Map<Mode, number>();
      this.latest.set(resource, modes.set(mode, Math.max(position, modes.get(mode) ?? 0)));
    }
    return this;
  }
}

export const dependsOn = (later: Footprint, earlier: Footprint): boolean =>
  new Dependencies().record(earlier, 0).earliest(later) >= 0;
