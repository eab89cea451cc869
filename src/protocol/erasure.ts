import { type Draft, inputsOf, type Plan } from "../pipeline/plan.ts";
import type { Topology } from "../pipeline/topology.ts";

/** A key to erase. */
export interface Erasure {
  key: string;
  /** The pipelines whose key it is. The others of the same input lose only late and rejected events that carry it. */
  owners: string[];
}

/** Tells whether an item of a stream, given as JSON, must go. */
export type ItemTest = (json: string, stream: string) => boolean;

interface Item {
  key?: string | null;
  source?: string;
  text?: string;
  event?: unknown;
  item?: Item;
  others?: [text: string, times: number][];
}

/** The streams whose items hold input as it came. */
export function holdsInput(stream: string): boolean {
  return stream === "late" || stream === "rejected";
}

/** A device's token sends as the source that is named like its key. "default" is everyone's. */
export function ownSourceOf(key: string): string | undefined {
  return key === "default" ? undefined : key;
}

export function erasedItems(topology: Topology, plan: Plan, { key, owners }: Erasure): ItemTest {
  const isOwner = owners.includes(plan.name);
  const inputs = [plan, ...inputsOf(plan).filter(({ views }) => views)].map(({ name }) => name);
  // A join reads each input's keys in its own way.
  const readers = topology.plans
    .filter((each) => owners.includes(each.name))
    .flatMap((each) => each.inputs?.map(({ reader }) => reader) ?? [each])
    .filter(({ name, shared }) => inputs.includes(name) || inputs.includes(shared?.name ?? ""));
  const otherReaders = readers.filter(({ name }) => name !== plan.name);
  const member = `"key":${JSON.stringify(key)}`;
  const source = ownSourceOf(key);
  const isMentioned = mentionOf(key);

  /** Where no key can be read from the input, any mention counts. */
  function carriesKey({ text, event }: Item, plans: Draft[]): boolean {
    const input = text === undefined ? event : parsed(text);
    if (inputsOf(plan).some(({ views }) => !views) && (input as Item | undefined)?.key === key) return true;
    return plans.some((reader) => {
      const read = keyIn(reader, input);
      // Steps may change the key of raw text, and they must not run again.
      const isSure = read === key || (read !== undefined && (text === undefined || !hasSteps(reader)));
      return isSure ? read === key : isMentioned(input === undefined ? (text ?? "") : JSON.stringify(input));
    });
  }

  function isAbout(item: Item): boolean {
    if (item.item) return isAbout(item.item);
    if (item.others?.some(([text]) => isAbout({ key: item.key, text }))) return true;
    if (item.key === undefined) return (source !== undefined && item.source === source) || carriesKey(item, readers);
    return (isOwner && item.key === key) || carriesKey(item, otherReaders);
  }

  // Looking for the text first spares parsing most results.
  return (json, stream) => (holdsInput(stream) || (isOwner && json.includes(member))) && isAbout(JSON.parse(json));
}

/** Finds the key as a whole value, so that "u1" is not found in "u10". */
export function mentionOf(key: string): (text: string) => boolean {
  const escaped = [key, JSON.stringify(key).slice(1, -1)].map((text) => text.replace(/[$(-+.?[-^{-}]/g, "\\$&"));
  const pattern = new RegExp(`(?<![\\p{L}\\p{N}_.@/-])(?:${escaped.join("|")})(?![\\p{L}\\p{N}_.@/-])`, "u");
  return (text) => key !== "" && pattern.test(text);
}

function hasSteps({ enrich, stepsBefore, stepsBetween, stepsAfter, shared }: Draft): boolean {
  const steps = stepsBefore.length + stepsBetween.length + stepsAfter.length;
  return enrich !== undefined || steps > 0 || (shared !== undefined && hasSteps(shared));
}

export function keyIn({ keyOf }: Draft, input: unknown): string | undefined {
  try {
    return keyOf?.(input);
  } catch {
    return undefined;
  }
}

function parsed(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
