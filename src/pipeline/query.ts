import type { OpenWindow, Result } from "./items.ts";

/** What results can be ranked by: a member of their own, or a path into the value. */
export type SortBy<Value = unknown> = "key" | "start" | "end" | "value" | `value.${PathIn<Value>}`;

type PathIn<Value> = unknown extends Value
  ? string
  : Value extends readonly unknown[]
    ? `${number}` | `${number}.${string}`
    : Value extends object
      ? {
          [Name in keyof Value & string]: NonNullable<Value[Name]> extends object ? Name | `${Name}.${string}` : Name;
        }[keyof Value & string]
      : never;

/** As the parameters of `GET /query`. */
export interface QueryOptions<Value = unknown> {
  key?: string;
  /** Windows with `from <= start < to`. Each is epoch milliseconds, ISO 8601 text or a `Date`. */
  from?: number | string | Date;
  to?: number | string | Date;
  /** Only each key's newest window. */
  latest?: boolean;
  /** Also open windows, with their values so far. */
  open?: boolean;
  /** The default is by start, then key. */
  sortBy?: SortBy<Value>;
  order?: "asc" | "desc";
  /** The default is 1,000, and the most 10,000. */
  limit?: number;
  /** The cursor of the page before. */
  after?: string | null;
}

/** One of the values that an open window would give now. */
export type Preview = OpenWindow & Pick<Result, "index" | "replaces">;

/** A window as it stands: its last result, or with `open` what it would give now. */
export type QueryItem<Value = unknown> =
  (Result<Value> & { open?: undefined }) | (Omit<Preview, "value"> & Pick<Result<Value>, "value"> & { open: true });

export interface QueryPage<Value = unknown> {
  items: QueryItem<Value>[];
  /** Pass it as `after` for the next page. It is null once `items` is empty. */
  cursor: string | null;
}
