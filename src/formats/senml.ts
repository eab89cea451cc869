import { messageOf, show } from "../support/errors.ts";
import type { DecodedRecord } from "./records.ts";
import { isObject } from "./shapes.ts";

const LABELS: Record<string, string> = {
  ...{ bn: "string", bt: "number", bu: "string", bv: "number", bs: "number", bver: "number", n: "string", u: "string" },
  ...{ v: "number", vs: "string", vb: "boolean", vd: "string", s: "number", t: "number", ut: "number" },
};
const VERSION = 10;
/** Smaller times count seconds from now. */
const FIRST_ABSOLUTE_TIME = 2 ** 28;

type Base = { bn?: string; bt?: number; bu?: string; bv?: number; bs?: number; bver?: number };
type Measurement = { n?: string; u?: string; v?: number; s?: number; t?: number; [label: string]: unknown };

/** Whether an array that starts with this item can only be a SenML pack. */
export function startsPack(item: unknown): boolean {
  if (!isObject(item) || !("bn" in item || "bt" in item)) return false;
  return Object.entries(item).every(([label, value]) => typeof value === LABELS[label]);
}

/** Resolves the records of one pack (RFC 8428, 4.6), and adds `time` in milliseconds. Base fields alone give nothing. */
export function packResolver(now: number): (line: number, item: unknown) => DecodedRecord | undefined {
  const base: Base = {};
  // Whole seconds keep a retried batch the same length, so that it is cut into the same parts.
  const nowSeconds = Math.floor(now / 1000);
  let brokenBase: string | undefined;

  function resolve(item: unknown): Measurement | undefined {
    if (!isObject(item)) throw new Error(`it is ${show(item)}, not an object`);
    const own: Measurement = {};
    let fault: string | undefined;
    for (const [label, value] of Object.entries(item)) {
      const type = Object.hasOwn(LABELS, label) ? LABELS[label] : undefined;
      const isBase = type !== undefined && label[0] === "b";
      if (label.endsWith("_")) fault = `${show(label)} must be understood, and is unknown`;
      if (type && typeof value !== type) {
        fault = `${show(label)} is ${show(value)}, but must be a ${type}`;
        if (isBase) brokenBase = fault;
      } else if (label !== "__proto__") ((isBase ? base : own) as Measurement)[label] = value;
    }
    if (fault ?? brokenBase) throw new Error(fault ?? `it builds on a record in which ${brokenBase}`);
    if ((base.bver ?? VERSION) > VERSION)
      throw new Error(`its version is ${base.bver}, and ${VERSION} is the last known`);
    if (Object.keys(own).length === 0) return undefined;
    const values = ["v", "vs", "vb", "vd"].filter((label) => label in own).length;
    if (values > 1 || (values === 0 && own.s === undefined)) throw new Error("it needs one of v, vs, vb and vd, or s");
    const n = (base.bn ?? "") + (own.n ?? "");
    if (n === "") throw new Error("it has no name; give n or bn");
    const seconds = (base.bt ?? 0) + (own.t ?? 0);
    const t = seconds < FIRST_ABSOLUTE_TIME ? nowSeconds + seconds : seconds;
    if (own.v !== undefined) own.v += base.bv ?? 0;
    if (own.s !== undefined) own.s += base.bs ?? 0;
    return { ...(base.bu !== undefined && { u: base.bu }), ...own, n, t, time: Math.round(t * 1000) };
  }

  return (line, item) => {
    try {
      const event = resolve(item);
      return event && { line, event };
    } catch (error) {
      return { line, reason: `not a valid SenML record: ${messageOf(error)}`, text: JSON.stringify(item) };
    }
  };
}
