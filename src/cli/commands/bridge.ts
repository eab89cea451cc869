import { show } from "../../support/errors.ts";
import { LIMITS } from "../../support/limits.ts";
import { printable } from "../../support/printable.ts";
import { Broker, type Message } from "../bridge/broker.ts";
import { Forwarder } from "../bridge/forwarder.ts";
import { eventsOf } from "../bridge/payload.ts";
import { sessionNames } from "../bridge/session-names.ts";
import { readTls, TLS_OPTIONS } from "../bridge/tls.ts";
import { parseTopicPattern, type TopicPattern } from "../bridge/topics.ts";
import { type Command, interrupted, numberOption, type Options, textOption, UsageError } from "../command.ts";
import { RemotePipeline, TOKEN_OPTION } from "../remote.ts";

/** How long a batch on its way may take after Ctrl-C. */
const GRACE_MS = 10_000;

/** How messages become events. */
interface Mapping {
  patterns: TopicPattern[];
  source: string | undefined;
  sourceFrom: string | undefined;
  timeField: string | undefined;
}

export const bridge: Command = {
  summary: "Forward MQTT topics to a pipeline",
  arguments: ["BROKER", "URL"],
  options: {
    topic: {
      value: "FILTER",
      multiple: true,
      help: "what to forward; a named wildcard (+site, #rest) becomes a field",
    },
    source: { value: "ID", help: "the source of every event" },
    "source-from": { value: "NAME", help: "take the source from this named wildcard" },
    "time-field": { value: "NAME", help: "put the time of arrival in this field where an event lacks it" },
    batch: { value: "N", help: "the most messages in a batch (default 500, or 20 with MQTT 3.1.1)" },
    linger: { value: "MS", help: "how long a message waits for others (default 250)" },
    "client-id": { value: "ID", help: "the name of the session at the broker (default: made from URL and the topics)" },
    mqtt: { value: "VERSION", help: "5 (default) or 3.1.1" },
    ...TLS_OPTIONS,
    ...TOKEN_OPTION,
  },
  example: "tidegate bridge mqtt://127.0.0.1 http://127.0.0.1:8787/v1/pipelines/temperatures --topic 'sensors/+sensor'",
  async run([address, url], options) {
    const remote = new RemotePipeline(url!, options);
    const mapping = readMapping(options);
    const protocolVersion = readVersion(options);
    // An MQTT 3.1.1 client cannot ask for more unacknowledged messages than the broker allows, 20 in Mosquitto.
    const batch = numberOption(options, "batch", 1, 30_000) ?? (protocolVersion === 5 ? 500 : 20);
    const lingerMs = numberOption(options, "linger", 0, 60_000) ?? 250;
    const filters = mapping.patterns.map(({ filter }) => filter);
    const forwarder = new Forwarder(remote, log);
    const brokerUrl = readBrokerUrl(address!);
    const clientId = textOption(options, "client-id");
    const broker = new Broker({
      ...{ url: brokerUrl, tls: readTls(options, brokerUrl), filters, protocolVersion, capacity: 2 * batch, log },
      clientIds: clientId === undefined ? sessionNames(brokerUrl, remote.url, filters) : [clientId].values(),
      password: process.env.TIDEGATE_MQTT_PASSWORD,
    });
    interrupted().then(() => {
      broker.stop();
      setTimeout(() => forwarder.abandon("stopped before the pipeline answered"), GRACE_MS).unref();
    });
    let forwarded = 0;
    try {
      for (;;) {
        const messages = await broker.take(batch, lingerMs);
        if (messages.length === 0) break;
        // A retained message comes again with each subscription, and an empty one only clears what is retained.
        const fresh = messages.filter(({ isRetained, payload }) => !isRetained && payload.length > 0);
        await forwarder.forward(eventsBySource(fresh, mapping));
        for (const message of messages) message.acknowledge();
        forwarded += fresh.length;
      }
    } finally {
      await broker.close();
      log(`forwarded ${forwarded} messages`);
    }
  },
};

function log(line: string): void {
  console.error(printable(line));
}

function eventsBySource(messages: Message[], mapping: Mapping): Map<string | undefined, object[]> {
  const groups = new Map<string | undefined, object[]>();
  for (const { topic, payload, receivedAt } of messages) {
    const parts = mapping.patterns.map((pattern) => pattern.match(topic)).find(Boolean) ?? {};
    const source = sourceOf(topic, parts, mapping);
    const arrival = mapping.timeField === undefined ? {} : { [mapping.timeField]: receivedAt };
    const group = groups.get(source) ?? [];
    // The topic wins over the payload, since it is what the broker's access rules vouch for.
    for (const event of eventsOf(payload, receivedAt)) group.push({ ...arrival, ...event, ...parts });
    groups.set(source, group);
  }
  return groups;
}

function sourceOf(topic: string, parts: Record<string, string>, { source, sourceFrom }: Mapping): string | undefined {
  if (sourceFrom === undefined) return source;
  if (isId(parts[sourceFrom])) return parts[sourceFrom];
  log(
    `topic ${show(topic)} has no ${sourceFrom} of 1 to ${LIMITS.idChars} characters, so it goes as the default source`,
  );
  return undefined;
}

function isId(text: string | undefined): boolean {
  return typeof text === "string" && text !== "" && text.length <= LIMITS.idChars;
}

function readMapping(options: Options): Mapping {
  const patterns = [options.topic ?? []].flat().map((pattern) => parseTopicPattern(String(pattern)));
  const [source, sourceFrom] = [textOption(options, "source"), textOption(options, "source-from")];
  if (patterns.length === 0) throw new UsageError("--topic is missing; give a filter such as sensors/+sensor");
  if (source !== undefined && sourceFrom !== undefined)
    throw new UsageError("give --source or --source-from, not both");
  if (source !== undefined && !isId(source))
    throw new UsageError(`--source must have 1 to ${LIMITS.idChars} characters`);
  if (sourceFrom !== undefined && !patterns.every(({ names }) => names.includes(sourceFrom))) {
    throw new UsageError(`--source-from is ${show(sourceFrom)}, so each --topic needs a wildcard +${sourceFrom}`);
  }
  return { patterns, source, sourceFrom, timeField: textOption(options, "time-field") };
}

function readVersion(options: Options): 4 | 5 {
  const version = textOption(options, "mqtt") ?? "5";
  if (version !== "5" && version !== "3.1.1")
    throw new UsageError(`--mqtt is ${show(version)}, but must be 5 or 3.1.1`);
  return version === "5" ? 5 : 4;
}

function readBrokerUrl(address: string): URL {
  const url = URL.parse(address);
  if (url?.hostname && /^(mqtts?|wss?):$/.test(url.protocol)) return url;
  throw new UsageError("BROKER must be an mqtt, mqtts, ws or wss address, such as mqtt://127.0.0.1:1883");
}
