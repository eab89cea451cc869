// `npm start [-- --port N]`: serves worker.ts, feeds it from a simulated fleet, and prints windows as they close.
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { exitWhenInterrupted, numberOption } from "../src/cli/command.ts";
import { RemotePipeline } from "../src/cli/remote.ts";
import { messageOf } from "../src/support/errors.ts";
import { printable } from "../src/support/printable.ts";
import { bundle } from "../src/testing/bundle.ts";
import { type Server, startWorker } from "../src/testing/server.ts";
import { Fleet } from "./demo/fleet.ts";
import { HEADING, lateLine, resultLine } from "./demo/lines.ts";
import pipelines from "./pipelines.ts";

exitWhenInterrupted();
process.stdout.on("error", () => process.exit(0));

async function everySecond(step: () => Promise<unknown>): Promise<never> {
  for (;;) {
    const [outcome] = await Promise.allSettled([step(), sleep(1000)]);
    if (outcome.status === "rejected") console.error(messageOf(outcome.reason));
  }
}

function feed(server: Server): Promise<void> {
  const fleet = new Fleet(Date.now());
  return everySecond(() =>
    Promise.all(
      fleet.tick(Date.now()).map(({ pipeline, source, events }) => {
        const init = { method: "POST", body: JSON.stringify(events) };
        return new RemotePipeline(server.url(pipeline)).json(`/events?source=${source}`, init);
      }),
    ),
  );
}

function print<Item>(server: Server, name: string, stream: string, lineOf: (name: string, item: Item) => string) {
  const pipeline = new RemotePipeline(server.url(name));
  let after = "";
  return everySecond(async () => {
    const { items, cursor } = await pipeline.json<{ items: Item[]; cursor: string }>(`/${stream}?after=${after}`);
    for (const item of items) console.log(printable(lineOf(name, item)));
    after = cursor;
  });
}

async function main(): Promise<void> {
  const { values } = parseArgs({ options: { port: { type: "string" } } });
  const port = numberOption(values, "port", 0, 65_535) ?? 8787;
  const script = await bundle(
    'export * from "./worker.ts"; export { default } from "./worker.ts";',
    import.meta.dirname,
  );
  const server = await startWorker(script, { port });
  console.log(`Dashboard  ${server.origin}/?live#temperatures
API        ${server.origin}/v1/pipelines

The events are simulated: a made-up fleet sends them out of order, and some are stragglers.
The first windows close in a few seconds. Ctrl-C stops.

${HEADING}`);
  await Promise.all([
    feed(server),
    ...pipelines.map(({ name }) => print(server, name, "results", resultLine)),
    ...["temperatures", "late-data"].map((name) => print(server, name, "late", lateLine)),
  ]);
}

await main().catch((error) => {
  console.error(`tidegate: ${messageOf(error)}`);
  process.exitCode = 1;
});
