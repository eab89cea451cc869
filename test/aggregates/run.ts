import { decode, encode } from "../../src/support/codec.ts";

/** Adds the events to `parts` accumulators in turn, stores and reloads each, and merges them last to first. */
export function run(aggregate, events, parts = 1) {
  const accumulators = Array.from({ length: parts }, () => aggregate.createAccumulator());
  events.forEach((event, arrival) => {
    const part = arrival % parts;
    accumulators[part] = aggregate.add(accumulators[part], event, { timestamp: event.t ?? 0, arrival });
  });
  const stored = accumulators.map((accumulator) => decode(encode(accumulator)));
  return aggregate.getResult(stored.reduceRight((a, b) => aggregate.merge(a, b)));
}
