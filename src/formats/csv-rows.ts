// This build brings its own Buffer, so a Worker needs no compatibility flag.
import { parse } from "csv-parse/browser/esm/sync";
import { LIMITS } from "../support/limits.ts";

const MAX_LINES_IN_ROW = 1000;

export interface Row {
  line: number;
  text: string;
  /** Absent if its quotes do not pair up. */
  cells?: string[];
}

/** Cuts text into rows itself, so that a stray quote costs one line and not the rest of the file. */
export class RowSplitter {
  line = 1;
  readonly #delimiter: string;
  #rest = "";

  constructor(delimiter: string) {
    this.#delimiter = delimiter;
  }

  get heldChars(): number {
    return this.#rest.length;
  }

  split(text: string, isLast: boolean): Row[] {
    const lines = (this.#rest + text).split("\n");
    const complete = isLast ? lines.length : lines.length - 1;
    const rows: Row[] = [];
    const quoted: Row[] = [];
    let first = 0;
    // Any quote that opens before this line fails to close just as the last one did.
    for (let hopelessUntil = 0; first < complete; ) {
      let last = first;
      const hasQuotes = lines[first]!.includes('"');
      let open = hasQuotes && (endsInQuotes(lines[first]!, this.#delimiter, false) ?? false);
      let isSound = !open || first >= hopelessUntil;
      for (let chars = 0; open && isSound && last + 1 < complete; ) {
        const verdict = endsInQuotes(lines[++last]!, this.#delimiter, true);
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
      if (!hasQuotes) row.cells = row.text.split(this.#delimiter);
      else if (!open && isSound) {
        row.cells = simpleCells(row.text, this.#delimiter);
        if (!row.cells) quoted.push(row);
      }
      rows.push(row);
      this.line += last + 1 - first;
      first = last + 1;
    }
    this.#rest = lines.slice(first).join("\n");
    this.#parse(quoted);
    return rows;
  }

  /** All at once if it can, and otherwise by halves, down to the rows at fault. */
  #parse(rows: Row[]): void {
    if (rows.length === 0) return;
    const options = {
      delimiter: this.#delimiter,
      record_delimiter: "\n",
      relax_column_count: true,
      relax_quotes: true,
    };
    const text = rows.map((row) => row.text).join("\n");
    try {
      // Trimming is slow, and needed only for spaces outside quotes.
      const parsed = parse(text, { ...options, trim: / "|" /.test(text) && this.#delimiter !== "\t" });
      if (parsed.length !== rows.length) throw new Error("rows ran together");
      for (const [index, row] of rows.entries()) row.cells = parsed[index];
    } catch {
      if (rows.length === 1) return;
      this.#parse(rows.slice(0, rows.length >> 1));
      this.#parse(rows.slice(rows.length >> 1));
    }
  }
}

/** The cells of a row whose quotes hide no delimiter and no quote. Most are such, and the parser is far slower. */
function simpleCells(text: string, delimiter: string): string[] | undefined {
  const cells = text.split(delimiter);
  for (const [index, cell] of cells.entries()) {
    if (!cell.includes('"')) continue;
    if (cell[0] !== '"' || cell.indexOf('"', 1) !== cell.length - 1) return undefined;
    cells[index] = cell.slice(1, -1);
  }
  return cells;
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
