import { nearestName } from "./spelling.ts";

/** A pipeline that cannot work. Thrown at start-up, with the way to mend it. */
export class DefinitionError extends Error {
  override name = "DefinitionError";
}

/** A refusal that the caller can act on. Over HTTP it becomes `application/problem+json`. */
export class Problem extends Error {
  override name = "Problem";
  readonly status: number;
  /** Further members of the problem document. `retryAfter`, in seconds, also becomes the header. */
  readonly extra: { retryAfter?: number; [member: string]: unknown };

  constructor(status: number, detail: string, extra: Problem["extra"] = {}) {
    super(detail);
    this.status = status;
    this.extra = extra;
  }
}

/** A fault in Tidegate itself. It fails the transaction, and is never blamed on an event. */
export class BrokenInvariant extends Error {}

export function invariant(holds: boolean, rule: string): asserts holds {
  if (!holds) throw new BrokenInvariant(`a rule is broken: ${rule}`);
}

const MAX_MESSAGE_CHARS = 1000;

/** The text of anything thrown, short enough to store. Users' code may throw values that have no text. */
export function messageOf(thrown: unknown): string {
  try {
    return shorten(String(thrown instanceof Error ? thrown.message : thrown), MAX_MESSAGE_CHARS);
  } catch {
    return "an error with no message";
  }
}

/** A value as an error message quotes it. */
export function show(value: unknown): string {
  if (typeof value === "string") return JSON.stringify(shorten(value, 60));
  if (typeof value === "function") return "a function";
  if (Array.isArray(value)) return "an array";
  if (value instanceof Promise) return "a promise";
  return typeof value === "object" && value !== null ? "an object" : String(value);
}

export function shorten(text: string, maxChars: number): string {
  return text.length > maxChars ? `${text.slice(0, maxChars).toWellFormed()}…` : text;
}

export function requireFunction(value: unknown, what: string): void {
  if (typeof value !== "function") throw new DefinitionError(`${what} must be a function, not ${show(value)}`);
}

export function requireWholeNumber(value: number, what: string, min: number, max = Number.MAX_SAFE_INTEGER): number {
  if (Number.isInteger(value) && value >= min && value <= max) return value;
  const range = max === Number.MAX_SAFE_INTEGER ? `of at least ${min}` : `from ${min} to ${max}`;
  throw new DefinitionError(`${what} must be a whole number ${range}, not ${show(value)}`);
}

export function requireOneOf<T extends string>(value: T, what: string, choices: readonly T[]): T {
  if (choices.includes(value)) return value;
  throw new DefinitionError(`${what} must be ${choices.map(show).join(" or ")}, not ${show(value)}`);
}

/** A misspelt option would otherwise be ignored in silence. */
export function requireKnownOptions(options: object, owner: string, known: readonly string[]): void {
  if (typeof options !== "object" || options === null) {
    throw new DefinitionError(`the options of ${owner} must be an object, not ${show(options)}`);
  }
  const unknown = Object.keys(options).find((name) => !known.includes(name));
  if (unknown !== undefined) {
    throw new DefinitionError(`${owner} has no option ${show(unknown)}; it takes ${known.join(", ")}`);
  }
}

/** For a function that has no options, and ends its parameters with `...surplus: []`. */
export function requireNoOptions(surplus: readonly unknown[], owner: string): void {
  // As in `["a", "b"].map(sum)`.
  if (typeof surplus.at(-2) === "number" && Array.isArray(surplus.at(-1))) return;
  const given = surplus.find((argument) => argument !== undefined);
  if (given === undefined) return;
  const [name] = typeof given === "object" && given !== null ? Object.keys(given) : [];
  throw new DefinitionError(
    name === undefined
      ? `${owner} has an argument too many, ${show(given)}; remove it`
      : `${owner} has no option ${show(name)}; it takes none`,
  );
}

/** For a user's own trigger, aggregate or the like. It may have other members, but none that looks like a missing one. */
export function requireNoMisspeltMembers(given: object, owner: string, known: readonly string[]): void {
  const absent = known.filter((name) => !(name in given));
  const methods = Object.getOwnPropertyNames(Object.getPrototypeOf(given) ?? {});
  for (const name of [...Object.keys(given), ...methods].filter((each) => !known.includes(each))) {
    const meant = nearestName(name, absent);
    if (meant) throw new DefinitionError(`${owner} has ${show(name)}, which is never used; rename it to ${meant}`);
  }
}
