// npm run bench [-- SECTION…]. It needs Linux, Java with Maven for the sections that run Flink, and cargo for Nexmark.
import { cpus, totalmem } from "node:os";
import { chart } from "./chart.ts";
import { profile } from "./profile.ts";
import { endToEnd, engineAlone, engineProfile } from "./sections/against-flink.ts";
import { cost } from "./sections/cost.ts";
import { growth } from "./sections/growth.ts";
import { latency } from "./sections/latency.ts";
import { closing, manyKeys } from "./sections/many-keys.ts";
import { nexmark } from "./sections/nexmark.ts";
import { queries, readers } from "./sections/reading.ts";
import { rescale } from "./sections/rescale.ts";
import { senders } from "./sections/senders.ts";
import { series } from "./sections/series.ts";
import { state, waking } from "./sections/state.ts";
import { files, throughput } from "./sections/throughput.ts";

const SECTIONS = {
  throughput,
  files,
  series,
  flink: endToEnd,
  engine: engineAlone,
  nexmark,
  latency,
  senders,
  cost,
  state,
  waking,
  keys: manyKeys,
  rescale,
  growth,
  queries,
  readers,
};

const asked = process.argv.length > 2 ? process.argv.slice(2) : Object.keys(SECTIONS);
console.log(
  `${cpus().length} cores of ${cpus()[0].model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}`,
);
for (const [name, setting] of asked.map((argument) => argument.split(":"))) {
  const section = { ...SECTIONS, closing, profile, "engine-profile": engineProfile, chart }[name];
  if (!section)
    throw new Error(
      `there is no section "${name}"; choose from ${Object.keys(SECTIONS).join(", ")}, closing, profile, engine-profile and chart`,
    );
  await section(setting);
}
