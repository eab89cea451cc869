import { show } from "../support/errors.ts";

/** The zone of a key's windows, and the time up to which its readings were in windows of another. */
export type KeyZone = [name: string, otherThrough?: number];

/**
 * The key's zone once it has taken an event, whose window begins at `start`. Windows of two zones would share readings
 * and count a stretch twice, so a new zone begins with its first window after those of the old have closed.
 */
export function zoneAfter(
  current: KeyZone | undefined,
  event: { zone: string; start: number },
  key: { hasWindows: boolean; newest: number },
): KeyZone {
  if (!current) return [event.zone];
  const isSame = current[0] === event.zone;
  const next: KeyZone = isSame ? current : [event.zone, key.newest];
  if ((isSame || !key.hasWindows) && !(event.start <= next[1]!)) return next;
  throw new Error(
    `the key's zone has changed to ${show(event.zone)}; a series takes it from the first window that follows those of the old zone`,
  );
}
