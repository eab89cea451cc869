import { roughChars } from "../support/rough-size.ts";
import type { CellStore } from "./cell-store.ts";

/** Numbers sort before texts, and texts before lists. Lists compare item by item, and a prefix comes first. */
export type SortKey = number | string | readonly (number | string)[];

const LARGE_VALUE = 1;
const CHILD = 2;

/** A value in place, or the slot of the cell that holds a large value or a child node. */
type Entry = [key: SortKey, content: unknown, cell?: typeof LARGE_VALUE | typeof CHILD];

/** Ascending entries, which are all children or all values. No key in a child, bar the first child, is below the child's. */
type Node = Entry[];

/** The top node of a map: plain data that the map's owner stores. A new one is `[]`. */
export type SortedRoot = Node;

const MAX_ENTRIES = 16;
/** A larger value gets its own cell, so that a change to a neighbour does not rewrite it. */
const MAX_INLINE_CHARS = 1024;
/** What an entry costs beside its value. */
const ENTRY_CHARS = 30;

/**
 * An ordered map within one key's state, of any size: a B+ tree whose nodes are the key's cells. A call reads and
 * rewrites a logarithmic number of them. A small map lies wholly in its root.
 *
 * The map changes `root` in place. Call `clear` before dropping a root, or its cells stay stored.
 */
export class SortedMap<Key extends SortKey, Value> {
  readonly root: SortedRoot;
  readonly #state: CellStore;

  constructor(state: CellStore, root: SortedRoot = []) {
    this.#state = state;
    this.root = root;
  }

  get isEmpty(): boolean {
    return this.root.length === 0;
  }

  /** Whether it has outgrown its root. */
  get isPaged(): boolean {
    return isBranch(this.root);
  }

  /** Whether it lies wholly in its root, with no more entries than `count`. It reads no cell. */
  hasAtMost(count: number): boolean {
    return this.root.length <= count && !isBranch(this.root);
  }

  /** For reading only. To change a value in place, use `change`, or `set` it afterwards. */
  get(key: Key): Value | undefined {
    const entry = this.#entryFrom(this.root, key);
    return entry && compareKeys(entry[0], key) === 0 ? this.#valueOf(entry) : undefined;
  }

  /** The value, which the caller may change in place until the visit ends. */
  change(key: Key): Value | undefined {
    const value = this.get(key);
    if (value !== undefined) this.set(key, value);
    return value;
  }

