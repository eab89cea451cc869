/** A key starts with a letter and holds nothing below \x1f, and a value no line end. An empty value marks a deletion. */
export interface Entry {
  key: string;
  value: string;
}

/** The keys with `from <= key < to`. */
export interface Range {
  from: string;
  to: string;
  descending?: boolean;
}

/** Sorted entries, each key once. */
export type Layer = (range: Range) => Generator<Entry, undefined>;

/** Which of two entries with one key stands. */
export type Resolve = (older: Entry, newer: Entry) => Entry;

/** `prefix` must end in an ASCII character. */
export function startingWith(prefix: string): Range {
  return { from: prefix, to: prefix.slice(0, -1) + String.fromCharCode(prefix.charCodeAt(prefix.length - 1) + 1) };
}

/** Layers as one, oldest first. Deletions stay in, since there may be older layers still. */
export function merged(layers: readonly Layer[], resolve: Resolve): Layer {
  if (layers.length <= 1) return layers[0] ?? function* (): ReturnType<Layer> {};
  const half = layers.length >>> 1;
  const [olderLayer, newerLayer] = [merged(layers.slice(0, half), resolve), merged(layers.slice(half), resolve)];
  return function* (range): ReturnType<Layer> {
    const [olders, newers] = [olderLayer(range), newerLayer(range)];
    let [older, newer] = [olders.next().value, newers.next().value];
    while (older || newer) {
      if (older && newer && older.key === newer.key) {
        yield resolve(older, newer);
        [older, newer] = [olders.next().value, newers.next().value];
      } else if (older && (!newer || older.key < newer.key !== (range.descending ?? false))) {
        yield older;
        older = olders.next().value;
      } else {
        yield newer!;
        newer = newers.next().value;
      }
    }
  };
}
