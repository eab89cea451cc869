import { HOUR_MS, TimeFault } from "./civil.ts";
import { Zone } from "./zones.ts";

/** Hours ahead of UTC, for the names that have one meaning, and those to which RFC 2822 gives one. */
const USUAL_NAMES: Record<string, number> = {
  ...{ Z: 0, UT: 0, UTC: 0, GMT: 0, WET: 0, WEST: 1, CET: 1, CEST: 2, MET: 1, MEST: 2, MEZ: 1, MESZ: 2 },
  ...{ EET: 2, EEST: 3, MSK: 3, TRT: 3, IDT: 3, WAT: 1, CAT: 2, SAST: 2, EAT: 3 },
  ...{ PKT: 5, NPT: 5.75, ICT: 7, WIB: 7, WITA: 8, WIT: 9, HKT: 8, SGT: 8, PHT: 8, MYT: 8, JST: 9, KST: 9 },
  ...{ AWST: 8, ACST: 9.5, ACDT: 10.5, AEST: 10, AEDT: 11, NZST: 12, NZDT: 13 },
  ...{ HST: -10, HDT: -9, AKST: -9, AKDT: -8, ADT: -3, NST: -3.5, NDT: -2.5, BRT: -3, ART: -3 },
  ...{ CLT: -4, CLST: -3, COT: -5, PET: -5, UYT: -3, VET: -4, BRST: -2, IRST: 3.5, AFT: 4.5, UZT: 5, MMT: 6.5 },
  ...{ EST: -5, EDT: -4, CST: -6, CDT: -5, MST: -7, MDT: -6, PST: -8, PDT: -7 },
};

/** What a name means in the zones that use it. An equal offset would not do: Berlin's summer is Israel's IST. */
const LOCAL_NAMES: [name: string, hours: number, zones: RegExp][] = [
  ["CST", 8, /^Asia\/|^PRC|^\+08/i],
  ["CST", -5, /Havana/i],
  ["CDT", -4, /Havana/i],
  ["PST", 8, /Manila/i],
  ["IST", 5.5, /Kolkata|Calcutta|Colombo|^\+05:?30/i],
  ["IST", 2, /Jerusalem|Tel_Aviv|Israel/i],
  ["IST", 1, /Dublin/i],
  ["BST", 1, /London|Guernsey|Jersey|Isle_of_Man/i],
  ["BST", 6, /Dhaka/i],
  ["AST", -4, /^(America|Atlantic|Canada)\//i],
  ["AST", 3, /^Asia\//i],
  ["GST", 4, /^Asia\//i],
  ["SST", 8, /Singapore/i],
  ["SST", -11, /^Pacific\//i],
];

const MAX_NAMED_ZONES = 512;
const CACHED_DAYS = 32;
const namedZones = new Map<string, Zone>();

/** The instant of a local time that is followed by an offset, an abbreviation or a name such as `Europe/Berlin`. */
export function instantAt(local: number, written: string, zone?: string): number {
  return written.includes("/") ? zoneNamed(written).toInstant(local) : local - offsetOf(written, zone);
}

function zoneNamed(name: string): Zone {
  if (namedZones.size > MAX_NAMED_ZONES) namedZones.clear();
  try {
    if (!namedZones.has(name)) namedZones.set(name, new Zone(name, CACHED_DAYS));
    return namedZones.get(name)!;
  } catch {
    throw new TimeFault("ends in no known zone; send an offset such as +01:00");
  }
}

/** From `Z`, `+01:00`, `-0530`, `GMT+1` or an abbreviation such as `CET`, in milliseconds ahead of UTC. */
function offsetOf(text: string, zone = ""): number {
  if (text === "Z") return 0;
  const [, sign, hours, minutes = 0] = /^(?:GMT|UTC)? ?([+−-])(\d\d?)(?::?(\d\d))?$/i.exec(text) ?? [];
  if (sign === undefined || Number(hours) > 23 || Number(minutes) > 59)
    return hoursOf(text.toUpperCase(), zone) * HOUR_MS;
  return (Number(hours) * HOUR_MS + Number(minutes) * 60_000) * (sign === "+" ? 1 : -1);
}

function hoursOf(name: string, zone: string): number {
  const meanings = LOCAL_NAMES.filter(([each]) => each === name);
  const hours = meanings.find(([, , zones]) => zones.test(zone))?.[1] ?? USUAL_NAMES[name];
  if (hours !== undefined) return hours;
  throw new TimeFault(
    meanings.length > 0
      ? `ends in no known offset: ${name} has several meanings; set the option zone of eventTime to where it was written`
      : "ends in no known offset; send one such as +01:00, or none and set the option zone",
  );
}

/** Such as `+05:30`. */
export function offsetText(offsetMs: number): string {
  return (offsetMs < 0 ? "-" : "+") + new Date(Math.abs(offsetMs)).toISOString().slice(11, 16);
}
