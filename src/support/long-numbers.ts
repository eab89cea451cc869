/** Any decimal number of this many digits survives a double. */
const SAFE_DIGITS = 15;

/** Whether decimal text, such as `0.123456789012345678`, has digits that a double would drop. */
export function losesDigits(text: string): boolean {
  if (text.length <= SAFE_DIGITS) return false;
  const digitsOf = (number: string) => number.replace(/e.*|\D/gi, "").replace(/^0+|0+$/g, "");
  return digitsOf(text) !== digitsOf(String(Number(text)));
}
