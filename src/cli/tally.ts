import { absentFieldsIn, unexplained, withoutAbsentFields } from "../formats/absent-fields.ts";
import type { Acknowledgement } from "../ingest/acknowledgement.ts";
import { printable } from "../support/printable.ts";

const SHOWN_REASONS = 10;
const VIEW_LINE = /(?<=could not use line )\d+/;
const PLACEHOLDER = / is "(#?N\/?A|NaN|NULL|None|\\\\N|-+|\?)", but .* needs a number/i;

/** What became of a file's events, told on standard error. */
export class Tally {
  accepted = 0;
  late = 0;
  rejected = 0;
  readonly notes = new Set<string>();
  #batches = 0;
  /** Remarks on the fields that every batch so far has lacked. */
  #absent: string[] | undefined;
  readonly #placeholders = new Set<string>();
  #reasons: { line?: number; reason: string }[] = [];

  /** `lines` has the file's line for each line of the batch. */
  count(
    { accepted, late, rejected, moreRejected = 0, setAside = 0, duplicate, hint = "" }: Acknowledgement,
    lines: number[],
  ) {
    const remarks = withoutAbsentFields(hint).replace(VIEW_LINE, (line) => String(lines[Number(line) - 1]));
    if (remarks && this.#batches === 0) this.notes.add(remarks);
    this.#batches++;
    const absent = absentFieldsIn(hint);
    if (accepted > 0) this.#absent = this.#absent?.filter((remark) => absent.includes(remark)) ?? absent;
    if (duplicate) this.notes.add("the server already had some batches, and counted them once");
    this.accepted += accepted - setAside;
    this.late += late;
    this.rejected += moreRejected;
    for (const { line, reason } of rejected) this.reject(lines[line - 1], reason);
  }

  reject(line: number | undefined, reason: string, count = 1): void {
    this.rejected += count;
    const [, placeholder] = PLACEHOLDER.exec(reason) ?? [];
    if (placeholder && this.#placeholders.size < SHOWN_REASONS) this.#placeholders.add(placeholder);
    this.#reasons.push({ line, reason });
    this.#reasons.sort((a, b) => (a.line ?? Number.MAX_VALUE) - (b.line ?? Number.MAX_VALUE)).splice(SHOWN_REASONS);
  }

  showProgress(share: number | undefined): void {
    showInPlace(share, this.#counts);
  }

  showReading(share: number | undefined): void {
    showInPlace(share, "reading the times");
  }

  /** `fileNotes` are the decoder's remarks on the file. */
  print(fileNotes: readonly string[], label = ""): void {
    const reasons = this.#reasons.map(({ line, reason }) => (line === undefined ? reason : `line ${line}: ${reason}`));
    if (this.rejected > reasons.length) reasons.push(`and ${this.rejected - reasons.length} more`);
    for (const mark of this.#placeholders) this.notes.add(`if "${mark}" stands for no value, add --missing="${mark}"`);
    const lines = [
      label + this.#counts,
      ...reasons.map((reason) => `  ${reason}`),
      ...[...new Set([...fileNotes, ...this.notes, ...unexplained(this.#absent ?? [], fileNotes)])].map(
        (note) => `note: ${note}`,
      ),
    ];
    console.error((process.stderr.isTTY ? "\r\x1b[K" : "") + lines.map(printable).join("\n"));
  }

  requireSome(): void {
    if (this.accepted === 0 && this.rejected > 0) throw new Error("no event could be taken");
  }

  get #counts(): string {
    return `${this.accepted} accepted, ${this.late} late, ${this.rejected} rejected`;
  }
}

/** Shown only on a terminal, where the next line replaces it. */
function showInPlace(share: number | undefined, text: string): void {
  const percent = share === undefined ? "" : `${Math.floor(share * 100)}%: `;
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${percent}${text}`);
}
