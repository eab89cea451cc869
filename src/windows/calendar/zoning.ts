import { show } from "../../support/errors.ts";
import { namesOf } from "../../support/field.ts";
import { Zone } from "../../time/zones.ts";
import type { Assigner, Zoning } from "../assigners.ts";
import { withShortcuts } from "../copies.ts";

/** There are about 600 names, but senders may spell them in any case, or give offsets. */
const CACHED_ZONES = 1024;
const CACHED_DAYS_PER_ZONE = 128;

type Zones<E> = Pick<Zoning<E>, "fields" | "zoneOf">;

const zones = new Map<string, Zone>();

/** Reads each event's zone with the user's function. */
export function zonesOf<E>(read: (event: E) => string): Zones<E> {
  return {
    fields: namesOf(read),
    zoneOf(event) {
      const name = read(event);
      zoneNamed(name);
      return name;
    },
  };
}

/** An assigner that hands each event to the assigner of its zone. */
export function byZone<E>(kind: string, { fields, zoneOf }: Zones<E>, make: (zone: Zone, name: string) => Assigner) {
  const made = new WeakMap<Zone, Assigner>();
  const assignerIn = (name: string): Assigner => {
    const zone = zoneNamed(name);
    if (!made.has(zone)) made.set(zone, make(zone, name));
    return made.get(zone)!;
  };
  return withShortcuts<Assigner<E>>({
    kind,
    zoning: { fields, zoneOf, assignerIn },
    assign: (timestamp, event) => assignerIn(zoneOf(event)).assign(timestamp, undefined),
  });
}

/** The assigner for one zone. Without a name it is any zone's, which tells the windows' shape. */
export function inZone<E>(assigner: Assigner<E>, name = "UTC"): Assigner<E> {
  return assigner.zoning?.assignerIn(name) ?? assigner;
}

function zoneNamed(name: string): Zone {
  let zone = zones.get(name);
  if (zone) return zone;
  try {
    zone = new Zone(name, CACHED_DAYS_PER_ZONE);
  } catch {
    throw new Error(`the event's zone is ${show(name)}; send an IANA name such as "Europe/Copenhagen", or "+08:00"`);
  }
  if (zones.size >= CACHED_ZONES) zones.clear();
  zones.set(name, zone);
  return zone;
}
