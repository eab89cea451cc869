/**
 * A sum with nothing rounded away, so that the order of adding and merging cannot change it. It is the smallest of
 * three forms that holds it: a number, two numbers that add up to it, or a count of 2^-1074, the least double.
 */
export type Total = number | [high: number, low: number] | bigint;

const LEAST_EXPONENT = -1074;
const DIGITS = 53;

/** It may change `total`. */
export function addToTotal(total: Total, value: number): Total {
  if (typeof total === "bigint") return total + unitsOf(value);
  const high = typeof total === "number" ? total : total[0];
  const low = typeof total === "number" ? 0 : total[1];
  const sum = high + value;
  const lost = roundedAway(high, value, sum);
  const rest = low + lost;
  if (roundedAway(low, lost, rest) !== 0) return Number.isFinite(high) ? unitsOf(total) + unitsOf(value) : high;
  if (rest === 0) return sum;
  if (typeof total === "number") return [sum, rest];
  total[0] = sum;
  total[1] = rest;
  return total;
}

/** Adds `value` times a whole number, with nothing rounded away. It may change `total`. */
export function addProductToTotal(total: Total, value: number, times: number): Total {
  const product = value * times;
  const [valueHigh, timesHigh] = [highHalf(value), highHalf(times)];
  const [valueLow, timesLow] = [value - valueHigh, times - timesHigh];
  // What `product` lacks, by Dekker's method. It is not finite after an overflow.
  const lost = valueHigh * timesHigh - product + valueHigh * timesLow + valueLow * timesHigh + valueLow * timesLow;
  if (!Number.isFinite(lost)) return unitsOf(total) + unitsOf(value) * BigInt(times);
  return addToTotal(addToTotal(total, product), lost);
}

export function mergeTotals(a: Total, b: Total): Total {
  if (hasOverflowed(a) || hasOverflowed(b)) return divideTotal(a, 1) + divideTotal(b, 1);
  if (typeof b === "bigint") return unitsOf(a) + b;
  return typeof b === "number" ? addToTotal(a, b) : addToTotal(addToTotal(a, b[0]), b[1]);
}

/** The number nearest to the exact quotient. Rounding the total first would give 0.1 three times another mean. */
export function divideTotal(total: Total, divisor: number): number {
  if (typeof total === "number") return total / divisor;
  if (typeof total === "object" && divisor === 1) return total[0] + total[1];
  const units = unitsOf(total);
  return units < 0n ? -nearest(-units, BigInt(divisor)) : nearest(units, BigInt(divisor));
}

/** Only a total that format 1 stored can be infinite. */
function hasOverflowed(total: Total): boolean {
  return typeof total === "number" && !Number.isFinite(total);
}

/** What `sum` lacks of `a + b`, by Knuth's two-sum. It is NaN after an overflow. */
function roundedAway(a: number, b: number, sum: number): number {
  const fromB = sum - a;
  return a - (sum - fromB) + (b - fromB);
}

/** The upper 26 bits, so that a product of halves is exact. */
function highHalf(value: number): number {
  const scaled = value * (2 ** 27 + 1);
  return scaled - (scaled - value);
}

const bits = new DataView(new ArrayBuffer(8));

function unitsOf(total: Total): bigint {
  if (typeof total === "bigint") return total;
  if (typeof total === "object") return unitsOf(total[0]) + unitsOf(total[1]);
  bits.setFloat64(0, Math.abs(total));
  const exponent = bits.getBigUint64(0) >> 52n;
  const fraction = BigInt.asUintN(52, bits.getBigUint64(0));
  const units = exponent === 0n ? fraction : (fraction | (1n << 52n)) << (exponent - 1n);
  return total < 0 ? -units : units;
}

/** Rounds to a double's digits, with a tie going to the even neighbour. */
function nearest(units: bigint, divisor: bigint): number {
  const hex = (units / divisor).toString(16);
  const length = 4 * hex.length - (Math.clz32(Number.parseInt(hex[0]!, 16)) - 28);
  const dropped = Math.max(0, length - DIGITS);
  const step = divisor << BigInt(dropped);
  const [digits, twiceRest] = [units / step, 2n * (units % step)];
  const roundsUp = twiceRest > step || (twiceRest === step && digits % 2n === 1n);
  return Number(roundsUp ? digits + 1n : digits) * 2 ** (dropped + LEAST_EXPONENT);
}
