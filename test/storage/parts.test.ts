import assert from "node:assert/strict";
import { test } from "node:test";
import { byPosition } from "../../src/storage/changes.ts";
import { packParts } from "../../src/storage/parts/pack.ts";
import { textIn, unpackParts } from "../../src/storage/parts/unpack.ts";
import { Run } from "../../src/storage/run.ts";
import { hashText } from "../../src/support/hash.ts";
import { seeded } from "../support/random.ts";

/** Some begin with the same bytes, so that what two entries share can end within a character. */
const PIECES = ["a", "b", "é", "è", "€", "₭", "😀", "😁", "\ufeff", "\0", "\n", "x".repeat(130), "y".repeat(3000)];

function randomEntries(random) {
  const pieces = random.chance(0.3) ? ["a", "b"] : PIECES;
  const [head, tail] = [random.pick(["", ...pieces]), random.pick(["", ...pieces])];
  const words = () => head + Array.from({ length: random.int(0, 3) }, () => random.pick(pieces)).join("") + tail;
  const [slots, times] = [random.pick([[0], [0, 1, 2 ** 32 - 1]]), random.pick([[5], [Infinity, -1.5, 2 ** 52]])];
  const entries = Array.from({ length: random.int(0, 60) }, () => {
    const [key, slot] = [words(), random.pick(slots)];
    // Few hashes, so that keys share them.
    const hash = [0, 127, 128, 2 ** 31, 2 ** 32 - 1][hashText(key) % 5];
    return [`${slot} ${key}`, { key, slot, hash, text: words(), times: [random.pick(times), Infinity] }];
  });
  return [...new Map(entries).values()].sort(byPosition);
}

test("a run comes back whole from its parts, and each entry is found in its own part alone", () => {
  for (let seed = 0; seed < 300; seed++) {
    const random = seeded(seed);
    const entries = randomEntries(random);
    const ends = [random.int(0, entries.length), random.int(0, entries.length), entries.length].sort((a, b) => a - b);
    const parts = packParts(Run.of(entries, 2), ends);
    assert.deepEqual(unpackParts(parts, 2).toBytes(), Run.of(entries, 2).toBytes(), `seed ${seed}`);
    for (const [index, entry] of entries.entries()) {
      const own = ends.findIndex((end) => index < end);
      assert.deepEqual(
        parts.map((part) => textIn(part, 2, entry)),
        parts.map((_, at) => (at === own ? entry.text : undefined)),
        `seed ${seed}`,
      );
    }
  }
});

test("keys and states that begin alike take under half the room", () => {
  const entries = Array.from({ length: 1500 }, (_, index) => ({
    ...{ key: `sensor-${1e6 + 6007 * index}`, slot: 0, hash: 400 * index },
    ...{ text: `[[1,19675,1],1]\n1 ${index % 99}`, times: [1e12, Infinity] },
  }));
  const run = Run.of(entries, 2);
  const ends = Array.from({ length: 30 }, (_, part) => 50 * (part + 1));
  const bytes = packParts(run, ends).reduce((total, part) => total + part.length, 0);
  assert.ok(bytes < 0.4 * run.bytes, `${bytes} bytes of ${run.bytes}`);
});
