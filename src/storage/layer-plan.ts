import { bytesOf } from "./changes.ts";
import { PAGE_BYTES, type Page } from "./page.ts";
import type { Entry } from "./run.ts";

/** A page with this much changed is worth rewriting. */
const DENSE_BYTES = PAGE_BYTES / 8;
/** For each layer, a checkpoint rewrites the next pages in turn: so many times the layer's size, which bounds the filters. */
const TIMES_LAYER = 3;
/** It also gets round the table in so many turns, which bounds the number of layers. */
const TURNS_A_ROUND = 192;

/** When a table grows large enough to be stored differently, in pages. */
export interface LargeTable {
  /** A checkpoint that would rewrite more than this for scattered changes writes a layer. */
  layersFrom: number;
  /** The fewest that it then rewrites in turn. */
  turn: number;
  /** A table with more is not expected to be cached, and has its pages in parts, at twice the rows. */
  partsFrom: number;
}

export interface LayerPlan {
  /** The indexes of the pages whose changes go into a layer. */
  waiting: number[];
  /** Those whose turn it is to take in the layers. */
  inTurn: number[];
}

/**
 * Decides which pages a checkpoint leaves as they are, or nothing if a layer would save little. `changes` has each
 * page's, and the turn begins at the index `first`.
 */
export function planLayer(
  pages: readonly Page[],
  changes: readonly (Entry[] | undefined)[],
  { first, layersFrom, turn }: LargeTable & { first: number },
  mayWait: (page: Page, changes: readonly Entry[]) => boolean,
): LayerPlan | undefined {
  const sparse = new Set<number>();
  let layerBytes = 0;
  changes.forEach((own, index) => {
    const bytes = own!.reduce((sum, change) => sum + bytesOf(change), 0);
    if (bytes >= DENSE_BYTES || !mayWait(pages[index]!, own!)) return;
    sparse.add(index);
    layerBytes += bytes;
  });
  const count = Math.max(turn, (TIMES_LAYER * layerBytes) / PAGE_BYTES, pages.length / TURNS_A_ROUND);
  if (sparse.size <= Math.max(layersFrom, 2 * count)) return undefined;
  const inTurn: number[] = [];
  for (let index = first % pages.length; inTurn.length < count; index = (index + 1) % pages.length) {
    if (sparse.delete(index) || pages[index]!.lacksLayers) inTurn.push(index);
  }
  return { waiting: [...sparse], inTurn };
}
