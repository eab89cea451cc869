import { show } from "../support/errors.ts";
import { readerOf } from "../support/field.ts";

/** Such a remark within an answer's `hint`. */
const REMARK = /(?:^|; )(no event has a value in "(?:[^"\\]|\\.)*", which the pipeline aggregates)/g;

/** Watches for fields that no event has. An aggregate skips a missing value, so they would give 0 in silence. */
export class AbsentFields {
  #absent: { name: string; read(event: unknown): unknown }[];
  #hasEvents = false;

  constructor(names: readonly string[]) {
    this.#absent = [...new Set(names)].map((name) => ({ name, read: readerOf(name, "a field") }));
  }

  see(event: unknown): void {
    this.#hasEvents = true;
    if (this.#absent.length > 0) this.#absent = this.#absent.filter(({ read }) => (read(event) ?? "") === "");
  }

  get remarks(): string[] {
    const absent = this.#hasEvents ? this.#absent : [];
    return absent.map(({ name }) => `no event has a value in ${show(name)}, which the pipeline aggregates`);
  }
}

/** The remarks on fields that no note of the decoder has named already. */
export function unexplained(remarks: readonly string[], notes: readonly string[]): string[] {
  const nameIn = (remark: string) => remark.slice(remark.indexOf('"'), remark.lastIndexOf('"') + 1);
  const isNamed = (name: string) => notes.some((note) => note.startsWith("the pipeline reads") && note.includes(name));
  return remarks.filter((remark) => !isNamed(nameIn(remark)));
}

/** For a sender of several batches, to whom a field is absent only if every answer says so. */
export function absentFieldsIn(hint: string): string[] {
  return [...hint.matchAll(REMARK)].map(([, remark]) => remark!);
}

export function withoutAbsentFields(hint: string): string {
  return hint.replace(REMARK, "").replace(/^; /, "");
}
