import { printable } from "../support/printable.ts";

const SHOWN_REASONS = 10;
const PLACEHOLDER = / is "(#?N\/?A|NaN|NULL|None|\\\\N|-+|\?)", but .* needs a number/i;

/** What became of a file's events, told on standard error. */
export class Tally {
  accepted = 0;
  late = 0;
  rejected = 0;
  readonly notes = new Set<string>();
  #placeholder: string | undefined;
  #reasons: { line?: number; reason: string }[] = [];

  reject(line: number | undefined, reason: string): void {
    this.rejected++;
    this.#placeholder ??= PLACEHOLDER.exec(reason)?.[1];
    this.#reasons.push({ line, reason });
    this.#reasons.sort((a, b) => (a.line ?? Number.MAX_VALUE) - (b.line ?? Number.MAX_VALUE)).splice(SHOWN_REASONS);
  }

  /** Shown only on a terminal, where the next line replaces it. */
  showProgress(share: number | undefined): void {
    const percent = share === undefined ? "" : `${Math.floor(share * 100)}%: `;
    if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${percent}${this.#counts}`);
  }

  print(): void {
    const reasons = this.#reasons.map(({ line, reason }) => (line === undefined ? reason : `line ${line}: ${reason}`));
    if (this.rejected > reasons.length) reasons.push(`and ${this.rejected - reasons.length} more`);
    if (this.#placeholder)
      this.notes.add(`if "${this.#placeholder}" stands for no value in CSV, add --missing="${this.#placeholder}"`);
    const lines = [
      this.#counts,
      ...reasons.map((reason) => `  ${reason}`),
      ...[...this.notes].map((note) => `note: ${note}`),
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
