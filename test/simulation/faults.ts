const MARK = "injected: ";

/** Each fault with the highest chance that a run gives it, whenever it has the occasion. */
export const FAULTS = {
  lostCall: 0.2,
  lostReply: 0.2,
  repeatedCall: 0.15,
  slowCall: 0.2,
  /** The caller hears of a failure, and the call arrives afterwards all the same. */
  strayCall: 0.1,
  overload: 0.05,
  eviction: 0.15,
  dyingEdge: 0.3,
  droppedSocket: 0.2,
  failedRead: 0.005,
  failedWrite: 0.03,
  failedCommit: 0.08,
  crashBeforeCommit: 0.05,
  crashAfterCommit: 0.08,
  lateAlarm: 0.5,
  repeatedAlarm: 0.3,
  failingSink: 0.5,
};

/** About half of the faults are left out of each run, since some bugs show only when nothing else stirs things up. */
export function chooseFaults(random) {
  return Object.fromEntries(
    Object.entries(FAULTS).map(([fault, most]) => [fault, random.chance(0.5) ? most * random.next() : 0]),
  );
}

export function injected(what, properties = {}) {
  return Object.assign(new Error(MARK + what), properties);
}

export function isInjected(error) {
  return String(error?.message).includes(MARK);
}
