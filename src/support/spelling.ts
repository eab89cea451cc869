/** The known name that `given` most likely misspells, if any is close. */
export function nearestName(given: string, known: readonly string[]): string | undefined {
  const plain = (name: string) => name.toLowerCase().replace(/[-_]/g, "");
  for (const slips of [0, 1, 2]) {
    // Short names are a slip or two from too many others.
    const found = known.find((name) => name.length >= 4 * slips && isWithin(plain(given), plain(name), slips));
    if (found !== undefined) return found;
  }
  return undefined;
}

/** A slip is a letter added, left out or changed, or two letters swapped. */
function isWithin(a: string, b: string, slips: number): boolean {
  if (a === b) return true;
  if (slips === 0 || Math.abs(a.length - b.length) > slips) return false;
  let at = 0;
  while (a[at] === b[at]) at++;
  const skipping = (ofA: number, ofB: number) => isWithin(a.slice(at + ofA), b.slice(at + ofB), slips - 1);
  const isSwapped = a[at] === b[at + 1] && a[at + 1] === b[at];
  return skipping(1, 0) || skipping(0, 1) || skipping(1, 1) || (isSwapped && skipping(2, 2));
}
