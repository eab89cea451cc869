import type { PartAddress } from "./disk.ts";
import { mayHold, PROBE_WORDS, setProbe } from "./filter.ts";
import type { Layer } from "./layer.ts";
import { NO_LAYER, type Page } from "./page.ts";
import { type PartedRow, partOf, type RunHome } from "./parts/parted-rows.ts";
import { textIn } from "./parts/unpack.ts";
import { positionOf } from "./run.ts";

/** Reading a page whole costs about as much as this many parts. One that is asked for more often is cached. */
const PARTS_PER_PAGE_READ = 24;

/** A search for one entry, in the layers that its page lacks and then perhaps in a part of the page. */
export interface Lookup {
  readonly key: string;
  readonly slot: number;
  readonly hash: number;
  readonly position: number;
  /** The id of the oldest layer to search. */
  readonly since: number;
  /** Its page, unless the caller will search the whole of that. */
  readonly page: PartedRow | undefined;
  /** It has been through the layers from this id on. */
  before: number;
  /** The answer, which is empty if there is no such entry. */
  text: string | undefined;
}

interface Read extends PartAddress {
  lookup: Lookup;
  isLast: boolean;
}

/** Nothing if the whole page is all there is to search. */
export function lookupIn(page: Page, key: string, slot: number, hash: number): Lookup | undefined {
  const readsPart = page.isParted && !page.run && page.partsRead++ < PARTS_PER_PAGE_READ;
  if (!readsPart && page.runSince === NO_LAYER) return undefined;
  const position = positionOf(hash, slot);
  return {
    key,
    slot,
    hash,
    position,
    since: page.runSince,
    page: readsPart ? page : undefined,
    before: NO_LAYER,
    text: undefined,
  };
}

/**
 * Answers lookups together, since a query costs as much as reading a part. Once the answers pass `maxChars`, the rest
 * get none. `layers` has the oldest first.
 */
export function lookUp(
  { disk, space, orders }: RunHome,
  layers: readonly Layer[],
  lookups: readonly Lookup[],
  maxChars = Infinity,
): void {
  for (let open = lookups, chars = 0; open.length > 0; ) {
    const reads = nextReads(layers, open);
    const unanswered: Lookup[] = [];
    disk.pickParts(space, reads, (bytes, index) => {
      if (chars > maxChars) return;
      const { lookup, isLast } = reads[index]!;
      lookup.text = textIn(bytes, orders, lookup) ?? (isLast ? "" : undefined);
      if (lookup.text === undefined) unanswered.push(lookup);
      else chars += lookup.text.length;
    });
    open = unanswered;
  }
}

/** For each lookup, the part of the next layer that may have its entry, or else of its page. */
function nextReads(layers: readonly Layer[], lookups: readonly Lookup[]): Read[] {
  const probes = new Int32Array(PROBE_WORDS * lookups.length);
  const sinces = new Float64Array(lookups.length);
  const rows: (PartedRow | undefined)[] = [];
  let oldest = NO_LAYER;
  for (const [index, { hash, slot, since, page }] of lookups.entries()) {
    setProbe(probes, index, hash, slot);
    sinces[index] = since;
    rows.push(page);
    oldest = Math.min(oldest, since);
  }
  const found = new Float64Array(lookups.length);
  // One filter at a time, while it is in the processor's cache. A newer layer takes the place of an older.
  for (const layer of layers) {
    if (layer.id < oldest) continue;
    for (const index of passing(layer.filter, layer.id, probes, sinces)) {
      const { before, position } = lookups[index]!;
      const row = layer.id < before && layer.rowAt(position);
      if (!row) continue;
      rows[index] = row;
      found[index] = layer.id;
    }
  }
  const reads: Read[] = [];
  for (const [index, lookup] of lookups.entries()) {
    const row = rows[index];
    if (!row) continue;
    lookup.before = found[index]!;
    reads.push({ number: row.row, part: partOf(row, lookup.position), lookup, isLast: row === lookup.page });
  }
  return reads;
}

/** The indexes of the probes that a filter passes, of those whose pages lack its layer, `id`. */
function passing(filter: Int32Array, id: number, probes: Int32Array, sinces: Float64Array): number[] {
  const indexes: number[] = [];
  for (let index = 0; index < sinces.length; index++) {
    if (sinces[index]! <= id && mayHold(filter, probes, index)) indexes.push(index);
  }
  return indexes;
}
