import type { PartAddress } from "./disk.ts";
import { PROBE_WORDS, passing, setProbe } from "./filter.ts";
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

/** The newest place so far that may have a lookup's entry. */
interface Find {
  lookup: Lookup;
  row: PartedRow | undefined;
  /** The id of the layer that the row is of, or 0 for the page. */
  layer: number;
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
  const finds = lookups.map((lookup): Find => ({ lookup, row: lookup.page, layer: 0 }));
  // In this order, those that must search a layer are always the first so many.
  const bySince = finds.toSorted(oldestFirst);
  const probes = new Int32Array(PROBE_WORDS * finds.length);
  let count = 0;
  // One filter at a time, while it is in the processor's cache. A newer layer takes the place of an older.
  for (const layer of layers) {
    for (; count < bySince.length && bySince[count]!.lookup.since <= layer.id; count++) {
      const { hash, slot } = bySince[count]!.lookup;
      setProbe(probes, count, hash, slot);
    }
    if (count === 0) continue;
    for (const index of passing(layer.filter, probes, count)) {
      const find = bySince[index]!;
      const row = layer.id < find.lookup.before && layer.rowAt(find.lookup.position);
      if (!row) continue;
      find.row = row;
      find.layer = layer.id;
    }
  }
  const reads: Read[] = [];
  for (const { lookup, row, layer } of finds) {
    if (!row) continue;
    lookup.before = layer;
    reads.push({ number: row.row, part: partOf(row, lookup.position), lookup, isLast: row === lookup.page });
  }
  return reads;
}

function oldestFirst({ lookup: a }: Find, { lookup: b }: Find): number {
  return a.since === b.since ? 0 : a.since < b.since ? -1 : 1;
}
