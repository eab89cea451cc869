/**
 * A part is a stretch of a sorted run, packed small, since SQLite reads all that lies before it in its row. It has:
 *
 * - 32 bits: `PACKED`, and a bit for each column of numbers that varies within the part;
 * - how many entries it has, and the bytes of their keys and texts when unpacked;
 * - the value of each column that does not vary, as a double;
 * - what all its keys begin with and end with, and the same for its texts.
 *
 * Then each entry has:
 *
 * - how far its hash is past the one before;
 * - its numbers in the columns that vary, as doubles;
 * - the rest of its key, and the rest of its text.
 *
 * Text is UTF-8, after its length. Whole numbers take seven bits a byte, lowest first. This is stored, so it must never change.
 */
export const PACKED = 1 << 31;

export const DIGIT_BITS = 7;
export const MORE_DIGITS = 1 << DIGIT_BITS;

/** How many UTF-16 units, which a run counts in, begin with this byte of UTF-8. */
export function unitsOf(byte: number): number {
  return byte < 0x80 ? 1 : byte < 0xc0 ? 0 : byte < 0xf0 ? 1 : 2;
}
