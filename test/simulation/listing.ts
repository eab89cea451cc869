import { createHash } from "node:crypto";
import { overNumbers } from "../../src/aggregates/numeric.ts";

const itemsByNumber = new Map();

/** Lists what `itemOf` gives for each event of a window, so that any loss or repeat shows. */
export function listing(itemOf) {
  return {
    createAccumulator: () => [],
    add: (sofar, event) => [...sofar, itemOf(event)],
    merge: (a, b) => [...a, ...b],
    getResult: (all) => all,
  };
}

/** The same, made as the built-in aggregates are, so that shards defer its events. Each item travels as its hash. */
export function measuredListing(itemOf) {
  function measure(event) {
    const item = itemOf(event);
    const number = createHash("sha256").update(JSON.stringify(item)).digest().readUIntBE(0, 6);
    itemsByNumber.set(number, item);
    return number;
  }
  return overNumbers("listing", measure, {
    ...listing((number) => number),
    getResult: (numbers) => numbers.map((number) => itemsByNumber.get(number)),
  });
}
