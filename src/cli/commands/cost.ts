import { dirname, extname, resolve } from "node:path";
import { fileURLToPath } from "node:url";
import { bundle, importOfPipelines } from "../../testing/bundle.ts";
import { type Command, requireModule } from "../command.ts";
import { billOf, describeBill, rounded } from "../cost/bill.ts";
import { describeLoad, type Load, loadOf } from "../cost/load.ts";
import type { Measurement } from "../cost/run-load.ts";

export const cost: Command = {
  summary: "Run a load through a pipeline in simulated time, and print the month's bill",
  arguments: ["FILE"],
  options: {
    devices: { value: "N", help: "so many devices, each of which sends once in --every" },
    visitors: { value: "N", help: "so many new visitors in each --every, each of which sends once" },
    every: { value: "T", help: "such as 10s or 1h (default 10s, and 1d for visitors)" },
    batch: { value: "N", help: "events in each request (default 1); alone, it is one sender with N keys" },
    sockets: { help: "send over WebSockets" },
    keys: { value: "N", help: "how many keys the events have (default one for each device or visitor)" },
    event: { value: "JSON", help: "an event to send; without one, maps, filters and the schema are left out" },
    pipeline: { value: "NAME", help: "which takes the events, if FILE has several" },
    json: { help: "print the bill as JSON" },
  },
  example: "tidegate cost pipelines.ts --devices 1000 --every 10s",
  async run([file], options) {
    requireModule(file!);
    const load = loadOf(options);
    const bill = billOf(load, await measure(file!, load));
    if (options.json) return console.log(JSON.stringify(bill, null, 2));
    console.log(`${bill.pipeline}: ${describeLoad(load)}. That is ${rounded(bill.events)} events in 30 days.\n`);
    console.log(describeBill(bill));
  },
};

/** The load is bundled with the pipelines, so that both use one copy of Tidegate. */
async function measure(file: string, load: Load): Promise<Measurement> {
  const here = fileURLToPath(import.meta.url);
  const runner = resolve(dirname(here), `../cost/run-load${extname(here)}`);
  const source = `${importOfPipelines(file)}
import { runLoad } from ${JSON.stringify(runner)};
export default (load) => runLoad({ ...definitions }.default, load);`;
  const script = `${await bundle(source)}\n//# sourceURL=pipelines`;
  if (/ from "cloudflare:/.test(script)) {
    throw new Error(`${file} imports from "cloudflare:", which only a Worker can; give a module of pipelines alone`);
  }
  return (await import(`data:text/javascript,${encodeURIComponent(script)}`)).default(load);
}
