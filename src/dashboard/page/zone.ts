const formats = new Map<string, Intl.DateTimeFormat>();

/** The zone of a description's days, weeks or months. UTC if there is no single one that the browser knows. */
export function zoneOf(windows: string): string {
  const zone = /calendar\((?!hour)\w+, ([^,)]+)/.exec(windows)?.[1] ?? "UTC";
  try {
    wallTime(0, zone);
    return zone;
  } catch {
    return "UTC";
  }
}

/** The time at which clocks in UTC show what the zone's show at `time`. */
export function wallTime(time: number, timeZone: string): number {
  if (timeZone === "UTC" || Number.isNaN(new Date(time).getTime())) return time;
  if (!formats.has(timeZone)) {
    formats.set(timeZone, new Intl.DateTimeFormat("en", { timeZone, timeZoneName: "longOffset" }));
  }
  const [, sign, hours = 0, minutes = 0] = /GMT(.)(\d\d):(\d\d)/.exec(formats.get(timeZone)!.format(time)) ?? [];
  return time + (sign === "+" ? 60_000 : -60_000) * (60 * Number(hours) + Number(minutes));
}

/** The reverse of `wallTime`. The second step allows for a change of the clocks in between. */
export function fromWallTime(wall: number, zone: string): number {
  const offsetAt = (time: number) => wallTime(time, zone) - time;
  return wall - offsetAt(wall - offsetAt(wall));
}