  /** Returns whether the key is new. */
  set(key: Key, value: Value): boolean {
    const { root } = this;
    this.#state.headChanged = true;
    const isNew = this.#setIn(root, undefined, key, value);
    if (root.length > MAX_ENTRIES) {
      const right = root.splice(root.length >> 1);
      const left = root.splice(0);
      root.push(this.#addChild(left), this.#addChild(right));
    }
    return isNew;
  }

  /** Puts a small value under a key no lower in place of the highest entry, if that lies in the root. Returns whether it did. */
  replaceLast(key: Key, value: Value): boolean {
    const entry = this.root[this.root.length - 1];
    if (entry?.length !== 2) return false;
    entry[0] = key;
    entry[1] = value;
    this.#state.headChanged = true;
    return true;
  }

  /** Returns whether the key was there. */
  delete(key: Key): boolean {
    const { root } = this;
    if (!this.#deleteIn(root, undefined, key)) return false;
    this.#state.headChanged = true;
    while (root.length === 1 && isBranch(root)) {
      const slot = slotOf(root.pop()!);
      root.push(...this.#state.get<Node>(slot));
      this.#state.delete(slot);
    }
    return true;
  }

  /** The lowest entry, or the lowest at or above `from`. */
  first(from?: SortKey): [Key, Value] | undefined {
    const entry = this.#entryFrom(this.root, from);
    return entry && [entry[0] as Key, this.#valueOf(entry)];
  }

  /** The lowest key, without reading its value. */
  firstKey(from?: SortKey): Key | undefined {
    return this.#entryFrom(this.root, from)?.[0] as Key | undefined;
  }

  /** The highest entry, or the highest below `before`. */
  last(before?: SortKey): [Key, Value] | undefined {
    const entry = this.#entryBefore(this.root, before);
    return entry && [entry[0] as Key, this.#valueOf(entry)];
  }

  /** Entries with `from <= key < to`, ascending. They need not fit in memory. Do not change the map meanwhile. */
  entries(from?: SortKey, to?: SortKey): Generator<[Key, Value]> {
    return this.#entriesIn(this.root, from, to);
  }

  /** Visits every entry, ascending. For a small map it is several times as fast as `entries`. */
  forEach(visit: (key: Key, value: Value) => void): void {
    if (isBranch(this.root)) for (const [key, value] of this.entries()) visit(key, value);
    else for (const entry of this.root) visit(entry[0] as Key, this.#valueOf(entry));
  }

  clear(): void {
    if (this.isEmpty) return;
    this.#deleteCellsOf(this.root.splice(0));
    this.#state.headChanged = true;
  }

  #valueOf(entry: Entry): Value {
    return entry[2] === LARGE_VALUE ? this.#state.get(slotOf(entry)) : (entry[1] as Value);
  }

  #childOf(entry: Entry): Node {
    return this.#state.get(slotOf(entry));
  }

  #addChild(node: Node): Entry {
    return [node[0]![0], this.#state.add(node), CHILD];
  }

  #entryFrom(node: Node, from: SortKey | undefined): Entry | undefined {
    if (!isBranch(node)) return node[from === undefined ? 0 : placeOf(node, from)];
    const index = from === undefined ? 0 : childFor(node, from);
    const next = node[index + 1];
    return (
      this.#entryFrom(this.#childOf(node[index]!), from) ?? (next && this.#entryFrom(this.#childOf(next), undefined))
    );
  }

  #entryBefore(node: Node, before: SortKey | undefined): Entry | undefined {
    if (!isBranch(node)) return node.length > 0 ? node[countBefore(node, before) - 1] : undefined;
    const index = before === undefined ? node.length - 1 : childFor(node, before);
    const found = this.#entryBefore(this.#childOf(node[index]!), before);
    return found ?? (index > 0 ? this.#entryBefore(this.#childOf(node[index - 1]!), undefined) : undefined);
  }

  *#entriesIn(node: Node, from: SortKey | undefined, to: SortKey | undefined): Generator<[Key, Value]> {
    const state = this.#state;
    if (isBranch(node)) {
      const first = from === undefined ? 0 : childFor(node, from);
      const last = to === undefined ? node.length - 1 : childFor(node, to);
      for (let index = first; index <= last; index++) {
        // Only the two ends of a range are kept in memory, as the next range is likely to lie near.
        const isAtEnd = (index === first && from !== undefined) || (index === last && to !== undefined);
        const child = isAtEnd ? this.#childOf(node[index]!) : state.peek<Node>(slotOf(node[index]!));
        yield* this.#entriesIn(child, index === first ? from : undefined, index === last ? to : undefined);
      }
      return;
    }
    for (let index = from === undefined ? 0 : placeOf(node, from), end = countBefore(node, to); index < end; index++) {
      const entry = node[index]!;
      yield [entry[0] as Key, entry[2] === LARGE_VALUE ? state.peek(slotOf(entry)) : (entry[1] as Value)];
    }
  }

  /** `slot` is the node's own; the root has none. The caller splits a node that has grown too long. */
  #setIn(node: Node, slot: number | undefined, key: Key, value: Value): boolean {
    if (!isBranch(node)) return this.#setInLeaf(node, slot, key, value);
    const index = childFor(node, key);
    const child = this.#childOf(node[index]!);
    const isNew = this.#setIn(child, slotOf(node[index]!), key, value);
    if (child.length > MAX_ENTRIES) {
      node.splice(index + 1, 0, this.#addChild(child.splice(child.length >> 1)));
      this.#noteChange(slot);
    }
    return isNew;
  }

  #setInLeaf(leaf: Node, slot: number | undefined, key: Key, value: Value): boolean {
    const index = placeOf(leaf, key);
    const isNew = !isAt(leaf, index, key);
    if (!isNew && leaf[index]![2] === LARGE_VALUE) {
      this.#state.set(slotOf(leaf[index]!), value);
      return false;
    }
    const chars = roughChars(value, MAX_INLINE_CHARS);
    if (isNew) this.#state.workChars += ENTRY_CHARS + chars;
    const entry: Entry = chars > MAX_INLINE_CHARS ? [key, this.#state.add(value), LARGE_VALUE] : [key, value];
    if (isNew && index < leaf.length) leaf.splice(index, 0, entry);
    else leaf[index] = entry;
    this.#noteChange(slot);
    return isNew;
  }

  /** A node goes when it is empty. Short ones are not joined: they cost room, and no time. */
  #deleteIn(node: Node, slot: number | undefined, key: Key): boolean {
    const index = isBranch(node) ? childFor(node, key) : placeOf(node, key);
    const entry = node[index];
    if (entry?.[2] === CHILD) {
      const child = this.#childOf(entry);
      if (!this.#deleteIn(child, slotOf(entry), key)) return false;
      if (child.length > 0) return true;
    } else if (!isAt(node, index, key)) return false;
    if (entry![2]) this.#state.delete(slotOf(entry!));
    if (index === node.length - 1) node.pop();
    else node.splice(index, 1);
    this.#noteChange(slot);
    return true;
  }

  #deleteCellsOf(node: Node): void {
    for (const entry of node) {
      if (entry[2] === CHILD) this.#deleteCellsOf(this.#state.peek(slotOf(entry)));
      if (entry[2]) this.#state.delete(slotOf(entry));
    }
  }

  #noteChange(slot: number | undefined): void {
    if (slot !== undefined) this.#state.change(slot);
  }
}

function isBranch(node: Node): boolean {
  return node.length > 0 && node[0]![2] === CHILD;
}

function slotOf(entry: Entry): number {
  return entry[1] as number;
}

function isAt(node: Node, index: number, key: SortKey): boolean {
  return index < node.length && compareKeys(node[index]![0], key) === 0;
}

/** The first index from `low` on whose key is at least `key`. */
function placeOf(node: Node, key: SortKey, low = 0): number {
  let high = node.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (compareKeys(node[middle]![0], key) < 0) low = middle + 1;
    else high = middle;
  }
  return low;
}

function countBefore(leaf: Node, key: SortKey | undefined): number {
  return key === undefined ? leaf.length : placeOf(leaf, key);
}

function childFor(branch: Node, key: SortKey): number {
  const index = placeOf(branch, key, 1);
  return isAt(branch, index, key) ? index : index - 1;
}

function compareKeys(a: SortKey, b: SortKey): number {
  if (typeof a === "number" && typeof b === "number") return a < b ? -1 : a > b ? 1 : 0;
  if (typeof a === "string" && typeof b === "string") return a < b ? -1 : a > b ? 1 : 0;
  if (typeof a !== "object" || typeof b !== "object") return rankOf(a) - rankOf(b);
  for (let index = 0; index < a.length && index < b.length; index++) {
    const order = compareKeys(a[index]!, b[index]!);
    if (order !== 0) return order;
  }
  return a.length - b.length;
}

function rankOf(key: SortKey): number {
  return typeof key === "number" ? 0 : typeof key === "string" ? 1 : 2;
}
