import { LIMITS } from "../support/limits.ts";
import type { TimestampOptions } from "../time/timestamps.ts";

/** One record of a body or a file. `line` counts from 1. */
export type DecodedRecord =
  | {
      line: number;
      event: unknown;
      /** The event as JSON on one line, where the input already had it so. It spares encoding it again. */
      text?: string;
      /** In every row of CSV under `computesKeys`: the cells, as written, whose number or boolean prints otherwise. */
      spellings?: Record<string, string>;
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
  /** The fields that it is known to read. */
  fields?: readonly string[];
  /** With a map or a flatMap: those that are read of the input itself. */
  inputFields?: readonly string[];
  /** Those that no event can do without. */
  requiredFields?: readonly string[];
  /** Those that a map copies into the time and the key. It may have others to fall back on. */
  expectedFields?: readonly string[];
  /** Here and below, a field that a map only copies goes by its name in the input. */
  timeFields?: readonly string[];
  /** How the time is written. */
  timeOptions?: TimestampOptions;
  /** The key, where it is one field. */
  keyField?: string;
  /** A function makes a key or an id, so only running it shows which cells those come from. */
  computesKeys?: boolean;
  /** Those that are text whatever they look like, as a key is. */
  textFields?: readonly string[];
  /** Those whose values are told apart. They become numbers only if that keeps their spelling. */
  exactFields?: readonly string[];
  numberFields?: readonly string[];
  /** The pipeline states how its dates are written. */
  hasDateFormat?: boolean;
  hasTimeUnit?: boolean;
  /** A flatMap may want an object whole, with the array that it holds. */
  expands?: boolean;
  /** A map or a schema may supply fields that the input lacks. */
  reshapes?: boolean;
}

/** What the sender knows of its input. */
export interface ReadOptions {
  contentType?: string;
  charset?: string;
  /** The array of events in a JSON object, such as `data.items`. With `.` JSON is taken as it is. */
  path?: string;
  /** The decimal mark of CSV: `comma` or `point`. */
  decimal?: string;
  /** What stands for no value, such as `NA`: one mark or several. */
  missing?: string | readonly string[];
  /** An object with this member stands for a record that the sender has decoded, as `relayedLine` writes it. */
  unread?: string;
}

/** Where a reader puts what it finds. */
export interface Findings {
  records: DecodedRecord[];
  /** Remarks for the sender that reject nothing. */
  notes: string[];
  /** How many lines a `LineFilter` has dropped. They have no records. */
  dropped: number;
}

/** Looks at the records on their way out of the decoder, and may hold some back to learn from later ones. */
export interface Stage {
  /** Whether dropped lines may now bypass this stage. A line that may be a table never does: see `LineFilter`. */
  readonly isFinished?: boolean;
  settle(records: DecodedRecord[], mustRelease: boolean): DecodedRecord[];
}

/** The most records that a stage holds back. */
export const MAX_HELD_RECORDS = 50_000;

/** The longest record that is worth parsing. A map or a schema may make a small event of a large one. */
export function maxCharsOf({ reshapes }: InputHints): number {
  return reshapes ? LIMITS.bodyBytes : LIMITS.eventChars;
}

export function tooLarge(maxChars: number): string {
  return `the event is larger than the limit of ${maxChars} characters; send less in each`;
}

/** Reads one format from text that comes in pieces. */
export interface Reader {
  read(text: string, isLast: boolean): void;
  /** The line that it has come to. */
  readonly line: number;
}
