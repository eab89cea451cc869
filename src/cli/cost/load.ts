import { messageOf } from "../../support/errors.ts";
import { describeMs, positiveMs } from "../../time/duration.ts";
import { numberOption, type Options, textOption, UsageError } from "../command.ts";

/** Who sends, and how often. */
export interface Load {
  /** A device keeps its sender and is a source. A visitor sends once, and all visitors share a source. */
  who: "devices" | "visitors";
  /** So many requests come in each `everyMs`, evenly spread. */
  count: number;
  everyMs: number;
  batch: number;
  keys: number;
  sockets: boolean;
  /** What each event looks like. Without it one is made up. */
  event?: unknown;
  pipeline?: string;
}

/** One coordinator serves no more. Past this, a run would measure refusals. */
const MAX_REQUESTS_A_SECOND = 10_000;

export function loadOf(options: Options): Load {
  const [devices, visitors, keys] = ["devices", "visitors", "keys"].map((name) => numberOption(options, name, 1, 1e9));
  const batch = numberOption(options, "batch", 1, 100_000);
  if (devices && visitors)
    throw new UsageError("--devices and --visitors are two loads; give one, and add up the bills");
  if (!devices && !visitors && !batch) throw new UsageError("say who sends: --devices N, --visitors N or --batch N");
  const count = devices ?? visitors ?? 1;
  const everyMs = parsed("every", textOption(options, "every") ?? (visitors ? "1d" : "10s"), (text) =>
    positiveMs(text as `${number}s`, "it"),
  );
  if ((1000 * count) / everyMs > MAX_REQUESTS_A_SECOND) {
    throw new UsageError(
      `that is over ${MAX_REQUESTS_A_SECOND} requests a second; give a longer --every, with --batch`,
    );
  }
  const event = textOption(options, "event");
  return {
    ...{ who: visitors ? "visitors" : "devices", count, everyMs, batch: batch ?? 1, sockets: options.sockets === true },
    keys: keys ?? (visitors ? Number.POSITIVE_INFINITY : (devices ?? batch!)),
    event: event === undefined ? undefined : parsed("event", event, JSON.parse),
    pipeline: textOption(options, "pipeline"),
  };
}

export function describeLoad({ who, count, everyMs, batch, sockets }: Load): string {
  const plural = (n: number, noun: string) => `${n.toLocaleString("en")} ${noun}${n === 1 ? "" : "s"}`;
  const what = `${plural(batch, "event")} over ${sockets ? "a WebSocket" : "HTTP"}`;
  return who === "devices"
    ? `${plural(count, "device")}, each sending ${what} every ${describeMs(everyMs)}`
    : `${plural(count, "new visitor")} every ${describeMs(everyMs)}, each sending ${what}`;
}

function parsed<T>(option: string, text: string, parse: (text: string) => T): T {
  try {
    return parse(text);
  } catch (error) {
    throw new UsageError(`--${option} cannot be read: ${messageOf(error)}`);
  }
}
