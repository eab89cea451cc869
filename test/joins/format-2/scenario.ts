// What savepoint.ndjson was taken of. Run this file to record a new format's savepoint, in a folder of its own.
import { existsSync, writeFileSync } from "node:fs";
import { pipeline, sequence, session } from "tidegate";
import { serveLocally } from "../../support/local.ts";
import { save } from "../../support/savepoints.ts";
import { input, passing } from "../support.ts";

export const SAVEPOINT = new URL("savepoint.ndjson", import.meta.url);

export function pipelines() {
  const [left, right] = [input("left"), input("right")];
  const keyed = (name) => pipeline(name, { shards: 2 }).from(left).keyBy("k");
  const times = (events) => Array.from(events, ({ t }) => t);
  const pattern = sequence("odd", ({ t }) => t % 2)
    .oneOrMore()
    .followedBy("last", ({ t }) => t === 50)
    .within(100);
  return [
    keyed("interval").intervalJoin(right, { on: "k", between: [0, 30], unmatched: "both" }),
    keyed("asOf").asOfJoin(passing("versions", right), { on: "key" }),
    keyed("grouped").coGroup(right, { on: "k", window: session(100) }, (lefts, rights) => [
      times(lefts),
      times(rights),
    ]),
    keyed("ordered")
      .inOrder()
      .process({ onEvent: ({ t }, { emit }) => emit(t) }),
    keyed("matched").match(pattern, { skip: "pastLast" }),
  ];
}

if (import.meta.main) {
  if (existsSync(SAVEPOINT)) throw new Error("a savepoint is never recorded again; give a new format a new folder");
  const server = serveLocally(pipelines());
  const at = (...times) => times.map((t) => ({ k: "a", t }));
  await server.pipeline("left").send(at(1, 3, 24, 21), { watermark: 10 });
  await server.pipeline("right").send(at(2, 22), { watermark: 10 });
  writeFileSync(SAVEPOINT, `${(await save(server.pipeline("left"))).join("\n")}\n`);
}
