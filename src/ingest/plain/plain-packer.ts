import { FIRST_MEASUREMENT, LINE, type PackedEvents, TEXT_END, TIMESTAMP } from "../../engine/batch.ts";
import { openText, scannedValue } from "../../formats/line-scan.ts";
import type { ReadOptions } from "../../formats/records.ts";
import type { Plan } from "../../pipeline/plan.ts";
import { shardOfHash } from "../../protocol/key-groups.ts";
import { KeyPlaces } from "../../support/key-places.ts";
import { PART_CHARS, PART_RECORDS } from "../batch-part.ts";
import type { PlainBatch } from "./plain-batch.ts";
import { type PlainForm, plainFormOf } from "./plain-form.ts";

const MAX_MEASUREMENTS = 4 * PART_RECORDS;

/** Packs a whole body in one go, so one instance and its arrays serve every request. */
class PlainPacker {
  readonly #keys = new KeyPlaces();
  /** By line. */
  readonly #lineEnds = new Int32Array(PART_RECORDS);
  readonly #keyPlaces = new Int32Array(PART_RECORDS);
  readonly #timestamps = new Float64Array(PART_RECORDS);
  readonly #measurements = new Float64Array(MAX_MEASUREMENTS);
  /** By key: its shard, and its count of events, which then becomes its next free index in the shard's `order`. */
  readonly #keyShards = new Int32Array(PART_RECORDS);
  readonly #next = new Int32Array(PART_RECORDS);

  pack(text: string, form: PlainForm, shards: number): PlainBatch | undefined {
    const hasValue = form.measures.map(() => false);
    openText(text);
    try {
      const lines = this.#read(text, form, hasValue);
      if (lines === undefined) return undefined;
      const byShard = this.#groupKeys(shards, hasValue.length);
      this.#fill(text, lines, shards, byShard);
      const valued = form.measures.filter((_, index) => hasValue[index]).map(({ name }) => [name, true]);
      return { byShard, timestamps: this.#timestamps.slice(0, lines), valued: Object.fromEntries(valued) };
    } catch {
      // A line must be rejected, and the general path says why.
      return undefined;
    } finally {
      this.#next.fill(0, 0, this.#keys.keys.length);
      this.#keys.clear();
      openText("");
    }
  }

  /** Returns the number of lines, if all are plain and there is room for them. */
  #read(text: string, { lines, measures, time, key }: PlainForm, hasValue: boolean[]): number | undefined {
    const width = measures.length;
    const maxLines = Math.min(PART_RECORDS, Math.floor(MAX_MEASUREMENTS / width));
    let line = 0;
    for (let start = 0; start < text.length; start = lines.end + 1, line++) {
      const places = lines.match(start);
      if (!places || line === maxLines) return undefined;
      let column = 0;
      for (; column < width; column++) {
        const value = scannedValue(places[column]!);
        if (!hasValue[column]) hasValue[column] = value !== null && value !== "";
        this.#measurements[line * width + column] = measures[column]!.ofValue(value) ?? Number.NaN;
      }
      if (time) {
        const value = scannedValue(places[column++]!);
        if (!lines.isPlainTime(value)) return undefined;
        this.#timestamps[line] = time.ofValue(value);
      } else this.#timestamps[line] = 0;
      const place = this.#keys.placeOf(key ? key.ofValue(scannedValue(places[column]!)) : "");
      this.#keyPlaces[line] = place;
      this.#next[place]!++;
      this.#lineEnds[line] = lines.end;
    }
    return line;
  }

  /** Each shard's keys, with room for their events. */
  #groupKeys(shards: number, width: number): Map<number, PackedEvents> {
    const { keys } = this.#keys;
    const groups = new Array<{ keys: string[]; keyEnds: number[]; count: number }>(shards);
    const used: number[] = [];
    for (let place = 0; place < keys.length; place++) {
      const shard = shardOfHash(this.#keys.hashAt(place), shards);
      if (!groups[shard]) {
        used.push(shard);
        groups[shard] = { keys: [], keyEnds: [], count: 0 };
      }
      const group = groups[shard];
      const first = group.count;
      group.count += this.#next[place]!;
      group.keys[group.keys.length] = keys[place]!;
      group.keyEnds.push(group.count);
      this.#keyShards[place] = shard;
      this.#next[place] = first;
    }
    const withRoom = (shard: number): PackedEvents => {
      const { keys, keyEnds, count } = groups[shard]!;
      const [order, numbers] = [new Uint32Array(count), new Float64Array(count * (FIRST_MEASUREMENT + width))];
      return { keys, keyEnds, order, numbers, width, text: "", ids: undefined, sides: undefined, nanos: undefined };
    };
    return new Map(used.map((shard) => [shard, withRoom(shard)]));
  }

  /** The last step of a counting sort, as in `Packer.pack`. */
  #fill(text: string, lines: number, shards: number, byShard: Map<number, PackedEvents>): void {
    const packed = new Array<PackedEvents>(shards);
    const counts = new Array<number>(shards).fill(0);
    for (const [shard, events] of byShard) packed[shard] = events;
    for (let line = 0, start = 0; line < lines; start = this.#lineEnds[line++]! + 1) {
      const place = this.#keyPlaces[line]!;
      const shard = this.#keyShards[place]!;
      const events = packed[shard]!;
      const { order, numbers, width } = events;
      const at = (FIRST_MEASUREMENT + width) * counts[shard]!;
      order[this.#next[place]!++] = counts[shard]!++;
      events.text += text.slice(start, this.#lineEnds[line]);
      numbers[at + TIMESTAMP] = this.#timestamps[line]!;
      numbers[at + LINE] = line + 1;
      numbers[at + TEXT_END] = events.text.length;
      for (let column = 0; column < width; column++) {
        numbers[at + FIRST_MEASUREMENT + column] = this.#measurements[line * width + column]!;
      }
    }
  }
}

let packer: PlainPacker | undefined;

/** Packs a body straight from its text, with no object for any event. It gives nothing if any line needs more care. */
export function packPlain(plan: Plan, bytes: Uint8Array, options: ReadOptions): PlainBatch | undefined {
  const form = bytes.length < PART_CHARS ? plainFormOf(plan) : undefined;
  const text = form?.lines.textOf(bytes, options);
  if (text === undefined) return undefined;
  packer ??= new PlainPacker();
  return packer.pack(text, form!, plan.shards);
}
