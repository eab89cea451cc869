/** The first index below `length` that is not `before` the target, in data sorted so that all such indexes come first. */
export function partitionPoint(length: number, before: (index: number) => boolean): number {
  let low = 0;
  let high = length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (before(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** The first index of an ascending list whose value is at least `target`. */
export function lowerBound(values: readonly number[], target: number): number {
  let low = 0;
  let high = values.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (values[middle]! < target) low = middle + 1;
    else high = middle;
  }
  return low;
}

/** Treats an ascending list as a set. */
export function insertSorted(values: number[], value: number): void {
  const index = lowerBound(values, value);
  if (values[index] !== value) values.splice(index, 0, value);
}

export function removeSorted(values: number[], value: number): boolean {
  const index = lowerBound(values, value);
  return values[index] === value && values.splice(index, 1).length > 0;
}
