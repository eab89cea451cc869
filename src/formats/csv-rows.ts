import { LIMITS } from "../support/limits.ts";

const MAX_LINES_IN_ROW = 1000;

export interface Row {
  line: number;
  text: string;
  /** Absent if its quotes do not pair up, or it is too long. */
  cells?: string[];
}

/** Cuts text into rows itself, so that a stray quote costs one line and not the rest of the file. */
export class RowSplitter {
  line = 1;
  /** It may change from one row to the next. */
  delimiter: string;
  /** A longer row is not cut into cells. */
  readonly maxChars: number;
  #rest = "";

  constructor(delimiter: string, maxChars: number = LIMITS.eventChars) {
    this.delimiter = delimiter;
    this.maxChars = maxChars;
  }

  get heldChars(): number {
    return this.#rest.length;
  }

  split(text: string, isLast: boolean): Row[] {
    const rows: Row[] = [];
    this.forEachRow(text, isLast, (row) => rows.push(row));
    return rows;
  }

  forEachRow(text: string, isLast: boolean, take: (row: Row) => void): void {
    const lines = (this.#rest + text).split("\n");
    const complete = isLast ? lines.length : lines.length - 1;
    let first = 0;
    // Any quote that opens before this line fails to close just as the last one did.
    for (let hopelessUntil = 0; first < complete; ) {
      let last = first;
      const hasQuotes = lines[first]!.includes('"');
      let open = hasQuotes && (endsInQuotes(lines[first]!, this.delimiter, false) ?? false);
      let isSound = !open || first >= hopelessUntil;
      for (let chars = 0; open && isSound && last + 1 < complete; ) {
        const verdict = endsInQuotes(lines[++last]!, this.delimiter, true);
        chars += lines[last]!.length;
        isSound = verdict !== undefined && last - first < MAX_LINES_IN_ROW && chars < LIMITS.eventChars;
        open = verdict ?? true;
      }
      if (open && isSound && !isLast) break;
      if (open || !isSound) [hopelessUntil, last] = [Math.max(hopelessUntil, last), first];
      const row: Row = {
        line: this.line,
        text: last === first ? lines[first]! : lines.slice(first, last + 1).join("\n"),
      };
      if (!open && isSound && row.text.length <= this.maxChars) {
        row.cells = hasQuotes ? quotedCells(row.text, this.delimiter) : row.text.split(this.delimiter);
      }
      take(row);
      this.line += last + 1 - first;
      first = last + 1;
    }
    this.#rest = lines.slice(first).join("\n");
  }
}

/**
 * The cells of a row that has quotes (RFC 4180). Spaces may surround a quoted cell, and a quote in the middle of a
 * cell is text. CSV libraries that do as much need Node's Buffer, which would add a sixth to every Worker.
 */
function quotedCells(text: string, delimiter: string): string[] | undefined {
  const cells: string[] = [];
  for (let start = 0; start <= text.length; ) {
    let opening = start;
    while (text[opening] === " ") opening++;
    const isQuoted = text[opening] === '"';
    const closing = isQuoted ? closingQuote(text, opening) : start;
    if (closing < 0) return undefined;
    const next = text.indexOf(delimiter, closing);
    const end = next < 0 ? text.length : next;
    const fillsCell = isQuoted && text.slice(closing + 1, end).trim() === "";
    cells.push(fillsCell ? text.slice(opening + 1, closing).replaceAll('""', '"') : text.slice(start, end));
    start = end + 1;
  }
  return cells;
}

function closingQuote(text: string, opening: number): number {
  let at = text.indexOf('"', opening + 1);
  while (at >= 0 && text[at + 1] === '"') at = text.indexOf('"', at + 2);
  return at;
}

/** Whether a line ends inside a quoted cell. Nothing if a quote closes in the middle of a cell. */
function endsInQuotes(line: string, delimiter: string, startsOpen: boolean): boolean | undefined {
  let open = startsOpen;
  for (let at = line.indexOf('"'); at >= 0; at = line.indexOf('"', at + 1)) {
    if (open && line[at + 1] === '"') {
      at++;
      continue;
    }
    const step = open ? 1 : -1;
    let beside = at + step;
    while (line[beside] === " ") beside += step;
    const isAtEdge = line[beside] === undefined || line[beside] === delimiter;
    if (open && !isAtEdge) return undefined;
    if (isAtEdge) open = !open;
  }
  return open;
}
