/** One record of a body or a file. `line` counts from 1. */
export type DecodedRecord =
  | {
      line: number;
      event: unknown;
      /** The event as JSON on one line, where the input already had it so. It spares encoding it again. */
      text?: string;
    }
  | {
      line: number;
      /** Why it could not be read, and how to mend it. */
      reason: string;
      text?: string;
    };

/** What a pipeline knows that helps to read its input. */
export interface InputHints {
  /** Names for the columns of CSV that has no header. */
  columns?: readonly string[];
  /** The fields that it reads by name. */
  fields?: readonly string[];
  /** The key's field, which must stay as it was typed. */
  keyField?: string;
}
