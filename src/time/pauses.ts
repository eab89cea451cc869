/** The spans of the wall clock in which senders were told to wait, oldest first. The last may reach into the future. */
export type Pauses = [from: number, until: number][];

const MAX_PAUSES = 8;

/** One that begins before the last has ended prolongs that. */
export function addPause(pauses: Pauses, from: number, until: number): void {
  const last = pauses.at(-1);
  if (last && last[1] >= from) last[1] = Math.max(last[1], until);
  else pauses.push([from, until]);
  if (pauses.length <= MAX_PAUSES) return;
  // The two oldest become one that is as long as both, so the time between them still counts.
  const [start, end] = pauses.shift()!;
  pauses[0]![0] -= end - start;
}

/** How much of the time after `since` is paused. */
export function pausedMs(pauses: Pauses | undefined, since: number): number {
  return pauses?.reduce((total, [from, until]) => total + Math.max(0, until - Math.max(from, since)), 0) ?? 0;
}
