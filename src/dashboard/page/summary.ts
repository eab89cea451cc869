import { dollars, lastHourOf } from "./activity.ts";
import { byId, element, say, setChildren, setText } from "./dom.ts";
import { clock, day, duration, END_OF_TIME, kindOf, plural, shown, whole } from "./format.ts";
import { changesOf, faultsOf, waitingIn } from "./health.ts";
import type { Scene } from "./scene.ts";
import type { Description } from "./shapes.ts";

/** The pipeline's definition, its totals, and the server's words on its watermark. */
export function drawSummary({ pipeline, status, keys }: Scene): void {
  setText(byId("name"), pipeline.name);
  setChildren(
    byId("facts"),
    factsOf(pipeline).map((fact) => element("li", "", fact)),
  );
  const named = keys.slice(0, 100).flatMap((key) => key ?? []);
  setChildren(
    byId("keys"),
    named.sort().map((value) => Object.assign(element("option"), { value })),
  );
  if (!status) return;
  setText(byId("explanation"), shown(waitingIn(status), 2000));
  say(byId("advice"), status.advice?.sentence);
  const { watermark, lagMs, counts } = status;
  const running = watermark !== null && watermark !== END_OF_TIME;
  const absent = pipeline.watermarkScope === "key" ? "by key" : "none";
  const date = running && day(watermark) !== day(Date.now()) ? day(watermark) : "UTC";
  setChildren(byId("figures"), [
    running
      ? figure(`Watermark, ${date}`, clock(watermark))
      : figure("Watermark", watermark === null ? absent : "ended"),
    figure(
      (lagMs ?? 0) < 0 ? "Ahead of the clock" : "Behind the clock",
      lagMs === null ? "–" : duration(Math.abs(lagMs)),
    ),
    figure("Events", whole(counts.events)),
    figure("Open windows", whole(counts.openWindows)),
    figure("Results", whole(counts.results)),
    figure("Late", whole(counts.late), counts.late > 0),
    figure("Rejected", whole(counts.rejected), counts.rejected > 0),
    figure("Cost a month", dollars(status.dollarsAMonth)),
  ]);
  setChildren(byId("last-hour"), lastHourOf(status));
  setChildren(
    byId("faults"),
    faultsOf(status).map((fault) => element("li", "bad", fault)),
  );
  setChildren(
    byId("changes"),
    changesOf(status).map((change) => element("li", "", change)),
  );
}

export function figure(name: string, value: string, alarming = false): HTMLElement {
  return element("div", "", element("dt", "", name), element("dd", alarming ? "bad" : "", value));
}

function factsOf(pipeline: Description): string[] {
  const { time, allowedLatenessMs, inputs, shards } = pipeline;
  const facts = [
    kindOf(pipeline),
    `${time} time`,
    allowedLatenessMs > 0 && `${duration(allowedLatenessMs)} of lateness`,
    inputs.length > 0 && `from ${inputs.join(" and ")}`,
    plural(shards, "shard"),
  ];
  return facts.filter((fact) => fact !== false);
}
