import type { Plan } from "../pipeline/plan.ts";

interface Item {
  key?: string | null;
  source?: string;
  text?: string;
  event?: unknown;
  item?: Item;
}

/** Makes the test of whether an item of any stream, given as JSON, is about a key. */
export function carriesKey(plan: Plan, key: string): (json: string) => boolean {
  // Items hold input as text within JSON, escaped once or twice, which leaves letters and digits as they are.
  const hint = /[a-z\d]+/i.exec(key)?.[0] ?? "";
  const escaped = [key, JSON.stringify(key).slice(1, -1)].map((text) => text.replace(/[$(-+.?[-^{-}]/g, "\\$&"));
  const asWholeValue = new RegExp(`(?<![\\p{L}\\p{N}_.@/-])(?:${escaped.join("|")})(?![\\p{L}\\p{N}_.@/-])`, "u");

  /** An item that never got a key is judged by its input. If that has no key to read, any mention counts. */
  function isAbout(item: Item): boolean {
    const known = item.key ?? item.item?.key;
    if (known !== undefined) return known === key;
    if (item.source === key) return true;
    const input = item.text ?? JSON.stringify(item.event ?? null);
    const read = keyIn(plan, input);
    return read === undefined ? key !== "" && asWholeValue.test(input) : read === key;
  }
  return (json) => json.includes(hint) && isAbout(JSON.parse(json));
}

/** Steps may make the key out of the input, or change it, and they must not run again. */
function keyIn({ keyOf, stepsBefore, stepsBetween, stepsAfter }: Plan, input: string): string | undefined {
  if (stepsBefore.length + stepsBetween.length + stepsAfter.length > 0) return undefined;
  try {
    return keyOf?.(JSON.parse(input));
  } catch {
    return undefined;
  }
}
