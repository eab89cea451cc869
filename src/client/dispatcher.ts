import { browser } from "./browser.ts";
import { backOffMs } from "./endpoint.ts";
import type { Numbering } from "./numbering.ts";
import type { Outcome } from "./post.ts";
import { type Batch, joinUntried, memoryQueue, type Queue } from "./queue.ts";
import type { Trouble } from "./trouble.ts";

export interface Dispatcher {
  /** Queues a batch. With `isLastChance`, it leaves at once unless it would overtake a backlog. */
  add(batch: Batch, isLastChance: boolean): void;
  /** Resolves once the queue is empty, or the dispatcher has stopped. */
  drain(): Promise<void>;
  /** Cuts short a wait that the server did not ask for, and looks for what other tabs have left. */
  wake(): void;
  queuedBytes(): number;
  stop(): Promise<void>;
}

const LONGEST_WAIT_MS = 3_600_000;

/**
 * Sends a queue's batches in order, one at a time. Tabs share a queue with no lock: a batch gets its number in a
 * transaction, and the server counts a number once, whoever sends it.
 */
export function createDispatcher(
  queue: Queue,
  numbering: Numbering,
  batchBytes: number,
  post: (batch: Batch, mayOutlivePage: boolean) => Promise<Outcome>,
  report: (trouble: Trouble) => void,
): Dispatcher {
  /** Tries that began before their batch's turn. */
  const started = new Map<string, Promise<Outcome>>();
  /** The queue as it was last read, and what has been added since. */
  let known: Batch[] = [];
  let knownBytes = 0;
  let failures = 0;
  let isStopped = false;
  let draining: Promise<void> | undefined;
  let lastAppend: Promise<void> | undefined;
  let pause: { end(): void; isAskedFor: boolean } | undefined;

  const nameOf = (batch: Batch) => `${batch.sender} ${batch.seq}`;
  const numbered = (batch: Batch): Batch => ({ ...batch, ...numbering.next() });

  async function withQueue<T>(use: (queue: Queue) => Promise<T>): Promise<T> {
    const tried = queue;
    try {
      return await use(tried);
    } catch (error) {
      if (queue === tried) {
        tried.close();
        queue = memoryQueue();
        // A number may have gone with the transaction, and a gap would hold the watermark.
        numbering.abandon();
        report({ kind: "storage", message: `the queue cannot be stored, so events wait in memory: ${error}` });
      }
      return use(queue);
    }
  }

  /** Settles the batch that was just tried, and numbers and returns the next, in one transaction. */
  async function advance(tried?: Batch, outcome?: Outcome): Promise<Batch | undefined> {
    if (!numbering.isReady()) await numbering.borrow();
    const seen = known.length;
    // If the batch is gone, another tab has settled it, and has reported what came of it.
    let troubles: Trouble[] = [];
    const batches = await withQueue((queue) =>
      queue.update((stored) => {
        const unsettled = stored.flatMap((batch) => {
          if (!tried || nameOf(batch) !== nameOf(tried)) return batch;
          troubles = outcome!.troubles;
          return outcome!.next === "remove" ? [] : { ...batch, sender: undefined, seq: undefined };
        });
        const joined = joinUntried(unsettled, batchBytes);
        if (joined[0] && !joined[0].sender) joined[0] = numbered(joined[0]);
        return joined;
      }),
    );
    known = [...batches, ...known.slice(seen)];
    knownBytes = known.reduce((sum, { bytes }) => sum + bytes, 0);
    troubles.forEach(report);
    return batches[0];
  }

  function backOff(waitMs = 0): Promise<void> {
    return new Promise((resolve) => {
      const end = () => {
        clearTimeout(timer);
        resolve();
      };
      const timer = setTimeout(end, Math.min(Math.max(waitMs, 0), LONGEST_WAIT_MS) + backOffMs(failures++));
      pause = { end, isAskedFor: waitMs > 0 };
    });
  }

  async function run(): Promise<void> {
    let batch = await advance();
    while (known.length > 0 && !isStopped) {
      if (!batch) {
        batch = await advance();
        continue;
      }
      // A failure may mean that the page's other requests have used up the keepalive budget.
      const outcome = await (started.get(nameOf(batch)) ?? post(batch, failures === 0));
      started.delete(nameOf(batch));
      if (isStopped) break;
      if (outcome.next === "retry") {
        const waiting = backOff(outcome.waitMs);
        outcome.troubles.forEach(report);
        await waiting;
        if (!isStopped) batch = await advance();
      } else {
        failures = 0;
        // A proxy's refusal leaves a gap in the numbers, and a clash means that the id is not this client's alone.
        if (outcome.next === "renumber" || outcome.troubles[0]?.kind === "refused") numbering.abandon();
        batch = await advance(batch, outcome);
      }
    }
    // A hidden page may be killed without a word.
    if (browser.document?.hidden) numbering.giveBack();
    started.clear();
    failures = 0;
    draining = undefined;
  }

  function drain(): Promise<void> {
    if (!isStopped) draining ??= run();
    return draining ?? Promise.resolve();
  }

  return {
    add(batch, isLastChance) {
      // Overtaking a backlog would move the watermark past it, and make its events late.
      const overtakesNone = !draining || (isLastChance && failures === 0 && known.every((earlier) => earlier.sender));
      if (overtakesNone && (isLastChance || numbering.isReady())) {
        batch = numbered(batch);
        started.set(nameOf(batch), post(batch, true));
      }
      // All of this runs again if the store fails, since a read in between would have missed the batch.
      lastAppend = withQueue((queue) => {
        const appending = queue.append(batch);
        known.push(batch);
        knownBytes += batch.bytes;
        drain();
        return appending;
      });
    },
    drain,
    wake() {
      if (!pause?.isAskedFor) pause?.end();
      drain();
    },
    queuedBytes: () => knownBytes,
    async stop() {
      isStopped = true;
      pause?.end();
      numbering.giveBack();
      await lastAppend;
      queue.close();
    },
  };
}
