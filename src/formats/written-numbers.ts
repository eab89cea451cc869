/** A currency sign before a number, or a sign or a unit after it. */
const WITH_UNIT =
  /^([-+−(]?)(?:(\p{Sc}) ?)?([-+−]?[\d.,'’\s]*\d)(?:\s?([\p{Sc}°℃℉][CF]?)|\s(\p{L}[\p{L}/²³]*))?([-)]?)$/u;
/** These may multiply the number. */
const SCALES = /^(k|m|mm|mn|mio|b|bn|g|t|thousand|million|billion)$/i;

/** Undoes how accounts and Asian keyboards write a number: `(3.25)`, `3.25-` and `３．２５`. */
function withPlainSign(cell: string): string {
  return cell.replace(/[０-９，．＋－]/g, (char) => char.normalize("NFKC")).replace(/^\((\d.*)\)$|^(\d.*)-$/, "-$1$2");
}

/** The cell's currency or unit, as in `$19.99` or `21.5 °C`, and the rest of it. */
function splitUnit(cell: string): { unit?: string; number: string } {
  const [, opening, before, digits, symbol, word, closing] = WITH_UNIT.exec(cell) ?? [];
  const [unit, other] = [before, symbol, word].filter(Boolean);
  return unit && !other && !SCALES.test(unit) ? { unit, number: `${opening}${digits}${closing}` } : { number: cell };
}

/** The unit that every number among the cells has, if they have the same. */
export function commonUnit(cells: readonly string[]): string | undefined {
  const [unit, ...others] = new Set(cells.filter((cell) => /\d/.test(cell)).map((cell) => splitUnit(cell).unit));
  return others.length === 0 ? unit : undefined;
}

/** A cell where a number is needed, without the column's unit. Another unit stays, so that the event is rejected. */
export function bareNumber(cell: string, columnUnit: string | undefined): string {
  if (columnUnit === undefined) return /^-?[\d.,]*$/.test(cell) ? cell : withPlainSign(cell);
  const { unit, number } = splitUnit(cell);
  return withPlainSign(unit === columnUnit ? number : cell);
}
