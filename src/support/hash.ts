/** A well-mixed unsigned 32-bit hash. Stored state is laid out by it, so it must never change. */
export function hashText(text: string, seed = 0): number {
  let hash = 0x811c9dc5 ^ seed;
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  // FNV-1a alone leaves similar keys close together in the high bits, which choose the page.
  return mixBits(hash) >>> 0;
}

/** Makes every bit of a 32-bit number depend on all the others. Stored state depends on it, so it must never change. */
export function mixBits(bits: number): number {
  const once = Math.imul(bits ^ (bits >>> 16), 0x85ebca6b);
  const twice = Math.imul(once ^ (once >>> 13), 0xc2b2ae35);
  return twice ^ (twice >>> 16);
}
