import { acknowledgementIn } from "../../src/ingest/acknowledgement.ts";
import { ingest } from "../../src/ingest/ingest.ts";
import { Problem } from "../../src/support/errors.ts";
import { START } from "./cloud.ts";
import { isInjected } from "./faults.ts";
import { MAX_LAG_MS, PATIENT_MS, postedName, sourceOf } from "./scenario.ts";
import { SocketClient } from "./socket.ts";

/** Well before the wall clock, which would otherwise cap the watermark. */
const FIRST_EVENT_AT = START - 86_400_000;
export const PAST_EVERY_WINDOW = FIRST_EVENT_AT + 3_600_000;

/**
 * Each sender's batches, and a ledger of every event by id. An entry's `ceiling` is the highest watermark that the
 * event may meet: that of its source, or its key, before its batch.
 */
export function writeTraffic(scenario, random) {
  const ledger = new Map();
  const senders = Array.from({ length: scenario.sources }, (_, index) => {
    const numbered = random.chance(0.75);
    const usesSocket = numbered && random.chance(0.3);
    return {
      name: `sender${index}`,
      source: sourceOf(scenario, index),
      numbered,
      usesSocket,
      inFlight: numbered ? random.pick([1, 2, 5]) : 1,
      batches: writeBatches(scenario, random, index, numbered && !usesSocket, ledger),
    };
  });
  if (scenario.wrongClock) senders.push(senderWithWrongClock(scenario.wrongClock, random, ledger));
  return { senders, ledger };
}

/** No bound protects a slow clock's events, and those of one that is days ahead are all refused. */
function senderWithWrongClock(wrongClock, random, ledger) {
  const isAhead = wrongClock === "ahead";
  let at = isAhead ? START + 3 * 86_400_000 : FIRST_EVENT_AT - 2 * MAX_LAG_MS;
  const batches = Array.from({ length: random.int(2, 6) }, () => {
    at += 10 * random.int(0, 300);
    const event = { id: `e${ledger.size}`, key: "odd", at };
    ledger.set(event.id, { ...event, ceiling: Infinity, unreadable: isAhead });
    return { records: [{ line: 1, event, isRefused: isAhead }], pauseMs: random.int(0, 6000) };
  });
  return { name: "odd", source: "odd", numbered: true, inFlight: 1, batches };
}

function writeBatches(scenario, random, sender, hasBadLines, ledger) {
  const { boundMs, scope } = scenario;
  const isProtected = scenario.idleAfterMs === PATIENT_MS && (scope === "key" || !scenario.sharesSource);
  const runsCodeOnArrival = !scenario.keepsEvents && !scenario.fewestDeferred;
  const newest = new Map();
  const clockOf = (key) => (scope === "key" ? key : "");
  const sent = [];
  let time = FIRST_EVENT_AT;
  function writeEvent() {
    if (scenario.deduplicates && sent.length > 0 && random.chance(0.15)) return random.pick(sent);
    time += 10 * random.int(0, 90);
    const at = time - 10 * random.int(0, random.chance(scenario.stragglers) ? 1200 : boundMs / 10);
    const event = { id: `e${ledger.size}`, key: `k${random.int(1, scenario.keys)}`, at };
    if (scope === "key") event.key += `of${sender}`;
    if (random.chance(0.05)) event.unwanted = true;
    else if (runsCodeOnArrival && random.chance(0.04)) event.poisonous = true;
    const ceiling = isProtected ? (newest.get(clockOf(event.key)) ?? -Infinity) - boundMs - 1 : Infinity;
    ledger.set(event.id, { ...event, ceiling });
    sent.push(event);
    return event;
  }
  function writeRecord(_, index) {
    // Only a number keeps a retry from rejecting a line twice.
    if (!hasBadLines || !random.chance(0.05)) return { line: index + 1, event: writeEvent() };
    const id = `e${ledger.size}`;
    ledger.set(id, { id, unreadable: true });
    return { line: index + 1, reason: "unreadable", text: id };
  }
  const batches = Array.from({ length: random.int(2, 12) }, () => {
    const records = Array.from({ length: random.int(0, 7) }, writeRecord);
    // Enough to make it a medium or a large batch.
    const fillers = random.chance(0.16) ? random.pick([101, 101, 101, 2001]) : 0;
    records.push(...Array.from({ length: fillers }, (_, at) => filler(records.length + at + 1)));
    for (const { event } of records.filter((record) => record.event?.id)) {
      newest.set(clockOf(event.key), Math.max(newest.get(clockOf(event.key)) ?? -Infinity, event.at));
    }
    return { records, wait: random.chance(0.15), pauseMs: Math.floor(4000 ** random.next()) };
  });
  const last = { records: [], watermark: PAST_EVERY_WINDOW, pauseMs: 0 };
  return scenario.ending === "watermark" ? [...batches, last] : batches;
}

function filler(line) {
  return { line, event: { unwanted: true, key: "", at: 0 } };
}

/**
 * Repeats a request until it is answered. Only overload and outage may refuse it, and they must say for how long, or
 * a definition that is about to be rolled back.
 */
export async function persist(cloud, handle, options = {}) {
  const { givesUp = false, isOperator = false, by = (work) => cloud.request(work) } = options;
  for (;;) {
    if (cloud.stopped && !isOperator) await cloud.stopped;
    try {
      return await by(handle);
    } catch (error) {
      const mayRetry = error instanceof Problem ? [429, 503].includes(error.status) : isInjected(error);
      const isUnfit = error.extra?.unfit && cloud.expectsUnfit && !isOperator;
      if (!isUnfit && (!mayRetry || (error instanceof Problem && !error.extra.retryAfter))) throw error;
      if (givesUp) return undefined;
      await cloud.scheduler.sleep(cloud.random.int(1, 1000 * (error.extra?.retryAfter ?? 1)));
    }
  }
}

/** Sends a sender's batches, some at once and some twice, and notes on each the answers that it got. */
export async function runSender(cloud, scenario, { name, source, numbered, usesSocket, inFlight, batches }, ledger) {
  const posted = postedName(scenario);
  const socket = usesSocket && new SocketClient(cloud, posted, { source, sender: name });
  async function send(batch, seq) {
    const { records, watermark, wait } = batch;
    const sequence = numbered ? { sender: name, seq, digest: `digest${seq}` } : undefined;
    const isRepeatable = numbered || scenario.deduplicates || records.length === 0;
    const attempt = (runtime) => {
      const request = { headers: { network: `/${batch.tries++}` } };
      const answer = socket
        ? socket.send(seq, batch, request)
        : ingest(runtime, runtime.topology.find(posted), { source, sequence, watermark, wait, records, request });
      return answer.catch(acknowledgementIn);
    };
    const post = () => persist(cloud, attempt, { givesUp: !isRepeatable, ...(socket && { by: (work) => work() }) });
    batch.tries = 0;
    for (const { event } of records) if (event?.id) ledger.get(event.id).sentAt ??= cloud.scheduler.now;
    const twin = numbered && cloud.random.chance(0.15);
    const tries = twin ? [post(), cloud.scheduler.sleep(2000 ** cloud.random.next() - 1).then(post)] : [post()];
    batch.answers = await Promise.all(tries);
    if (batch.answers[0]) return;
    for (const { event } of records) Object.assign(ledger.get(event.id) ?? {}, { abandoned: true, ceiling: Infinity });
  }
  const queue = batches.entries();
  async function work() {
    for (const [seq, batch] of queue) {
      await cloud.scheduler.sleep(batch.pauseMs);
      await send(batch, seq);
    }
  }
  await Promise.all(Array.from({ length: inFlight }, work));
}
